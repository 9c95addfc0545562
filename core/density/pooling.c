#include "core/density/pooling.h"

#include "core/base/tuning.h"
#include "core/math/linalg.h"
#include "core/math/vector.h"

#include <math.h>
#include <stdatomic.h>
#include <string.h>

enum { TASKS = 8, ITERATIONS = 60, MOST_PARTS = 1 + DLF_MOST_FAMILIES };

typedef struct {
    const dlf_likelihood *q;
    size_t rows, size, parts; /* size is CANDIDATES x rows; candidate 0 is a row's own theta */
    double *mixture;          /* [CANDIDATES][rows] */
    double *offsets;          /* [parts][CANDIDATES][rows], from the mixture */
    double *odds, *totals;    /* scratch: [CANDIDATES][rows], [rows] */
    atomic_bool out_of_memory;
} contest;

static void enter_rows(void *context, size_t task)
{
    contest *c = context;
    const dlf_held_out *held = &c->q->held_out;
    const size_t n = c->q->n_theta;
    DLF_SCRATCH(arena);
    double *theta = dlf_matrix(&arena, DLF_POOL_CANDIDATES, n),
           parts[MOST_PARTS * DLF_POOL_CANDIDATES];
    double *work = dlf_vector(&arena, dlf_likelihood_work_len(c->q)), mixture[DLF_POOL_CANDIDATES];

    if (arena.failed)
        c->out_of_memory = true;
    for (size_t r = task; !arena.failed && r < c->rows; r += TASKS) {
        const dlf_likelihood view = dlf_likelihood_without(c->q, r);

        for (size_t j = 0; j < DLF_POOL_CANDIDATES; j++)
            memcpy(theta + j * n, held->theta + (r + j) % c->rows * n, n * sizeof *theta);
        dlf_likelihood_parts(&view, DLF_POOL_CANDIDATES, theta,
                             held->summaries + r * view.n_summaries, parts, mixture, work);
        for (size_t j = 0; j < DLF_POOL_CANDIDATES; j++) {
            c->mixture[j * c->rows + r] = fmax(mixture[j], -1e6);
            for (size_t k = 0; k < c->parts; k++)
                c->offsets[k * c->size + j * c->rows + r] =
                    dlf_pool_offset(parts[k * DLF_POOL_CANDIDATES + j], mixture[j]);
        }
    }
}

/* The total log probability of the rows' own theta, and its gradient in the shares. */
static double score(const contest *c, const double *shares, double *gradient)
{
    double total = 0;

    memcpy(c->odds, c->mixture, c->size * sizeof *c->odds);
    dlf_gemm(DLF_NN, 1, c->size, c->parts, 1, shares, c->offsets, 1, c->odds);
    for (size_t r = 0; r < c->rows; r++)
        total += c->odds[r];
    dlf_softmax(DLF_POOL_CANDIDATES, c->rows, c->odds, c->totals);
    for (size_t r = 0; r < c->rows; r++) {
        total -= c->totals[r];
        c->odds[r] -= 1;
    }
    for (size_t k = 0; k < c->parts; k++)
        gradient[k] = -dlf_dot(c->size, c->odds, c->offsets + k * c->size);
    return total;
}

/* By exponentiated gradients, on shares that sum to 1 with the mixture's own. The score is concave.
 * A share that starts at 0 stays there. */
static void climb(const contest *c, double *shares)
{
    double gradient[MOST_PARTS], best = score(c, shares, gradient), rate = 1 / (double)c->rows;

    for (int iteration = 0; iteration < ITERATIONS; iteration++) {
        double trial[MOST_PARTS] = {0}, slope[MOST_PARTS], sum = 1;

        for (size_t k = 0; k < c->parts; k++) {
            trial[k] = shares[k] * exp(fmin(rate * gradient[k], 2));
            sum += trial[k] - shares[k];
        }
        for (size_t k = 0; k < c->parts; k++)
            trial[k] /= sum;
        const double value = score(c, trial, slope);

        rate *= value > best ? 1.5 : 0.4;
        if (value > best) {
            best = value;
            memcpy(shares, trial, sizeof trial);
            memcpy(gradient, slope, sizeof slope);
        }
    }
}

bool dlf_pool(dlf_likelihood *likelihood, dlf_executor *executor)
{
    dlf_likelihood *q = likelihood;
    const size_t rows = q->held_out.count, size = DLF_POOL_CANDIDATES * rows,
                 parts = 1 + q->n_families;
    double shares[MOST_PARTS] = {0}, unused[MOST_PARTS];
    DLF_SCRATCH(arena);

    if (rows < 2 * (size_t)DLF_POOL_CANDIDATES)
        return true;
    contest c = {q,
                 rows,
                 size,
                 parts,
                 dlf_vector(&arena, size),
                 dlf_matrix(&arena, parts, size),
                 dlf_vector(&arena, size),
                 dlf_vector(&arena, rows),
                 false};

    if (!arena.failed)
        dlf_parallel_for(executor, TASKS, enter_rows, &c);
    const bool ok = !arena.failed && !c.out_of_memory;

    if (ok) {
        const double alone = score(&c, shares, unused);

        for (size_t k = 0; k < parts; k++)
            shares[k] = k == 0 || q->family[k - 1].members ? 0.5 / (double)parts : 0;
        climb(&c, shares);
        for (size_t k = 0; k < parts; k++)
            shares[k] *= shares[k] >= dlf_pool_least_share;
        if (score(&c, shares, unused) > alone + dlf_pool_nats_needed)
            memcpy(q->pool, shares, sizeof shares);
        q->pool[0] *= dlf_pool_plain_share_kept;
    }
    return ok;
}
