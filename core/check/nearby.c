#include "core/check/nearby.h"

#include "core/base/tuning.h"

#include <gsl/gsl_sort_double.h>

bool dlf_find_nearby(const dlf_likelihood *likelihood, const double *observed, dlf_arena *arena,
                     dlf_nearby *out)
{
    const dlf_likelihood *q = likelihood;
    const dlf_held_out *held = &q->held_out;
    const size_t count =
        dlf_min(held->count, dlf_clamp(held->count / 2, DLF_FEWEST_NEARBY, DLF_MOST_NEARBY));
    double *level = dlf_vector(arena, held->count);
    double *work = dlf_vector(arena, dlf_likelihood_work_len(q));

    *out = (dlf_nearby){count, DLF_NEW(arena, size_t, count), dlf_vector(arena, count)};
    if (arena->failed)
        return false;
    dlf_likelihood_evaluate(q, held->count, held->theta, observed, level, work);
    gsl_sort_largest_index(out->rows, count, level, 1, held->count);
    for (size_t i = 0; i < count; i++) {
        const size_t r = out->rows[i];
        const dlf_likelihood view = dlf_likelihood_without(q, r);

        dlf_likelihood_log_density(&view, 1, held->theta + r * q->n_theta,
                                   held->summaries + r * q->n_summaries, 0, out->log_density + i,
                                   work);
    }
    return true;
}
