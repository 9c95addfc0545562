/* Chooses a round's theta. Its nuisances then come from p(eta | theta), which makes them latent
 * variables of the simulator. A learned likelihood does not depend on how theta was chosen, so no
 * round needs reweighting. */
#include "core/base/tuning.h"
#include "core/infer/delfi/state.h"
#include "core/math/linalg.h"
#include "core/prior/truncated.h"
#include "core/problem/hints.h"

#include <math.h>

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
static void evaluate_peak(const dlf_tempered *self, size_t count, const double *values, double *out,
                          double *offset)
{
    const dlf_peak *peak = self->model;
    const size_t n = self->space.prior->n_theta;
    double pull[DLF_MAX_PARAMETERS];

    for (size_t r = 0; r < count; r++) {
        dlf_space_theta(&self->space, values + r * self->space.n, offset);
        for (size_t a = 0; a < n; a++)
            offset[a] -= peak->point[a];
        dlf_gemv(n, n, peak->precision, offset, pull);
        out[r] = dlf_dot(n, peak->gradient, offset) - dlf_dot(n, pull, offset) / 2;
    }
}

/* The power rises from round to round, so that no mode is left too early. With many data it rises
 * later for a costly candidate: across a narrow round, each datum would change too little to teach
 * a network its slopes. */
static double rising_power(const dlf_method *self, size_t round)
{
    const dlf_problem *p = self->problem;
    const size_t steps = dlf_clamp(p->rounds - 1, 1, DLF_SEARCH_BATCHES);
    const double share = p->heritage.rows ? 1 : fmin((double)round / (double)steps, 1);
    const double dilution = dlf_contest_is_costly(self->contest)
                                ? fmin(DLF_SEARCH_USUAL_DATA / (double)p->n_data, 1)
                                : 1;

    return dlf_search_last_power * share *
           pow(dilution, (1 - share) * DLF_SEARCH_BATCHES / (DLF_SEARCH_BATCHES - 1));
}

static bool start_sampler(dlf_method *self, size_t round, size_t count)
{
    const dlf_summary *summary = self->summary;
    const dlf_likelihood *density = dlf_density_of(self);
    dlf_delfi_state *s = self->state;
    const bool costly = dlf_contest_is_costly(self->contest);

    if (density) {
        s->proposal = dlf_observed_likelihood(self);
        s->proposal.power = summary->type->live ? rising_power(self, round)
                            : summary->direct   ? dlf_search_last_power
                                                : dlf_proposal_power(density);
    } else {
        s->proposal = (dlf_tempered){.space = summary->inputs,
                                     .model = &summary->peak,
                                     .evaluate = evaluate_peak,
                                     .work_len = summary->inputs.n,
                                     .power = summary->type->live ? 0 : dlf_first_power};
    }
    /* A preview that the job may stop by is worth the usual effort. */
    const bool spare = costly && !(self->problem->tolerance > 0);
    const dlf_effort sparing = self->problem->n_data > DLF_MANY_RAW_DATA ? DLF_FRUGAL : DLF_THRIFTY;

    s->sampler =
        dlf_rows_sampler(self->rows, &s->proposal, dlf_max(count, 1), spare ? sparing : DLF_ROUGH,
                         dlf_subseed(self->problem->seed, DLF_FOR_PROPOSAL, round));
    return s->sampler != NULL;
}

static bool leader_wants_twins(const dlf_contest *contest)
{
    const dlf_candidate *leader = &dlf_contest_leader(contest)->candidate;

    return leader->type->wants_twins && leader->type->wants_twins(leader);
}

dlf_status dlf_delfi_propose(dlf_method *self, size_t round, size_t count, dlf_executor *executor,
                             dlf_proposal *out, dlf_error *err)
{
    const dlf_space *inputs = &self->summary->inputs;
    const bool learned = dlf_density_of(self) != NULL;
    dlf_delfi_state *s = self->state;

    if (!learned && !count) {
        out->points = self->summary->observed; /* any address serves for no points */
        return DLF_OK;
    }
    if (!learned && self->problem->selection.recipe == DLF_RECIPE_PAPER &&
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
    if (learned && !s->proposed) {
        /* Once it has the round's points, the sampler goes on to the posterior itself. */
        s->proposed = drawn;
        dlf_sampler_sharpen(s->sampler, 1 / s->proposal.power, DLF_PREVIEW_SAMPLES);
        s->proposal.power = 1;
    } else {
        *out = (dlf_proposal){.points = s->proposed ? s->proposed : drawn,
                              .preview = s->proposed ? drawn : NULL,
                              .paired = leader_wants_twins(self->contest)};
        dlf_sampler_free(s->sampler);
        s->sampler = NULL;
        s->proposed = NULL;
    }
    return drawn ? DLF_OK : dlf_fail_memory(err);
}
