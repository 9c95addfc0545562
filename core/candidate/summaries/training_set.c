/* Turns the rows into what a fit takes: their features, and what is known of those. */
#include "core/base/tuning.h"
#include "core/candidate/summaries/state.h"
#include "core/math/linalg.h"
#include "core/score/expect.h"

#include <gsl/gsl_statistics_double.h>
#include <math.h>
#include <string.h>

enum { MOST_ROWS_TO_COMPARE = 2000 };

static double held_out_loss(const dlf_trend_rows *rows, dlf_arena *arena, double *residuals)
{
    double optimism = 0;
    dlf_trend trend;
    dlf_error err;

    return dlf_trend_fit(&trend, arena, rows, residuals, &optimism, &err)
               ? NAN
               : optimism - trend.output.log_det;
}

/* Hardening cancels the nuisances only to first order, so one that acts far from linearly over its
 * prior swamps the summaries. This compares a trend in theta, with the nuisances' first-order
 * effect taken out, with one in phi. False too if there are too few rows to tell. */
static bool hardening_has_failed(const dlf_candidate *self, const double *latent, dlf_arena *arena)
{
    const dlf_prior *prior = self->problem->prior;
    const size_t n = prior->n, k = self->summary->compression.rank;
    size_t count = 0;
    const size_t *valid =
        dlf_rows_valid(self->rows, self->problem->for_compression, SIZE_MAX, arena, &count);
    double offset[DLF_MAX_PARAMETERS];
    dlf_table table;
    dlf_error err;

    count = dlf_min(count, MOST_ROWS_TO_COMPARE);
    double *y = dlf_matrix(arena, count, k), *residuals = dlf_matrix(arena, count, k);

    if (k == 0 || count < dlf_fit_fewest_rows(n, n) ||
        dlf_rows_gather(self->rows, count, valid, false, arena, &table, &err))
        return false;
    for (size_t r = 0; r < count; r++) {
        for (size_t i = 0; i < n; i++)
            offset[i] = table.phi[r * n + i] - prior->mean[i];
        dlf_features(self->summary, dlf_row_digest(self->rows, valid[r]), y + r * k);
        if (latent)
            dlf_gemm(DLF_NT, 1, k, n, -1, offset, latent, 1, y + r * k);
    }
    const double *theta = dlf_space_pick(&self->summary->inputs, arena, count, table.phi);
    const dlf_trend_rows in_theta = {count, prior->n_theta, k, theta, y, .target = NULL};
    const dlf_trend_rows in_phi = {count, n, k, table.phi, y, .target = NULL};

    return theta &&
           held_out_loss(&in_theta, arena, residuals) - held_out_loss(&in_phi, arena, residuals) >
               (double)k * dlf_hardening_loss_allowed + 10 / (double)count;
}

static bool may_go_joint(const dlf_problem *problem)
{
    const size_t n = problem->prior->n;

    return problem->joint_fallback && dlf_keeps_scores(problem) && n <= DLF_MOST_JOINT_PARAMETERS &&
           problem->simulations - problem->for_compression >= DLF_AMPLE * dlf_fit_fewest_rows(n, n);
}

/* Whether the rows' nuisances have about the prior's means and sds. Estimates of theta over such a
 * design have marginalised them already, so the other estimates would only be more to learn. */
static bool nuisances_follow_prior(const dlf_rows *rows)
{
    const dlf_prior *prior = rows->problem->prior;
    bool follow = dlf_prior_suits_hardening(prior);

    for (const size_t *i = prior->eta; i < prior->eta + prior->n_eta; i++) {
        const double *values = rows->parameters + *i,
                     root = sqrt(prior->precision[*i * (prior->n + 1)]);

        follow &= fabs(gsl_stats_mean(values, prior->n, rows->count) - prior->mean[*i]) * root <
                      dlf_design_mismatch_allowed &&
                  fabs(gsl_stats_sd(values, prior->n, rows->count) * root - 1) <
                      dlf_design_mismatch_allowed;
    }
    return follow;
}

/* Settles what the features are, and sets what the Fisher matrix expects of them, if anything. */
static dlf_status choose_features(const dlf_candidate *self, dlf_arena *arena,
                                  dlf_expectation *expected, dlf_error *err)
{
    const dlf_problem *problem = self->problem;
    const bool designed = dlf_nuisances_are_designed(problem);
    dlf_summary *summary = self->summary;

    if (!summary->type->scored || summary->joint_map)
        return DLF_OK;
    if (!designed &&
        !dlf_compression_expect(&summary->compression, problem->prior, arena, expected))
        return dlf_fail_memory(err);
    if (summary->type->global && nuisances_follow_prior(self->rows))
        return DLF_OK;
    if (!may_go_joint(problem) || !(designed || !dlf_prior_suits_hardening(problem->prior) ||
                                    hardening_has_failed(self, expected->latent, arena)))
        return DLF_OK;
    *expected = (dlf_expectation){0};
    return dlf_summary_go_joint(summary, err);
}

/* False if out of memory. */
static bool gather(const dlf_candidate *self, dlf_arena *arena, const double *latent,
                   dlf_training_set *set)
{
    const dlf_prior *prior = self->problem->prior;
    const dlf_summary *summary = self->summary;
    const dlf_rows *rows = self->rows;
    const size_t n = summary->inputs.n,
                 k = dlf_summary_is_bypassed(summary) ? 0 : dlf_count_features(summary);
    const size_t first = self->problem->for_compression, count = rows->count - first;
    const double *inputs = dlf_space_pick(&summary->inputs, arena, count, dlf_row_phi(rows, first));
    double offset[DLF_MAX_PARAMETERS], *features = dlf_matrix(arena, count, k);
    double *control = latent ? dlf_matrix(arena, count, k) : NULL;
    const double *periods = dlf_space_pick(&summary->inputs, arena, 1, prior->period);
    bool *valid = DLF_NEW(arena, bool, count), *logarithmic = DLF_NEW(arena, bool, n);

    if (arena->failed)
        return false;
    *set = (dlf_training_set){count,
                              n,
                              k,
                              inputs,
                              features,
                              valid,
                              logarithmic,
                              .control = control,
                              .observed = summary->type->from_model ? NULL : summary->observed,
                              .periods = periods,
                              .cautious = self->problem->table != NULL};
    for (size_t a = 0; a < n; a++)
        logarithmic[a] = prior->logarithmic[summary->inputs.place[a]];
    for (size_t r = 0; r < count; r++) {
        valid[r] = rows->status[first + r] == DLF_ROW_VALID;
        /* If validity depends on the nuisances, the valid rows' draws no longer average to zero. */
        set->control = valid[r] ? set->control : NULL;
        for (size_t a = 0; a < n; a++)
            logarithmic[a] &= inputs[r * n + a] > 0; /* a table may reach outside the prior */
        for (size_t i = 0; i < prior->n; i++)
            offset[i] = dlf_row_phi(rows, first + r)[i] - prior->mean[i];
        if (control)
            dlf_gemv(k, prior->n, latent, offset, control + r * k);
        if (k)
            dlf_features(summary, dlf_row_digest(rows, first + r), features + r * k);
    }
    if (summary->type->dequantise)
        summary->type->dequantise(rows, set, features);
    return true;
}

/* A black box's fiducial point may lie several sds from the posterior, and a prediction there says
 * little of the trend here. So it is carried to where the Fisher matrix puts the peak. */
static bool carry_to_peak(const dlf_summary *summary, dlf_arena *arena, double *point,
                          const dlf_expectation *expected)
{
    const dlf_prior *prior = summary->problem->prior;
    const size_t n = prior->n_theta;
    const double *covariance = dlf_peak_covariance(summary, point, arena);
    double gradient[DLF_MAX_PARAMETERS], step[DLF_MAX_PARAMETERS];

    if (!covariance)
        return false;
    for (size_t a = 0; a < n; a++) {
        const double precision = pow(dlf_prior_scale(prior, prior->theta[a], point[a]), -2);

        gradient[a] =
            summary->peak.gradient[a] + precision * (prior->median[prior->theta[a]] - point[a]);
    }
    dlf_gemv(n, n, covariance, gradient, step);
    for (size_t a = 0; a < n; a++)
        if (!(point[a] + step[a] > prior->min[prior->theta[a]] &&
              point[a] + step[a] < prior->max[prior->theta[a]]))
            return true;
    for (size_t a = 0; a < n; a++)
        point[a] += step[a];
    dlf_gemm(DLF_NT, 1, summary->compression.rank, n, 1, step, expected->slope, 1, expected->mean);
    return true;
}

static bool set_target(const dlf_summary *summary, dlf_arena *arena,
                       const dlf_expectation *expected, dlf_training_set *set)
{
    double *point = dlf_space_pick(&summary->inputs, arena, 1, dlf_summary_point(summary));
    dlf_shrinkage_target *target = DLF_NEW(arena, dlf_shrinkage_target, 1);

    if (arena->failed)
        return false;
    *target = (dlf_shrinkage_target){point, expected->mean, expected->slope,
                                     .covariance = expected->covariance};
    set->target = target;
    return summary->type->from_model || carry_to_peak(summary, arena, point, expected);
}

/* Leaves out the twins, whose noise is not their own; and, for a live summary, the far rows. The
 * judges are left out of a fit that only steers, since its trend has no members. False if out of
 * memory. */
static bool narrow_rows(const dlf_candidate *self, const dlf_lesson *lesson, dlf_arena *arena,
                        dlf_training_set *set)
{
    const size_t first = self->problem->for_compression;
    bool *wanted = DLF_NEW(arena, bool, set->count), narrowed = false;

    for (size_t r = 0; wanted && r < set->count; r++) {
        wanted[r] = (!set->wanted || set->wanted[r]) && !dlf_row_is_twin(self->rows, first + r);
        if (self->summary->type->live)
            wanted[r] &= lesson->near[r] && (lesson->last || !lesson->judges[r]);
        narrowed |= !wanted[r];
    }
    set->wanted = narrowed ? wanted : set->wanted;
    return wanted != NULL;
}

dlf_status dlf_summaries_training_set(const dlf_candidate *self, const dlf_lesson *lesson,
                                      dlf_arena *arena, dlf_training_set *set, dlf_error *err)
{
    const dlf_problem *problem = self->problem;
    /* A round that made no rows looks at them all. */
    const size_t start = dlf_round_start(problem, lesson->round);
    const size_t latest = start < self->rows->count ? start - problem->for_compression : 0;
    dlf_expectation expected = {0};
    const double *observed = ((const dlf_summaries_state *)self->state)->observed;

    if (choose_features(self, arena, &expected, err))
        return err->code;
    bool ok = gather(self, arena, expected.latent, set);

    /* A score is nearly linear where its rows are, and has the Fisher matrix to lean on. */
    if (ok && expected.mean)
        ok = set_target(self->summary, arena, &expected, set);
    else if (ok && problem->selection.recipe == DLF_RECIPE_DEFAULT && !self->summary->type->live)
        ok = dlf_summaries_truncate(self, latest, observed, arena, set);
    ok = ok && narrow_rows(self, lesson, arena, set);
    const bool free_form = !expected.mean && problem->selection.recipe == DLF_RECIPE_DEFAULT;

    set->simplified = free_form && set->observed;
    set->wild = free_form && (problem->table || dlf_prior_may_be_wild(problem->prior));
    return ok ? DLF_OK : dlf_fail_memory(err);
}
