#include "server/definition/settings.h"

#include "server/base/limits.h"

enum { DEFAULT_SAMPLES = 10000, FEWEST_SAMPLES = 10 };

static const char *const hardenings[] = {
    [DLF_HARDEN_PRIOR] = "prior", [DLF_HARDEN_FLAT] = "flat", [DLF_HARDEN_NONE] = "none"};
static const char *const methods[] = {[DLF_DELFI] = "delfi", [DLF_EXACT] = "exact"};

bool check_seed(checker *c, field *f, uint64_t *seed)
{
    size_t value = 0;

    field_default(f, json_integer(0));
    const bool ok = check_count(c, f, 0, ((size_t)1 << 53) - 1, &value);

    *seed = value;
    return ok;
}

void check_unavailable(checker *c, const field *object, const char *key)
{
    const field member = field_member(object, key);

    if (member.json)
        check_fail(c, &member, "this version of delfid does not have \"%s\"", key);
}

static size_t choice_or_default(checker *c, const field *object, const char *key,
                                const char *const *choices, size_t count, size_t usual)
{
    field member = field_member(object, key);

    field_default(&member, json_string(choices[usual]));
    check_choice(c, &member, choices, count, &usual);
    return usual;
}

static void read_compression(checker *c, const field *root, dlf_problem *problem)
{
    static const char *const keys[] = {"type", "hardening", "refine_fiducial", "simulations", NULL};
    static const char *const types[] = {"auto", "score"};
    const bool paper = problem->recipe == DLF_RECIPE_PAPER;
    field compression = field_member(root, "compression");
    size_t allowance = 0;

    field_default(&compression, json_object());
    if (!check_object(c, &compression, keys))
        return;
    field refine = field_member(&compression, "refine_fiducial");
    const field simulations = field_member(&compression, "simulations");

    choice_or_default(c, &compression, "type", types, DLF_COUNT(types), 0);
    problem->hardening =
        choice_or_default(c, &compression, "hardening", hardenings, DLF_COUNT(hardenings),
                          paper ? DLF_HARDEN_FLAT : DLF_HARDEN_PRIOR);
    field_default(&refine, json_boolean(!paper));
    check_flag(c, &refine, &problem->refine_fiducial);
    /* A built-in model's score costs no simulations, so any allowance is enough. */
    if (simulations.json)
        check_count(c, &simulations, 0, LIMIT_SIMULATIONS, &allowance);
}

static bool check_rows(checker *c, const field *f, const dlf_problem *problem, size_t rows)
{
    const size_t values = problem->prior ? rows * problem->prior->n : 0;

    return values <= LIMIT_ROWS_TIMES_PARAMETERS ||
           check_fail_limit(c, f, "this times the number of parameters", (double)values,
                            LIMIT_ROWS_TIMES_PARAMETERS);
}

static void read_budget(checker *c, const field *inference, dlf_problem *problem)
{
    field simulations = field_member(inference, "simulations");
    field rounds = field_member(inference, "rounds");

    /* The exact method ignores a budget, so that one definition serves for both methods. */
    if (!problem->prior || problem->method == DLF_EXACT) {
        size_t ignored = 0;

        if (simulations.json)
            check_count(c, &simulations, problem->method == DLF_DELFI, LIMIT_SIMULATIONS, &ignored);
        if (rounds.json)
            check_count(c, &rounds, 1, LIMIT_SIMULATIONS, &ignored);
        return;
    }
    field_default(&simulations, json_integer((json_int_t)dlf_default_simulations(problem)));
    if (!check_count(c, &simulations, dlf_fewest_simulations(problem), LIMIT_SIMULATIONS,
                     &problem->simulations) ||
        !check_rows(c, &simulations, problem, problem->simulations))
        problem->simulations = LIMIT_SIMULATIONS;
    else if ((double)problem->simulations * (double)problem->n_data > LIMIT_STORED_VALUES)
        check_fail_limit(c, &simulations, "this times the length of the data",
                         (double)problem->simulations * (double)problem->n_data,
                         LIMIT_STORED_VALUES);
    field_default(&rounds, json_integer((json_int_t)dlf_default_rounds(problem)));
    check_count(c, &rounds, 1, dlf_most_rounds(problem), &problem->rounds);
}

void check_settings(checker *c, const field *root, dlf_problem *problem)
{
    static const char *const keys[] = {"method",    "simulations", "rounds", "samples",
                                       "tolerance", "estimators",  "preset", NULL};
    static const char *const presets[] = {"paper"};
    field inference = field_member(root, "inference"), seed = field_member(root, "seed");
    size_t chosen = 0;

    field_default(&inference, json_object());
    const bool usable = check_object(c, &inference, keys);
    const field preset = field_member(&inference, "preset");
    field samples = field_member(&inference, "samples");

    if (preset.json && check_choice(c, &preset, presets, DLF_COUNT(presets), &chosen))
        problem->recipe = DLF_RECIPE_PAPER;
    read_compression(c, root, problem);
    check_seed(c, &seed, &problem->seed);
    if (!usable)
        return;
    problem->method =
        choice_or_default(c, &inference, "method", methods, DLF_COUNT(methods), DLF_DELFI);
    check_unavailable(c, &inference, "tolerance");
    check_unavailable(c, &inference, "estimators");
    read_budget(c, &inference, problem);
    field_default(&samples, json_integer(DEFAULT_SAMPLES));
    if (check_count(c, &samples, FEWEST_SAMPLES, LIMIT_SAMPLES, &problem->samples))
        check_rows(c, &samples, problem, problem->samples);

    const size_t summaries =
        problem->prior ? dlf_hardened_size(problem->prior, problem->hardening) : 0;
    const field nuisance = field_member(root, "nuisance");

    if (problem->method == DLF_DELFI && summaries > DLF_MAX_SUMMARIES)
        check_fail(c, &nuisance,
                   "DELFI would have to learn %zu summaries, past the limit of %d; make more "
                   "parameters nuisances, and harden against them",
                   summaries, DLF_MAX_SUMMARIES);
}
