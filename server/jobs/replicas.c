#include "server/jobs/replicas.h"

#include "core/check/replicas.h"
#include "server/store/documents.h"
#include "server/store/samples.h"
#include "server/store/simulations.h"

#include <string.h>

/* These bound a request's memory and time. The latest rows are those nearest the posterior. */
enum { MOST_REPLICAS = 200, MOST_VALUES = 1 << 22, MOST_CANDIDATES = 20000 };

/* Sets r->to, and lowers r->count to what there is. Neighbouring samples are of different chains,
 * so the first are as good as any. */
static void read_samples(txn *t, const job *j, dlf_arena *arena, replicas *r)
{
    const size_t size = r->n * sizeof(double);
    dlf_bytes samples = {0};

    for (size_t k = 0; samples.size < r->count * size && samples_chunk(t, j->number, k, &samples);
         k++)
        ;
    r->count = dlf_min(r->count, samples.size / size);
    r->to = dlf_copy(arena, r->count * r->n, (const double *)samples.data);
    dlf_bytes_free(&samples);
}

static void read_faults(txn *t, const job *j, dlf_arena *arena, replicas *r)
{
    const size_t size = dlf_grid_size(&r->grid, r->n_data);
    json_t *result = documents_get_json(t, j->number, "result");
    const json_t *places = json_object_get(
        json_object_get(json_object_get(result, "diagnostics"), "observation"), "at_fault");
    bool *at_fault = DLF_NEW(arena, bool, size);

    for (size_t k = 0; at_fault && k < json_array_size(places); k++)
        at_fault[dlf_min((size_t)json_integer_value(json_array_get(places, k)), size - 1)] = true;
    r->at_fault = at_fault;
    json_decref(result);
}

static void simulate(const dlf_problem *p, dlf_arena *arena, replicas *r, double *data)
{
    double *work = dlf_vector(arena, dlf_simulator_work_len(p->simulator));
    dlf_rng rng = dlf_stream(p->seed, DLF_FOR_REPLICATES, 0);
    size_t made = 0;

    for (size_t k = 0; work && k < r->count; k++)
        made += dlf_simulate(p->simulator, r->to + k * r->n, &rng, data + made * r->n_data, work);
    r->count = made;
}

static void borrow(txn *t, const job *j, dlf_arena *arena, replicas *r, double *data)
{
    const size_t total = simulations_count(t, j->number), most = dlf_min(total, MOST_CANDIDATES);
    const size_t size = definition_data_size(j->definition);
    double *phi = dlf_matrix(arena, most, r->n), *from = dlf_matrix(arena, r->count, r->n);
    double *whole = dlf_vector(arena, size);
    size_t *positions = DLF_NEW(arena, size_t, most), chosen[MOST_REPLICAS], rows = 0;
    simulation_record row = {0};

    simulations_open(t, j->number, total - most, false);
    while (!arena->failed && rows < most && simulations_next(t, &row))
        if (row.status == DLF_ROW_VALID && row.parameters.size == r->n * sizeof *phi) {
            memcpy(phi + rows * r->n, row.parameters.data, row.parameters.size);
            positions[rows++] = row.position;
        }
    simulation_record_free(&row);
    /* With a choice of four rows for each sample, none need lie at the far end of a design. */
    r->count = dlf_min(r->count, dlf_max(rows / 4, dlf_min(rows, FIT_FEWEST_REPLICAS)));
    r->from = from;
    if (arena->failed || r->count < FIT_FEWEST_REPLICAS)
        return;
    arena->failed = !dlf_match_rows(j->definition->prior, r->count, r->to, rows, phi, chosen, from);
    for (size_t k = 0; !arena->failed && k < r->count; k++) {
        if (!simulations_load_data(t, j->number, positions[chosen[k]], size, whole))
            txn_fail(t, DLF_ESTORAGE, "the data of simulation %zu are missing from the store",
                     positions[chosen[k]]);
        dlf_grid_gather(&r->grid, r->n_data, whole, data + k * r->n_data);
    }
}

dlf_status replicas_of(const job *j, dlf_arena *arena, replicas *out, dlf_error *err)
{
    const dlf_problem *p = &j->definition->problem;

    if (p->n_parts)
        return dlf_fail(err, DLF_ECONFLICT,
                        "a combined job has no data of its own; ask for each part's plot");
    const size_t count = dlf_clamp(MOST_VALUES / p->n_data, FIT_FEWEST_REPLICAS, MOST_REPLICAS);
    double *data = dlf_matrix(arena, 1 + count, p->n_data);

    if (!data)
        return dlf_fail_memory(err);
    memcpy(data, p->observation, p->n_data * sizeof *data);
    *out = (replicas){count, p->n_data, p->grid, data, .n = p->prior->n};
    txn t = txn_read(j->store, err);

    read_samples(&t, j, arena, out);
    read_faults(&t, j, arena, out);
    if (!p->simulator)
        borrow(&t, j, arena, out, data + p->n_data);
    if (txn_end(&t))
        return t.status;
    if (p->simulator && !arena->failed)
        simulate(p, arena, out, data + p->n_data);
    if (arena->failed)
        return dlf_fail_memory(err);
    return out->count >= FIT_FEWEST_REPLICAS
               ? DLF_OK
               : dlf_fail(err, DLF_ECONFLICT,
                          "this plot needs %d samples with valid simulations, and the job has %zu",
                          FIT_FEWEST_REPLICAS, out->count);
}
