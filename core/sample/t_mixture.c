/* The components are fitted as normals by expectation-maximisation, doubling their number while
 * that pays by Akaike's criterion. Only then do they get their heavy tails. */
#include "core/sample/t_mixture.h"

#include "core/base/sizes.h"
#include "core/math/affine.h"
#include "core/math/kernel.h"
#include "core/math/linalg.h"
#include "core/math/moments.h"
#include "core/math/vector.h"

#include <string.h>

enum { ITERATIONS = 8, BLOCK = 128 };

bool dlf_t_mixture_init(dlf_t_mixture *mixture, dlf_arena *arena, size_t n)
{
    /* Heavier tails than this would cost too many rejections in many dimensions. */
    *mixture = (dlf_t_mixture){.n = n,
                               .degrees = 2 * (double)n + 4,
                               .mean = dlf_matrix(arena, DLF_T_MIXTURE_MOST, n),
                               .factor = dlf_matrix(arena, DLF_T_MIXTURE_MOST, n * n),
                               .inverse = dlf_matrix(arena, DLF_T_MIXTURE_MOST, n * n)};
    return !arena->failed;
}

/* out[count] = the squared distance of columns[n][count] from a component. */
DLF_KERNEL static void distances(size_t n, size_t count, const double *mean, const double *inverse,
                                 const double *columns, double *restrict out, double *restrict z)
{
    memset(out, 0, count * sizeof *out);
    for (size_t i = 0; i < n; i++) {
        memset(z, 0, count * sizeof *z);
        for (size_t j = 0; j <= i; j++) {
            const double entry = inverse[i * n + j], centre = mean[j];

            for (size_t b = 0; b < count; b++)
                z[b] += entry * (columns[j * count + b] - centre);
        }
        for (size_t b = 0; b < count; b++)
            out[b] += z[b] * z[b];
    }
}

/* With no degrees of freedom set, the components are normal. */
void dlf_t_mixture_evaluate(const dlf_t_mixture *mixture, size_t count, const double *x,
                            double *log_density, double *shares, double *work)
{
    const size_t n = mixture->n;
    const double nu = mixture->degrees, power = nu > 0 ? (nu + (double)n) / 2 : 0.5;

    for (size_t b = 0; b < count; b++)
        for (size_t j = 0; j < n; j++)
            work[j * count + b] = x[b * n + j];
    for (size_t c = 0; c < mixture->components; c++) {
        double *row = shares + c * count;

        distances(n, count, mixture->mean + c * n, mixture->inverse + c * n * n, work, row,
                  work + n * count);
        if (nu > 0) {
            for (size_t b = 0; b < count; b++)
                row[b] = 1 + row[b] / nu;
            dlf_log(count, row);
        }
        for (size_t b = 0; b < count; b++)
            row[b] = mixture->log_scale[c] - power * row[b];
    }
    dlf_softmax(mixture->components, count, shares, log_density);
}

void dlf_t_mixture_step(const dlf_t_mixture *mixture, size_t component, double scale, dlf_rng *rng,
                        const double *from, double *to)
{
    const size_t n = mixture->n;

    dlf_normals(rng, n, to);
    dlf_lower_multiply(n, mixture->factor + component * n * n, 1, to);
    for (size_t j = 0; j < n; j++)
        to[j] = from[j] + scale * to[j];
}

void dlf_t_mixture_draw(const dlf_t_mixture *mixture, dlf_rng *rng, double *x)
{
    const size_t c = dlf_choose(rng, mixture->components, mixture->weight, 1);
    const double scale = sqrt(mixture->degrees / dlf_chi_square(rng, mixture->degrees));

    dlf_t_mixture_step(mixture, c, scale, rng, mixture->mean + c * mixture->n, x);
}

typedef struct {
    size_t count;
    const double *x, *weights;
    double effective;
    dlf_t_mixture trial, whole; /* `whole` has the one component that covers every point */
    double *member;  /* [DLF_T_MIXTURE_MOST][count]: each point's weight in each component */
    double *nearest; /* [count] */
    double *shares, *work;
} fitter;

/* Sets the trial's components from the memberships, and drops those with too few points. */
static bool maximise(fitter *f, size_t candidates)
{
    dlf_t_mixture *mixture = &f->trial;
    const size_t n = mixture->n;

    mixture->components = 0;
    for (size_t c = 0; c < candidates; c++) {
        const size_t slot = mixture->components;
        double *factor = mixture->factor + slot * n * n, *inverse = mixture->inverse + slot * n * n;
        double mass = 0;

        for (size_t r = 0; r < f->count; r++)
            mass += f->member[c * f->count + r];
        if (candidates > 1 && mass < (double)n + 3)
            continue;
        dlf_moments(f->count, n, f->x, f->member + c * f->count, mixture->mean + slot * n, factor);
        /* Few points understate a spread, and a proposal had better be too wide. */
        for (size_t k = 0; k < n * n; k++)
            factor[k] *= 1 + ((double)n + 2) / fmax(mass, 1);
        if (!dlf_regular_factor(n, factor))
            return false;
        memcpy(inverse, factor, n * n * sizeof *inverse);
        dlf_lower_invert(n, inverse);
        mixture->weight[slot] = mass / f->effective;
        mixture->log_scale[slot] = log(mixture->weight[slot]) - dlf_cholesky_log_det(n, factor);
        mixture->components++;
    }
    return mixture->components > 0;
}

/* Sets the memberships from the trial, and returns its log likelihood less Akaike's penalty. */
static double expect(fitter *f)
{
    const size_t n = f->trial.n, components = f->trial.components;
    double total = 0, log_density[BLOCK];

    for (size_t first = 0; first < f->count; first += BLOCK) {
        const size_t rows = dlf_min(BLOCK, f->count - first);

        dlf_t_mixture_evaluate(&f->trial, rows, f->x + first * n, log_density, f->shares, f->work);
        for (size_t r = 0; r < rows; r++) {
            const double weight = f->weights[first + r];

            total += weight > 0 ? weight * log_density[r] : 0;
            for (size_t c = 0; c < components; c++)
                f->member[c * f->count + first + r] = weight * f->shares[c * rows + r];
        }
    }
    return total - (double)(components * (n + 1) * (n + 2)) / 2 * 1.5;
}

/* Memberships by the nearest of centres picked as in k-means++, in whitened distance. */
static void seed_components(fitter *f, size_t components, dlf_rng *rng)
{
    const size_t n = f->trial.n;
    double offset[DLF_MAX_PARAMETERS];

    memcpy(f->nearest, f->weights, f->count * sizeof(double));
    for (size_t c = 0; c < components; c++) {
        const double *centre = f->x + dlf_choose(rng, f->count, f->nearest, 1) * n;

        for (size_t r = 0; r < f->count; r++) {
            for (size_t j = 0; j < n; j++)
                offset[j] = f->x[r * n + j] - centre[j];
            dlf_lower_multiply(n, f->whole.inverse, 1, offset);
            const double distance = f->weights[r] * dlf_dot(n, offset, offset);
            const bool nearer = c == 0 || distance < f->nearest[r];

            for (size_t other = 0; nearer && other < c; other++)
                f->member[other * f->count + r] = 0;
            f->member[c * f->count + r] = nearer ? f->weights[r] : 0;
            f->nearest[r] = nearer ? distance : f->nearest[r];
        }
    }
}

static void copy_components(const dlf_t_mixture *from, dlf_t_mixture *to)
{
    const size_t n = from->n, k = from->components;

    to->components = k;
    memcpy(to->weight, from->weight, sizeof to->weight);
    memcpy(to->log_scale, from->log_scale, sizeof to->log_scale);
    memcpy(to->mean, from->mean, k * n * sizeof(double));
    memcpy(to->factor, from->factor, k * n * n * sizeof(double));
    memcpy(to->inverse, from->inverse, k * n * n * sizeof(double));
}

static double fit_components(fitter *f, size_t components, dlf_rng *rng)
{
    double score = -INFINITY;

    seed_components(f, components, rng);
    for (int iteration = 0; iteration < ITERATIONS; iteration++) {
        const double before = score;

        if (!maximise(f, components))
            return -INFINITY;
        components = f->trial.components;
        score = expect(f);
        if (score < before + 0.002 * f->effective)
            break;
    }
    return score;
}

bool dlf_t_mixture_fit(dlf_t_mixture *mixture, size_t count, const double *x, const double *weights,
                       double effective, dlf_rng *rng)
{
    const size_t n = mixture->n;
    DLF_SCRATCH(arena);
    fitter f = {.count = count,
                .x = x,
                .weights = weights,
                .effective = effective,
                .member = dlf_matrix(&arena, DLF_T_MIXTURE_MOST, count),
                .nearest = dlf_vector(&arena, count),
                .shares = dlf_matrix(&arena, DLF_T_MIXTURE_MOST, BLOCK),
                .work = dlf_matrix(&arena, 2 * n + 1, BLOCK)};
    bool fitted =
        dlf_t_mixture_init(&f.trial, &arena, n) && dlf_t_mixture_init(&f.whole, &arena, n);

    f.trial.degrees = 0;
    if (fitted) {
        memcpy(f.member, weights, count * sizeof *weights);
        fitted = maximise(&f, 1);
    }
    if (fitted) {
        double best = expect(&f);

        copy_components(&f.trial, &f.whole);
        copy_components(&f.trial, mixture);
        /* Two components may gain nothing on a ring or on four modes, so four are always tried. */
        for (size_t k = 2; k <= DLF_T_MIXTURE_MOST && (double)(k * (n + 3)) < effective; k *= 2) {
            const double score = fit_components(&f, k, rng);

            if (score > best)
                copy_components(&f.trial, mixture);
            else if (k >= 4)
                break;
            best = fmax(best, score);
        }
    }
    return fitted;
}
