#include "core/infer/fidelities/round.h"
#include "core/problem/fidelities.h"

#include <math.h>

enum { ROWS_PLACED = 4096, FEWEST_PASSES = 3 };

/* In nats. The estimates keep their guide while they are within the first of the lead. A view that
 * trails by the second, and has less than half the leader's score, rests until the last round. */
static const double guided_within = 0.5, resting_beyond = 1;

void dlf_fidelity_round_free(dlf_fidelity_round *round)
{
    if (!round)
        return;
    for (size_t k = 0; k < DLF_COUNT(round->emulators); k++) {
        dlf_emulation_end(round->emulations + k);
        dlf_arena_free((dlf_arena *)round->emulators[k]);
    }
    for (size_t view = 0; view < DLF_VIEWS; view++)
        dlf_corrected_fit_free(round->fits[view]);
    dlf_fit_free(round->validity);
    dlf_arena_free(&round->arena);
}

static void go_on(dlf_fidelity_round *w)
{
    w->phase++;
    w->next = 0;
}

/* With no model yet, every level is zero, and every row is near. */
static bool place(dlf_method *self, dlf_fidelity_round *w)
{
    const dlf_fidelity_state *s = self->state;
    const dlf_rows *rows = self->rows;
    const size_t first = w->next, count = dlf_min(ROWS_PLACED, rows->count - first);
    const dlf_tempered corrected = dlf_observed_likelihood(self);

    if (s->model && !dlf_levels_at(&corrected, count, dlf_row_phi(rows, first), w->levels + first))
        return false;
    if (w->alone) {
        const dlf_tempered alone = dlf_uncorrected(self, s->guide, true);

        if (!dlf_levels_at(&alone, count, dlf_row_phi(rows, first), w->alone + first))
            return false;
    }
    if ((w->next += count) < rows->count)
        return true;
    go_on(w);
    self->summary->outdated = s->model != NULL;
    return dlf_find_near_rows(rows, w->levels, s->model ? s->floor : 0, w->alone, s->alone_floor,
                              &w->arena, &w->near);
}

/* The first round's estimates have been trained already. */
static dlf_status estimate(dlf_method *self, dlf_fidelity_round *w, dlf_executor *executor,
                           dlf_training *out, dlf_error *err)
{
    dlf_summary *summary = self->summary;

    summary->near = w->near.teaching;
    const dlf_status status =
        w->round || summary->outdated
            ? summary->type->update(summary, self->rows, executor, &out->stale, err)
            : DLF_OK;

    summary->near = NULL;
    if (out->stale || !(w->round || summary->outdated))
        go_on(w);
    return status;
}

static bool can_be_framed(const dlf_summary *summary, dlf_columns columns)
{
    return dlf_count_columns(summary, columns) <= DLF_LARGEST_COVARIANCE &&
           (columns == DLF_DATA || dlf_count_features(summary));
}

static bool rests(const dlf_method *self, const dlf_fidelity_round *w, dlf_view view)
{
    const dlf_fidelity_report *report = &((const dlf_fidelity_state *)self->state)->report;
    const double score = report->views[view].score, best = report->review.score;

    return w->round > 1 && w->round + 1 < self->problem->rounds &&
           dlf_view_types[view].columns == DLF_DATA && score < best - resting_beyond &&
           score < best / 2;
}

static dlf_status emulate(dlf_method *self, dlf_fidelity_round *w, dlf_error *err)
{
    const dlf_columns columns = w->next == GUIDE ? DLF_FEATURES : (dlf_columns)w->next;
    dlf_emulation *e = w->emulations + w->next;
    bool done =
        !can_be_framed(self->summary, columns) ||
        (columns == DLF_DATA && rests(self, w, DLF_VIEW_DATA) && rests(self, w, DLF_VIEW_MEAN));

    if (!done && !e->rows.space)
        return dlf_emulation_start(e, self->summary, columns, self->rows,
                                   w->next == GUIDE ? w->near.teaching : w->near.cheap, NULL, err);
    e->rows.framed = true;
    if (!done && !dlf_emulation_step(e, w->emulators + w->next, &(dlf_losses){0}, &done))
        return dlf_fail_memory(err);
    if (done && (!w->emulators[w->next] || e->passes >= FEWEST_PASSES) &&
        ++w->next == DLF_COUNT(w->emulators))
        go_on(w);
    return DLF_OK;
}

/* A far row needs its partner, unless the cheap simulator has no part; and estimates do not hold
 * there at all. */
static dlf_status gather(const dlf_method *self, dlf_fidelity_round *w, dlf_view view,
                         dlf_expensive_rows *out, dlf_error *err)
{
    const dlf_columns columns = dlf_view_types[view].columns;
    const dlf_near_rows *near = &w->near;
    size_t *chosen = DLF_NEW(&w->arena, size_t, near->count), count = 0;
    size_t *partners = DLF_NEW(&w->arena, size_t, near->count);
    bool *partnered = DLF_NEW(&w->arena, bool, near->count);
    dlf_table own, others;

    if (w->arena.failed)
        return dlf_fail_memory(err);
    for (size_t k = 0; k < (columns == DLF_FEATURES ? near->near : near->count); k++) {
        const size_t row = near->expensive[k];

        chosen[count] = row;
        partnered[count] = near->partners[row] != SIZE_MAX;
        partners[count] = partnered[count] ? near->partners[row] : row;
        count += k < near->near || partnered[count] || view == DLF_VIEW_EXPENSIVE;
    }
    if (dlf_gather_columns(self->summary, columns, self->rows, count, chosen, &w->arena, &own,
                           err) ||
        dlf_gather_columns(self->summary, columns, self->rows, count, partners, &w->arena, &others,
                           err))
        return err->code;
    *out = (dlf_expensive_rows){&self->summary->inputs,
                                own.n_data,
                                count,
                                near->near,
                                own.phi,
                                own.data,
                                others.data,
                                partnered,
                                &w->emulations[columns].rows,
                                w->emulators[columns]};
    return DLF_OK;
}

static bool takes_part(const dlf_method *self, const dlf_fidelity_round *w, dlf_view view)
{
    const dlf_view_type *type = dlf_view_types + view;

    return w->near.near >= DLF_FEWEST_EXPENSIVE && !rests(self, w, view) &&
           can_be_framed(self->summary, type->columns) &&
           (type->reliance == DLF_NOTHING_CHEAP || w->emulators[type->columns]);
}

static dlf_view_grade grade_of(const dlf_method *self, const dlf_fidelity_round *w, dlf_view view)
{
    if (!w->fits[view] || !dlf_corrected_fit_model(w->fits[view]))
        return rests(self, w, view) ? ((const dlf_fidelity_state *)self->state)->report.views[view]
                                    : (dlf_view_grade){NAN, NAN, NAN, NAN};
    const dlf_corrected_review *r = dlf_corrected_fit_review(w->fits[view]);

    return (dlf_view_grade){r->score, r->error, r->explained, r->shared};
}

static void choose(dlf_method *self, dlf_fidelity_round *w)
{
    dlf_fidelity_state *s = self->state;
    dlf_fidelity_report report = {.p_data = NAN, .p_summaries = NAN};
    dlf_corrected_fit *best = NULL;
    double highest = -INFINITY, of_estimates = -INFINITY;

    for (size_t view = 0; view < DLF_VIEWS; view++) {
        const dlf_view_grade grade = report.views[view] = grade_of(self, w, view);
        const double merit = grade.score - dlf_view_types[view].handicap * grade.error;

        if (w->fits[view] && merit > highest) {
            best = w->fits[view];
            highest = merit;
            report.chosen = (double)view;
            report.review = *dlf_corrected_fit_review(best);
        }
        if (dlf_view_types[view].columns == DLF_FEATURES)
            of_estimates = fmax(of_estimates, grade.score);
    }
    s->report = report;
    s->pair_weight = w->emulators[DLF_DATA] ? w->emulators[DLF_DATA]->pair_weight : 1;
    dlf_corrected_free(s->model);
    s->model = best ? dlf_corrected_fit_release(best) : NULL;
    dlf_arena_free((dlf_arena *)s->guide);
    s->guide = NULL;
    if (best && of_estimates > report.review.score - guided_within) {
        s->guide = w->emulators[GUIDE];
        w->emulators[GUIDE] = NULL;
    }
}

static dlf_status correct(dlf_method *self, dlf_fidelity_round *w, dlf_error *err)
{
    dlf_corrected_fit **fit = w->fits + w->next;
    bool done = !takes_part(self, w, w->next);
    dlf_expensive_rows rows;

    if (!done && !*fit) {
        if (gather(self, w, w->next, &rows, err))
            return err->code;
        *fit = dlf_corrected_fit_create(&rows, dlf_view_types[w->next].reliance);
    }
    if (!done && !(*fit && dlf_corrected_fit_step(*fit, &done)))
        return dlf_fail_memory(err);
    if (done && ++w->next == DLF_VIEWS) {
        choose(self, w);
        go_on(w);
    }
    return DLF_OK;
}

static dlf_status start_validity(const dlf_method *self, dlf_fidelity_round *w, dlf_error *err)
{
    const dlf_problem *p = self->problem;
    size_t count = 0;
    const size_t *chosen = dlf_rows_for_validity(self->rows, &w->arena, &count);
    bool *valid = DLF_NEW(&w->arena, bool, count), logarithmic[DLF_MAX_PARAMETERS] = {0};
    dlf_table table;

    if (!chosen || !valid)
        return dlf_fail_memory(err);
    if (dlf_rows_gather(self->rows, count, chosen, false, &w->arena, &table, err))
        return err->code;
    for (size_t k = 0; k < count; k++)
        valid[k] = self->rows->status[chosen[k]] == DLF_ROW_VALID;
    for (size_t i = 0; i < table.n; i++)
        logarithmic[i] = p->prior->logarithmic[i] && !p->fidelities.table;
    return dlf_fit_create(&(dlf_training_set){count, table.n, 0, table.phi, table.data, valid,
                                              .logarithmic = logarithmic},
                          &p->selection, NULL, dlf_subseed(p->seed, DLF_FOR_TRAINING, w->round),
                          &w->validity, err);
}

static dlf_status learn_validity(dlf_method *self, dlf_fidelity_round *w, dlf_executor *executor,
                                 bool *done, dlf_error *err)
{
    dlf_fidelity_state *s = self->state;
    dlf_likelihood *learned = NULL;

    *done = !s->model || !dlf_tally_rows(self->rows, false).invalid;
    if (*done)
        return DLF_OK;
    if (!w->validity)
        return start_validity(self, w, err);
    if (dlf_fit_step(w->validity, executor, &learned, &(dlf_losses){0}, err))
        return err->code;
    if ((*done = learned != NULL)) {
        dlf_likelihood_free(s->validity);
        s->validity = learned;
    }
    return DLF_OK;
}

static dlf_status refuse(const dlf_method *self, dlf_error *err)
{
    const dlf_row_tally expensive = dlf_tally_rows(self->rows, false);

    if (expensive.count - expensive.invalid < DLF_FEWEST_EXPENSIVE)
        return dlf_fail(err, DLF_ENUMERIC,
                        "only %zu of the %zu expensive simulations were valid, and a correction "
                        "takes %d; add some, or bound the priors to where the model has an answer",
                        expensive.count - expensive.invalid, expensive.count, DLF_FEWEST_EXPENSIVE);
    return dlf_fail(err, DLF_ENUMERIC,
                    "nothing could be learned from the two simulators: their data do not vary, or "
                    "are more than %d and do not follow the parameters in the approximate one",
                    DLF_LARGEST_COVARIANCE);
}

static dlf_status advance(dlf_method *self, dlf_fidelity_round *w, dlf_executor *executor,
                          dlf_training *out, dlf_error *err)
{
    const dlf_fidelity_state *s = self->state;
    const bool last = w->round + 1 == self->problem->rounds;
    dlf_status status = DLF_OK;
    bool done = !last;

    switch (w->phase) {
    case PLACING:
        return place(self, w) ? DLF_OK : dlf_fail_memory(err);
    case ESTIMATING:
        return estimate(self, w, executor, out, err);
    case EMULATING:
        return emulate(self, w, err);
    case CORRECTING:
        return correct(self, w, err);
    case LEARNING_VALIDITY:
        status = learn_validity(self, w, executor, &done, err);
        break;
    default:
        if (last && !s->model)
            return refuse(self, err);
        if (last)
            status = (w->phase == SURVEYING ? dlf_survey_posterior
                                            : dlf_survey_alone)(self, executor, &done, err);
    }
    if (!status && done)
        go_on(w);
    return status;
}

dlf_status dlf_fidelities_train(dlf_method *self, size_t round, dlf_executor *executor,
                                dlf_training *out, dlf_error *err)
{
    dlf_fidelity_state *s = self->state;

    if (!s->round && (s->round = dlf_arena_object(sizeof *s->round))) {
        s->round->round = round;
        s->round->levels = dlf_vector(&s->round->arena, self->rows->count);
        if (s->guide)
            s->round->alone = dlf_vector(&s->round->arena, self->rows->count);
    }
    if (!s->round || s->round->arena.failed)
        return dlf_fail_memory(err);
    if (advance(self, s->round, executor, out, err))
        return err->code;
    if ((out->done = s->round->phase == ENDED)) {
        dlf_fidelity_round_free(s->round);
        s->round = NULL;
    }
    return DLF_OK;
}
