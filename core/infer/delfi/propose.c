/* Chooses a round's theta. Its nuisances then come from p(eta | theta), which makes them latent
 * variables of the simulator. A learned likelihood does not depend on how theta was chosen, so no
 * round needs reweighting. */
#include "core/base/tuning.h"
#include "core/infer/delfi/state.h"
#include "core/math/linalg.h"
#include "core/prior/truncated.h"
#include "core/problem/hints.h"

#include <math.h>

/* A trend gains from rows that lie wide. Networks learn only from those nearby, and in many
 * dimensions a square root leaves few there. So for them the power keeps the overlap of proposal
 * and posterior, which is (power (2 - power))^(n / 2) for a normal. */
double dlf_proposal_power(const dlf_likelihood *likelihood)
{
    const double n = (double)likelihood->n_theta;

    return n > 2 && likelihood->fade && likelihood->weight[0] < 0.5
               ? 1 - sqrt(1 - pow(dlf_proposal_overlap, 2 / n))
               : 0.5;
}

/* The paper's first proposal: about the prior's mean, with nine times the covariance that the
 * Fisher matrix and the prior give, cut to the prior's bounds. */
static dlf_status propose_as_paper(dlf_method *self, size_t round, size_t count, dlf_proposal *out,
                                   dlf_error *err)
{
    const dlf_prior *prior = self->problem->prior;
    const size_t n = prior->n, k = prior->n_theta;
    dlf_arena *arena = &self->arena;
    dlf_rng rng = dlf_stream(self->problem->seed, DLF_FOR_PROPOSAL, round);
    double mean[DLF_MAX_PARAMETERS], low[DLF_MAX_PARAMETERS], high[DLF_MAX_PARAMETERS];
    double *joint = dlf_matrix(arena, n, n), *covariance = dlf_matrix(arena, k, k);
    double *points = dlf_matrix(arena, count, k);
    dlf_truncated proposal;

    if (arena->failed)
        return dlf_fail_memory(err);
    for (size_t i = 0; i < n * n; i++)
        joint[i] = (self->summary->compression.score.fisher[i] + prior->precision[i]) / 9;
    for (size_t a = 0; a < k; a++) {
        mean[a] = prior->mean[prior->theta[a]];
        low[a] = prior->min[prior->theta[a]];
        high[a] = prior->max[prior->theta[a]];
    }
    if (dlf_cholesky(n, joint) == 0) {
        dlf_cholesky_invert(n, joint);
        dlf_submatrix(joint, n, k, prior->theta, k, prior->theta, covariance);
    }
    if (dlf_truncated_init(&proposal, arena, k, mean, covariance, low, high, err))
        return arena->failed
                   ? err->code
                   : dlf_fail(err, DLF_ENUMERIC,
                              "the Fisher matrix is too close to singular for the paper's "
                              "first proposal; narrow the priors or drop \"preset\"");
    for (double *theta = points; theta < points + count * k; theta += k) {
        int tries = 0;

        do {
            dlf_truncated_draw(&proposal, 0, &rng, theta);
            for (size_t a = 0; a < k; a++)
                theta[a] = dlf_prior_coordinate(prior, prior->theta[a], theta[a]);
        } while (!isfinite(dlf_prior_log_marginal(prior, theta)) && ++tries < 1000);
    }
    out->points = points;
    return DLF_OK;
}

/* With no score this is flat. */
static void evaluate_peak(const dlf_tempered *self, size_t count, const double *theta, double *out,
                          double *offset)
{
    const dlf_peak *peak = self->model;
    const size_t n = self->space.prior->n_theta;
    double pull[DLF_MAX_PARAMETERS];

    for (size_t r = 0; r < count; r++) {
        for (size_t a = 0; a < n; a++)
            offset[a] = theta[r * self->space.n + a] - peak->point[a];
        dlf_gemv(n, n, peak->precision, offset, pull);
        out[r] = dlf_dot(n, peak->gradient, offset) - dlf_dot(n, pull, offset) / 2;
    }
}

static bool start_sampler(dlf_method *self, size_t round, size_t count)
{
    const dlf_summary *summary = self->summary;
    dlf_delfi_state *s = self->state;

    const bool raw = summary->type->likelihood && (!s->likelihood || summary->direct);

    s->proposal = s->likelihood ? dlf_observed_likelihood(self)
                  : raw         ? summary->type->likelihood(summary, self->problem->observation)
                                : (dlf_tempered){summary->inputs, &summary->peak,    NULL,
                                                 evaluate_peak,   summary->inputs.n, 0};
    s->proposal.power = raw             ? dlf_search_last_power
                        : s->likelihood ? dlf_proposal_power(s->likelihood)
                                        : dlf_first_power;
    s->sampler =
        dlf_rows_sampler(self->rows, &s->proposal, dlf_max(count, 1),
                         raw && !s->likelihood ? dlf_search_effort(self->problem) : DLF_ROUGH,
                         dlf_subseed(self->problem->seed, DLF_FOR_PROPOSAL, round));
    return s->sampler != NULL;
}

dlf_status dlf_delfi_propose(dlf_method *self, size_t round, size_t count, dlf_executor *executor,
                             dlf_proposal *out, dlf_error *err)
{
    const dlf_space *inputs = &self->summary->inputs;
    dlf_delfi_state *s = self->state;

    if (!s->likelihood && !count) {
        out->points = self->summary->observed; /* any address serves for no points */
        return DLF_OK;
    }
    if (!s->likelihood && self->problem->selection.recipe == DLF_RECIPE_PAPER &&
        self->summary->type->scored && !dlf_has_nuisances(inputs))
        return propose_as_paper(self, round, count, out, err);
    if (!s->sampler && !start_sampler(self, round, count))
        return dlf_fail_memory(err);
    if (dlf_sampler_step(s->sampler, executor, err))
        return err->code;
    const double *drawn = dlf_sampler_samples(s->sampler);

    if (!drawn)
        return DLF_OK;
    drawn = dlf_copy(&self->arena, (s->proposed ? DLF_PREVIEW_SAMPLES : count) * inputs->n, drawn);
    if (s->likelihood && !s->proposed) {
        /* Once it has the round's points, the sampler goes on to the posterior itself. */
        s->proposed = drawn;
        dlf_sampler_sharpen(s->sampler, 1 / s->proposal.power, DLF_PREVIEW_SAMPLES);
        s->proposal.power = 1;
    } else {
        *out = s->proposed ? (dlf_proposal){s->proposed, drawn} : (dlf_proposal){drawn, NULL};
        dlf_sampler_free(s->sampler);
        s->sampler = NULL;
        s->proposed = NULL;
    }
    return drawn ? DLF_OK : dlf_fail_memory(err);
}
