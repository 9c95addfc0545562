/* One round of the contest: finds the near rows, fits the candidates, and has them judged. */
#include "core/choose/round.h"
#include "core/candidate/summaries/summaries.h"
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

/* Whether summaries that have no rival are judged all the same. The paper's network has no members
 * that never saw a row. */
static bool is_reviewed(const dlf_candidate *c, const dlf_lesson *lesson)
{
    return lesson->last && lesson->latest < c->rows->count && !c->problem->table &&
           c->problem->selection.recipe == DLF_RECIPE_DEFAULT &&
           !dlf_summary_is_bypassed(c->summary);
}

/* Whether the blend so far is to be heard on the latest rows, which it has not seen. The first two
 * rounds' fits are too rough to compare with. */
static bool recalls(const dlf_contest_round *w, const dlf_candidate *c)
{
    const dlf_problem *p = c->problem;

    return w->lesson.last && w->blend.evaluate && p->compression->contested && !p->table &&
           dlf_round_start(p, w->lesson.round) < c->rows->count &&
           (w->lesson.round > 1 || p->heritage.rows);
}

static bool start(dlf_contest *self, size_t round)
{
    const dlf_candidate *c = &self->entrants[0].candidate;
    const dlf_problem *p = c->problem;
    const size_t count = c->rows->count, first = dlf_round_start(p, round);
    dlf_contest_round *w = self->round = dlf_arena_object(sizeof *w);

    if (!w)
        return false;
    w->lesson = (dlf_lesson){.round = round, .last = count == p->simulations, .latest = first};
    w->lesson.last |= p->tolerance > 0;
    w->phase = p->compression->contested || is_reviewed(c, &w->lesson) ? PLACING : FITTING;
    if (w->phase == FITTING)
        return true;
    /* A round that made no rows takes its parent's latest. */
    if (p->compression->contested) {
        if (p->table || first < count)
            c->summary->first_row = p->table ? p->for_compression : first;
        w->lesson.latest = c->summary->first_row;
    }
    w->lesson.near = w->near = DLF_NEW(&w->arena, bool, count);
    w->lesson.judges = w->judges = DLF_NEW(&w->arena, bool, count);
    w->values = dlf_space_pick(&c->summary->inputs, &w->arena, count, c->rows->parameters);
    w->blend = dlf_contest_likelihood(self, p->observation, c->summary->observed);
    if (w->blend.evaluate && (p->compression->live || recalls(w, c)))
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
    /* Summaries that have no rival have a member that never saw each row. */
    const size_t rows_per_judge = c->problem->compression->contested ? ROWS_PER_JUDGE : 1;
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
        if (r >= latest && judges * rows_per_judge < quota) {
            w->judges[r] = true;
            judges++;
        }
    }
    if (judges < DLF_FEWEST_JUDGES)
        memset(w->judges, 0, rows->count * sizeof *w->judges);
}

/* A table has no order. Rows of one family are held out together, but only the one that stands for
 * a group is near; and once the summaries have been fitted, only if they have closed in on it. */
static void mark_table(dlf_contest_round *w, const dlf_candidate *c)
{
    const dlf_problem *p = c->problem;
    size_t own = 0, judges = 0;

    for (size_t r = p->for_compression; r < c->rows->count; r++)
        own += w->near[r] =
            w->fitted[0] ? dlf_summaries_learned_from(c, r) : c->rows->status[r] == DLF_ROW_VALID;
    const size_t every = dlf_max(ROWS_PER_JUDGE, own / DLF_MOST_JUDGES);

    for (size_t r = 0; r < c->rows->count; r++) {
        const double family[] = {p->table->families[p->table_order[r]], (double)p->seed};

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

/* Whether a cheaper entrant leaves a costly one nothing to win: its form suits the rows, and if it
 * has been judged, it had learned something and had not fallen behind. Unless it is complete, the
 * costly one still gets one trial, once the rounds have closed in. */
static bool is_settled(const dlf_contest *self, const dlf_entrant *costly)
{
    const bool late = self->round->lesson.round + 2 >= costly->candidate.problem->rounds;
    const dlf_adequacy needed = late && isnan(costly->grade.score) ? DLF_COMPLETE : DLF_SUITED;

    for (size_t k = 0; k < self->count; k++) {
        const dlf_entrant *e = self->entrants + k;
        const bool sound = e->weight > 0 && e->grade.score > dlf_clear_errors * e->grade.error;

        if (dlf_adequacy_of(self, k) >= needed && (isnan(e->grade.score) || sound))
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
        return e->defeats < DLF_ROUT && (e->weight > 0 || !is_settled(self, e));
    return e->defeats < DLF_ROUT || lesson->round + 2 == c->problem->rounds;
}

/* With too few rows to judge by, the last verdict stands, unless a candidate has lost its fit. */
static void leave_unjudged(dlf_contest *self)
{
    bool stands = true;

    self->review = (dlf_review){0};
    for (const dlf_entrant *e = self->entrants + 1; e < self->entrants + self->count; e++)
        stands &= !e->weight || e->candidate.type->likelihood(&e->candidate, NULL, NULL).evaluate;
    for (size_t k = 0; !stands && k < self->count; k++) {
        self->entrants[k].weight = k == 0;
        self->entrants[k].defeats = 0;
        self->entrants[k].candidate.summary->direct = false;
    }
}

/* Draws from the latest rows by the likelihood that the blend so far gives the observation. */
static void choose_standing(dlf_contest_round *w, const dlf_rows *rows)
{
    const size_t first = w->lesson.latest;
    double levels[ROWS_FOR_FLOOR], top = -INFINITY, total = 0, passed = 0;

    for (size_t r = first; r < w->n_levels; r++) {
        const bool usable = rows->status[r] == DLF_ROW_VALID && !dlf_row_is_twin(rows, r);

        levels[r - first] = usable ? w->levels[r] : -INFINITY;
        top = fmax(top, levels[r - first]);
    }
    for (size_t r = first; isfinite(top) && r < w->n_levels; r++)
        total += exp(levels[r - first] - top);
    for (size_t r = first; isfinite(top) && r < w->n_levels; r++) {
        passed += DLF_STANDING * exp(levels[r - first] - top) / total;
        while (w->n_standing < DLF_STANDING && (double)w->n_standing + 0.5 < passed)
            w->standing[w->n_standing++] = r;
    }
}

/* Of the entrants that have just been fitted; or else of those that made the blend so far. NULL if
 * out of memory. */
static dlf_judge *call_judge(const dlf_contest *self, bool fitted)
{
    dlf_contest_round *w = self->round;
    dlf_hearing hearing = {.lesson = &w->lesson,
                           .early = !fitted,
                           .n_standing = w->n_standing,
                           .standing = w->standing,
                           .earlier = self->earlier};

    for (size_t k = 0; k < self->count; k++) {
        if (fitted ? !w->fitted[k] : !self->entrants[k].weight)
            continue;
        if (!fitted)
            w->earlier_weights[hearing.count] = self->entrants[k].weight;
        hearing.candidates[hearing.count++] = &self->entrants[k].candidate;
    }
    return dlf_judge_create(&hearing);
}

/* Ends the placing of the rows. False if out of memory. */
static bool mark_rows(dlf_contest *self)
{
    dlf_contest_round *w = self->round;
    const dlf_candidate *c = &self->entrants[0].candidate;
    const bool recalled = recalls(w, c);

    if (recalled)
        choose_standing(w, c->rows);
    (c->problem->table ? mark_table : mark_near)(w, c);
    w->phase = recalled && has_judges(self) ? RECALLING : FITTING;
    if (w->phase == RECALLING)
        self->earlier = call_judge(self, false);
    return w->phase == FITTING || self->earlier;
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
        if (e == self->entrants && w->phase == FITTING && w->near && e->candidate.problem->table)
            mark_table(w, &e->candidate);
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
        return w->placed < w->n_levels || mark_rows(self) ? DLF_OK : dlf_fail_memory(err);
    case RECALLING:
        if (dlf_judge_step(self->earlier, executor, &over, err))
            return err->code;
        w->phase = over ? FITTING : RECALLING;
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
        else
            self->judge = call_judge(self, true);
        return out->done || self->judge ? DLF_OK : dlf_fail_memory(err);
    case JUDGING:
        if (dlf_judge_step(self->judge, executor, &over, err))
            return err->code;
        if (!over)
            return DLF_OK;
        w->phase = REFITTING;
        w->next = 0;
        if (!dlf_give_verdict(self))
            return dlf_fail_memory(err);
        memset(w->judges, 0, summaries->rows->count * sizeof *w->judges);
        return DLF_OK;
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
    const dlf_likelihood *density = dlf_summaries_density(&self->entrants[0].candidate);
    const bool closed = summary->type->live || (summary->problem->table && w->near && density &&
                                                density->truncation.likelihood);

    return !closed || !w->fitted[leader] || set_region(self);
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
        dlf_arena_free((dlf_arena *)self->earlier);
        self->judge = self->earlier = NULL;
        self->round = NULL;
    }
    return DLF_OK;
}
