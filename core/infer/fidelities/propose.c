/* Chooses a round's points from the corrected likelihood, to a power that rises.
 *
 * Estimates must be trained on data that look like the observation, and the cheap simulator makes
 * those where it alone would put the posterior. So while they may lead, some cheap rows go there.
 */
#include "core/base/tuning.h"
#include "core/candidate/emulator/emulation.h"
#include "core/infer/fidelities/state.h"
#include "core/problem/fidelities.h"

#include <gsl/gsl_statistics_double.h>
#include <math.h>
#include <string.h>

enum { FEWEST_DRAWS = 256, ROUNDS_TO_FULL_POWER = 3 };

enum { CORRECTED, PREVIEW, UNCORRECTED };

/* The power rises to the first. A correction from the second number of rows gets half of that. The
 * uncorrected likelihood gets the third share of it, since the cheap data may be the less noisy. */
static const double last_power = 0.65, rows_half_trusted = 15, uncorrected_power = 0.6;

/* The share of a round's cheap rows that follow the guide, if the estimates lead and if not. */
static const double guided_if_leading = 0.7, guided_otherwise = 1 / 3.0;

/* The floor lies above this share of a proposal's points. */
static const double share_below_floor = 0.02;

static double power_of(const dlf_method *self, size_t round)
{
    const dlf_problem *p = self->problem;
    const dlf_fidelity_state *s = self->state;
    const bool closed_in = p->heritage.generation && !p->heritage.refits;
    const double rows = s->report.review.held_out;

    return last_power * (closed_in ? 1 : fmin((double)round / ROUNDS_TO_FULL_POWER, 1)) * rows /
           (rows + rows_half_trusted) * (s->proposed == UNCORRECTED ? uncorrected_power : 1);
}

/* NaN if out of memory. */
static double floor_of(const dlf_tempered *likelihood, const double *drawn)
{
    dlf_tempered plain = *likelihood;
    DLF_SCRATCH(arena);

    plain.power = 1;
    const dlf_target target = dlf_target_of(&plain);
    double *levels = dlf_target_levels(&target, FEWEST_DRAWS, drawn, &arena);

    return levels ? gsl_stats_select(levels, 1, FEWEST_DRAWS,
                                     (size_t)(share_below_floor * FEWEST_DRAWS))
                  : NAN;
}

/* [count]: cheap rows that are near and have no partner yet, at random; and SIZE_MAX once there are
 * no more. NULL if out of memory. */
static size_t *choose_repeats(dlf_method *self, size_t round, size_t count)
{
    const dlf_fidelity_state *s = self->state;
    const dlf_rows *rows = self->rows;
    const dlf_tempered likelihood = dlf_observed_likelihood(self);
    dlf_rng rng = dlf_stream(self->problem->seed, DLF_FOR_THINNING, round);
    DLF_SCRATCH(arena);
    size_t total = 0, *open = dlf_rows_independent(rows, 0, &arena, &total);
    const size_t *partners = dlf_find_partners(rows, &arena);
    size_t *chosen = DLF_NEW(&self->arena, size_t, count), taken = 0;

    if (!open || !partners || !chosen)
        return NULL;
    while (taken < count && total) {
        size_t *place = open + dlf_below(&rng, total);
        const size_t row = *place;
        double level = 0;

        *place = open[--total];
        if (!rows->cheap[row] || partners[row] != SIZE_MAX || !rows->seeds[row])
            continue;
        if (s->model && !dlf_levels_at(&likelihood, 1, dlf_row_phi(rows, row), &level))
            return NULL;
        if (!s->model || level >= s->floor)
            chosen[taken++] = row;
    }
    while (taken < count)
        chosen[taken++] = SIZE_MAX;
    return chosen;
}

/* Sets s->points to the round's, and then a preview, and *done once they are whole. */
static dlf_status draw_points(dlf_method *self, size_t round, size_t count, dlf_executor *executor,
                              bool *done, dlf_error *err)
{
    const dlf_problem *p = self->problem;
    dlf_fidelity_state *s = self->state;
    const size_t n = p->prior->n, draws = dlf_max(count, FEWEST_DRAWS);
    const double guided = dlf_views_estimates(s) ? guided_if_leading : guided_otherwise;
    const size_t uncorrected =
        dlf_proposes_expensive(p, round) ? 0 : (size_t)(guided * (double)count);
    dlf_tempered likelihood = s->proposed == UNCORRECTED ? dlf_uncorrected(self, s->guide, true)
                                                         : dlf_observed_likelihood(self);
    const double *drawn = NULL;

    likelihood.power = power_of(self, round);
    if (dlf_draw_step(&s->draw, self, likelihood, draws,
                      dlf_subseed(p->seed, DLF_FOR_PROPOSAL, 2 * round + s->proposed / 2), executor,
                      &drawn, err))
        return err->code;
    if (!drawn)
        return DLF_OK;
    if (s->proposed == CORRECTED) {
        memcpy(s->points, drawn, count * n * sizeof *drawn);
        s->floor = floor_of(&likelihood, drawn);
        dlf_sampler_sharpen(s->draw.sampler, 1 / likelihood.power, DLF_PREVIEW_SAMPLES);
        s->draw.likelihood.power = 1;
    } else if (s->proposed == PREVIEW) {
        memcpy(s->points + count * n, drawn, DLF_PREVIEW_SAMPLES * n * sizeof *drawn);
        dlf_draw_end(&s->draw);
    } else {
        memcpy(s->points, drawn, uncorrected * n * sizeof *drawn);
        s->alone_floor = floor_of(&likelihood, drawn);
        dlf_draw_end(&s->draw);
    }
    *done = s->proposed++ == (s->guide ? UNCORRECTED : PREVIEW);
    return isnan(s->floor) || isnan(s->alone_floor) ? dlf_fail_memory(err) : DLF_OK;
}

dlf_status dlf_fidelities_propose(dlf_method *self, size_t round, size_t count,
                                  dlf_executor *executor, dlf_proposal *out, dlf_error *err)
{
    const dlf_problem *p = self->problem;
    dlf_fidelity_state *s = self->state;
    const size_t n = p->prior->n;
    const bool expensive = dlf_proposes_expensive(p, round);
    dlf_rng rng = dlf_stream(p->seed, DLF_FOR_PROPOSAL, round);
    bool done = !s->model;

    if (!s->points && !(s->points = dlf_matrix(&self->arena, count + DLF_PREVIEW_SAMPLES, n)))
        return dlf_fail_memory(err);
    for (size_t r = 0; !s->model && r < count; r++)
        dlf_space_draw(&self->summary->inputs, &rng, s->points + r * n);
    if (s->model && draw_points(self, round, count, executor, &done, err))
        return err->code;
    if (!done)
        return DLF_OK;
    *out =
        (dlf_proposal){s->points, s->model ? s->points + count * n : NULL,
                       !expensive && !dlf_views_estimates(s) && dlf_pairs_may_pay(s->pair_weight),
                       expensive ? choose_repeats(self, round, count) : NULL};
    s->points = NULL;
    s->proposed = 0;
    return expensive && !out->repeats ? dlf_fail_memory(err) : DLF_OK;
}
