#include "server/jobs/columns.h"

#include "server/store/documents.h"

#include <math.h>
#include <string.h>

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
                "{s:s, s:O?, s:o, s:o, s:O?, s:b, s:b, s:b, s:b, s:I}", "name", name, "label",
                json_object_get(labels, name), "min", json_of_number(prior->min[i]), "max",
                json_of_number(prior->block_of[i]->type->simplex ? 1 : prior->max[i]), "truth",
                json_object_get(mock, name), "logarithmic", prior->logarithmic[i], "nuisance",
                nuisance, "discrete", prior->discrete[i], "periodic", prior->period[i] > 0,
                "listed",
                (json_int_t)(nuisance ? 0 : dlf_count_listed(&d->problem.catalogue, prior, i))));
    }
    json_t *json = json_pack("{s:o, s:I, s:I, s:b}", "parameters", list, "summaries",
                             (json_int_t)dlf_count_summaries(&d->problem), "data",
                             (json_int_t)definition_data_size(d), "lists", d->model.lists);

    documents_put_json(t, job, "columns", json);
    json_decref(json);
}

void columns_get(txn *t, int64_t job, bool with_nuisances, job_columns *out)
{
    out->json = documents_get_json(t, job, "columns");
    const json_t *list = json_object_get(out->json, "parameters");

    out->stored = json_array_size(list);
    out->summaries = json_count_at(out->json, "summaries");
    out->n_data = json_count_at(out->json, "data");
    out->lists = json_is_true(json_object_get(out->json, "lists"));
    out->count = 0;
    if (out->stored == 0 || out->stored > DLF_MAX_PARAMETERS)
        txn_fail(t, DLF_ESTORAGE, "the names of the job's parameters are missing from the store");
    for (size_t i = 0; i < out->stored && !t->status; i++) {
        const json_t *one = json_array_get(list, i);
        const column c = {.name = json_string_value(json_object_get(one, "name")),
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

        if (with_nuisances || !c.nuisance)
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
