#include "core/choose/judge.h"

#include "core/learn/contrast.h"
#include "core/learn/region.h"
#include "core/math/moments.h"
#include "core/math/sort.h"

#include <gsl/gsl_statistics_double.h>
#include <math.h>
#include <string.h>

enum {
    CHOICES = 8,     /* across a proposal, these lie about half a posterior sd apart */
    MOST_TRIALS = 4, /* for one row; with more parameters, the rows take them in turn */
    AMPLE_JUDGES = 96,
    MOST_VALUES = 1500000, /* data times points, which a costly candidate takes a second over */
    PILOT = 24,            /* rows, which set how far apart the choices lie */
    MOST_PILOTS = 4,
    ROWS_PER_STEP = 48,
};

/* A trial that is nearly always won tells good candidates apart no longer. Past these scores, of at
 * most log(CHOICES), the choices come two and four times closer. */
static const double easy = 1.35, trivial = 1.85;

/* One trial can cost a candidate this many nats at most. A choice that it rules out gets the
 * second.
 */
static const double worst_miss = 30, ruled_out = -300;

/* A ratio of variances that chance does not give a table which follows its prior. */
static const double wider_than_prior = 1.5;

/* A smaller weight is not worth evaluating. */
static const double least_weight = 0.1;

typedef struct {
    size_t count, done;
    size_t *own; /* [count]: the places among the latest rows that give the true parameters */
    dlf_contrast contrast;
    double *moves; /* [CHOICES][trials]: of the trial's own parameter */
} panel;

struct dlf_judge {
    dlf_arena arena;
    size_t count;
    const dlf_candidate *candidates[DLF_MOST_CANDIDATES];
    const dlf_space *space;
    size_t n_theta, theta[DLF_MAX_SUMMARIES]; /* their places in that space */

    /* The latest rows that are near and have seeds of their own. */
    size_t n_latest;
    const size_t *latest;
    dlf_region region;
    double *values, *z;   /* [n_latest][space->n] */
    double *slopes;       /* [space->n][space->n]: how far each of z follows each other */
    size_t *order, *rank; /* [n_theta][n_latest] */
    size_t stride[DLF_MAX_SUMMARIES]; /* in rank, between the choices of each of theta */

    bool early;
    size_t trials_each, pilots;
    panel panels[DLF_PANELS];

    size_t work_len;
    double *data, *work; /* [ROWS_PER_STEP] each */
};

static bool describe_latest(dlf_judge *self, const dlf_rows *rows, const dlf_lesson *lesson)
{
    const size_t n = self->space->n;
    double mean[DLF_MAX_PARAMETERS];
    dlf_table table;
    dlf_error err;

    size_t total = 0, *latest = dlf_rows_independent(rows, lesson->latest, &self->arena, &total);

    for (size_t k = 0; latest && k < total; k++)
        if (lesson->near[latest[k]])
            latest[self->n_latest++] = latest[k];
    self->latest = latest;
    const size_t count = self->n_latest;

    if (dlf_rows_gather(rows, count, self->latest, false, &self->arena, &table, &err))
        return false;
    self->values = dlf_space_pick(self->space, &self->arena, count, table.phi);
    self->z = dlf_matrix(&self->arena, count, n);
    self->slopes = dlf_matrix(&self->arena, n, n);
    self->order = DLF_NEW(&self->arena, size_t, self->n_theta * count);
    self->rank = DLF_NEW(&self->arena, size_t, self->n_theta * count);
    if (self->arena.failed ||
        !dlf_region_fit(&self->region, &self->arena, self->space, count, self->values))
        return false;
    dlf_region_place(&self->region, count, self->values, self->z);
    dlf_moments(count, n, self->z, NULL, mean, self->slopes);
    for (size_t a = 0; a < self->n_theta; a++) {
        if (!dlf_sort_order(count, self->z + self->theta[a], n, self->order + a * count))
            return false;
        for (size_t k = 0; k < count; k++)
            self->rank[a * count + self->order[a * count + k]] = k;
        self->stride[a] = count / CHOICES;
    }
    return true;
}

/* A table's rows say nothing of how the parameters trade off in a posterior, so that comes from the
 * summaries' Fisher matrix. */
static bool follow_fisher(dlf_judge *self, const dlf_summary *summary)
{
    const size_t n = self->space->n;
    const double *covariance = dlf_posterior_covariance(
        self->space->prior, summary->compression.score.fisher, &self->arena);
    double units[DLF_MAX_SUMMARIES];

    for (size_t i = 0; i < n; i++) {
        const dlf_region_axis *axis = self->region.axes + i;

        units[i] = axis->sd * (axis->logarithmic ? summary->centre[i] : 1);
    }
    for (size_t i = 0; covariance && i < n; i++)
        for (size_t j = 0; covariance[i * (n + 1)] > 0 && j < n; j++)
            self->slopes[i * n + j] =
                covariance[i * n + j] / covariance[i * (n + 1)] * units[i] / units[j];
    return covariance != NULL;
}

static void seat_panel(dlf_judge *self, panel *p)
{
    const size_t trials = p->count * self->trials_each;

    p->contrast = dlf_contrast_of(&self->arena, CHOICES, trials, self->count);
    p->moves = dlf_matrix(&self->arena, CHOICES, trials);
}

static bool choose_judges(dlf_judge *self, const dlf_hearing *hearing)
{
    const size_t d = self->candidates[0]->problem->n_data;
    panel *rows = self->panels + DLF_HELD_OUT, *observed = self->panels + DLF_OBSERVED;
    size_t most = DLF_MOST_JUDGES;

    self->trials_each = dlf_clamp(self->n_theta, 1, MOST_TRIALS);
    for (size_t c = 0; c < self->count; c++) {
        const dlf_candidate *one = self->candidates[c];
        const size_t affordable = MOST_VALUES / dlf_max(self->trials_each * CHOICES * d, 1);

        self->work_len = dlf_max(self->work_len, one->type->likelihood(one, NULL, NULL).work_len);
        if (one->type->costly)
            most = dlf_clamp(hearing->early ? 0 : affordable, AMPLE_JUDGES, most);
    }
    self->work_len = dlf_max(self->work_len, dlf_summary_work_len(self->candidates[0]->summary));
    self->work_len = 8 * dlf_pieces(self->work_len, 8);
    rows->own = DLF_NEW(&self->arena, size_t, most);
    observed->own = DLF_NEW(&self->arena, size_t, hearing->n_standing);
    for (size_t k = self->n_latest; !self->arena.failed && k-- > 0;) {
        if (hearing->lesson->judges[self->latest[k]] && rows->count < most)
            rows->own[rows->count++] = k;
        for (size_t s = 0; s < hearing->n_standing; s++)
            if (hearing->standing[s] == self->latest[k])
                observed->own[observed->count++] = k;
    }
    seat_panel(self, rows);
    seat_panel(self, observed);
    self->data = dlf_matrix(&self->arena, ROWS_PER_STEP, d);
    self->work = dlf_matrix(&self->arena, ROWS_PER_STEP, self->work_len);
    return !self->arena.failed;
}

dlf_judge *dlf_judge_create(const dlf_hearing *hearing)
{
    const dlf_candidate *any = hearing->candidates[0];
    const dlf_prior *prior = any->problem->prior;
    dlf_judge *self = dlf_arena_object(sizeof *self);

    if (!self)
        return NULL;
    self->count = hearing->count;
    self->early = hearing->early;
    memcpy((void *)self->candidates, (const void *)hearing->candidates, sizeof self->candidates);
    self->space = &any->summary->inputs;
    self->n_theta = prior->n_theta;
    for (size_t a = 0; a < self->n_theta; a++)
        self->theta[a] = dlf_has_nuisances(self->space) ? prior->theta[a] : a;
    if (!describe_latest(self, any->rows, hearing->lesson) || !choose_judges(self, hearing) ||
        (any->problem->table && !follow_fisher(self, any->summary))) {
        dlf_arena_free(&self->arena);
        return NULL;
    }
    if (hearing->earlier) {
        memcpy(self->stride, hearing->earlier->stride, sizeof self->stride);
        self->pilots = MOST_PILOTS;
    }
    return self;
}

static bool is_smooth(const dlf_judge *self, size_t i)
{
    return !self->space->prior->discrete[self->space->place[i]] && !self->region.axes[i].period;
}

/* The density of a table's rows is taken to be the prior; but where they spread clearly wider than
 * a normal prior, it is their own normal. */
static double log_design(const dlf_judge *self, const double *point)
{
    const dlf_space *space = self->space;
    const dlf_prior *prior = space->prior;
    double u[DLF_MAX_SUMMARIES], correction = 0;

    for (size_t j = 0; j < space->n; j++) {
        const size_t i = space->place[j];
        const dlf_region_axis *axis = self->region.axes + j;
        const double curvature = prior->curvature[i * (prior->n + 1)];

        u[j] = dlf_prior_coordinate(prior, i, point[j]);
        if (prior->block_of[i]->count == 1 && axis->logarithmic == prior->logarithmic[i] &&
            curvature * axis->sd * axis->sd > wider_than_prior)
            correction += (curvature * pow(u[j] - prior->centre[i], 2) -
                           pow((u[j] - axis->centre) / axis->sd, 2)) /
                          2;
    }
    return correction + (dlf_has_nuisances(space) ? dlf_prior_log_density(prior, u)
                                                  : dlf_prior_log_marginal(prior, u));
}

/* Gives parameter i of row `own` the value that it has in row `other`. Returns the log odds of that
 * point against the row's own before the data are seen, which are not finite if it is ruled out. */
static double set_choice(const dlf_judge *self, size_t own, size_t other, size_t i, double *point)
{
    const dlf_space *space = self->space;
    const size_t n = space->n;
    const double move = self->z[other * n + i] - self->z[own * n + i];

    memcpy(point, self->values + own * n, n * sizeof *point);
    point[i] = self->values[other * n + i];
    if (own == other)
        return 0;
    const double alone = log_design(self, point);

    for (size_t j = 0; j < n; j++) {
        const dlf_region_axis *axis = self->region.axes + j;
        const double slope = self->slopes[i * n + j], step = slope * move * axis->sd;

        /* Chance gives a slope of one over the root of the rows. */
        if (j != i && is_smooth(self, i) && is_smooth(self, j) &&
            slope * slope * (double)self->n_latest > 4)
            point[j] = axis->logarithmic ? point[j] * exp(step) : point[j] + step;
    }
    const double level = log_design(self, point);

    /* A round's rows are as dense along their own slopes. */
    if (self->candidates[0]->problem->table)
        return level - alone;
    return isfinite(level) ? 0 : level;
}

/* The choices are evenly spaced in rank, round a circle, and the true one is as likely to be in any
 * place among them. So their order gives nothing away. */
static void set_choices(const dlf_judge *self, const panel *p, size_t trial, double *points)
{
    const size_t a = trial % self->n_theta, own = p->own[trial / self->trials_each];
    const size_t n = self->space->n, count = self->n_latest, i = self->theta[a];
    dlf_rng rng = dlf_stream(self->candidates[0]->problem->seed, DLF_FOR_REPLICATES, trial);
    const size_t ahead = 1 + dlf_below(&rng, CHOICES);

    for (size_t k = 0; k < CHOICES; k++) {
        const size_t back = k < ahead ? 0 : CHOICES * self->stride[a];
        const size_t rank =
            (self->rank[a * count + own] + count + k * self->stride[a] - back) % count;
        const size_t other = self->order[a * count + rank], at = k * p->contrast.trials + trial;
        const double odds = set_choice(self, own, other, i, points + k * n);
        const bool allowed = isfinite(odds);

        p->contrast.base[at] = allowed ? odds : 2 * ruled_out;
        p->moves[at] = self->z[other * n + i] - self->z[own * n + i];
        if (!allowed)
            memcpy(points + k * n, points, n * sizeof *points);
    }
}

/* The observation's turn comes once the rows are done. */
static dlf_panel sitting(const dlf_judge *self)
{
    const panel *rows = self->panels + DLF_HELD_OUT;

    return rows->done < rows->count ? DLF_HELD_OUT : DLF_OBSERVED;
}

static void find_features(const dlf_judge *self, size_t row, const double *data, double *features,
                          double *work)
{
    const dlf_candidate *any = self->candidates[0];
    double digest[2 * DLF_MAX_PARAMETERS + 1];

    if (self->early)
        dlf_summary_digest(any->summary, data, digest, work);
    dlf_features(any->summary, self->early ? digest : dlf_row_digest(any->rows, row), features);
}

static void try_row(void *context, size_t slot)
{
    const dlf_judge *self = context;
    const bool observed = sitting(self) == DLF_OBSERVED;
    const panel *p = self->panels + sitting(self);
    const size_t judge = p->done + slot, row = self->latest[p->own[judge]];
    const size_t first = judge * self->trials_each, count = self->trials_each * CHOICES;
    const size_t trials = p->contrast.trials;
    double points[MOST_TRIALS * CHOICES * DLF_MAX_SUMMARIES], levels[MOST_TRIALS * CHOICES];
    double *work = self->work + slot * self->work_len, features[DLF_MAX_PARAMETERS];
    const double *data = self->data + slot * self->candidates[0]->problem->n_data;

    for (size_t t = 0; t < self->trials_each; t++)
        set_choices(self, p, first + t, points + t * CHOICES * self->space->n);
    for (size_t c = 0; c < self->count; c++) {
        const dlf_candidate *one = self->candidates[c];
        const dlf_tempered likelihood =
            observed ? one->type->likelihood(one, one->problem->observation, one->summary->observed)
                     : one->type->likelihood(one, data, NULL);

        if (one->type->held_out && !observed) {
            find_features(self, row, data, features, work);
            one->type->held_out(one, row, features, count, points, levels, work);
        } else {
            likelihood.evaluate(&likelihood, count, points, levels, work);
        }
        for (size_t j = 0; j < count; j++) {
            const size_t k = j % CHOICES;
            const double lead = levels[j] - levels[j - k];

            p->contrast.offsets[(c * CHOICES + k) * trials + first + j / CHOICES] =
                k ? fmax(fmin(lead, worst_miss), ruled_out) : 0;
        }
    }
}

/* After the pilot's rows: whether any parameter's trials were too easy, and are to be held again.
 */
static bool narrow_choices(dlf_judge *self)
{
    const panel *p = self->panels + DLF_HELD_OUT;
    double best[DLF_MAX_SUMMARIES] = {0};
    bool narrowed = false;

    for (size_t c = 0; c < self->count; c++) {
        double weights[DLF_MOST_CANDIDATES] = {0};

        weights[c] = 1;
        dlf_contrast_score(&p->contrast, weights, NULL);
        for (size_t a = 0; a < dlf_min(self->n_theta, p->done * self->trials_each); a++) {
            const size_t held = dlf_pieces(p->done * self->trials_each - a, self->n_theta);

            best[a] = fmax(best[a], log(CHOICES) + gsl_stats_mean(p->contrast.scores + a,
                                                                  self->n_theta, held));
        }
    }
    for (size_t a = 0; a < self->n_theta; a++)
        if (best[a] > easy && self->stride[a] > 1 &&
            !self->space->prior->discrete[self->space->place[self->theta[a]]]) {
            self->stride[a] = dlf_pieces(self->stride[a], best[a] > trivial ? 4 : 2);
            narrowed = true;
        }
    return narrowed;
}

/* A candidate with `held_out` goes by the row's digest. */
static bool needs_data(const dlf_judge *self)
{
    for (size_t c = 0; c < self->count; c++)
        if (!self->candidates[c]->type->held_out)
            return true;
    return self->early;
}

dlf_status dlf_judge_step(dlf_judge *self, dlf_executor *executor, bool *done, dlf_error *err)
{
    const dlf_rows *rows = self->candidates[0]->rows;
    const bool held_out = sitting(self) == DLF_HELD_OUT;
    panel *p = self->panels + sitting(self);
    const size_t count = dlf_min(p->done ? ROWS_PER_STEP : PILOT, p->count - p->done);

    for (size_t slot = 0; held_out && needs_data(self) && slot < count; slot++)
        if (dlf_rows_read(rows, self->latest[p->own[p->done + slot]],
                          self->data + slot * rows->problem->n_data, err))
            return err->code;
    dlf_parallel_for(executor, count, try_row, self);
    p->done += count;
    if (held_out && p->done <= PILOT && self->pilots++ < MOST_PILOTS && narrow_choices(self))
        p->done = 0;
    p = self->panels + sitting(self);
    *done = p->done == p->count;
    return DLF_OK;
}

size_t dlf_judge_trials(const dlf_judge *self)
{
    return self->panels[DLF_HELD_OUT].contrast.trials;
}

dlf_grade dlf_judge_grade(const dlf_judge *self, const double *weights, const double *other)
{
    static const double none[DLF_MOST_CANDIDATES];
    const panel *p = self->panels + DLF_HELD_OUT;
    const double scale = (double)self->n_theta / (double)self->trials_each;
    double gains[DLF_MOST_JUDGES] = {0};

    for (int sign = -1; sign <= 1; sign += 2) {
        const double *base = other ? other : none;

        dlf_contrast_score(&p->contrast, sign > 0 ? weights : base, NULL);
        for (size_t t = 0; t < p->contrast.trials; t++)
            gains[t / self->trials_each] += sign * scale * p->contrast.scores[t];
    }
    return (dlf_grade){gsl_stats_mean(gains, 1, p->count),
                       gsl_stats_sd(gains, 1, p->count) / sqrt((double)p->count)};
}

/* From weights that are scaled to this sum. */
static double climb(const dlf_judge *self, double sum, double *weights)
{
    const panel *p = self->panels + DLF_HELD_OUT;
    double shares[DLF_MOST_CONTRASTED] = {0}, total = 0;

    for (size_t c = 0; c < self->count; c++)
        total += weights[c];
    for (size_t c = 0; c < self->count; c++)
        shares[c] = weights[c] * sum / total;
    dlf_contrast_climb(&p->contrast, shares);
    memcpy(weights, shares, self->count * sizeof *weights);
    return dlf_contrast_score(&p->contrast, shares, NULL);
}

double dlf_judge_blend(const dlf_judge *self, double nats_to_widen, double *weights)
{
    double wider[DLF_MOST_CANDIDATES] = {0};

    climb(self, 1, weights);
    for (size_t c = 0; c < self->count; c++)
        weights[c] *= weights[c] >= least_weight;
    const double whole = climb(self, 1, weights);

    memcpy(wider, weights, self->count * sizeof *weights);
    const double widened = climb(self, 0.8, wider);

    if (!(widened > whole + nats_to_widen))
        return whole;
    memcpy(weights, wider, self->count * sizeof *weights);
    return widened;
}

dlf_trials dlf_judge_posteriors(const dlf_judge *self, dlf_panel which, const double *weights,
                                dlf_arena *arena)
{
    const panel *p = self->panels + which;
    const size_t count = p->contrast.trials;
    const dlf_trials trials = {count, DLF_NEW(arena, dlf_trial, count)};

    dlf_contrast_score(&p->contrast, weights, NULL);
    for (size_t t = 0; trials.each && t < count; t++) {
        dlf_trial *one = trials.each + t;

        for (size_t k = 0; k < CHOICES; k++) {
            const double chance = p->contrast.chances[k * count + t] + (k == 0);
            const double move = p->moves[k * count + t];

            one->mean += chance * move;
            one->variance += chance * move * move;
            one->below += move < 0 ? chance : 0;
            one->own += move == 0 ? chance : 0;
        }
        one->variance = fmax(one->variance - one->mean * one->mean, 0);
    }
    return trials;
}
