#include "core/run/budget.h"

#include "core/base/tuning.h"
#include "core/fidelity/fit.h"
#include "core/problem/fidelities.h"
#include "core/stored/summaries.h"

#include <math.h>

size_t dlf_default_simulations(const dlf_problem *problem)
{
    return dlf_max(problem->amortised ? DLF_USUAL_FOR_POSTERIOR : DLF_USUAL_TRAINING_ROWS,
                   DLF_USUAL_ROWS_PER_SUMMARY * dlf_count_summaries(problem)) +
           dlf_needs_of(problem).usual;
}

size_t dlf_default_for_compression(const dlf_problem *problem)
{
    const dlf_summary_needs needs = dlf_needs_of(problem);
    const size_t spare =
        problem->simulations - dlf_min(dlf_fewest_for_training(problem), problem->simulations);

    return dlf_clamp(dlf_min(dlf_min(needs.fifths * problem->simulations / 5, needs.enough), spare),
                     needs.fewest, needs.most);
}

static size_t for_training(const dlf_problem *problem)
{
    return problem->simulations - problem->for_compression;
}

static size_t paper_round(const dlf_problem *problem)
{
    return DLF_PAPER_ROUND_PER_PARAMETER * problem->prior->n_theta;
}

static size_t inherited_for_training(const dlf_problem *problem)
{
    return dlf_max(problem->heritage.rows, problem->for_compression) - problem->for_compression;
}

/* Where the rounds start to grow from, with a tolerance. */
static size_t seed_rows(const dlf_problem *problem)
{
    const size_t usual =
        dlf_max(DLF_FIRST_ROUND_FOR_TOLERANCE, DLF_AMPLE * dlf_fewest_for_training(problem));

    return dlf_min(dlf_max(inherited_for_training(problem), usual), for_training(problem));
}

/* A live summary's last round has two fifths of the rows, and the others share the rest. */
static size_t for_closing_in(const dlf_problem *problem)
{
    return DLF_FIFTHS_FOR_LEARNING * problem->simulations / 5;
}

static size_t rounds_for_closing_in(const dlf_problem *problem, size_t rows)
{
    const size_t smallest =
        dlf_max(DLF_SMALLEST_CONTESTED_ROUND, 5 * dlf_fewest_live_rows(problem) / 4);

    return dlf_min(rows / smallest, DLF_SEARCH_BATCHES);
}

size_t dlf_most_rounds(const dlf_problem *problem)
{
    const size_t held = inherited_for_training(problem);

    return dlf_min(for_training(problem) - (held ? held : dlf_fewest_for_training(problem) - 1),
                   problem->amortised ? 1 : DLF_MOST_ROUNDS);
}

size_t dlf_default_rounds(const dlf_problem *problem)
{
    if (!dlf_learns(problem))
        return 0;
    const size_t held = inherited_for_training(problem), budget = for_training(problem);
    size_t rounds = dlf_min((budget - held) / (DLF_AMPLE * dlf_fewest_for_training(problem)),
                            dlf_pieces(DLF_MOST_DEFAULT_ROUNDS * (budget - held), budget));

    const bool searches = problem->searched && problem->tolerance == 0;

    /* A parent has found the posterior already, unless its child has to learn again. */
    if (problem->rowwise.columns && problem->unobserved)
        rounds = 1;
    else if (searches && held)
        rounds = problem->heritage.refits ? rounds_for_closing_in(problem, (budget - held) / 2) : 1;
    else if (searches)
        rounds = 1 + rounds_for_closing_in(problem, for_closing_in(problem));
    else if (problem->selection.recipe == DLF_RECIPE_PAPER)
        rounds = dlf_pieces(budget - held, paper_round(problem));
    else if (problem->tolerance > 0)
        rounds = !held + (size_t)ceil(log((double)budget / (double)seed_rows(problem)) /
                                      log(dlf_round_growth));
    return dlf_min(dlf_max(rounds, 1), dlf_most_rounds(problem));
}

/* Of the rounds that simulate, and not of their last. */
static size_t rows_for_training_by(const dlf_problem *problem, size_t round, size_t rounds)
{
    const size_t held = inherited_for_training(problem), budget = for_training(problem);
    const bool paper = problem->selection.recipe == DLF_RECIPE_PAPER;

    if (paper && rounds == dlf_pieces(budget - held, paper_round(problem)))
        return held + (round + 1) * paper_round(problem);
    if (!paper && problem->tolerance > 0) {
        /* One row is set aside for each round, so that none is empty. */
        const double end = (double)(budget - (rounds - 1)), ahead = held > 0;
        const double start = fmin((double)dlf_max(seed_rows(problem), held + 1), end);
        const double share = ((double)round + ahead) / ((double)rounds - 1 + ahead);

        return round + (size_t)(start * pow(end / start, share));
    }
    if (held)
        return held + (budget - held) * (round + 1) / rounds;
    if (problem->compression->live && rounds > 2 &&
        for_closing_in(problem) >= (rounds - 1) * dlf_fewest_for_training(problem))
        return for_closing_in(problem) * (round + 1) / (rounds - 1);
    const size_t first = dlf_max(budget / rounds, dlf_fewest_for_training(problem));

    return first + (budget - first) * round / (rounds - 1);
}

void dlf_plan_rounds(dlf_problem *problem)
{
    const size_t refits = problem->heritage.refits, rounds = problem->rounds;

    for (size_t r = 0; r < rounds && !problem->fidelities.used; r++)
        problem->round_end[r] =
            r < refits        ? problem->heritage.rows
            : r + 1 == rounds ? problem->simulations
                              : problem->for_compression +
                                    rows_for_training_by(problem, r - refits, rounds - refits);
}

size_t dlf_first_cheap_round(const dlf_problem *problem)
{
    return problem->heritage.rows ? 0
                                  : 2 * dlf_fewest_live_rows(problem) + problem->fidelities.count;
}

size_t dlf_default_fidelity_rounds(const dlf_problem *problem, size_t cheap, size_t expensive)
{
    const size_t usual =
        problem->heritage.generation ? DLF_FIDELITY_ROUNDS / 2 : DLF_FIDELITY_ROUNDS;

    return dlf_min(usual - !cheap, dlf_max(cheap, expensive));
}

/* The first expensive rows come from the whole prior, and show how the two simulators differ before
 * the rounds close in. The last round of a cheap simulator follows where the others have led. */
void dlf_plan_fidelities(dlf_problem *problem, size_t cheap, size_t expensive, size_t rounds)
{
    dlf_fidelities *f = &problem->fidelities;
    const size_t refits = problem->heritage.refits, batches = rounds - (cheap && rounds > 1);
    size_t made = problem->heritage.rows;

    problem->rounds = refits + rounds;
    for (size_t r = 0; r < problem->rounds; r++) {
        const size_t k = r - dlf_min(r, refits), left = batches - dlf_min(k, batches);
        size_t own = r < refits ? 0 : cheap / (rounds - k);
        /* The batches grow as the rounds close in. */
        size_t batch =
            r < refits || !left ? 0 : 2 * (k + 2) * expensive / (left * (k + batches + 3));

        if (r == 0 && !refits)
            own = dlf_clamp(own, dlf_first_cheap_round(problem), cheap);
        if (r == 0 && !problem->heritage.generation && left > 1)
            batch = dlf_min(dlf_max(batch, DLF_FEWEST_EXPENSIVE), expensive);
        f->cheap_end[r] = made += own;
        problem->round_end[r] = made += batch + (r ? 0 : f->count);
        cheap -= own;
        expensive -= batch;
    }
    problem->simulations = made;
}

void dlf_replan_rounds(dlf_problem *problem, size_t round, size_t latest, size_t rows)
{
    const size_t closing = dlf_max(for_closing_in(problem), rows) - rows;
    const size_t steps = round < DLF_SEARCH_BATCHES ? rounds_for_closing_in(problem, closing) : 0;

    problem->for_compression = 0;
    /* A round whose end has been passed is skipped, and only marks where the next one starts. */
    if (dlf_round_start(problem, round) < latest)
        problem->round_end[round++] = latest;
    if (rows)
        problem->round_end[round++] = rows;
    for (size_t k = 1; k <= steps; k++)
        problem->round_end[round++] = rows + closing * k / steps;
    if (rows < problem->simulations)
        problem->round_end[round++] = problem->simulations;
    problem->rounds = round;
}

static bool all_below(size_t count, const size_t *values, size_t end)
{
    for (size_t k = 0; k < count; k++)
        if (values[k] >= end)
            return false;
    return true;
}

/* A plan may have come in a stranger's bundle. */
static bool plan_is_sound(const dlf_problem *p)
{
    const dlf_fidelities *f = &p->fidelities;
    const dlf_catalogue *c = &p->catalogue;

    return p->simulations < (size_t)1 << 32 && p->for_compression <= p->simulations &&
           p->heritage.rows <= p->simulations && p->heritage.reused <= p->simulations &&
           p->heritage.refits <= DLF_MOST_REFITS &&
           all_below(p->rounds, p->round_end, p->simulations + 1) &&
           all_below(f->used ? p->rounds : 0, f->cheap_end, p->simulations + 1) &&
           (!f->table || all_below(f->count, f->order, f->table->count)) &&
           (!p->table || all_below(p->simulations, p->table_order, p->table->count)) &&
           (!c->rows || (c->phi && all_below(c->count, c->rows, c->table_rows)));
}

void dlf_plan_record(dlf_problem *problem, dlf_record group)
{
    dlf_problem *p = problem;

    if (dlf_record_has(group, "compression", true)) {
        const dlf_summary_type *type = dlf_summary_type_of(
            dlf_record_text(group, "compression", dlf_key_of(p->compression)), &p->on_trial);

        if (dlf_record_require(group, type != NULL) && type)
            dlf_set_compression(p, type);
    }
    dlf_record_size(group, "simulations", &p->simulations);
    dlf_record_size(group, "for_compression", &p->for_compression);
    p->rounds = dlf_record_rows(group, "round_end", p->rounds);
    if (dlf_record_require(group, p->rounds <= DLF_COUNT(p->round_end)))
        dlf_record_array(group, "round_end", DLF_SIZES, p->rounds, 1, p->round_end);
    if (p->fidelities.used && p->rounds <= DLF_COUNT(p->round_end))
        dlf_record_array(group, "cheap_end", DLF_SIZES, p->rounds, 1, p->fidelities.cheap_end);
    if (p->fidelities.table) {
        dlf_fidelities *f = &p->fidelities;

        f->count = dlf_record_rows(group, "table_order", f->count);
        f->order = dlf_record_take(group, "table_order", DLF_SIZES, f->count, 1, f->order);
    }
    if (p->table)
        p->table_order =
            dlf_record_take(group, "table_order", DLF_SIZES, p->simulations, 1, p->table_order);
    if (dlf_record_has(group, "mock_rows", p->catalogue.rows != NULL)) {
        dlf_catalogue *c = &p->catalogue;

        c->count = dlf_record_rows(group, "mock_rows", c->count);
        c->rows = dlf_record_take(group, "mock_rows", DLF_SIZES, c->count, 1, c->rows);
    }
    p->catalogue.moments_only = !dlf_record_has(group, "probabilities", !p->catalogue.moments_only);
    if (!p->catalogue.moments_only)
        dlf_record_flag(group, "probabilities", &(bool){true});
    /* The caller makes these from the whole observation. */
    if (!p->reduction && !p->rowwise.columns)
        p->observation =
            dlf_record_take(group, "observation", DLF_DOUBLES, p->n_data, 1, p->observation);
    if (dlf_record_loading(group) && !group.file->failed)
        dlf_record_require(group, plan_is_sound(p));
}

/* An upper estimate, from the sizes of the largest arrays. */
size_t dlf_memory_needed(const dlf_problem *problem)
{
    const double n = (double)problem->prior->n, d = (double)problem->n_data;
    const double quadratic =
        problem->simulator || problem->searched || n * d * d > DLF_MOST_QUADRATIC_VALUES
            ? 0
            : n * d * d;
    const dlf_summary_needs needs = dlf_needs_of(problem);
    const double summary =
        fmax((double)(needs.held * problem->for_compression) * d, needs.bytes / sizeof(double)) +
        (8 * n + 64) * d + 8 * quadratic;
    const double doubles =
        1e6 + 600 * n * n +
        (double)problem->samples * (2 * (n + (double)problem->derived.count) + 8) + summary +
        ((problem->catalogue.count || problem->compression->global)
             ? 1.5e6 + 100 * d + 2000 * fmin(d, 4000)
             : 0);

    return (size_t)(doubles * sizeof(double) +
                    (dlf_learns(problem) ? problem->method->memory(problem) : 0));
}

dlf_calls dlf_count_calls(const dlf_problem *problem, size_t rows)
{
    const size_t reused = problem->table || problem->fidelities.table
                              ? rows
                              : problem->heritage.reused + dlf_count_cheap_calls(problem, rows);
    const size_t compression = problem->for_compression - dlf_min(reused, problem->for_compression);

    return (dlf_calls){compression, rows - reused - compression - problem->mocks, problem->mocks,
                       rows - reused};
}
