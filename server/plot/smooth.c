#include "server/plot/smooth.h"

#include "core/base/arena.h"
#include "core/base/sizes.h"
#include "core/math/kernel.h"

#include <string.h>

enum { LONGEST_REACH = 64 };

typedef struct {
    size_t n[2], size, reach[2];
    /* Along each axis, the kernel times the 0th, 1st and 2nd power of the distance. */
    double kernel[2][3][2 * LONGEST_REACH + 1];
    double *along[3]; /* an array after the pass along axis 0, for each power */
    double *moment[6];
    double *plain, *linear[3]; /* what turns the counts' moments into the two estimates */
} smoother;

static void make_kernels(smoother *s, const double width[2])
{
    for (size_t a = 0; a < 2; a++) {
        s->reach[a] = s->n[a] > 1 ? (size_t)fmin(ceil(3.7 * width[a]), LONGEST_REACH) : 0;
        for (size_t k = 0; k <= 2 * s->reach[a]; k++) {
            const double z = s->reach[a] ? ((double)k - (double)s->reach[a]) / width[a] : 0;

            s->kernel[a][0][k] = exp(-z * z / 2);
            s->kernel[a][1][k] = z * s->kernel[a][0][k];
            s->kernel[a][2][k] = z * s->kernel[a][1][k];
        }
    }
}

DLF_KERNEL static void convolve(const smoother *s, size_t axis, size_t power,
                                const double *restrict in, double *restrict out)
{
    const size_t reach = s->reach[axis], length = axis ? s->size : s->n[0];

    memset(out, 0, s->size * sizeof *out);
    for (size_t start = 0; start < s->size; start += length)
        for (size_t k = 0; k <= 2 * reach; k++) {
            const size_t shift = (k > reach ? k - reach : reach - k) * (axis ? s->n[0] : 1);
            const size_t from = start + (k > reach ? shift : 0);
            const size_t to = start + (k > reach ? 0 : shift);
            const double weight = s->kernel[axis][power][k];

            for (size_t i = 0; i + shift < length; i++)
                out[to + i] += weight * in[from + i];
        }
}

/* moment[] gets those of 1, x, y; and, of order 2, xx, xy, yy. */
static void take_moments(smoother *s, const double *in, size_t order)
{
    size_t next = 0;

    for (size_t power = 0; power <= order; power++)
        convolve(s, 0, power, in, s->along[power]);
    for (size_t total = 0; total <= order; total++)
        for (size_t power = 0; power <= total; power++)
            convolve(s, 1, power, s->along[total - power], s->moment[next++]);
}

/* The first row of the inverse of each node's normal equations. */
static void solve_weights(smoother *s, const double *allowed)
{
    take_moments(s, allowed, 2);
    for (size_t i = 0; i < s->size; i++) {
        const double one = s->moment[0][i], x = s->moment[1][i], y = s->moment[2][i];
        const double xx = s->moment[3][i], xy = s->moment[4][i];
        const double yy = s->n[1] > 1 ? s->moment[5][i] : one;
        const double row[3] = {xx * yy - xy * xy, y * xy - x * yy, x * xy - y * xx};
        const double determinant = one * row[0] + x * row[1] + y * row[2];
        const bool solvable = determinant > 1e-4 * one * one * one;

        s->plain[i] = one > 0 ? 1 / one : 0;
        for (size_t k = 0; k < 3; k++)
            s->linear[k][i] = solvable ? row[k] / determinant : k ? 0 : s->plain[i];
    }
}

DLF_KERNEL static void fit(smoother *s, const double *counts, double *restrict out)
{
    take_moments(s, counts, 1);
    for (size_t i = 0; i < s->size; i++) {
        const double plain = s->plain[i] * s->moment[0][i];
        const double linear = s->linear[0][i] * s->moment[0][i] +
                              s->linear[1][i] * s->moment[1][i] + s->linear[2][i] * s->moment[2][i];
        const double excess = plain > 0 ? linear / plain - 1 : 0;

        out[i] = plain * exp(excess < 2 ? excess : 2);
    }
}

bool smooth_counts(const size_t n[2], const double width[2], const double *allowed,
                   const double *counts, double *out)
{
    smoother s = {.n = {n[0], n[1]}, .size = n[0] * n[1]};
    dlf_arena arena = {0};
    double *block = dlf_matrix(&arena, 15, s.size);

    if (!block)
        return false;
    double *ratio = block, *correction = block + s.size;

    s.plain = block + 2 * s.size;
    for (size_t k = 0; k < 6; k++)
        s.moment[k] = block + (3 + k) * s.size;
    for (size_t k = 0; k < 3; k++) {
        s.along[k] = block + (9 + k) * s.size;
        s.linear[k] = block + (12 + k) * s.size;
    }
    make_kernels(&s, width);
    solve_weights(&s, allowed);
    fit(&s, counts, out);
    for (size_t i = 0; i < s.size; i++)
        ratio[i] = out[i] > 0 ? counts[i] / out[i] : 0;
    fit(&s, ratio, correction);
    for (size_t i = 0; i < s.size; i++)
        out[i] *= correction[i];
    dlf_arena_free(&arena);
    return true;
}
