#include "server/definition/budget.h"

#include "core/score/estimated/partition.h"
#include "server/base/limits.h"

#include <math.h>
#include <string.h>

/* An allowance is a cap: a score that costs nothing spends none of it. */
static bool read_allowance(checker *c, const field *allowance, dlf_problem *problem)
{
    size_t allowed = 0;

    if (!allowance->json)
        return true;
    const bool ok =
        check_limited_count(c, allowance, dlf_needs_of(problem).fewest, MAX_SIMULATIONS, &allowed);

    problem->for_compression = dlf_min(allowed, dlf_needs_of(problem).most);
    return ok;
}

static bool read_simulations(checker *c, field *simulations, field *allowance, dlf_problem *problem)
{
    const size_t fewest = dlf_fewest_for_training(problem) +
                          dlf_max(dlf_needs_of(problem).fewest, problem->for_compression);
    size_t given = 0;
    const size_t usual = dlf_min(dlf_default_simulations(problem) + problem->for_compression,
                                 limits[MAX_SIMULATIONS].value);

    field_default(simulations, json_integer((json_int_t)usual));
    if (!check_limited_count(c, simulations, 1, MAX_SIMULATIONS, &given))
        return false;
    if (given < fewest &&
        !check_rule(c, simulations,
                    "must be a whole number from %zu: %zu for the compression and %zu to train on",
                    fewest, fewest - dlf_fewest_for_training(problem),
                    dlf_fewest_for_training(problem)))
        return false;
    problem->simulations = given;
    if (dlf_needs_of(problem).most && !allowance->json) {
        problem->for_compression = dlf_default_for_compression(problem);
        field_default(allowance, json_integer((json_int_t)problem->for_compression));
    }
    /* Whoever sizes the score has chosen it. */
    if (problem->compression == dlf_summary_type_of("auto") &&
        problem->for_compression != dlf_default_for_compression(problem))
        dlf_set_compression(problem, dlf_find_summary_type("score", problem));
    return true;
}

/* The likelihood is learned in the nuisances too, so the rows must span their prior. */
static void check_cover(checker *c, const field *root, const dlf_problem *problem, size_t i)
{
    const dlf_table *whole = problem->table;
    const field nuisance = field_member(root, "nuisance");
    const size_t count = problem->simulations - problem->for_compression;
    double low = INFINITY, high = -INFINITY;

    for (size_t r = problem->for_compression; r < problem->simulations; r++) {
        low = fmin(low, whole->phi[problem->table_order[r] * whole->n + i]);
        high = fmax(high, whole->phi[problem->table_order[r] * whole->n + i]);
    }
    const double outside = dlf_prior_mass_outside(problem->prior, i, low, high);

    /* Rows drawn from the prior itself leave 2 / count of it outside, on average. */
    if (outside > fmin(fmax(0.01, 10 / (double)count), 0.5))
        check_rule(c, &nuisance,
                   "the table does not cover the prior of \"%s\": its rows span %g to %g, and "
                   "%.0f%% of the "
                   "prior lies outside that; narrow the prior, or add rows",
                   problem->names[i], low, high, 100 * outside);
}

static void check_encoder_rows(checker *c, const field *source, const dlf_problem *problem)
{
    const dlf_table *whole = problem->table;
    const size_t n = whole->n, count = problem->for_compression;
    double *phi = dlf_matrix(&c->arena, count, n), *seeds = dlf_vector(&c->arena, count);
    dlf_design design;

    if (!check_memory(c, phi) || !check_memory(c, seeds))
        return;
    for (size_t r = 0; r < count; r++) {
        memcpy(phi + r * n, whole->phi + problem->table_order[r] * n, n * sizeof *phi);
        seeds[r] = whole->seeds[problem->table_order[r]];
    }
    if (count < dlf_needs_of(problem).fewest)
        check_rule(c, source,
                   "can spare %zu rows to learn a compression, which needs %zu; add rows, or use "
                   "\"score\"",
                   count, dlf_needs_of(problem).fewest);
    else if (!dlf_design_init(&design, &c->arena, &(dlf_table){count, n, 0, phi, seeds, NULL}))
        check_memory(c, NULL);
    else if (dlf_needs_of(problem).matched && !design.matched)
        check_rule(c, source,
                   "has no matched sets, which \"imnn\" needs; add a column \"seed\", and for each "
                   "of many seeds a row at the fiducial point and a step both ways in each "
                   "parameter; or use \"regression\"");
}

static void share_table(checker *c, const field *root, field *allowance, dlf_problem *problem)
{
    const dlf_table *whole = problem->table;
    const field model = field_member(root, "model"), source = field_member(&model, "parameters");
    size_t *order = DLF_NEW(&c->arena, size_t, whole->count), for_training = whole->count;
    dlf_error err;

    if (!check_memory(c, order))
        return;
    for (size_t r = 0; r < whole->count; r++)
        order[r] = r;
    problem->table_order = order;
    problem->simulations = whole->count;
    problem->rounds = 1;
    if (dlf_needs_of(problem).most &&
        dlf_partition_table(whole,
                            allowance->json ? problem->for_compression
                                            : dlf_default_for_compression(problem),
                            allowance->json ? problem->for_compression : dlf_needs_of(problem).most,
                            dlf_fewest_for_training(problem), order, &problem->for_compression,
                            &for_training, &err)) {
        check_fail_with(c, &source, &err);
        return;
    }
    problem->simulations = problem->for_compression + for_training;
    if (for_training < dlf_fewest_for_training(problem))
        check_rule(c, &source, "has %zu rows, and training needs at least %zu", for_training,
                   dlf_fewest_for_training(problem));
    else if (dlf_needs_of(problem).seeds)
        check_encoder_rows(c, &source, problem);
    for (size_t a = 0; !c->cause.code && a < problem->prior->n_eta; a++)
        check_cover(c, root, problem, problem->prior->eta[a]);
}

void check_budget(checker *c, const field *root, dlf_problem *problem)
{
    const field inference = field_member(root, "inference"),
                compression = field_member(root, "compression");
    field simulations = field_member(&inference, "simulations"),
          rounds = field_member(&inference, "rounds");
    field allowance = field_member(&compression, "simulations");
    const bool known = problem->prior && problem->n_data;
    size_t ignored = 0;

    if (known && !read_allowance(c, &allowance, problem))
        return;
    if (known && !problem->table && dlf_learns(problem)) {
        if (!read_simulations(c, &simulations, &allowance, problem))
            return;
        field_default(&rounds, json_integer((json_int_t)dlf_default_rounds(problem)));
        check_count(c, &rounds, 1, dlf_most_rounds(problem), &problem->rounds);
        return;
    }
    /* These make no simulator calls. They ignore a budget, so that one definition can serve all. */
    if (simulations.json)
        check_limited_count(c, &simulations, 0, MAX_SIMULATIONS, &ignored);
    if (rounds.json)
        check_limited_count(c, &rounds, 1, MAX_SIMULATIONS, &ignored);
    if (known && problem->table)
        share_table(c, root, &allowance, problem);
}

bool check_new_calls(checker *c, const field *root, size_t *calls)
{
    const field inference = field_member(root, "inference");
    field simulations = field_member(&inference, "simulations");

    field_default(&simulations, json_integer(0));
    return check_limited_count(c, &simulations, 0, MAX_SIMULATIONS, calls);
}

void check_derived_budget(checker *c, const field *root, dlf_problem *problem)
{
    const field inference = field_member(root, "inference");
    const field simulations = field_member(&inference, "simulations");
    field rounds = field_member(&inference, "rounds");
    size_t calls = 0;

    if (!check_new_calls(c, root, &calls))
        return;
    if (!problem->heritage.rows || problem->table) {
        problem->for_compression = 0;
        check_budget(c, root, problem);
        problem->rounds = problem->heritage.rows ? problem->heritage.refits : problem->rounds;
        return;
    }
    problem->simulations = problem->heritage.reused + calls;
    if (!check_within(c, &simulations, MAX_SIMULATIONS, "with the parent's, it",
                      (double)problem->simulations))
        return;
    const size_t most = dlf_most_rounds(problem);

    field_default(&rounds, json_integer((json_int_t)dlf_default_rounds(problem)));
    if (most)
        check_count(c, &rounds, 1, most, &problem->rounds);
    else if (check_limited_count(c, &rounds, 0, MAX_SIMULATIONS, &calls))
        json_object_del(inference.json, "rounds");
    problem->rounds += problem->heritage.refits;
}
