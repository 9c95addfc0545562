/* Turns the estimates of the targets into summaries.
 *
 * DELFI gets one for each parameter, as a score. A method that learns the posterior also gets the
 * estimates of their squares, where those say more; and the level of the noise, where that is
 * uneven. */
#include "core/math/circle.h"
#include "core/summary/global/state.h"

#include <gsl/gsl_statistics_double.h>
#include <math.h>
#include <string.h>

/* How an output comes from the estimates. All are doubles, so that they are stored as a matrix. */
typedef struct {
    double target; /* or -1, if nothing was learned of it */
    /* If there is a period, it is the angle of that target and the next, once these are undone. */
    double period, centre, frames[4];
} pick;

enum { PICK_TERMS = sizeof(pick) / sizeof(double), MOST_ROWS_FOR_SCORE = 4096 };

size_t dlf_count_picks(const dlf_summary *self)
{
    return self->type->scored ? self->problem->prior->n : dlf_count_moments(self->problem);
}

void dlf_picks_apply(const dlf_summary *self, const double *picks, const double *estimates,
                     double *out)
{
    const pick *first = (const pick *)picks;

    for (const pick *p = first; p < first + dlf_count_picks(self); p++, out++) {
        const double *e = estimates + (size_t)fmax(p->target, 0);

        *out = p->target < 0 ? 0 : *e;
        if (p->period)
            *out =
                dlf_wrap_about(dlf_estimated_angle(p->period, p->frames, e), p->centre, p->period);
    }
}

/* A parameter that the data give only up to its sign shows in its square. */
static void choose_picks(const dlf_summary *self, const dlf_targets *t, pick *picks)
{
    const dlf_prior *prior = self->problem->prior;
    const double chance = dlf_explained_by_chance / (double)(t->count - t->first_own);
    /* Small steps with matched seeds explain little, yet give the slopes exactly. */
    const double least = dlf_estimates_are_local(self->problem) ? 0 : chance;

    for (size_t a = 0; a < t->n; a++) {
        const size_t i = t->places[a];
        const double first = dlf_targets_explained(t, 2 * a), place = 2 * (double)a;
        const double second = dlf_targets_explained(t, 2 * a + 1);

        if (!self->type->scored) {
            picks[2 * a].target = first > chance ? place : -1;
            picks[2 * a + 1].target =
                t->noise_target == 2 * a + 1 ||
                        (second > chance && (prior->period[i] || dlf_targets_square_adds(t, a)))
                    ? place + 1
                    : -1;
        } else if (!(fmax(first, second) > least)) {
            picks[a].target = -1;
        } else if (prior->period[i]) {
            picks[a] = (pick){place, prior->period[i], self->centre[i], {0}};
            memcpy(picks[a].frames, t->frames + 4 * a, sizeof picks->frames);
        } else {
            picks[a].target = place + (second > 2 * first + chance);
        }
    }
}

/* The estimate of a square has no slope in its parameter, so a score would lose it. That
 * parameter's column of phi[count][n] is replaced by the square, with the same spread. */
static void unfold(const dlf_summary *self, const dlf_targets *t, size_t i, size_t count,
                   double *phi)
{
    const size_t n = t->n, own = t->count - t->first_own;
    const double sd = gsl_stats_sd(phi + i, n, count);

    for (size_t r = 0; r < count; r++)
        phi[r * n + i] =
            self->centre[i] + sd * t->targets[2 * ((t->first_own + r * own / count) * n + i) + 1];
}

/* Their normal score over the rows gives the Fisher matrix to harden by. */
dlf_status dlf_picks_adopt(dlf_summary *self, const dlf_targets *t, double **picks, dlf_error *err)
{
    const dlf_prior *prior = self->problem->prior;
    const size_t k = dlf_count_picks(self), n = prior->n, own = t->count - t->first_own;
    const bool local = dlf_estimates_are_local(self->problem);
    const size_t count = local ? own : dlf_min(own, MOST_ROWS_FOR_SCORE);
    DLF_SCRATCH(arena);
    double *features = dlf_matrix(&arena, count, k), *phi = dlf_matrix(&arena, count, n);
    double *seeds = dlf_vector(&arena, count);
    const dlf_table table = {count, n, k, phi, seeds, features};

    *picks = dlf_matrix(&self->arena, k, PICK_TERMS);
    if (arena.failed || !*picks)
        return dlf_fail_memory(err);
    choose_picks(self, t, (pick *)*picks);
    for (size_t r = 0; r < count; r++) {
        const size_t row = t->first_own + r * own / count;
        const double *values = dlf_row_phi(t->rows, t->valid[row]);

        seeds[r] = local ? t->rows->seeds[t->valid[row]] : 0;
        dlf_picks_apply(self, *picks, t->estimates + row * 2 * t->n, features + r * k);
        for (size_t i = 0; i < n; i++)
            phi[r * n + i] = prior->period[i]
                                 ? dlf_wrap_about(values[i], self->centre[i], prior->period[i])
                                 : values[i];
    }
    for (size_t i = 0; self->type->scored && i < n; i++)
        if (((const pick *)*picks)[i].target == 2 * (double)i + 1)
            unfold(self, t, i, count, phi);
    if (self->type->scored)
        return dlf_summary_estimate_score(self, &table, &dlf_linear_only, self->centre, err);
    return dlf_compression_init_raw(&self->compression, &self->arena, k, features) &&
                   dlf_compression_select(&self->compression, count, features)
               ? dlf_summary_adopt_score(self, NULL, err)
               : dlf_fail_memory(err);
}

void dlf_picks_record(const dlf_summary *self, double **picks, dlf_record model)
{
    dlf_record_optional(model, "picks", dlf_count_picks(self), PICK_TERMS, picks);
    for (size_t k = 0; *picks && k < dlf_count_picks(self); k++) {
        const pick *p = (const pick *)*picks + k;

        dlf_record_require(model,
                           p->target + (p->period != 0) < (double)dlf_count_moments(self->problem));
    }
}
