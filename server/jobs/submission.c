#include "server/jobs/submission.h"

#include "core/problem/fidelities.h"
#include "server/base/chars.h"
#include "server/base/crypto.h"
#include "server/jobs/columns.h"
#include "server/jobs/forecast.h"
#include "server/jobs/prior_sources.h"
#include "server/jobs/tasks.h"
#include "server/store/documents.h"
#include "server/store/shares.h"
#include "server/store/simulations.h"
#include "server/store/space.h"

#include <stdio.h>
#include <string.h>

/* A forecast is planned once it has its mock. */
static dlf_calls planned_calls(const definition *d)
{
    const dlf_problem *p = &d->problem;

    return d->forecast.calls ? (dlf_calls){.total = d->forecast.calls}
                             : dlf_count_calls(p, p->simulations + p->mocks);
}

/* A derived job's new simulations must come from the simulator that made the old, whoever asks.
 * Only contaminated mocks may come from another. */
static void claim_simulator(submission *self, store *s, bool approximate)
{
    definition *d = self->definition;
    const field root = field_root(d->json), model = field_member(&root, "model");
    const field owner = approximate ? field_member(&model, "approximate") : model;
    const field contamination = field_member(&root, "contamination");
    const field other = field_member(&contamination, "simulator");
    const field f = other.json ? other : field_member(&owner, "simulator");
    const job_simulator *inherited = job_simulator_of(&self->parent, approximate);
    job_simulator *out = approximate ? &self->approximate : &self->own;
    const char *name =
        *self->parent.id && !other.json ? inherited->name : json_string_value(f.json);
    dlf_error err;

    if (strchr(name, '/'))
        chars_copy(out->name, sizeof out->name, name);
    else
        snprintf(out->name, sizeof out->name, "%.64s/%.64s", self->user, name);
    memcpy(out->version, inherited->version, sizeof out->version);
    out->has_version = inherited->has_version && (self->plan.count || d->forecast.calls) &&
                       strcmp(out->name, inherited->name) == 0;
    out->budget =
        approximate ? dlf_count_cheap_calls(&d->problem, SIZE_MAX) : planned_calls(d).total;
    txn t = txn_read(s, &err);

    if (out->budget && !shares_allow(&t, out->name, self->user))
        txn_fail(&t, DLF_EINVAL,
                 "the simulator \"%s\" has not been shared with you; its user can do that with PUT "
                 "/v1/simulators/NAME",
                 out->name);
    if (txn_end(&t))
        check_fail_with(&d->check, &f, &err);
}

/* False with an error, if the request's model is combined and its jobs cannot be. */
static bool open_parts(submission *self, store *s)
{
    const field root = field_root((json_t *)self->request), model = field_member(&root, "model");
    const field jobs = field_member(&model, "jobs");
    const char *type = json_string_value(json_object_get(model.json, "type"));
    part_source sources[DLF_MOST_PARTS];
    dlf_error err;

    if (!type || strcmp(type, combined_model.name) != 0)
        return true;
    self->check.store = s;
    const size_t count = parts_find(&self->check, &jobs, sources);

    if (count && job_open_parts(s, count, sources, &self->parts, &err))
        check_fail_with(&self->check, &jobs, &err);
    return !self->check.cause.code;
}

static checker *read_job(submission *self, store *s)
{
    const json_t *request = self->request, *from = json_object_get(request, "from");
    checker *result = &self->check;

    if (from && !json_is_null(from))
        result = submission_derive(self, s);
    else if (!open_parts(self, s))
        return result;
    else if ((self->definition =
                  definition_read(request, s, self->parts ? &self->parts->list : NULL)))
        result = &self->definition->check;
    else
        dlf_fail_memory(&self->check.cause);
    definition *d = self->definition;

    if (d && !result->cause.code && d->model.approximate_job && !self->plan.count &&
        !d->forecast.calls)
        submission_borrow(self, s);
    if (!d || result->cause.code)
        return result;
    const field root = field_root(d->json), inference = field_member(&root, "inference");

    self->memory = d->forecast.calls ? 0 : definition_memory(d);
    for (size_t k = 0; self->parts && k < self->parts->list.count; k++)
        self->memory += definition_memory(self->parts->jobs[k].definition);
    check_within(
        &d->check, &inference, MAX_MEMORY,
        "with so many simulations and samples, the memory that the job may need, in bytes,",
        (double)self->memory);
    check_prior_sources(s, d, self->parts);
    if (d->model.simulator)
        claim_simulator(self, s, false);
    if (d->model.approximate_simulator)
        claim_simulator(self, s, true);
    return result;
}

const checker *submission_read(submission *self, store *s, const json_t *request, const char *user)
{
    *self = (submission){.request = request, .user = user};
    checker *result = read_job(self, s);

    secrecy_read(&self->secrecy, s, request, user, result);
    return result;
}

/* Of a simulation. A list is taken to be as long as the observed one, unless that says nothing. */
static size_t usual_size(const definition *d)
{
    return dlf_max(definition_data_size(d), d->problem.reduction ? d->whole.n_data : 0);
}

static void require_room(txn *t, const submission *self)
{
    const dlf_problem *p = &self->definition->problem;
    const size_t queued = jobs_count_unfinished(t, self->user) + 1;
    const double n = (double)p->prior->n, rows = (double)(p->simulations + p->mocks);

    if (!t->status && queued > limits[MAX_QUEUED].value)
        t->status = limit_fail(t->err, MAX_QUEUED,
                               "with this one, the number of your unfinished jobs", (double)queued);
    space_require(t, self->user,
                  sizeof(double) *
                      ((rows - (double)p->heritage.reused) * (double)usual_size(self->definition) +
                       rows * (3 * n + 16) + (double)p->samples * n +
                       (double)(p->catalogue.count * dlf_entry_size(p))));
}

static void describe(const submission *self, job_record *record)
{
    const definition *d = self->definition;
    const dlf_calls calls = planned_calls(d);

    chars_copy(record->name, sizeof record->name, d->name);
    record->own = self->own;
    record->approximate = self->approximate;
    record->own.budget = d->problem.table ? d->problem.simulations - d->problem.heritage.reused
                                          : calls.total + d->problem.fidelities.count;
    record->for_compression =
        d->problem.table && !self->plan.count ? d->problem.for_compression : calls.compression;
    record->for_calibration = calls.calibration;
    record->n_data = definition_data_size(d);
    memcpy(record->parent, self->parent.id, sizeof record->parent);
    record->memory = self->memory;
    chars_copy(record->owner, sizeof record->owner, self->user);
}

static void store_inheritance(txn *t, const submission *self, int64_t number)
{
    const dlf_inheritance *plan = &self->plan;

    job_put_lineage(t, number, &self->definition->lineage);
    if (plan->count)
        documents_put(t, number, "checkpoint", &self->checkpoint);
    simulations_inherit(t, number, self->parent.number, plan->count, plan->rows,
                        self->definition->problem.for_compression, self->same_data,
                        plan->kept >= DLF_KEEP_SUMMARIES);
}

static void store_borrowed(txn *t, const submission *self, int64_t number)
{
    const borrowed_rows *b = &self->borrowed;
    const size_t n = self->definition->prior->n;

    job_put_lineage(t, number, &self->definition->lineage);
    documents_put(t, number, "checkpoint", &self->checkpoint);
    for (size_t k = 0; k < b->count && !t->status; k++)
        simulations_borrow(t, number, k, b->job, b->rows[k], n, b->points + k * n);
}

static void use_datasets(txn *t, int64_t number, const checker *c)
{
    for (size_t k = 0; k < c->n_datasets; k++)
        jobs_use_dataset(t, number, c->datasets[k]);
}

static void store_job(txn *t, const submission *self, int64_t number)
{
    const definition *d = self->definition;
    json_t *tasks = d->model.simulator || d->model.approximate_simulator ? tasks_describe(d) : NULL;
    dlf_bytes plan = {0};

    documents_put_json(t, number, "definition", d->json);
    if (!d->forecast.calls)
        definition_save_plan(self->definition, &plan);
    documents_put(t, number, "plan", &plan);
    columns_put(t, number, d);
    if (d->model.simulator || d->model.approximate_simulator)
        documents_put_json(t, number, "tasks", tasks);
    use_datasets(t, number, &d->check);
    for (size_t k = 0; self->parts && k < self->parts->list.count; k++) {
        parts_copy(t, &self->parts->sources[k], self->parts->list.parts[k].about, number, k);
        use_datasets(t, number, &self->parts->jobs[k].definition->check);
    }
    if (d->forecast.calls)
        forecast_ask(t, number, &d->forecast, d->prior->n);
    else if (self->borrowed.count)
        store_borrowed(t, self, number);
    else if (*self->parent.id && !self->parts)
        store_inheritance(t, self, number);
    json_decref(tasks);
    dlf_bytes_free(&plan);
}

void submission_store(txn *t, const submission *self, const char *idempotency_key,
                      job_record *record)
{
    if (!crypto_random_hex(sizeof record->id / 2, record->id))
        txn_fail(t, DLF_ESTORAGE, "the system gave no random numbers for the job's id");
    require_room(t, self);
    describe(self, record);
    jobs_add(t, record, idempotency_key);
    secrecy_store(t, &self->secrecy, record);
    documents_put_json(t, record->number, "request", self->request);
    store_job(t, self, record->number);
    jobs_get(t, record->number, record);
    space_charge_job(t, record->number);
}

void submission_replace(txn *t, const submission *self, int64_t number)
{
    job_record record = {0};

    describe(self, &record);
    jobs_resize(t, number, &record);
    store_job(t, self, number);
}

void submission_free(submission *self)
{
    definition_free(self->definition);
    job_close_parts(self->parts);
    checker_free(&self->check);
    json_decref(self->secrecy.readers);
    dlf_bytes_free(&self->checkpoint);
}
