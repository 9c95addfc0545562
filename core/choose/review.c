#include "core/choose/review.h"

#include "core/math/tail.h"

#include <gsl/gsl_sort_double.h>
#include <math.h>

/* Two fits in turn share rows, but choose their candidates, features and weights anew. Were they
 * equally good and independent, each would scatter over seeds by 0.71 of the move between them.
 * Measured over seeds, the share is a little more. */
static const double share_of_move = 0.76;

/* A rougher fit is the wider by its own scatter, so what a posterior's variance has lost is not the
 * later fit's error. But this share of the squared move always is. */
static const double least_share_left = 1.0 / 3;

/* A width is learned from the rows as a whole, which moves it by so much over the root of the
 * trials. Two fits in turn share most of that. */
static const double width_noise = 0.3;

/* The observation's own move is one draw, and has this weight beside the held-out rows' mean. */
static const double own_share = 0.3;

/* A candidate has a say about the observation if it scores this share of what the blend does. */
static const double competent_share = 0.6;

/* The share of a trial's step in the distribution function that lies in a central interval. */
static double share_inside(const dlf_trial *trial, double level)
{
    const double low = (1 - level) / 2, high = 1 - low, step = fmax(trial->own, 1e-9);

    return fmax(fmin(trial->below + step, high) - fmax(trial->below, low), 0) / step;
}

bool dlf_review_coverage(const dlf_judge *judge, const double *weights, size_t n_theta,
                         dlf_parameter_review *out)
{
    DLF_SCRATCH(arena);
    const dlf_trials trials = dlf_judge_posteriors(judge, DLF_HELD_OUT, weights, &arena);

    for (size_t a = 0; trials.each && a < n_theta; a++) {
        double count = 0, in68 = 0, in95 = 0, sum = 0, squares = 0;

        for (size_t t = a; t < trials.count; t += n_theta, count++) {
            in68 += share_inside(trials.each + t, 0.68);
            in95 += share_inside(trials.each + t, 0.95);
            sum += trials.each[t].mean;
            squares += pow(trials.each[t].mean, 2);
        }
        out[a] = (dlf_parameter_review){
            count, in68 / count, in95 / count,
            .mean_error = squares > 0 ? sqrt((sum * sum / squares + 1) / count) : 0};
    }
    return trials.each != NULL;
}

typedef enum { MEAN, SD, VARIANCE } moment;

static double moment_of(const dlf_trial *trial, moment which)
{
    if (which == MEAN)
        return trial->mean;
    return which == SD ? sqrt(trial->variance) : trial->variance;
}

/* The same trials under two likelihoods, of which those of parameter a are meant. */
typedef struct {
    const dlf_trials *from, *to;
    size_t a, n_theta;
} comparison;

static size_t count_trials(const comparison *c)
{
    const size_t end = dlf_min(c->from->count, c->to->count);

    return c->a < end ? dlf_pieces(end - c->a, c->n_theta) : 0;
}

static double change_in(const comparison *c, moment which, size_t k)
{
    const size_t t = c->a + k * c->n_theta;

    return moment_of(c->to->each + t, which) - moment_of(c->from->each + t, which);
}

static double mean_change(const comparison *c, moment which)
{
    double mean = 0;

    for (size_t k = 0; k < count_trials(c); k++)
        mean += change_in(c, which, k) / (double)count_trials(c);
    return mean;
}

static double mean_variance(const comparison *c)
{
    double mean = 0;

    for (size_t k = 0; k < count_trials(c); k++)
        mean += c->to->each[c->a + k * c->n_theta].variance / (double)count_trials(c);
    return mean;
}

/* About a centre. It is from the mean absolute change, since a few rows at the proposal's edge
 * change far more than the rest. */
static double squared_move(const comparison *rows, const comparison *own, moment which,
                           double centre)
{
    const double share = count_trials(own) ? own_share : 0;
    double size = 0;

    for (size_t k = 0; k < count_trials(rows); k++)
        size += fabs(change_in(rows, which, k) - centre) / (double)count_trials(rows);
    return (1 - share) * M_PI_2 * size * size + share * pow(mean_change(own, which) - centre, 2);
}

bool dlf_review_moves(const dlf_judge *judge, const double *weights, const dlf_judge *earlier,
                      const double *earlier_weights, size_t n_theta, dlf_parameter_review *out)
{
    DLF_SCRATCH(arena);
    dlf_trials before[DLF_PANELS], after[DLF_PANELS];

    for (dlf_panel panel = 0; panel < DLF_PANELS; panel++) {
        before[panel] = dlf_judge_posteriors(earlier, panel, earlier_weights, &arena);
        after[panel] = dlf_judge_posteriors(judge, panel, weights, &arena);
    }
    for (size_t a = 0; !arena.failed && a < n_theta; a++) {
        const comparison rows = {before + DLF_HELD_OUT, after + DLF_HELD_OUT, a, n_theta};
        const comparison own = {before + DLF_OBSERVED, after + DLF_OBSERVED, a, n_theta};
        const double variance = mean_variance(&rows);
        const double of_mean = squared_move(&rows, &own, MEAN, 0);
        const double of_sd = squared_move(&rows, &own, SD, mean_change(&rows, SD));

        if (!(variance > 0 && of_mean > 0))
            continue;
        const double left =
            fmin(fmax(1 + mean_change(&rows, VARIANCE) / of_mean, least_share_left), 1);

        out[a].mean_error = share_of_move * sqrt(left * of_mean / variance);
        out[a].sd_error =
            hypot(share_of_move * sqrt(left * of_sd / variance), width_noise / sqrt(out[a].trials));
    }
    return !arena.failed;
}

/* The trials of all the parameters are pooled, each in its own posterior's sds. */
static bool hear_candidate(const dlf_judge *judge, const dlf_trials *blend, size_t c,
                           size_t n_theta, dlf_dispute *worst)
{
    DLF_SCRATCH(arena);
    double alone[DLF_MOST_CANDIDATES] = {0}, sd[DLF_MAX_SUMMARIES];

    alone[c] = 1;
    const dlf_trials rows = dlf_judge_posteriors(judge, DLF_HELD_OUT, alone, &arena);
    const dlf_trials own = dlf_judge_posteriors(judge, DLF_OBSERVED, alone, &arena);
    double *usual = dlf_vector(&arena, rows.count);

    if (arena.failed)
        return false;
    for (size_t a = 0; a < n_theta; a++) {
        const comparison pair = {&rows, blend + DLF_HELD_OUT, a, n_theta};

        sd[a] = sqrt(mean_variance(&pair)) + 1e-9;
        for (size_t k = 0; k < count_trials(&pair); k++)
            usual[a + k * n_theta] = fabs(change_in(&pair, MEAN, k)) / sd[a];
    }
    gsl_sort(usual, 1, rows.count);
    for (size_t a = 0; a < n_theta; a++) {
        const double shift =
            mean_change(&(comparison){blend + DLF_OBSERVED, &own, a, n_theta}, MEAN) / sd[a];
        const double p_value = dlf_tail_chance(rows.count, usual, fabs(shift));

        if (!(p_value >= worst->p_value))
            *worst = (dlf_dispute){p_value, c, a, shift};
    }
    return true;
}

bool dlf_review_dispute(const dlf_judge *judge, size_t count, const double *weights, size_t n_theta,
                        dlf_dispute *out)
{
    DLF_SCRATCH(arena);
    const dlf_trials blend[] = {dlf_judge_posteriors(judge, DLF_HELD_OUT, weights, &arena),
                                dlf_judge_posteriors(judge, DLF_OBSERVED, weights, &arena)};
    const double needed = competent_share * dlf_judge_grade(judge, weights, NULL).score;
    double total = 0, tests = 0;

    *out = (dlf_dispute){.p_value = NAN};
    for (size_t c = 0; c < count; c++)
        total += weights[c];
    for (size_t c = 0; !arena.failed && blend[DLF_OBSERVED].count && c < count; c++) {
        double alone[DLF_MOST_CANDIDATES] = {0};

        alone[c] = 1;
        if (weights[c] == total || dlf_judge_grade(judge, alone, NULL).score < needed)
            continue;
        arena.failed |= !hear_candidate(judge, blend, c, n_theta, out);
        tests += (double)n_theta;
    }
    out->p_value = dlf_least_of(out->p_value, tests);
    return !arena.failed;
}

void dlf_review_record(dlf_review *self, size_t n_theta, dlf_record group)
{
    if (!dlf_record_has(group, "parameters", self->first_judge > 0))
        return;
    dlf_record_array(group, "parameters", DLF_DOUBLES, n_theta,
                     sizeof *self->parameters / sizeof(double), self->parameters);
    dlf_record_size(group, "first_judge", &self->first_judge);
    dlf_record_flag(group, "moves_known", &self->moves_known);
    dlf_record_real(group, "p_agreement", &self->dispute.p_value);
    dlf_record_size(group, "dissenter", &self->dispute.candidate);
    dlf_record_size(group, "disputed", &self->dispute.parameter);
    dlf_record_real(group, "shift", &self->dispute.shift);
    dlf_record_real(group, "observation", &self->observation);
    dlf_record_require(group, self->dispute.candidate < DLF_MOST_CANDIDATES &&
                                  self->dispute.parameter < n_theta);
}
