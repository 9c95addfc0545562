#include "server/jobs/tasks.h"

#include "server/base/clock.h"
#include "server/definition/contamination.h"
#include "server/jobs/forecast.h"
#include "server/store/documents.h"

/* A worker that is waiting takes a task at once, and one that polls is back within this time. */
static const double seconds_for_worker = 5;

/* What a result is taken to hold, while no one knows. */
enum { UNKNOWN_SIZE = 200000 };

typedef struct {
    json_t *template, *list;
} task_list;

json_t *tasks_describe(const definition *d)
{
    json_t *names = json_array(), *fixed = json_object(), *discrete = json_array();
    const json_t *model = json_object_get(d->json, "model");

    for (size_t i = 0; i < d->model.parameters.count; i++)
        if (i < d->parameters.count)
            json_array_append_new(names, json_string(d->parameters.name[i]));
        else
            json_object_set_new(fixed, d->model.parameters.name[i],
                                json_real(d->simulator.fixed[i]));
    for (size_t i = 0; i < d->parameters.count; i++)
        json_array_append_new(discrete, json_boolean(d->prior->discrete[i]));
    return json_pack("{s:o, s:o, s:o, s:o*, s:O*, s:O*}", "parameters", names, "discrete", discrete,
                     "fixed", fixed, "config", contaminated_config(d), "labels",
                     json_object_get(model, "labels"), "approximate_config",
                     json_object_get(json_object_get(model, "approximate"), "config"));
}

static json_t *named_parameters(const json_t *template, const task_record *task)
{
    const json_t *names = json_object_get(template, "parameters");
    const json_t *discrete = json_object_get(template, "discrete");
    json_t *parameters = json_object();

    for (size_t i = 0; i < json_array_size(names); i++)
        json_object_set_new(parameters, json_string_value(json_array_get(names, i)),
                            json_is_true(json_array_get(discrete, i))
                                ? json_integer((json_int_t)task->parameters[i])
                                : json_real(task->parameters[i]));
    json_object_update(parameters, json_object_get(template, "fixed"));
    return parameters;
}

static void add_task(void *context, const task_record *task)
{
    const task_list *tasks = context;

    json_array_append_new(tasks->list, json_pack("{s:I, s:I, s:o}", "id", (json_int_t)task->id,
                                                 "seed", (json_int_t)task->seed, "parameters",
                                                 named_parameters(tasks->template, task)));
}

json_t *tasks_find(txn *t, json_t *template, int64_t id)
{
    task_list tasks = {template, json_array()};

    leases_visit_task(t, id, add_task, &tasks);
    json_t *task = json_incref(json_array_get(tasks.list, 0));

    json_decref(tasks.list);
    return task;
}

whole_data tasks_layout(txn *t, const job_record *record, dlf_arena *arena)
{
    whole_data layout = {.n_data = record->n_data};
    dlf_bytes plan = {0};

    if (documents_get(t, record->number, "plan", &plan)) {
        dlf_record_file file = {.in = plan.data, .size = plan.size};

        whole_record_shape(&layout, dlf_record_open(&file, arena));
        if (file.failed || whole_size(&layout) != record->n_data)
            txn_fail(t, DLF_ESTORAGE, "the job's plan is damaged");
    }
    dlf_bytes_free(&plan);
    return layout;
}

json_t *tasks_lease(txn *t, lease_record *lease, size_t most)
{
    task_list tasks = {documents_get_json(t, lease->job, "tasks"), json_array()};
    job_record record;

    jobs_get(t, lease->job, &record);
    DLF_SCRATCH(scratch);
    const whole_data layout = tasks_layout(t, &record, &scratch);
    const bool due = forecast_is_due(&record);

    /* So that a whole lease's results fit in one request, even as JSON. */
    most = dlf_min(most, dlf_max(dlf_min(limits[MAX_JSON].value, limits[MAX_UPLOAD].value) / 32 /
                                     (due ? UNKNOWN_SIZE : dlf_max(record.n_data, 1)),
                                 1));
    most =
        dlf_min(most, LIMIT_LEASE_VALUES /
                          dlf_max(json_array_size(json_object_get(tasks.template, "parameters")) +
                                      json_object_size(json_object_get(tasks.template, "fixed")),
                                  1));
    lease->approximate = record.awaits_approximate;
    leases_grant(t, lease, most, add_task, &tasks);
    json_t *json = json_pack(
        "{s:s, s:s, s:o, s:f, s:O, s:o, s:o, s:o*, s:o*, s:O*, s:o}", "id", lease->id, "job",
        record.id, "expires_at", json_of_time(lease->expires_at), "seconds", lease->seconds,
        "config",
        json_object_get(tasks.template, lease->approximate ? "approximate_config" : "config"),
        "data_size", due ? json_null() : json_integer((json_int_t)record.n_data), "data_shape",
        due ? json_null() : shape_to_json(shape_of_grid(&layout.grid, layout.n_data)), "any_length",
        layout.columns ? json_true() : NULL, "approximate", lease->approximate ? json_true() : NULL,
        "labels", json_object_get(tasks.template, "labels"), "tasks", tasks.list);

    json_decref(tasks.template);
    return json;
}

static void add_straggler(void *context, const task_record *task)
{
    const task_list *tasks = context;

    json_array_append_new(tasks->list,
                          json_pack("{s:I, s:I, s:o, s:o, s:I}", "id", (json_int_t)task->id, "seed",
                                    (json_int_t)task->seed, "parameters",
                                    named_parameters(tasks->template, task), "issued_at",
                                    json_of_time(task->issued_at), "attempts",
                                    (json_int_t)task->attempts));
}

json_t *tasks_waiting(txn *t, const job_record *record)
{
    task_list tasks = {documents_get_json(t, record->number, "tasks"), json_array()};
    const task_counts counts = leases_survey(t, record->number, add_straggler, &tasks);
    const bool abandoned =
        !counts.leased && clock_now() - record->served_at > (double)limits[ABANDONED_AFTER].value;
    const bool attended = leases_attended(t, record, clock_now() - seconds_for_worker);

    json_decref(tasks.template);
    return json_pack("{s:s, s:I, s:I, s:I, s:I, s:o, s:o, s:o, s:b, s:b, s:o*}", "simulator",
                     job_awaited(record)->name, "queued", (json_int_t)counts.queued, "leased",
                     (json_int_t)counts.leased, "retrying", (json_int_t)counts.retrying, "workers",
                     (json_int_t)counts.workers, "stragglers", tasks.list, "last_error",
                     json_of_text(*record->error ? record->error : NULL), "served_at",
                     json_of_time(record->served_at), "abandoned", abandoned, "needs_worker",
                     !attended, "approximate", record->awaits_approximate ? json_true() : NULL);
}
