/* One round of the contest: finds the near rows, fits the candidates, and has them judged. */
#include "core/candidate/summaries/summaries.h"
#include "core/choose/contest.h"
#include "core/math/group.h"

#include <gsl/gsl_statistics_double.h>
#include <math.h>
#include <string.h>

enum {
    ROWS_PER_JUDGE = 4,
    ROWS_FOR_FLOOR = 256,
    TASKS = 16,
    /* With fewer valid rows in the latest round, the earlier rounds' stand in for them. */
    FEWEST_LATEST = ROWS_PER_JUDGE * DLF_FEWEST_JUDGES,
};

/* An earlier row is near if the blend is as high there as at all but this share of the latest. */
static const double share_below_floor = 0.02;

/* A likelihood of the data rests on its own form, while DELFI is valid whatever its summaries are.
 * So each candidate joins those before it only if it raises the log chance of all the trials by
 * this. */
static const double nats_needed = 2, clear_errors = 2;

/* A form that needs more widening than this over a whole table may need any at one observation. */
static const double least_table_weight = 0.7;

/* In nats a trial, which is about the share that it takes from a width. */
static const double costly_gain = 0.07;

/* A candidate that does not lead is defeated unless it adds so many nats a parameter to the blend.
 * It is routed by a second defeat in turn if it is costly, or by scoring under this share of the
 * blend's score. */
static const double least_addition = 0.03, routed_share = 0.5;
enum { ROUT = 2 };

struct dlf_contest_round {
    dlf_arena arena;
    enum { PLACING, FITTING, JUDGING, REFITTING } phase;
    dlf_lesson lesson;
    bool *near, *judges;

    /* The blend so far, at the earlier rows and some of the latest. */
    dlf_tempered blend;
    size_t n_levels, placed, work_len;
    double *values, *levels, *work;

    size_t next; /* the entrant that is being fitted */
    bool fitted[DLF_MOST_CANDIDATES];
    dlf_losses losses[DLF_MOST_CANDIDATES];
};

static bool start(dlf_contest *self, size_t round)
{
    const dlf_candidate *c = &self->entrants[0].candidate;
    const dlf_problem *p = c->problem;
    const size_t count = c->rows->count, first = dlf_round_start(p, round);
    dlf_contest_round *w = self->round = dlf_arena_object(sizeof *w);

    if (!w)
        return false;
    w->lesson = (dlf_lesson){.round = round, .last = count == p->simulations, .latest = first};
    w->phase = p->compression->contested ? PLACING : FITTING;
    if (!p->compression->contested)
        return true;
    w->lesson.last |= p->tolerance > 0;
    /* A round that made no rows takes its parent's latest. */
    if (p->table)
        c->summary->first_row = p->for_compression;
    else if (first < count)
        c->summary->first_row = first;
    w->lesson.latest = c->summary->first_row;
    w->lesson.near = w->near = DLF_NEW(&w->arena, bool, count);
    w->lesson.judges = w->judges = DLF_NEW(&w->arena, bool, count);
    w->values = dlf_space_pick(&c->summary->inputs, &w->arena, count, c->rows->parameters);
    w->blend = dlf_contest_likelihood(self, p->observation, c->summary->observed);
    if (w->blend.evaluate && p->compression->live)
        w->n_levels = dlf_min(count, w->lesson.latest + ROWS_FOR_FLOOR);
    w->work_len = 8 * dlf_pieces(w->blend.work_len, 8);
    w->levels = dlf_vector(&w->arena, w->n_levels);
    w->work = dlf_matrix(&w->arena, TASKS, w->work_len);
    return !w->arena.failed;
}

static void place_rows(void *context, size_t task)
{
    const dlf_contest_round *w = context;
    const size_t first = w->placed + task * DLF_TARGET_BATCH;

    if (first < w->n_levels)
        w->blend.evaluate(&w->blend, dlf_min(DLF_TARGET_BATCH, w->n_levels - first),
                          w->values + first * w->blend.space.n, w->levels + first,
                          w->work + task * w->work_len);
}

/* The choice is on the parameters alone, and so biases no likelihood. */
static void mark_near(dlf_contest_round *w, const dlf_candidate *c)
{
    const dlf_rows *rows = c->rows;
    const size_t latest = w->lesson.latest, sampled = w->n_levels ? w->n_levels - latest : 0;
    const double floor = sampled ? gsl_stats_select(w->levels + latest, 1, sampled,
                                                    (size_t)(share_below_floor * (double)sampled))
                                 : 0;
    const size_t enough = dlf_max(FEWEST_LATEST, dlf_fewest_live_rows(c->problem));
    size_t near = 0, judges = 0, quota = 0;

    for (size_t r = latest; r < rows->count; r++)
        quota += rows->status[r] == DLF_ROW_VALID && !dlf_row_is_twin(rows, r);
    for (size_t r = rows->count; r-- > 0;) {
        const bool wanted = r >= latest || !c->problem->compression->live || near < enough ||
                            (sampled && w->levels[r] >= floor);

        w->near[r] = wanted && rows->status[r] == DLF_ROW_VALID;
        if (!w->near[r] || dlf_row_is_twin(rows, r))
            continue;
        near++;
        /* The last rows judge, since no earlier fit has seen them, and they are in no pair. */
        if (r >= latest && judges * ROWS_PER_JUDGE < quota) {
            w->judges[r] = true;
            judges++;
        }
    }
    if (judges < DLF_FEWEST_JUDGES)
        memset(w->judges, 0, rows->count * sizeof *w->judges);
}

/* A table has no order. Rows of one family are held out together, but only the one that stands for
 * a group is near. */
static void mark_table(dlf_contest_round *w, const dlf_candidate *c)
{
    const dlf_problem *p = c->problem;
    const size_t own = c->rows->count - p->for_compression;
    const size_t every = dlf_max(ROWS_PER_JUDGE, own / DLF_MOST_JUDGES);
    size_t judges = 0;

    for (size_t r = 0; r < c->rows->count; r++) {
        const double family[] = {p->table->families[p->table_order[r]], (double)p->seed};

        w->near[r] = r >= p->for_compression && c->rows->status[r] == DLF_ROW_VALID;
        w->judges[r] = (size_t)dlf_fingerprint(2, family) % every == 0;
        judges += w->near[r] && w->judges[r];
    }
    if (judges < DLF_FEWEST_JUDGES || 2 * judges > own)
        memset(w->judges, 0, c->rows->count * sizeof *w->judges);
}

/* The region is set only once the candidates that it is to guard have been fitted. */
static bool set_region(dlf_contest *self)
{
    const dlf_candidate *c = &self->entrants[0].candidate;
    const dlf_contest_round *w = self->round;
    const size_t n = c->summary->inputs.n;
    size_t count = 0;

    for (size_t r = 0; r < c->rows->count; r++)
        if (w->near[r])
            memmove(w->values + count++ * n, w->values + r * n, n * sizeof *w->values);
    return dlf_region_fit(&self->region, &self->arena, &c->summary->inputs, count, w->values);
}

static bool has_judges(const dlf_contest *self)
{
    const size_t count = self->entrants[0].candidate.rows->count;

    return self->round->judges && memchr(self->round->judges, true, count);
}

static dlf_adequacy adequacy_of(const dlf_contest *self, size_t k)
{
    const dlf_candidate *c = &self->entrants[k].candidate;

    return self->round->fitted[k] && c->type->adequacy ? c->type->adequacy(c) : DLF_UNSUITED;
}

/* Whether a cheaper entrant leaves a costly one nothing to win: its form suits the rows, and if it
 * has been judged, it had learned something and had not fallen behind. Unless it is complete, the
 * costly one still gets one trial, once the rounds have closed in. */
static bool is_settled(const dlf_contest *self, const dlf_entrant *costly)
{
    const bool late = self->round->lesson.round + 2 >= costly->candidate.problem->rounds;
    const dlf_adequacy needed = late && isnan(costly->grade.score) ? DLF_COMPLETE : DLF_SUITED;

    for (size_t k = 0; k < self->count; k++) {
        const dlf_entrant *e = self->entrants + k;
        const bool sound = e->weight > 0 && e->grade.score > clear_errors * e->grade.error;

        if (adequacy_of(self, k) >= needed && (isnan(e->grade.score) || sound))
            return true;
    }
    return false;
}

/* Whether an entrant is fitted in this round. A costly one that has been routed stays out, and a
 * cheap one tries again just before the last round. The summaries rest after any defeat, but are
 * always fitted for the result and its checks. */
static bool takes_part(const dlf_contest *self, size_t k)
{
    const dlf_entrant *e = self->entrants + k;
    const dlf_candidate *c = &e->candidate;
    const dlf_lesson *lesson = &self->round->lesson;

    if (k == 0)
        return !e->defeats || lesson->last || !c->summary->type->live || c->rows->invalid ||
               !has_judges(self);
    if (!has_judges(self) || !dlf_summaries_density(&self->entrants[0].candidate))
        return false;
    if (dlf_is_named(c->type, c->problem))
        return true;
    if (c->type->costly)
        return e->defeats < ROUT && (e->weight > 0 || !is_settled(self, e));
    return e->defeats < ROUT || lesson->round + 2 == c->problem->rounds;
}

/* With too few rows to judge by, the last verdict stands, unless a candidate has lost its fit. */
static void leave_unjudged(dlf_contest *self)
{
    bool stands = true;

    for (const dlf_entrant *e = self->entrants + 1; e < self->entrants + self->count; e++)
        stands &= !e->weight || e->candidate.type->likelihood(&e->candidate, NULL, NULL).evaluate;
    for (size_t k = 0; !stands && k < self->count; k++) {
        self->entrants[k].weight = k == 0;
        self->entrants[k].defeats = 0;
        self->entrants[k].candidate.summary->direct = false;
    }
}

static bool start_judge(dlf_contest *self)
{
    dlf_contest_round *w = self->round;
    const dlf_candidate *candidates[DLF_MOST_CANDIDATES];
    size_t count = 0;

    for (size_t k = 0; k < self->count; k++)
        if (w->fitted[k])
            candidates[count++] = &self->entrants[k].candidate;
    self->judge = dlf_judge_create(count, candidates, &w->lesson);
    return self->judge != NULL;
}

/* Hardened summaries say nothing of the nuisances, so a blend with them would misstate those. */
static bool is_hardened(const dlf_summary *summary)
{
    return dlf_has_nuisances(&summary->inputs) && !summary->joint_map &&
           summary->problem->hardening != DLF_HARDEN_NONE;
}

/* Differences of a few hundredths of a nat are beyond the judge, yet move a mean by a fifth of an
 * sd. A candidate whose form suits the rows has far less to learn than the others, and so wins
 * alone unless they clearly add to it. */
static void prefer_sufficient(const dlf_contest *self, double *weights)
{
    for (size_t k = 0, c = 0; k < self->count; c += self->round->fitted[k++]) {
        double alone[DLF_MOST_CANDIDATES] = {0};

        if (adequacy_of(self, k) == DLF_UNSUITED)
            continue;
        alone[c] = 1;
        dlf_judge_blend(self->judge, true, alone);
        const dlf_grade gain = dlf_judge_grade(self->judge, weights, alone);

        if (gain.score < clear_errors * gain.error)
            memcpy(weights, alone, sizeof alone);
    }
}

/* A density of the data as they are has as much to learn as any other candidate, so a tie with it
 * is better blended. */
static bool needs_margin(const dlf_candidate *c)
{
    return c->summary->type->scored && !dlf_is_named(c->type, c->problem);
}

/* A table may have thousands of observations, and each takes a hundred times as long to sample if a
 * costly candidate has any weight. */
static double nats_to_join(const dlf_contest *self, size_t c)
{
    const dlf_entrant *e = self->entrants;

    for (size_t seen = 0; !self->round->fitted[e - self->entrants] || seen++ < c;)
        e++;
    if (e->candidate.problem->table && e->candidate.type->costly)
        return costly_gain * (double)dlf_judge_trials(self->judge);
    return needs_margin(&e->candidate) ? nats_needed : 0;
}

/* Sets the weights of the `count` candidates that were judged. They join by rising cost. */
static void choose_weights(const dlf_contest *self, size_t count, double *weights)
{
    const dlf_contest_round *w = self->round;
    const dlf_summary *summary = self->entrants[0].candidate.summary;
    const size_t first = w->fitted[0] && is_hardened(summary);
    double best = -INFINITY;

    for (size_t last = 0; last < count; last++) {
        double trial[DLF_MOST_CANDIDATES] = {0};

        for (size_t c = dlf_min(first, last); c <= last; c++)
            trial[c] = 1;
        const double total = dlf_judge_blend(self->judge, last > 0 || summary->type->live, trial);

        const bool vetoed = summary->problem->table &&
                            gsl_stats_mean(trial, 1, count) * (double)count < least_table_weight;

        if (last == 0 || (!vetoed && total > best + nats_to_join(self, last))) {
            best = total;
            memcpy(weights, trial, sizeof trial);
        }
    }
    /* Once others have joined, a lesser share of the first must earn its place too. */
    double rest[DLF_MOST_CANDIDATES] = {0};

    for (size_t c = 1; c < count; c++)
        rest[c] = weights[c];
    if (weights[0] > 0 && weights[0] < gsl_stats_max(rest, 1, count) &&
        needs_margin(&self->entrants[self->count - 1].candidate) &&
        dlf_judge_blend(self->judge, true, rest) > best - nats_needed / 2)
        memcpy(weights, rest, sizeof rest);
    prefer_sufficient(self, weights);
}

/* Grades the entrant that was judged as candidate c of `count`, and counts its defeats. */
static void grade(dlf_entrant *e, const dlf_judge *judge, size_t c, size_t count,
                  const double *weights)
{
    const double least = least_addition * (double)e->candidate.problem->prior->n_theta;
    double own[DLF_MOST_CANDIDATES] = {0}, others[DLF_MOST_CANDIDATES] = {0};
    bool leads = true;

    for (size_t other = 0; other < count; other++) {
        own[other] = other == c;
        others[other] = other != c;
        leads &= weights[c] >= weights[other];
    }
    e->grade = dlf_judge_grade(judge, own, NULL);
    if (!leads)
        dlf_judge_blend(judge, true, others);
    if (leads || (weights[c] > 0 && (!needs_margin(&e->candidate) ||
                                     dlf_judge_grade(judge, weights, others).score > least)))
        e->defeats = 0;
    else if (e->grade.score < routed_share * dlf_judge_grade(judge, weights, NULL).score)
        e->defeats = ROUT;
    else
        e->defeats = e->candidate.type->costly ? e->defeats + 1 : 1;
}

static bool give_verdict(dlf_contest *self)
{
    const dlf_contest_round *w = self->round;
    dlf_summary *summary = self->entrants[0].candidate.summary;
    double weights[DLF_MOST_CANDIDATES] = {0};
    size_t count = 0;

    for (size_t k = 0; k < self->count; k++)
        count += w->fitted[k];
    choose_weights(self, count, weights);
    const double score = dlf_judge_grade(self->judge, weights, NULL).score;

    summary->direct = false;
    for (size_t k = 0, c = 0; k < self->count; k++) {
        dlf_entrant *e = self->entrants + k;

        e->weight = w->fitted[k] ? weights[c] : 0;
        summary->direct |= k > 0 && e->weight > 0;
        if (w->fitted[k])
            grade(e, self->judge, c++, count, weights);
        else
            e->grade.score += score - self->score;
    }
    self->score = score;
    summary->errors = dlf_vector(&summary->arena, summary->problem->prior->n_theta);
    if (summary->errors && summary->direct)
        dlf_judge_shifts(self->judge, weights, summary->errors);
    return summary->errors != NULL;
}

/* Steps the next entrant that is due, and sets *over when there is none. */
static dlf_status fit_next(dlf_contest *self, dlf_executor *executor, dlf_training *out, bool *over,
                           dlf_error *err)
{
    dlf_contest_round *w = self->round;
    const dlf_entrant *e = self->entrants + w->next;
    dlf_training own = {.losses = {NAN, NAN}};

    *over = w->next == self->count;
    if (*over)
        return DLF_OK;
    if (w->phase == FITTING ? !takes_part(self, w->next)
                            : !(e->weight > 0 && e->candidate.type->refits)) {
        w->next++;
        return DLF_OK;
    }
    if (e->candidate.type->step(&e->candidate, &w->lesson, executor, &own, err))
        return err->code;
    out->needless = own.needless;
    out->stale = own.stale;
    if (own.done) {
        w->fitted[w->next] = !isnan(own.losses.training) &&
                             e->candidate.type->likelihood(&e->candidate, NULL, NULL).evaluate;
        w->losses[w->next++] = own.losses;
    }
    return DLF_OK;
}

static dlf_status advance(dlf_contest *self, dlf_executor *executor, dlf_training *out,
                          dlf_error *err)
{
    dlf_contest_round *w = self->round;
    const dlf_candidate *summaries = &self->entrants[0].candidate;
    bool over = false;

    switch (w->phase) {
    case PLACING:
        dlf_parallel_for(executor, TASKS, place_rows, w);
        w->placed += (size_t)TASKS * DLF_TARGET_BATCH;
        if (w->placed >= w->n_levels) {
            (summaries->problem->table ? mark_table : mark_near)(w, summaries);
            w->phase = FITTING;
        }
        return DLF_OK;
    case FITTING:
        if (fit_next(self, executor, out, &over, err))
            return err->code;
        if (!over)
            return DLF_OK;
        w->phase = JUDGING;
        out->done = !has_judges(self) || !memchr(w->fitted, true, self->count);
        if (out->done)
            leave_unjudged(self);
        return out->done || start_judge(self) ? DLF_OK : dlf_fail_memory(err);
    case JUDGING:
        if (dlf_judge_step(self->judge, executor, &over, err))
            return err->code;
        if (!over)
            return DLF_OK;
        w->phase = REFITTING;
        w->next = 0;
        memset(w->judges, 0, summaries->rows->count * sizeof *w->judges);
        return give_verdict(self) ? DLF_OK : dlf_fail_memory(err);
    default:
        return fit_next(self, executor, out, &out->done, err);
    }
}

/* False if out of memory. */
static bool conclude(dlf_contest *self, dlf_training *out)
{
    const dlf_contest_round *w = self->round;
    dlf_summary *summary = self->entrants[0].candidate.summary;
    const size_t leader = (size_t)(dlf_contest_leader(self) - self->entrants);

    out->losses = w->losses[w->fitted[leader] ? leader : 0];
    return !summary->type->live || !w->fitted[leader] || set_region(self);
}

dlf_status dlf_contest_step(dlf_contest *self, size_t round, dlf_executor *executor,
                            dlf_training *out, dlf_error *err)
{
    if (!self->round && !start(self, round))
        return dlf_fail_memory(err);
    if (advance(self, executor, out, err))
        return err->code;
    if (out->done && !conclude(self, out))
        return dlf_fail_memory(err);
    if (out->done || out->needless) {
        dlf_arena_free((dlf_arena *)self->round);
        dlf_arena_free((dlf_arena *)self->judge);
        self->judge = NULL;
        self->round = NULL;
    }
    return DLF_OK;
}
