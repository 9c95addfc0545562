#include "server/jobs/replicas.h"

#include "core/check/replicas.h"
#include "core/check/rows.h"
#include "core/infer/rowwise/rowwise.h"
#include "server/store/documents.h"
#include "server/store/samples.h"
#include "server/store/simulations.h"

#include <gsl/gsl_cdf.h>
#include <stdio.h>
#include <string.h>

/* These bound a request's memory and time. The latest rows are those nearest the posterior. */
enum { MOST_REPLICAS = 200, MOST_VALUES = 1 << 22, MOST_CANDIDATES = 20000 };

typedef struct {
    const job *job;
    whole_data whole;
    size_t column; /* of a list */
    dlf_arena *arena;
    replicas *out;
    dlf_bytes data;
    size_t *starts;
} gathering;

/* Sets r->to, and lowers r->count to what there is. Neighbouring samples are of different chains,
 * so the first are as good as any. */
static void read_samples(txn *t, const job *j, dlf_arena *arena, replicas *r)
{
    const size_t width = r->n + j->definition->problem.derived.count, size = width * sizeof(double);
    dlf_bytes samples = {0};

    for (size_t k = 0; samples.size < r->count * size && samples_chunk(t, j->number, k, &samples);
         k++)
        ;
    r->count = dlf_min(r->count, samples.size / size);
    double *phi = dlf_matrix(arena, r->count, r->n);

    for (size_t k = 0; phi && k < r->count; k++)
        memcpy(phi + k * r->n, samples.data + k * size, r->n * sizeof *phi);
    r->to = phi;
    dlf_bytes_free(&samples);
}

static void read_faults(txn *t, const gathering *g)
{
    const size_t size = dlf_grid_size(&g->out->grid, g->out->n_data);
    const size_t columns = dlf_max(g->whole.columns, 1);
    json_t *result = documents_get_json(t, g->job->number, "result");
    const json_t *places = json_object_get(
        json_object_get(json_object_get(result, "diagnostics"), "observation"), "at_fault");
    bool *at_fault = DLF_NEW(g->arena, bool, size);

    for (size_t k = 0; at_fault && k < json_array_size(places); k++) {
        const size_t place = (size_t)json_integer_value(json_array_get(places, k));

        if (place % columns == g->column && place / columns < size)
            at_fault[place / columns] = true;
    }
    g->out->at_fault = at_fault;
    json_decref(result);
}

/* Adds the k-th set of data, where 0 is the observation: values[i * stride], for i < count. */
static void add(gathering *g, size_t k, size_t count, const double *values, size_t stride)
{
    for (size_t i = 0; i < count; i += stride == 1 ? count : 1)
        dlf_bytes_append(&g->data, values + i * stride, (stride == 1 ? count : 1) * sizeof *values);
    g->starts[k + 1] = g->starts[k] + count;
}

static void add_kept(gathering *g, size_t k, size_t size, const double *values)
{
    const size_t columns = dlf_max(g->whole.columns, 1);

    add(g, k, size / columns, values + (size ? g->column : 0), columns);
}

static void simulate(gathering *g)
{
    const dlf_problem *p = &g->job->definition->problem;
    replicas *r = g->out;
    double *work = dlf_vector(g->arena, dlf_simulator_work_len(p->simulator));
    double *data = dlf_vector(g->arena, r->n_data);
    dlf_rng rng = dlf_stream(p->seed, DLF_FOR_REPLICATES, 0);
    size_t made = 0;

    for (size_t k = 0; !g->arena->failed && k < r->count; k++)
        if (dlf_simulate(p->simulator, r->to + k * r->n, &rng, data, work))
            add_kept(g, ++made, r->n_data, data);
    r->count = made;
}

/* Simulations have other rows and other covariates than the observation. So its residuals are shown
 * as normal scores, beside draws from the normal. False if the column is a covariate. */
static bool draw_residuals(gathering *g, const dlf_row_model *model)
{
    const dlf_problem *p = &g->job->definition->problem;
    replicas *r = g->out;
    dlf_placing *placings = DLF_NEW(g->arena, dlf_placing, r->n_data);
    double *z = dlf_vector(g->arena, r->n_data);
    dlf_rng rng = dlf_stream(p->seed, DLF_FOR_REPLICATES, 0);
    double point[DLF_MAX_PARAMETERS];
    size_t k = 0;

    while (model->factors[k].column != g->column)
        k++;
    if (k < model->covariates || g->arena->failed || !r->count)
        return k >= model->covariates;
    memcpy(point, r->to, r->n * sizeof *point);
    dlf_prior_loosen(p->prior, point);
    g->arena->failed = !dlf_place_rows(model, p->observation, point, k, placings);
    for (size_t i = 0; i < r->n_data; i++)
        z[i] = fmin(fmax(gsl_cdf_ugaussian_Pinv(placings[i].rank), -8), 8);
    g->data.size = 0;
    for (size_t set = 0; set <= r->count; set++) {
        add(g, set, r->n_data, z, 1);
        dlf_normals(&rng, r->n_data, z);
    }
    return true;
}

static void borrow(txn *t, gathering *g)
{
    const job *j = g->job;
    replicas *r = g->out;
    dlf_arena *arena = g->arena;
    const dlf_problem *p = &j->definition->problem;
    const size_t stored = simulations_count(t, j->number, false, 0);
    const size_t total = p->contaminated ? stored - dlf_min(p->mocks, stored) : stored,
                 most = dlf_min(total, MOST_CANDIDATES);
    double *phi = dlf_matrix(arena, most, r->n), *from = dlf_matrix(arena, r->count, r->n);
    size_t *positions = DLF_NEW(arena, size_t, most), chosen[MOST_REPLICAS], rows = 0;
    simulation_record row = {0};

    simulations_open_of(t, j->number, false, total - most, false);
    while (!arena->failed && rows < most && simulations_next(t, &row) &&
           !(p->contaminated && row.position >= total))
        if (row.status == DLF_ROW_VALID && row.parameters.size == r->n * sizeof *phi) {
            memcpy(phi + rows * r->n, row.parameters.data, row.parameters.size);
            positions[rows++] = row.position;
        }
    /* With a choice of four rows for each sample, none need lie at the far end of a design. */
    r->count = dlf_min(r->count, dlf_max(rows / 4, dlf_min(rows, FIT_FEWEST_REPLICAS)));
    r->from = from;
    if (!arena->failed && r->count >= FIT_FEWEST_REPLICAS)
        arena->failed =
            !dlf_match_rows(j->definition->prior, r->count, r->to, rows, phi, chosen, from);
    for (size_t k = 0; !arena->failed && r->count >= FIT_FEWEST_REPLICAS && k < r->count; k++) {
        row.data.size = 0;
        if (!simulations_load_data(t, j->number, positions[chosen[k]], &row.data) ||
            (!g->whole.columns && row.data.size != whole_size(&g->whole) * sizeof(double))) {
            txn_fail(t, DLF_ESTORAGE, "the data of simulation %zu are missing from the store",
                     positions[chosen[k]]);
            break;
        }
        double *values = (double *)row.data.data;

        if (!g->whole.columns)
            dlf_grid_gather(&r->grid, r->n_data, values, values);
        add_kept(g, k + 1, g->whole.columns ? row.data.size / sizeof *values : r->n_data, values);
        if (k + 1 >= FIT_FEWEST_REPLICAS && g->starts[k + 2] > 2 * (size_t)MOST_VALUES)
            r->count = k + 1;
    }
    simulation_record_free(&row);
}

static dlf_status gather(gathering *g, dlf_error *err)
{
    const job *j = g->job;
    const dlf_row_model *model = dlf_row_model_of(dlf_run_method(j->run));
    const bool built_in = j->definition->problem.simulator;
    txn t = txn_read(j->store, err);

    add_kept(g, 0, g->whole.n_data, g->whole.observation);
    read_samples(&t, j, g->arena, g->out);
    read_faults(&t, g);
    if (!built_in && !model)
        borrow(&t, g);
    if (txn_end(&t))
        return t.status;
    if (built_in && !g->arena->failed)
        simulate(g);
    if (model && !draw_residuals(g, model))
        return dlf_fail(err, DLF_ECONFLICT, "column %zu is a covariate, and so has no fit",
                        g->column);
    g->out->data = dlf_copy(g->arena, g->data.size / sizeof(double), (const double *)g->data.data);
    if (g->whole.columns) {
        g->out->starts = g->starts;
        snprintf(g->out->subject, sizeof g->out->subject, "%s %zu",
                 model ? "Normal score of the residual in column" : "Value in column", g->column);
    }
    return g->arena->failed || g->data.failed ? dlf_fail_memory(err) : DLF_OK;
}

/* The last that is no covariate. */
static size_t usual_column(const dlf_problem *p, size_t columns)
{
    size_t column = columns - 1;

    while (p->rowwise.given[column])
        column--;
    return column;
}

dlf_status replicas_of(const job *j, size_t column, dlf_arena *arena, replicas *out, dlf_error *err)
{
    const dlf_problem *p = &j->definition->problem;
    const whole_data whole = definition_whole(j->definition);
    const size_t columns = dlf_max(whole.columns, 1), n_data = whole.n_data / columns;
    size_t *starts = DLF_NEW(arena, size_t, MOST_REPLICAS + 2);

    if (p->n_parts)
        return dlf_fail(err, DLF_ECONFLICT,
                        "a combined job has no data of its own; ask for each part's plot");
    if (column != SIZE_MAX && column >= whole.columns)
        return dlf_fail(err, DLF_ECONFLICT,
                        "column=%zu is for a list with such a column, counting from 0; this job's "
                        "data have %zu",
                        column, whole.columns);
    if (!starts)
        return dlf_fail_memory(err);
    *out =
        (replicas){dlf_clamp(MOST_VALUES / dlf_max(n_data, 1), FIT_FEWEST_REPLICAS, MOST_REPLICAS),
                   n_data, whole.grid, .n = p->prior->n};
    gathering g = {j,     whole, column == SIZE_MAX ? usual_column(p, columns) : column,
                   arena, out,   .starts = starts};
    const dlf_status status = gather(&g, err);

    dlf_bytes_free(&g.data);
    if (status || out->count >= FIT_FEWEST_REPLICAS)
        return status;
    return dlf_fail(err, DLF_ECONFLICT,
                    "this plot needs %d samples with valid simulations, and the job has %zu",
                    FIT_FEWEST_REPLICAS, out->count);
}
