/* Whether a black box's compression found the posterior, and kept what the data say of it. */
#include "core/base/tuning.h"
#include "core/check/company.h"
#include "core/math/circle.h"

#include <gsl/gsl_statistics_double.h>
#include <math.h>

dlf_check dlf_check_information;

typedef struct {
    double low, high, mean, sd;
} spread;

/* Of parameter i's coordinate, in phi[count][n]. A periodic one is taken about the centre. */
static spread spread_of(const dlf_prior *prior, size_t i, size_t count, const double *phi,
                        double centre, double *u)
{
    spread s;

    for (size_t r = 0; r < count; r++)
        u[r] = prior->period[i] ? dlf_wrap_about(phi[r * prior->n + i], centre, prior->period[i])
                                : dlf_prior_coordinate(prior, i, phi[r * prior->n + i]);
    gsl_stats_minmax(&s.low, &s.high, u, 1, count);
    s.mean = gsl_stats_mean(u, 1, count);
    s.sd = gsl_stats_sd_m(u, 1, count, s.mean);
    return s;
}

/* The rounds' rows were drawn about the posterior as the search left it, and only they have tested
 * the likelihood. */
static void check_search(const dlf_result *result, dlf_findings *findings, size_t a, double *u)
{
    const dlf_problem *p = result->problem;
    const size_t i = p->prior->theta[a],
                 first = p->compression->live ? result->summary->first_row : p->for_compression;
    const size_t count = result->rows->count - first;
    const dlf_posterior *posterior = result->posterior;
    const double period = p->prior->period[i];
    const double centre = period ? dlf_circular_mean(posterior->count, posterior->samples + i,
                                                     p->prior->n, period, NULL)
                                 : 0;
    double *made = u + posterior->count, outside = 0, within = 0;
    const spread rows =
        spread_of(p->prior, i, count, dlf_row_phi(result->rows, first), centre, made);
    const spread own = spread_of(p->prior, i, posterior->count, posterior->samples, centre, u);

    for (size_t r = 0; r < count; r++)
        within +=
            (fabs(made[r] - own.mean) < 2 * own.sd + p->prior->discrete[i] / 2.0) / (double)count;
    for (size_t s = 0; s < posterior->count; s++)
        outside += (u[s] < rows.low || u[s] > rows.high) / (double)posterior->count;
    if (outside > dlf_outside_rows)
        dlf_warn(findings, dlf_code_for_outside(result),
                 "%.0f%% of the posterior of %s lies beyond the latest simulations, where the "
                 "likelihood has not been tested. " DLF_ADD_SIMULATIONS,
                 100 * outside, p->names[i]);
    else if (within < dlf_rows_within_needed && !result->origin->other_prior)
        dlf_warn(findings, dlf_code_for_outside(result),
                 "Only %.0f%% of the latest simulations lie within the posterior of %s, so the "
                 "search had not closed in on it. " DLF_ADD_SIMULATIONS,
                 100 * within, p->names[i]);
}

/* A score keeps all that the data say only about the point where it was taken. */
static void check_score(const dlf_result *result, dlf_findings *findings, dlf_arena *arena)
{
    const dlf_problem *p = result->problem;
    const double *forecast =
        dlf_posterior_covariance(p->prior, result->summary->compression.score.fisher, arena);

    arena->failed |= !forecast;
    for (size_t a = 0; forecast && a < p->prior->n_theta; a++) {
        const size_t i = p->prior->theta[a];
        const double ratio = result->posterior->sd[i] / sqrt(forecast[i * (p->prior->n + 1)]);

        if (ratio > dlf_forecast_missed)
            dlf_warn(
                findings, DLF_INFORMATION_LOST,
                "The posterior of %s is %.0f times as wide as the score's Fisher matrix predicts. "
                "Either the score was taken far from the likelihood's peak, or there are several "
                "peaks. " DLF_SEARCH_INSTEAD,
                p->names[i], ratio);
    }
}

static double test_among(dlf_company_kind kind, const dlf_result *result,
                         dlf_check_scratch *scratch)
{
    dlf_company company;

    if (!dlf_gather(result, kind, scratch, &company))
        return NAN;
    const dlf_residual_tests tests =
        dlf_test_residuals(&company.peers, &scratch->arena, result->problem->n_data, company.data);

    return dlf_p_value(&tests.whole);
}

/* Far from the likelihood's peak, unlike data can share a score. The observation then passes among
 * the rows with its summaries, but not among the draws where that score was taken, nor among the
 * rows in its posterior. */
static void check_peak(const dlf_result *result, dlf_findings *findings, dlf_check_scratch *scratch)
{
    const double at_score = test_among(DLF_AT_SCORE, result, scratch);
    const double in_posterior = test_among(DLF_WITHIN, result, scratch);

    if (fmin(at_score, in_posterior) < dlf_improbable)
        dlf_warn(findings, DLF_INFORMATION_LOST,
                 "The observation differs from the simulations %s, in ways that the score cannot "
                 "see (p = %.1g). The score was probably taken far from the likelihood's peak, so "
                 "this posterior may be too wide or in the wrong place. " DLF_SEARCH_INSTEAD,
                 at_score < dlf_improbable ? "where the score was taken" : "in its posterior",
                 fmin(at_score, in_posterior));
}

void dlf_check_information(const dlf_result *result, dlf_findings *findings,
                           dlf_check_scratch *scratch)
{
    const dlf_problem *p = result->problem;
    double *u = dlf_vector(&scratch->arena, result->rows->count + result->posterior->count);

    for (size_t a = 0; u && p->searched && a < p->prior->n_theta; a++)
        check_search(result, findings, a, u);
    if (!dlf_could_search_instead(p))
        return;
    if (!findings->raised[DLF_OBSERVATION_OUTSIDE] && !result->origin->other_observation)
        check_peak(result, findings, scratch);
    check_score(result, findings, &scratch->arena);
}
