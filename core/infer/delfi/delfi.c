/* Sequential DELFI: each round proposes points, and its contest learns a likelihood from the rows.
 */
#include "core/infer/delfi/state.h"

#include <gsl/gsl_statistics_double.h>
#include <math.h>
#include <string.h>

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

/* The summaries' own errors miss what their training and the choice of candidates add. The review
 * has all of that if it could compare two rounds; and otherwise the bias of the other candidates.
 */
static bool errors(const dlf_method *self, size_t count, const double *samples,
                   dlf_moment_errors *out)
{
    const dlf_entrant *summaries = self->contest->entrants;
    const dlf_review *review = &self->contest->review;
    const dlf_prior *prior = self->problem->prior;
    const double share = summaries->weight / dlf_contest_power(self->contest);
    dlf_moment_errors usual = {0};

    memset(out, 0, prior->n * sizeof *out);
    if (share > 0 && !review->moves_known &&
        !dlf_summaries_errors(&summaries->candidate, count, samples, out))
        return false;
    for (size_t a = 0; a < prior->n_theta; a++) {
        usual.mean += review->parameters[a].mean_error / (double)prior->n_theta;
        usual.sd += review->parameters[a].sd_error / (double)prior->n_theta;
    }
    for (size_t i = 0, a = 0; i < prior->n; i++) {
        const double sd = gsl_stats_sd(samples + i, prior->n, count);
        dlf_moment_errors found = usual;

        /* The trials are of theta alone, so a nuisance gets their mean. */
        if (a < prior->n_theta && prior->theta[a] == i) {
            found = (dlf_moment_errors){review->parameters[a].mean_error,
                                        review->parameters[a].sd_error};
            a++;
        }
        if (review->moves_known)
            out[i] = (dlf_moment_errors){sd * found.mean, sd * found.sd};
        else
            out[i] = (dlf_moment_errors){
                hypot(share * out[i].mean, share < 1 ? sd * found.mean : 0), share * out[i].sd};
    }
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
