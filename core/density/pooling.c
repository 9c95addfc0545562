#include "core/density/pooling.h"

#include "core/base/tuning.h"
#include "core/learn/contrast.h"

#include <math.h>
#include <stdatomic.h>
#include <string.h>

enum { TASKS = 8, MOST_PARTS = 1 + DLF_MOST_FAMILIES };

typedef struct {
    const dlf_likelihood *q;
    dlf_contrast contrast; /* its base is the mixture */
    atomic_bool out_of_memory;
} contest;

static void enter_rows(void *context, size_t task)
{
    contest *c = context;
    const dlf_held_out *held = &c->q->held_out;
    const size_t n = c->q->n_theta, rows = held->count;
    DLF_SCRATCH(arena);
    double *theta = dlf_matrix(&arena, DLF_POOL_CANDIDATES, n),
           parts[MOST_PARTS * DLF_POOL_CANDIDATES];
    double *work = dlf_vector(&arena, dlf_likelihood_work_len(c->q)), mixture[DLF_POOL_CANDIDATES];

    if (arena.failed)
        c->out_of_memory = true;
    for (size_t r = task; !arena.failed && r < rows; r += TASKS) {
        const dlf_likelihood view = dlf_likelihood_without(c->q, r);

        for (size_t j = 0; j < DLF_POOL_CANDIDATES; j++)
            memcpy(theta + j * n, held->theta + (r + j) % rows * n, n * sizeof *theta);
        dlf_likelihood_parts(&view, DLF_POOL_CANDIDATES, theta,
                             held->summaries + r * view.n_summaries, parts, mixture, work);
        for (size_t j = 0; j < DLF_POOL_CANDIDATES; j++) {
            c->contrast.base[j * rows + r] = fmax(mixture[j], -1e6);
            for (size_t k = 0; k < c->contrast.parts; k++)
                c->contrast.offsets[(k * DLF_POOL_CANDIDATES + j) * rows + r] =
                    dlf_pool_offset(parts[k * DLF_POOL_CANDIDATES + j], mixture[j]);
        }
    }
}

bool dlf_pool(dlf_likelihood *likelihood, dlf_executor *executor)
{
    dlf_likelihood *q = likelihood;
    const size_t rows = q->held_out.count, parts = 1 + q->n_families;
    double shares[DLF_MOST_CONTRASTED] = {0};
    DLF_SCRATCH(arena);

    if (rows < 2 * (size_t)DLF_POOL_CANDIDATES)
        return true;
    contest c = {q, dlf_contrast_of(&arena, DLF_POOL_CANDIDATES, rows, parts), false};

    if (!arena.failed)
        dlf_parallel_for(executor, TASKS, enter_rows, &c);
    const bool ok = !arena.failed && !c.out_of_memory;

    if (ok) {
        const double alone = dlf_contrast_score(&c.contrast, shares, NULL);

        for (size_t k = 0; k < parts; k++)
            shares[k] = k == 0 || q->family[k - 1].members ? 0.5 / (double)parts : 0;
        dlf_contrast_climb(&c.contrast, shares);
        for (size_t k = 0; k < parts; k++)
            shares[k] *= shares[k] >= dlf_pool_least_share;
        if (dlf_contrast_score(&c.contrast, shares, NULL) > alone + dlf_pool_nats_needed)
            memcpy(q->pool, shares, sizeof shares);
        q->pool[0] *= dlf_pool_plain_share_kept;
    }
    return ok;
}
