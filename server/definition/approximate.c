#include "server/definition/approximate.h"

#include "core/base/tuning.h"
#include "core/math/group.h"
#include "core/run/budget.h"

#include <string.h>

static void refuse(checker *c, const field *f)
{
    if (f->json)
        check_fail(c, f, "does not go with \"model.approximate\"; leave it out");
}

static void refuse_unless(checker *c, const field *f, const char *usual)
{
    if (!json_is_string(f->json) || strcmp(json_string_value(f->json), usual) != 0)
        refuse(c, f);
}

static void refuse_settings(checker *c, const field *root, const built_model *model)
{
    static const char *const of_inference[] = {"tolerance", "estimators", "preset"};
    static const char *const of_compression[] = {"simulations", "mean", "derivatives", "covariance",
                                                 "covariance_derivatives"};
    const field inference = field_member(root, "inference"), own = field_member(root, "model");
    const field compression = field_member(root, "compression");
    const field calibration = field_member(root, "calibration");
    const field method = field_member(&inference, "method"),
                type = field_member(&compression, "type");
    const field others[] = {field_member(root, "observations"), field_member(&calibration, "data"),
                            model->independent ? field_member(&own, "independent_rows")
                                               : (field){0},
                            model->table ? calibration : (field){0}};

    for (size_t k = 0; k < DLF_COUNT(of_inference); k++)
        refuse(c, (field[]){field_member(&inference, of_inference[k])});
    for (size_t k = 0; k < DLF_COUNT(of_compression); k++)
        refuse(c, (field[]){field_member(&compression, of_compression[k])});
    for (size_t k = 0; k < DLF_COUNT(others); k++)
        refuse(c, others + k);
    refuse_unless(c, &method, "delfi");
    refuse_unless(c, &type, "auto");
}

void check_approximate(checker *c, const field *root, built_model *model, dlf_problem *problem)
{
    static const char *const keys[] = {"simulator", "simulations", "config", "job", NULL};
    const field settings = field_member(root, "model"), f = field_member(&settings, "approximate");
    const field simulator = field_member(&f, "simulator"), job = field_member(&f, "job");
    const field nuisance = field_member(root, "nuisance");
    field config = field_member(&f, "config");

    if (!f.json || !check_object(c, &f, keys))
        return;
    problem->fidelities.used = true;
    refuse_settings(c, root, model);
    if (problem->prior && problem->prior->n_theta > DLF_MAX_SUMMARIES / 2)
        check_fail(c, &nuisance,
                   "a job with two simulators has at most %d parameters of interest; make more of "
                   "them nuisances",
                   DLF_MAX_SUMMARIES / 2);
    if (job.json ? json_object_size(f.json) > 1 : !simulator.json) {
        check_fail(c, &f,
                   "must be {\"simulator\": NAME, \"simulations\": N}, or {\"job\": ID} for a "
                   "finished job or table of the cheap model");
    } else if (job.json) {
        check_text(c, &job, LIMIT_NAME_BYTES, &model->approximate_job);
    } else {
        const json_t *own = field_member(&settings, "config").json;

        field_default(&config, own ? json_deep_copy(own) : json_object());
        if (check_remote(c, &simulator, &config, &model->approximate_simulator) &&
            model->simulator && strcmp(model->simulator, model->approximate_simulator) == 0 &&
            json_equal(own, config.json))
            check_rule(c, &simulator, "is the model's own; name another, or give it a \"config\"");
    }
}

/* Rows that share a seed or a group are not independent, so each family gives only its first. */
static bool plan_table(checker *c, const field *root, dlf_fidelities *f)
{
    const field model = field_member(root, "model"), source = field_member(&model, "parameters");
    size_t *order = DLF_NEW(&c->arena, size_t, f->table->count);
    dlf_groups families;

    if (!order || !dlf_group(&families, &c->arena, f->table->count, f->table->families))
        return check_memory(c, NULL);
    f->order = order;
    f->count = 0;
    for (size_t r = 0; r < f->table->count; r++)
        if (families.rows[families.start[families.of[r]]] == r)
            order[f->count++] = r;
    return f->count >= DLF_LEAST_EXPENSIVE_BUDGET ||
           check_rule(c, &source,
                      "has %zu rows that share neither a seed nor a point with another, and a "
                      "correction takes %d",
                      f->count, DLF_LEAST_EXPENSIVE_BUDGET);
}

void check_approximate_budget(checker *c, const field *root, dlf_problem *problem)
{
    const field model = field_member(root, "model"), inference = field_member(root, "inference");
    const field approximate = field_member(&model, "approximate");
    field of_cheap = field_member(&approximate, "simulations");
    field of_expensive = field_member(&inference, "simulations");
    field rounds = field_member(&inference, "rounds");
    const bool derived = problem->heritage.rows && problem->heritage.generation;
    const bool served = field_member(&approximate, "simulator").json;
    dlf_fidelities *f = &problem->fidelities;
    size_t cheap = 0, expensive = 0, count = 0;

    /* The job's rows are not known until it is submitted. */
    if (!problem->prior || !problem->n_data || (!served && !problem->heritage.rows) ||
        (f->table && !plan_table(c, root, f)))
        return;
    const size_t fewest =
        derived ? 0 : dlf_max(DLF_FEWEST_CONTESTED, 2 * dlf_first_cheap_round(problem));

    if (served)
        field_default(&of_cheap,
                      json_integer((json_int_t)(derived ? 0 : dlf_max(DLF_USUAL_CHEAP, fewest))));
    if (!f->table)
        field_default(&of_expensive, json_integer(derived ? 0 : DLF_USUAL_EXPENSIVE));
    if ((served && !check_limited_count(c, &of_cheap, fewest, MAX_SIMULATIONS, &cheap)) ||
        (!f->table &&
         !check_limited_count(c, &of_expensive, derived ? 0 : DLF_LEAST_EXPENSIVE_BUDGET,
                              MAX_SIMULATIONS, &expensive)))
        return;
    if (cheap || expensive) {
        field_default(&rounds, json_integer((json_int_t)dlf_default_fidelity_rounds(problem, cheap,
                                                                                    expensive)));
        if (!check_count(c, &rounds, 1, DLF_MOST_ROUNDS, &count))
            return;
    } else if (!derived) {
        problem->heritage.refits = DLF_MOST_REFITS;
    }
    dlf_plan_fidelities(problem, cheap, expensive, count);
    check_within(c, &of_expensive, MAX_SIMULATIONS, "with all the other simulations, it",
                 (double)problem->simulations);
}
