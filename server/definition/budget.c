#include "server/definition/budget.h"

#include "core/base/tuning.h"
#include "server/base/limits.h"
#include "server/definition/approximate.h"
#include "server/definition/table_plan.h"

#include <math.h>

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
    return true;
}

/* "auto" takes a normal score if the budget is too small for a contest, or if the job gives that
 * score another share than its usual one. */
static void settle_contest(const field *simulations, const field *allowance, dlf_problem *problem)
{
    dlf_problem scored = *problem;

    dlf_set_compression(&scored, dlf_score_type(problem));
    scored.simulations = simulations->json
                             ? (size_t)fmin(fmax(json_number_value(simulations->json), 0), 1e9)
                             : dlf_default_simulations(problem);
    if (scored.simulations < dlf_max(DLF_FEWEST_CONTESTED, 20 * problem->prior->n) ||
        (allowance->json &&
         json_number_value(allowance->json) != (double)dlf_default_for_compression(&scored)))
        dlf_set_compression(problem, scored.compression);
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

    if (problem->fidelities.used) {
        check_approximate_budget(c, root, problem);
        return;
    }
    if (known && problem->compression->live && problem->asked == DLF_ASK_AUTO &&
        !problem->reduction)
        settle_contest(&simulations, &allowance, problem);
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
        check_table_plan(c, root, allowance.json != NULL, problem);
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

    if (problem->fidelities.used) {
        check_approximate_budget(c, root, problem);
        return;
    }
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
