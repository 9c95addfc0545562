#include "server/jobs/forecast.h"

#include "server/store/documents.h"
#include "server/store/simulations.h"

#include <math.h>

void forecast_ask(txn *t, int64_t number, const forecast *calls, size_t n_parameters)
{
    for (size_t k = 0; k < calls->calls; k++)
        simulations_ask(t, number, simulations_place_of_mock(k), 0,
                        dlf_simulation_seed(calls->seed, k), false, n_parameters, calls->point);
}

void forecast_note_shape(txn *t, int64_t number, array_shape shape)
{
    json_t *lengths = shape_to_json(shape);

    if (!documents_exist(t, number, "shape"))
        documents_put_json(t, number, "shape", lengths);
    json_decref(lengths);
}

/* As lists inside lists, from this axis on. */
static json_t *nest(const json_t *shape, size_t axis, size_t size, const double *values)
{
    const size_t length = (size_t)json_integer_value(json_array_get(shape, axis));

    if (axis + 1 >= json_array_size(shape))
        return json_of_vector(size, values);
    json_t *list = json_array();

    for (size_t k = 0; k < length; k++)
        json_array_append_new(list,
                              nest(shape, axis + 1, size / length, values + k * (size / length)));
    return list;
}

/* A datum that no call has given is a gap. */
static json_t *mean_of_calls(txn *t, const job_record *record, const json_t *shape)
{
    dlf_bytes data = {0};
    size_t size = 1;
    DLF_SCRATCH(arena);

    for (size_t a = 0; a < json_array_size(shape); a++)
        size *= (size_t)json_integer_value(json_array_get(shape, a));
    double *sums = dlf_vector(&arena, size), *counts = dlf_vector(&arena, size);

    for (size_t k = 0; !arena.failed && k < record->own.done; k++, data.size = 0) {
        if (!simulations_load_data(t, record->number, simulations_place_of_mock(k), &data))
            continue;
        const double *values = (const double *)data.data;

        if (data.size != size * sizeof *values)
            txn_fail(t, DLF_EINVAL,
                     "the calls that make the mock gave %zu numbers, and then %zu; each must give "
                     "as many",
                     size, data.size / sizeof *values);
        for (size_t i = 0; !t->status && i < size; i++) {
            sums[i] += isfinite(values[i]) ? values[i] : 0;
            counts[i] += isfinite(values[i]) != 0;
        }
    }
    for (size_t i = 0; !arena.failed && i < size; i++)
        sums[i] = counts[i] > 0 ? sums[i] / counts[i] : NAN;
    dlf_bytes_free(&data);
    return arena.failed ? NULL : nest(shape, 0, size, sums);
}

json_t *forecast_request(store *s, const job_record *record, dlf_error *err)
{
    txn t = txn_read(s, err);
    json_t *request = documents_get_json(&t, record->number, "request");
    json_t *first = documents_get_json(&t, record->number, "definition");
    json_t *shape = documents_get_json(&t, record->number, "shape");
    json_t *observation = json_object_get(first, "observation");

    if (!shape)
        txn_fail(&t, DLF_ENUMERIC,
                 "the simulator had no answer at the mock's point; choose one where it has");
    else if ((json_object_set_new(observation, "data", mean_of_calls(&t, record, shape)) ||
              json_object_set(request, "observation", observation)) &&
             !t.status)
        t.status = dlf_fail_memory(err);
    json_decref(first);
    json_decref(shape);
    if (!txn_end(&t))
        return request;
    json_decref(request);
    return NULL;
}
