/* Workers' results. A request is stored whole or not at all. */
#include "core/base/sizes.h"
#include "server/api/api.h"
#include "server/formats/npy.h"
#include "server/jobs/failures.h"
#include "server/jobs/forecast.h"
#include "server/jobs/tasks.h"
#include "server/store/simulations.h"
#include "server/store/space.h"

#include <math.h>
#include <string.h>

typedef struct {
    int64_t id;
    const double *data; /* NULL unless the simulation is valid */
    size_t size;
    array_shape shape;
    const char *reason; /* why it is invalid, or NULL */
    const char *error;  /* set if the worker broke */
    bool failed;        /* whether it is invalid because the simulator crashed, hung or raised */
    bool returned;      /* whether the worker gives it back unstarted */
} result;

typedef struct {
    checker check;
    lease_record lease;
    job_record job;
    whole_data layout;
    array_shape shape; /* of the latest result, while the job has no layout */
    json_t *json;
    table array;
    size_t count;
    result *results;
} delivery;

static bool take_id(delivery *d, const field *f, double id, result *out)
{
    out->id = fabs(id) < 0x1p53 && id == floor(id) ? (int64_t)id : -1;
    return lease_has_task(&d->lease, out->id) ||
           check_fail(&d->check, f, "%.16g is not the id of a task of this lease", id);
}

static bool check_shape(delivery *d, const field *f, array_shape given)
{
    const array_shape wanted = shape_of_grid(&d->layout.grid, d->layout.n_data);

    if (forecast_is_due(&d->job)) {
        d->shape = given;
        return check_within(&d->check, f, MAX_DATA, "the length of the data",
                            (double)shape_size(given));
    }
    if (shape_fits(given, wanted))
        return true;
    if (given.axes == 1 && wanted.axes == 1)
        return check_fail(
            &d->check, f,
            "the data have %zu numbers, but the job's observation has %zu; " ADVICE_ON_LENGTH,
            shape_size(given), d->job.n_data);
    return check_fail(
        &d->check, f,
        "the data have the shape %s, but the job's observation has %s; send %s%zu "
        "numbers in one list, row by row%s",
        shape_describe(given).text, shape_describe(wanted).text,
        wanted.axes > 1 ? "that shape, or " : "", d->job.n_data,
        given.axes == 1 || shape_differs_in_length(given, wanted) ? "; " ADVICE_ON_LENGTH : "");
}

/* A list has whole rows, each of which may itself be nested; or all its values are flat. */
static bool check_list_shape(delivery *d, const field *f, size_t size, size_t in_row)
{
    const size_t columns = d->layout.columns;

    if (size && (in_row ? in_row != columns : size % columns != 0))
        return check_fail(&d->check, f,
                          "the data have %zu numbers%s, but the observation's rows have %zu each",
                          in_row ? in_row : size, in_row ? " in each row" : "", columns);
    return check_within(&d->check, f, MAX_DATA, "the number of values in this list", (double)size);
}

static bool has_numbers(size_t size, const double *values)
{
    while (size > 0 && !isfinite(values[size - 1]))
        size--;
    return size > 0;
}

/* Leaves out->data NULL unless the simulation is valid. The gaps have no say in that. */
static void take_values(delivery *d, const field *f, size_t size, double *values, result *out)
{
    const whole_data *layout = &d->layout;

    out->size = layout->columns ? whole_unpad(layout->columns, size, values) : size;
    out->shape = d->shape;
    out->data = out->size == SIZE_MAX ? NULL : values;
    for (size_t i = 0; !layout->columns && i < layout->n_data; i++)
        if (!isfinite(values[dlf_grid_place(&layout->grid, i)]))
            out->data = NULL;
    if (forecast_is_due(&d->job) && !has_numbers(size, values))
        out->data = NULL;
    if (!out->data && whole_looks_padded(layout, values))
        check_fail(&d->check, f, "this simulation " ADVICE_ON_PADDING);
}

/* Nested lists, on their way to one row of values. */
typedef struct {
    size_t axes, lengths[DLF_MOST_AXES];
    size_t filled, kept; /* of the values so far: all, and those that are no gaps */
    double *values;
} nest;

/* False if the item is neither a number nor null, nor lies in a gap. */
static bool take_value(const delivery *d, const json_t *item, nest *n)
{
    const bool kept =
        d->layout.columns || forecast_is_due(&d->job) ||
        (n->kept < d->layout.n_data && dlf_grid_place(&d->layout.grid, n->kept) == n->filled);

    n->kept += kept;
    n->values[n->filled++] = json_is_number(item) ? json_number_value(item) : NAN;
    return !kept || json_is_number(item) || json_is_null(item);
}

static bool read_nest(delivery *d, const field *list, size_t axis, nest *n)
{
    double ignored = 0;

    if (json_array_size(list->json) != n->lengths[axis])
        return check_fail(&d->check, list, "must be a list of %zu values, like the first",
                          n->lengths[axis]);
    for (size_t i = 0; i < n->lengths[axis]; i++) {
        const bool innermost = axis + 1 >= dlf_min(n->axes, DLF_MOST_AXES);

        if (innermost && take_value(d, json_array_get(list->json, i), n))
            continue;
        const field item = field_item(list, i);

        if (!(innermost ? check_number(&d->check, &item, &ignored)
                        : read_nest(d, &item, axis + 1, n)))
            return false;
    }
    return true;
}

/* A null in the data's place leaves out->data NULL. */
static void read_data(delivery *d, const field *data, result *out)
{
    checker *c = &d->check;
    nest n = {0};

    if (!data->json || !(json_is_number(data->json) || check_list(c, data)))
        return;
    for (const json_t *first = data->json; json_is_array(first) && n.axes < DLF_MOST_AXES;
         first = json_array_get(first, 0))
        n.lengths[n.axes++] = json_array_size(first);
    const array_shape shape = shape_of(n.axes, n.lengths);
    const size_t size = shape_size(shape);

    if (!(d->layout.columns ? check_list_shape(d, data, size, n.axes > 1 ? size / n.lengths[0] : 0)
                            : check_shape(d, data, shape)))
        return;
    n.values = dlf_vector(&c->arena, size);
    if (check_memory(c, n.values) &&
        (n.axes ? read_nest(d, data, 0, &n) : take_value(d, data->json, &n)))
        take_values(d, data, size, n.values, out);
}

static void read_result(delivery *d, const field *item, result *out)
{
    static const char *const keys[] = {"id",     "data",     "invalid", "error",
                                       "failed", "returned", NULL};
    checker *c = &d->check;
    const field id = field_member(item, "id"), data = field_member(item, "data");
    const field invalid = field_member(item, "invalid"), error = field_member(item, "error");
    const field failed = field_member(item, "failed"), returned = field_member(item, "returned");
    const bool is_invalid = invalid.json && !json_is_false(invalid.json);
    double number = 0;

    if (!check_object(c, item, keys) || !check_number(c, &id, &number) ||
        !take_id(d, &id, number, out) || (failed.json && !check_flag(c, &failed, &out->failed)) ||
        (returned.json && !check_flag(c, &returned, &out->returned)))
        return;
    const int given = (data.json != NULL) + is_invalid + (error.json != NULL) + out->returned;

    if (given > 1 || (given == 0 && !json_object_get(item->json, "data")))
        check_fail(c, item,
                   "must have just one of \"data\", \"invalid\", \"error\" and \"returned\"");
    else if (out->failed && !json_is_string(invalid.json))
        check_fail(c, &failed, "needs the cause as the text of \"invalid\"");
    else if (error.json)
        check_text(c, &error, SIZE_MAX, &out->error);
    else if (is_invalid && !json_is_true(invalid.json))
        check_text(c, &invalid, SIZE_MAX, &out->reason);
    else
        read_data(d, &data, out);
}

static void read_json(delivery *d)
{
    static const char *const keys[] = {"results", NULL};
    const field root = field_root(d->json), list = field_member(&root, "results");

    if (!check_object(&d->check, &root, keys) || !check_list(&d->check, &list))
        return;
    d->count = json_array_size(list.json);
    d->results = DLF_NEW(&d->check.arena, result, d->count);
    for (size_t k = 0; check_memory(&d->check, d->results) && k < d->count; k++) {
        const field item = field_item(&list, k);

        read_result(d, &item, &d->results[k]);
    }
}

/* Lists follow each other in one vector: a task's id, its number of rows, and then those. */
static void read_lists(delivery *d, const field *root)
{
    const table *t = &d->array;
    double *at = t->values, *end = at + t->rows;

    if (!t->is_vector) {
        check_fail(&d->check, root,
                   "the .npy file must have one dimension: for each list in turn, the task's id, "
                   "the number of rows, and then the rows");
        return;
    }
    d->results = DLF_NEW(&d->check.arena, result, t->rows / 2 + 1);
    while (check_memory(&d->check, d->results) && at < end) {
        result *out = d->results + d->count++;
        const double size = at + 1 < end ? at[1] * (double)d->layout.columns : NAN;

        if (!(size >= 0 && at[1] == floor(at[1]) && size <= (double)(end - at - 2))) {
            check_fail(&d->check, root,
                       "list %zu of the .npy file does not have the number of rows that it says, "
                       "with %zu values in each",
                       d->count, d->layout.columns);
            return;
        }
        if (!take_id(d, root, at[0], out) || !check_list_shape(d, root, (size_t)size, 0))
            return;
        take_values(d, root, (size_t)size, at + 2, out);
        at += 2 + (size_t)size;
    }
}

/* One row for each result: the task's id, then its data. */
static void read_array(delivery *d, const char *body, size_t size)
{
    const field root = field_root(NULL);
    const table *t = &d->array;
    dlf_error err;

    if (npy_read(body, size, &d->array, &err)) {
        check_fail_with(&d->check, &root, &err);
        return;
    }
    if (d->layout.columns) {
        read_lists(d, &root);
        return;
    }
    if (t->depth) {
        check_fail(&d->check, &root,
                   "the .npy file must have two dimensions: a row for each result, with the task's "
                   "id and then its data, row by row");
        return;
    }
    if (!check_shape(d, &root, (array_shape){1, {t->columns - 1}}))
        return;
    d->count = t->rows;
    d->results = DLF_NEW(&d->check.arena, result, d->count);
    for (size_t k = 0; check_memory(&d->check, d->results) && k < d->count; k++) {
        double *row = t->values + k * t->columns;

        if (!take_id(d, &root, row[0], &d->results[k]))
            return;
        take_values(d, &root, t->columns - 1, row + 1, &d->results[k]);
    }
}

/* False if it has answered, with the cause in *err. */
static bool read_body(http_request *request, delivery *d, dlf_error *err)
{
    size_t size = 0;
    const char *body = http_body(request, &size);

    if (npy_recognise(body, size)) {
        read_array(d, body, size);
    } else if ((d->json = json_read_forgiving(body, size, err))) {
        read_json(d);
    } else {
        http_problem(request, err->code == DLF_ELIMIT ? 413 : 400, NULL, "%s", err->message);
        return false;
    }
    *err = d->check.cause;
    return api_accept(request, &d->check);
}

typedef struct {
    size_t accepted, repeated, errors, returned;
} tally;

static void store_result(txn *t, const delivery *d, const result *r, failure_log *log, tally *n)
{
    if (r->returned) {
        leases_return_task(t, &d->lease, r->id);
        n->returned++;
    } else if (r->error) {
        if (leases_fail_task(t, &d->lease, r->id))
            failures_add(log, r->id, r->error, false);
        n->errors++;
    } else if (simulations_answer(t, r->id, r->size, r->data, r->reason)) {
        if (r->failed)
            failures_add(log, r->id, r->reason, true);
        if (r->data && forecast_is_due(&d->job))
            forecast_note_shape(t, d->job.number, r->shape);
        n->accepted++;
    } else {
        n->repeated++;
    }
}

static tally store_results(txn *t, delivery *d)
{
    failure_log log = {t, d->lease.job, .kinds = NULL};
    tally n = {0};

    jobs_get(t, d->lease.job, &d->job);
    const job_simulator *simulator = job_simulator_of(&d->job, d->lease.approximate);

    if (!lease_version_fits(simulator, d->lease.version))
        txn_fail(
            t, DLF_ECONFLICT,
            "the job's first result came from version \"%s\" of the simulator, and it takes none "
            "from \"%s\"",
            lease_version_shown(simulator->version), lease_version_shown(d->lease.version));
    for (const result *r = d->results; r < d->results + d->count; r++)
        store_result(t, d, r, &log, &n);
    failures_end(&log);
    if (n.accepted) {
        leases_fix_version(t, &d->lease);
        jobs_count_simulations(t, d->job.number, n.accepted, d->lease.approximate);
    }
    jobs_note_served(t, d->job.number);
    /* A finished simulation is taken even past a cap. The job then gives out no more tasks. */
    space_charge_job(t, d->job.number);
    return n;
}

static void accept_results(http_request *request, delivery *d)
{
    dlf_error err;
    txn t = txn_write(api_of(request)->store, &err);
    const tally n = store_results(&t, d);
    const bool round_done = jobs_stop_waiting(&t, d->job.number);

    if (!api_end(request, &t))
        return;
    http_answer_json(request, 200,
                     json_pack("{s:I, s:I, s:I}", "accepted", (json_int_t)n.accepted, "repeated",
                               (json_int_t)n.repeated, "errors", (json_int_t)n.errors));
    if (n.errors || n.returned || !*job_awaited(&d->job)->version)
        api_notify(request, leases_topic(job_awaited(&d->job)->name), true);
    api_notify(request, d->job.number, false);
    if (round_done)
        scheduler_wake(api_of(request)->scheduler);
}

void api_lease_results(http_request *request)
{
    delivery d = {0};
    dlf_error err, refusal;
    txn t = txn_read(api_of(request)->store, &err);

    api_find_lease(request, &t, &d.lease, &d.job);
    d.layout = tasks_layout(&t, &d.job, &d.check.arena);
    const bool found = api_end(request, &t);

    if (found && read_body(request, &d, &refusal)) {
        accept_results(request, &d);
    } else if (found) {
        /* The job's owner may be watching the job, and not the worker's log. */
        t = txn_write(t.store, &err);
        failures_note_refusal(&t, d.job.number, refusal.message);
        txn_end(&t);
    }
    checker_free(&d.check);
    dlf_bytes_free(&d.lease.tasks);
    json_decref(d.json);
    table_free(&d.array);
}
