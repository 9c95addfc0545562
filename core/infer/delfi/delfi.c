/* Sequential DELFI: each round proposes points, and its contest learns a likelihood from the rows.
 */
#include "core/infer/delfi/state.h"

static bool start(dlf_method *self)
{
    dlf_contest_free(self->contest);
    self->contest = dlf_contest_create(self->summary, self->rows);
    return self->contest != NULL;
}

static const dlf_likelihood *density(const dlf_method *self)
{
    return dlf_summaries_density(&self->contest->entrants[0].candidate);
}

static dlf_tempered likelihood(const dlf_method *self, const double *data, const double *features)
{
    return dlf_contest_likelihood(self->contest, data, features);
}

static dlf_status train(dlf_method *self, size_t round, dlf_executor *executor, dlf_training *out,
                        dlf_error *err)
{
    /* A summary that found too few valid rows has made this round's, and later ones' too. */
    out->done = self->rows->count > self->problem->round_end[round];
    return out->done ? DLF_OK : dlf_contest_step(self->contest, round, executor, out, err);
}

/* The other candidates' part is among the summary's errors. */
static bool errors(const dlf_method *self, size_t count, const double *samples,
                   dlf_moment_errors *out)
{
    const dlf_entrant *summaries = self->contest->entrants;

    if (summaries->weight > 0 && !dlf_summaries_errors(&summaries->candidate, count, samples, out))
        return false;
    for (size_t i = 0; i < self->problem->prior->n; i++)
        out[i] = summaries->weight > 0 ? (dlf_moment_errors){summaries->weight * out[i].mean,
                                                             summaries->weight * out[i].sd}
                                       : (dlf_moment_errors){0};
    return true;
}

static void record(void *self, dlf_record model)
{
    dlf_contest_record(((dlf_method *)self)->contest, model);
}

static void release(dlf_method *self)
{
    dlf_contest_free(self->contest);
    dlf_sampler_free(((dlf_delfi_state *)self->state)->sampler);
}

const dlf_method_type dlf_delfi = {.name = "delfi",
                                   .likelihood = likelihood,
                                   .state_size = sizeof(dlf_delfi_state),
                                   .fewest_rows = dlf_summaries_fewest_rows,
                                   .memory = dlf_contest_memory,
                                   .start = start,
                                   .propose = dlf_delfi_propose,
                                   .train = train,
                                   .errors = errors,
                                   .density = density,
                                   .record = record,
                                   .release = release};
