#include "server/definition/settings.h"

#include "server/base/limits.h"
#include "server/definition/budget.h"
#include "server/definition/compression.h"
#include "server/definition/estimators.h"

enum { DEFAULT_SAMPLES = 10000, FEWEST_SAMPLES = 10 };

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
    const field method = field_member(&inference, "method"),
                nuisance = field_member(root, "nuisance");
    field samples = field_member(&inference, "samples");

    if (preset.json && check_choice(c, &preset, presets, DLF_COUNT(presets), &chosen))
        problem->recipe = DLF_RECIPE_PAPER;
    check_seed(c, &seed, &problem->seed);
    if (usable)
        problem->method =
            check_choice_or(c, &inference, "method", methods, DLF_COUNT(methods), DLF_DELFI);
    if (problem->method == DLF_EXACT && !problem->simulator) {
        check_fail(c, &method, "\"exact\" needs a built-in model, whose likelihood is known");
        problem->method = DLF_DELFI;
    }
    check_compression(c, root, problem);
    if (!usable)
        return;
    check_unavailable(c, &inference, "tolerance");
    check_estimators(c, &inference, problem);
    field_default(&samples, json_integer(DEFAULT_SAMPLES));
    if (check_count(c, &samples, FEWEST_SAMPLES, LIMIT_SAMPLES, &problem->samples))
        check_rows(c, &samples, problem, problem->samples);

    const size_t learned =
        problem->prior && problem->method == DLF_DELFI
            ? dlf_max(dlf_count_inputs(problem),
                      problem->compressor == DLF_RAW ? 0 : dlf_count_summaries(problem))
            : 0;

    if (learned > DLF_MAX_SUMMARIES)
        check_fail(c, &nuisance,
                   "DELFI would have to learn in %zu dimensions, past the limit of %d; make more "
                   "parameters nuisances, and harden against them (a table's must be fixed)",
                   learned, DLF_MAX_SUMMARIES);
    else
        check_budget(c, root, problem);
}
