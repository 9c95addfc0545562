#include "core/problem/hints.h"

#include "core/base/sizes.h"
#include "core/sample/hints.h"

dlf_sampler *dlf_rows_sampler(const dlf_rows *rows, const dlf_tempered *likelihood, size_t samples,
                              dlf_effort effort, uint64_t seed)
{
    const dlf_space *space = &likelihood->space;
    const dlf_target target = dlf_target_of(likelihood);
    dlf_sampler *sampler = dlf_sampler_create(&target, samples, effort, seed);
    const size_t count = dlf_min(rows->count, DLF_MOST_HINTS);
    dlf_rng rng = dlf_stream(seed, DLF_FOR_DEQUANTISATION, 0);
    double x[DLF_MAX_PARAMETERS];

    for (size_t k = 0; sampler && k < count; k++) {
        const double *phi = dlf_row_phi(rows, rows->count - 1 - k * rows->count / count);

        /* A walker lies anywhere in a whole number's cell. */
        for (size_t a = 0; a < space->n; a++)
            x[a] = dlf_prior_coordinate(space->prior, space->place[a], phi[space->place[a]]) +
                   (space->prior->discrete[space->place[a]] ? dlf_uniform(&rng) - 0.5 : 0);
        dlf_sampler_hint(sampler, x);
    }
    return sampler;
}
