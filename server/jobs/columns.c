#include "server/jobs/columns.h"

#include "server/store/blindings.h"
#include "server/store/documents.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

static void add_derived(json_t *list, const definition *d, const json_t *labels, const json_t *mock)
{
    const dlf_derived *derived = &d->problem.derived;
    double phi[DLF_MAX_PARAMETERS], truths[DLF_MOST_DERIVED];

    for (size_t i = 0; i < d->prior->n; i++)
        phi[i] = json_number_at(mock, d->parameters.name[i], NAN);
    dlf_derive(derived, d->prior, phi, truths);
    for (size_t k = 0; k < derived->count; k++) {
        const char *name = derived->names[k];
        const json_t *formula = json_object_get(json_object_get(d->json, "derived"), name);

        json_array_append_new(list,
                              json_pack("{s:s, s:O?, s:o, s:o}", "name", name, "label",
                                        json_object_get(labels, name), "truth",
                                        json_of_number(mock ? truths[k] : NAN), "equation",
                                        json_sprintf("%s=%s", name, json_string_value(formula))));
    }
}

void columns_put(txn *t, int64_t job, const definition *d)
{
    const dlf_prior *prior = d->prior;
    const json_t *labels = json_object_get(d->json, "labels");
    const json_t *mock = json_object_get(json_object_get(d->json, "observation"), "mock");
    json_t *list = json_array();

    for (size_t i = 0, b = 0; i < prior->n; i++) {
        const char *name = d->parameters.name[i];
        const bool nuisance = b < prior->n_eta && prior->eta[b] == i;

        b += nuisance;
        json_array_append_new(
            list,
            json_pack(
                "{s:s, s:O?, s:o, s:o, s:O?, s:b, s:b, s:b, s:b, s:b, s:I}", "name", name, "label",
                json_object_get(labels, name), "min", json_of_number(prior->min[i]), "max",
                json_of_number(prior->block_of[i]->type->simplex ? 1 : prior->max[i]), "truth",
                json_object_get(mock, name), "logarithmic", prior->logarithmic[i], "nuisance",
                nuisance, "discrete", prior->discrete[i], "periodic", prior->period[i] > 0,
                "pinned", d->pinned[i], "listed",
                (json_int_t)(nuisance ? 0 : dlf_count_listed(&d->problem.catalogue, prior, i))));
    }
    add_derived(list, d, labels, mock);
    json_t *json = json_pack("{s:o, s:I, s:I, s:b}", "parameters", list, "summaries",
                             (json_int_t)dlf_count_summaries(&d->problem), "data",
                             (json_int_t)definition_data_size(d), "lists", d->model.lists);

    documents_put_json(t, job, "columns", json);
    json_decref(json);
}

/* A periodic one keeps its bounds, and is moved round within them. */
static void hide(txn *t, int64_t job, column *c)
{
    c->offset = blindings_offset(t, job, c->identity);
    c->min = c->periodic ? c->min : -INFINITY;
    c->max = c->periodic ? c->max : INFINITY;
    c->truth = NAN;
    c->logarithmic = false;
}

void columns_get(txn *t, int64_t job, column_choice choice, job_columns *out)
{
    out->json = documents_get_json(t, job, "columns");
    const json_t *list = json_object_get(out->json, "parameters");

    out->stored = json_array_size(list);
    out->summaries = json_count_at(out->json, "summaries");
    out->n_data = json_count_at(out->json, "data");
    out->lists = json_is_true(json_object_get(out->json, "lists"));
    out->blind = blindings_hold(t, job);
    out->count = 0;
    if (out->stored == 0 || out->stored > DLF_MAX_PARAMETERS)
        txn_fail(t, DLF_ESTORAGE, "the names of the job's parameters are missing from the store");
    for (size_t i = 0; i < out->stored && !t->status; i++) {
        const json_t *one = json_array_get(list, i);
        const json_t *name = json_object_get(one, "name"),
                     *equation = json_object_get(one, "equation");
        column c = {.name = json_string_value(name),
                    .identity = json_string_value(equation ? equation : name),
                    .label = json_string_value(json_object_get(one, "label")),
                    .position = i,
                    .min = json_number_at(one, "min", -INFINITY),
                    .max = json_number_at(one, "max", INFINITY),
                    .truth = json_number_at(one, "truth", NAN),
                    .listed = dlf_min(json_count_at(one, "listed"), DLF_MOST_LISTED_VALUES),
                    .logarithmic = json_is_true(json_object_get(one, "logarithmic")),
                    .nuisance = json_is_true(json_object_get(one, "nuisance")),
                    .discrete = json_is_true(json_object_get(one, "discrete")),
                    .periodic = json_is_true(json_object_get(one, "periodic"))};

        if (out->blind)
            hide(t, job, &c);
        if (choice == COLUMNS_SIMULATED ? !equation
            : c.nuisance ? choice == COLUMNS_SHOWN && !json_is_true(json_object_get(one, "pinned"))
                         : true)
            out->chosen[out->count++] = c;
    }
}

void columns_free(job_columns *columns)
{
    json_decref(columns->json);
    columns->json = NULL;
}

const column *columns_find(const job_columns *columns, const char *name)
{
    for (size_t j = 0; j < columns->count; j++)
        if (strcmp(columns->chosen[j].name, name) == 0)
            return &columns->chosen[j];
    return NULL;
}

void columns_pick(txn *t, const job_columns *columns, const char *names, bool with_nuisances,
                  column *out, size_t *count)
{
    *count = 0;
    for (size_t j = 0; !names && j < columns->count; j++)
        if (with_nuisances || !columns->chosen[j].nuisance)
            out[(*count)++] = columns->chosen[j];
    for (const char *at = names; at && !t->status && *count < DLF_MAX_PARAMETERS;
         at = strchr(at, ',') ? strchr(at, ',') + 1 : NULL) {
        char name[100];

        snprintf(name, sizeof name, "%.*s", (int)strcspn(at, ","), at);
        const column *parameter = columns_find(columns, name);

        if (parameter && (with_nuisances || !parameter->nuisance))
            out[(*count)++] = *parameter;
        else
            txn_fail(t, DLF_EINVAL, "the job has no %sparameter \"%s\"%s",
                     with_nuisances ? "" : "interesting ", name,
                     parameter ? "; only a corner plot of the result can show a nuisance" : "");
    }
}

size_t columns_entry_size(const job_columns *columns)
{
    size_t of_interest = 0, listed = 0;

    for (const column *c = columns->chosen; c < columns->chosen + columns->count; c++) {
        of_interest += !c->nuisance;
        listed += c->listed;
    }
    return dlf_entry_length(of_interest, listed);
}

json_t *columns_names(const job_columns *columns)
{
    json_t *names = json_array();

    for (size_t j = 0; j < columns->count; j++)
        json_array_append_new(names, json_string(columns->chosen[j].name));
    return names;
}
