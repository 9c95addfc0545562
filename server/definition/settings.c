#include "server/definition/settings.h"

#include "core/infer/combined.h"
#include "core/infer/fidelities/fidelities.h"
#include "core/infer/rowwise/rowwise.h"
#include "server/base/limits.h"
#include "server/definition/compression.h"
#include "server/definition/estimators.h"

#include <math.h>

enum { DEFAULT_SAMPLES = 10000, FEWEST_SAMPLES = 10 };

bool check_seed(checker *c, field *f, uint64_t *seed)
{
    size_t value = 0;

    field_default(f, json_integer(0));
    const bool ok = check_count(c, f, 0, ((size_t)1 << 53) - 1, &value);

    *seed = value;
    return ok;
}

/* The samples' own scatter is part of a mean's error, so they bound the tolerance. */
static void read_tolerance(checker *c, const field *inference, dlf_problem *problem)
{
    const field f = field_member(inference, "tolerance");
    const double least = problem->samples ? 1.5 / sqrt((double)problem->samples) : 0;

    if (!f.json || !check_number(c, &f, &problem->tolerance))
        return;
    if (!(problem->tolerance > 0 && problem->tolerance <= 1))
        check_rule(c, &f, "must be above 0 and at most 1: it is a fraction of each sd");
    else if (problem->tolerance < least)
        check_rule(c, &f, "cannot be met with %zu samples; give at least %.2g, or more samples",
                   problem->samples, least * 1.05);
}

static void read_method(checker *c, const field *inference, dlf_problem *problem)
{
    const field f = field_member(inference, "method");
    const char *names[16];
    size_t count = 0;

    for (; dlf_method_types[count] && count < DLF_COUNT(names); count++)
        names[count] = dlf_method_types[count]->name;
    dlf_set_method(problem,
                   dlf_method_types[check_choice_or(c, inference, "method", names, count, 0)]);
    if (!dlf_learns(problem) && !problem->simulator) {
        check_fail(c, &f, "\"%s\" needs a built-in model, whose likelihood is known",
                   problem->method->name);
        dlf_set_method(problem, dlf_method_types[0]);
    }
    if (problem->rowwise.columns)
        dlf_set_method(problem, &dlf_rowwise);
    else if (problem->fidelities.used)
        dlf_set_method(problem, &dlf_two_fidelities);
}

/* What the method cannot do. */
static void check_method(checker *c, const field *root, const dlf_problem *problem)
{
    const field inference = field_member(root, "inference"),
                nuisance = field_member(root, "nuisance");
    const field rounds = field_member(&inference, "rounds"),
                preset = field_member(&inference, "preset");
    const field observations = field_member(root, "observations");
    const field training = field_member(root, "training_priors");

    if (observations.json && !dlf_learns(problem))
        check_rule(c, &observations,
                   "are each tested against simulations, and an \"exact\" job has none; choose "
                   "another method");
    if (!problem->amortised)
        return;
    if (training.json)
        check_fail(c, &training,
                   "are for a learned likelihood, and \"npe\" learns a posterior; use the method "
                   "\"delfi\", also to fix a parameter in a derived job");
    if (json_number_value(rounds.json) > 1 && !problem->table)
        check_rule(c, &rounds,
                   "must be 1, since \"npe\" learns from draws over the whole prior; \"delfi\" is "
                   "the sequential method");
    if (preset.json)
        check_rule(c, &preset, "is for the method \"delfi\"");
    if (problem->prior && problem->prior->n_theta > DLF_MAX_SUMMARIES / 2)
        check_fail(c, &nuisance,
                   "\"npe\" learns at most %d parameters of interest; make more of them nuisances",
                   DLF_MAX_SUMMARIES / 2);
}

static void read_samples(checker *c, const field *inference, dlf_problem *problem)
{
    field samples = field_member(inference, "samples");

    field_default(&samples,
                  json_integer((json_int_t)dlf_min(DEFAULT_SAMPLES, limits[MAX_SAMPLES].value)));
    check_limited_count(c, &samples, FEWEST_SAMPLES, MAX_SAMPLES, &problem->samples);
}

void check_combined_settings(checker *c, const field *root, dlf_problem *problem)
{
    static const char *const keys[] = {"samples", "simulations", NULL};
    static const char *const of_parts[] = {"observation", "observations",  "compression",
                                           "calibration", "contamination", "training_priors"};
    field inference = field_member(root, "inference"), seed = field_member(root, "seed");

    problem->method = &dlf_combined;
    problem->asked = DLF_ASK_NONE;
    dlf_set_compression(problem, dlf_choose_summary_type(problem, false));
    check_seed(c, &seed, &problem->seed);
    for (size_t k = 0; k < DLF_COUNT(of_parts); k++) {
        const field f = field_member(root, of_parts[k]);

        if (f.json)
            check_rule(c, &f, "belongs to each part, and a combined job has none of its own");
    }
    field_default(&inference, json_object());
    if (!check_object(c, &inference, keys))
        return;
    const field simulations = field_member(&inference, "simulations");

    if (json_number_value(simulations.json) != 0)
        check_rule(c, &simulations,
                   "a combined job makes none. To simulate where its posterior lies, derive a job "
                   "from a part, with this one as a \"samples\" prior, and combine that");
    read_samples(c, &inference, problem);
}

bool check_settings(checker *c, const field *root, dlf_problem *problem)
{
    static const char *const keys[] = {"method",    "simulations", "rounds", "samples",
                                       "tolerance", "estimators",  "preset", NULL};
    static const char *const presets[] = {"paper", "paper_pretrained"};
    field inference = field_member(root, "inference"), seed = field_member(root, "seed");
    size_t chosen = 0;

    field_default(&inference, json_object());
    const bool usable = check_object(c, &inference, keys);
    const field preset = field_member(&inference, "preset");
    const field nuisance = field_member(root, "nuisance");

    if (preset.json && check_choice(c, &preset, presets, DLF_COUNT(presets), &chosen))
        problem->selection.recipe = DLF_RECIPE_PAPER;
    problem->selection.pretrained = chosen == 1;
    check_seed(c, &seed, &problem->seed);
    if (usable)
        read_method(c, &inference, problem);
    if (usable)
        check_estimators(c, &inference, problem);
    check_method(c, root, problem);
    problem->training = dlf_learns(problem) ? problem->training : NULL;
    check_compression(c, root, problem);
    if (!usable)
        return false;
    read_samples(c, &inference, problem);
    read_tolerance(c, &inference, problem);

    const size_t learned =
        problem->prior && dlf_learns(problem)
            ? dlf_max(problem->amortised ? 0 : dlf_count_inputs(problem),
                      problem->compression->scored ? dlf_count_summaries(problem) : 0)
            : 0;

    return learned <= DLF_MAX_SUMMARIES ||
           check_fail(
               c, &nuisance,
               "the method would have to learn in %zu dimensions, past the limit of %d; make more "
               "parameters nuisances, and harden against them (a table's must be fixed)",
               learned, DLF_MAX_SUMMARIES);
}
