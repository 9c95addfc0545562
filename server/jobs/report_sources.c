#include "server/jobs/report_sources.h"

#include "server/jobs/verdict.h"

#include <string.h>

/* How far a prior's distribution function may be from its samples', beyond chance. */
static const double gap_allowed = 0.05;

void report_prior_fits(const job *j, json_t *result)
{
    const json_t *priors = json_object_get(j->definition->json, "priors");
    json_t *list = json_array();

    for (size_t k = 0; k < json_array_size(priors); k++) {
        const json_t *entry = json_array_get(priors, k), *fit = json_object_get(entry, "fit");
        const json_t *quality = json_object_get(fit, "quality");
        json_t *one = json_object_get(entry, "parameter");

        if (!fit)
            continue;
        json_t *names =
            one ? json_pack("[O]", one) : json_copy(json_object_get(entry, "parameters"));
        const double gap = json_number_at(quality, "gap", 0);
        const double by_chance = json_number_at(quality, "gap_by_chance", 0);

        if (gap > by_chance + gap_allowed)
            verdict_warn(
                result, DLF_POOR_FIT,
                json_sprintf("The prior of %s differs from its held-out samples by %.2f in its "
                             "distribution function. Give it more independent samples, or choose "
                             "parameters in which they are closer to normal.",
                             json_string_value(json_array_get(names, 0)), gap));
        json_array_append_new(
            list,
            json_pack("{s:o, s:I, s:I, s:f, s:f, s:f}", "parameters", names, "components",
                      (json_int_t)json_array_size(json_object_get(fit, "weights")), "held_out",
                      (json_int_t)json_count_at(quality, "held_out"), "gap", gap, "gap_by_chance",
                      by_chance, "gain", json_number_at(quality, "gain", 0)));
    }
    if (json_array_size(list))
        json_object_set(result, "prior_fit", list);
    json_decref(list);
}

/* Those that doubt its likelihood still hold for the product. */
static void pass_on_warnings(const opened_part *part, json_t *result)
{
    static const dlf_warning_code lasting[] = {
        DLF_OBSERVATION_OUTSIDE, DLF_NOT_CONVERGED,    DLF_POOR_FIT,
        DLF_REPEATED_OUTPUTS,    DLF_INFORMATION_LOST, DLF_DROPPED_TASKS};
    const json_t *warnings = json_object_get(part->about, "warnings");

    for (size_t k = 0; k < json_array_size(warnings); k++)
        for (size_t i = 0; i < DLF_COUNT(lasting); i++) {
            const json_t *warning = json_array_get(warnings, k);
            const char *code = dlf_warning_kinds[lasting[i]].name;

            if (strcmp(json_string_value(json_object_get(warning, "code")), code) == 0)
                verdict_warn(result, lasting[i],
                             json_sprintf("Job %s, which is one of the parts, says: %s",
                                          part->part.name,
                                          json_string_value(json_object_get(warning, "message"))));
        }
}

void report_parts(const job *j, json_t *result)
{
    const dlf_findings *findings = &dlf_run_outcome(j->run)->findings;
    const dlf_tension *t = &findings->tension;

    if (!j->parts)
        return;
    json_t *list = json_array();

    for (size_t k = 0; k < j->parts->list.count; k++) {
        const opened_part *part = &j->parts->list.parts[k];

        json_array_append_new(
            list, json_pack("{s:s, s:f}", "job", part->part.name, "outside", findings->outside[k]));
        pass_on_warnings(part, result);
    }
    json_object_set_new(result, "parts", list);
    json_object_set_new(result, "tension",
                        json_pack("{s:o, s:o, s:o, s:o}", "p_value", json_of_number(t->p_value),
                                  "sigmas", json_of_number(t->sigmas), "chi_square",
                                  json_of_number(t->chi_square), "degrees",
                                  json_of_number(t->degrees)));
}

void report_reading(const job *j, json_t *result)
{
    const definition *d = j->definition;

    if (d->model.type == &supernovae_model)
        json_object_set(result, "columns",
                        json_object_get(json_object_get(d->json, "model"), "columns"));
    if (d->check.notes)
        json_object_set(result, "notes", d->check.notes);
}
