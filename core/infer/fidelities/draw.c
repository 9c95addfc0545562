/* What the proposals, the training and the survey each do with a likelihood. */
#include "core/infer/fidelities/state.h"
#include "core/problem/hints.h"

dlf_tempered dlf_uncorrected(const dlf_method *self, const dlf_emulator *cheap, bool of_estimates)
{
    return dlf_emulator_likelihood(cheap, &self->summary->inputs,
                                   of_estimates ? self->summary->observed
                                                : self->problem->observation);
}

dlf_status dlf_draw_step(dlf_draw *draw, const dlf_method *method, dlf_tempered likelihood,
                         size_t count, uint64_t seed, dlf_executor *executor, const double **drawn,
                         dlf_error *err)
{
    if (!draw->sampler) {
        draw->likelihood = likelihood;
        draw->sampler = dlf_rows_sampler(method->rows, &draw->likelihood, count, DLF_ROUGH, seed);
    }
    const dlf_status status =
        draw->sampler ? dlf_sampler_step(draw->sampler, executor, err) : dlf_fail_memory(err);

    *drawn = status ? NULL : dlf_sampler_samples(draw->sampler);
    return status;
}

void dlf_draw_end(dlf_draw *draw)
{
    dlf_sampler_free(draw->sampler);
    draw->sampler = NULL;
}

bool dlf_levels_at(const dlf_tempered *likelihood, size_t count, const double *values, double *out)
{
    DLF_SCRATCH(arena);
    double *work = dlf_vector(&arena, likelihood->work_len);

    if (work)
        likelihood->evaluate(likelihood, count, values, out, work);
    return work != NULL;
}
