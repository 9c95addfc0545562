/* Reads a request that names a parent, and settles what the new job inherits. */
#include "server/definition/budget.h"
#include "server/definition/gaps.h"
#include "server/definition/patch.h"
#include "server/definition/variants.h"
#include "server/jobs/submission.h"
#include "server/store/documents.h"
#include "server/store/simulations.h"

#include <string.h>

/* A job from a bundle with no simulations is `rowless`. */
static bool open_parent(submission *self, store *s, job *parent, bool *rowless)
{
    const field root = field_root((json_t *)self->request), from = field_member(&root, "from");
    const char *id = NULL;
    dlf_error err;

    if (!check_text(&self->check, &from, LIMIT_NAME_BYTES, &id))
        return false;
    txn t = txn_read(s, &err);

    jobs_find(&t, id, &self->parent);
    if (!job_has_ended(self->parent.state))
        txn_fail(&t, DLF_ECONFLICT, "job %s is still %s; wait for its end, or cancel it", id,
                 job_state_names[self->parent.state]);
    if (strcmp(self->parent.progress.stage, JOB_IMPORTING) == 0)
        txn_fail(&t, DLF_ECONFLICT, "job %s was never imported whole; delete it", id);
    *rowless = documents_exist(&t, self->parent.number, "about");
    if (!txn_end(&t) && !job_open(s, self->parent.number, parent, &err))
        return !parent->definition->problem.contaminated ||
               check_fail(&self->check, &from,
                          "job %s holds contaminated mocks; derive from its parent, %s", id,
                          self->parent.parent);
    if (err.code == DLF_ENOTFOUND)
        check_fail(&self->check, &from, "%s", err.message);
    else
        self->check.cause = err;
    return false;
}

/* As the store has them: a row may have its result, though its run never heard of that.
 * (*unanswered)[r] says whether a worker took the row, and gave no result. */
static dlf_status read_rows(const job *parent, dlf_arena *arena, dlf_rows *rows, bool **unanswered,
                            size_t *last_round, dlf_error *err)
{
    const size_t count = dlf_run_rows(parent->run)->count, n = parent->definition->prior->n;
    simulation_record row = {0};

    *rows = (dlf_rows){.n_parameters = n,
                       .parameters = dlf_matrix(arena, count, n),
                       .seeds = DLF_NEW(arena, uint32_t, count),
                       .status = DLF_NEW(arena, dlf_row_status, count),
                       .cheap = DLF_NEW(arena, bool, count)};
    *unanswered = DLF_NEW(arena, bool, count);
    if (arena->failed)
        return dlf_fail_memory(err);
    txn t = txn_read(parent->store, err);

    simulations_open(&t, parent->number, 0, false);
    for (; rows->count < count && simulations_next(&t, &row); rows->count++) {
        memcpy(rows->parameters + rows->count * n, row.parameters.data,
               dlf_min(row.parameters.size, n * sizeof(double)));
        rows->seeds[rows->count] = row.seed;
        rows->status[rows->count] = row.status;
        rows->cheap[rows->count] = row.approximate;
        (*unanswered)[rows->count] =
            !row.approximate && row.issued && row.status == DLF_ROW_PENDING;
        rows->invalid += row.status == DLF_ROW_INVALID;
        *last_round = dlf_max(*last_round, row.round);
    }
    if (rows->count < count)
        txn_fail(&t, DLF_ECONFLICT, "the parent job has just been deleted");
    simulation_record_free(&row);
    return txn_end(&t);
}

/* Tasks that no worker took are a fair sample, and cost nothing to drop. The others are the slow
 * and the failing ones. */
static size_t count_dropped(const dlf_inheritance *plan, size_t count, const bool *unanswered)
{
    size_t dropped = 0;

    for (size_t r = 0; r < count; r++)
        dropped += unanswered[r];
    for (size_t k = 0; k < plan->count; k++)
        dropped -= unanswered[plan->rows[k]];
    return dropped;
}

static field blamed_field(const field *root, dlf_blame blame)
{
    const field inference = field_member(root, "inference");

    return blame == DLF_BLAME_BUDGET
               ? field_member(&inference, "simulations")
               : field_member(root, blame == DLF_BLAME_PRIORS ? "priors" : "compression");
}

static dlf_status write_checkpoint(submission *self, const dlf_parentage *parentage, dlf_error *err)
{
    dlf_run *run = NULL;
    const bool failed =
        dlf_run_create(&self->definition->problem, (dlf_data_reader){0}, &run, err) ||
        dlf_run_inherit(run, parentage, &self->plan, err) ||
        dlf_run_save(run, &self->checkpoint, err);

    dlf_run_free(run);
    return failed ? err->code : DLF_OK;
}

static bool read_share(definition *d, size_t *share)
{
    const field root = field_root(d->json), compression = field_member(&root, "compression");
    const field f = field_member(&compression, "simulations");
    const bool ok = !f.json || check_limited_count(&d->check, &f, dlf_needs_of(&d->problem).fewest,
                                                   MAX_SIMULATIONS, share);

    *share = dlf_min(*share, dlf_needs_of(&d->problem).most);
    return ok;
}

/* A name, or "auto", keeps what it came to mean in the parent. */
static void follow_compression(dlf_problem *child, const job *parent, dlf_kept most)
{
    const dlf_problem *old = &parent->definition->problem;
    const bool still_automatic = child->compression->contested && child->asked == DLF_ASK_AUTO &&
                                 old->asked == DLF_ASK_AUTO && !old->amortised;

    if (dlf_run_rows(parent->run)->count && dlf_learns(child) &&
        (most > DLF_KEEP_ROWS || still_automatic))
        dlf_set_compression(child, old->compression);
}

static void inherit(submission *self, const job *parent, const dlf_prior *prior)
{
    definition *d = self->definition;
    const field root = field_root(d->json), observation = field_member(&root, "observation");
    dlf_rows rows;
    dlf_parentage parentage = {parent->run, &rows, prior,
                               .most = patch_keeps(parent->definition, d, self->request)};
    dlf_error err;

    if (definition_data_size(d) != self->parent.n_data) {
        check_fail(&d->check, &observation, "has %zu numbers, but the stored simulations have %zu",
                   definition_data_size(d), self->parent.n_data);
        return;
    }
    if (d->problem.amortised && !d->problem.table && !parent->definition->problem.amortised &&
        dlf_run_rows(parent->run)->count) {
        const field inference = field_member(&root, "inference"),
                    method = field_member(&inference, "method");

        check_fail(&d->check, &method,
                   "\"npe\" learns from draws over the whole prior, and the parent's simulations "
                   "were chosen for its own observation; submit a new job");
        return;
    }
    follow_compression(&d->problem, parent, parentage.most);
    if (!d->problem.fidelities.used && (!check_new_calls(&d->check, &root, &parentage.budget) ||
                                        !read_share(d, &parentage.for_score)))
        return;
    const whole_data was = definition_whole(parent->definition), is = definition_whole(d);

    self->same_data = !gaps_differ(&was, &is) && was.reduction.type == is.reduction.type;
    if (self->same_data)
        dlf_apply_sifting(&d->problem, parent->definition->problem.sifting);
    else
        parentage.most = DLF_KEEP_ROWS;
    d->problem.heritage = d->lineage.heritage;
    bool *unanswered = NULL;

    if (read_rows(parent, &d->check.arena, &rows, &unanswered, &d->lineage.rounds_before, &err) ||
        dlf_plan_inheritance(&parentage, &d->problem, &d->check.arena, &self->plan, &err)) {
        const field blamed = blamed_field(&root, self->plan.blame);

        check_fail_with(&d->check, &blamed, &err);
        return;
    }
    /* A table is read again from its start. */
    if (!d->problem.table && !check_derived_gaps(&d->check, &observation, &was, &is, rows.invalid))
        return;
    if (self->plan.count)
        d->problem.heritage.dropped = parent->definition->lineage.heritage.dropped +
                                      count_dropped(&self->plan, rows.count, unanswered);
    d->lineage.heritage = d->problem.heritage;
    d->lineage.for_compression = d->problem.for_compression;
    d->lineage.rounds_before *= self->plan.count > 0;
    definition_settle(d);
    if (!d->check.cause.code && self->plan.count && write_checkpoint(self, &parentage, &err))
        check_fail_with(&d->check, &observation, &err);
}

/* A child that `narrows` its nuisances, or pins any parameter, still learns under the parent's
 * priors, where the simulations are. */
static checker *derive_once(submission *self, store *s, const job *parent, bool narrows)
{
    const definition *old = parent->definition;
    json_t *fiducial = json_object_get(old->json, "fiducial"),
           *json = patch_apply(old, self->request);
    const lineage from = {{.generation = old->lineage.heritage.generation + 1},
                          .fiducial = old->lineage.fiducial ? old->lineage.fiducial : fiducial};

    if (dlf_learns(&old->problem) && (narrows || variant_pins(old, json)))
        variant_train_as_parent(
            old, json,
            !json_object_get(json_object_get(self->request, "compression"), "hardening") &&
                dlf_run_summary(parent->run) &&
                dlf_forgets_nuisances(dlf_run_summary(parent->run)));
    definition *d = self->definition = json ? definition_read_derived(json, s, &from, old) : NULL;

    json_decref(json);
    if (!check_memory(&self->check, d) || !d || !patch_check(&self->check, old, d->json))
        return &self->check;
    dlf_prior *made = NULL;
    const dlf_prior *prior = d->check.cause.code ? NULL : patch_parents_prior(old, d, &made);

    if (prior && !d->forecast.calls)
        inherit(self, parent, prior);
    if (d->problem.contaminated && (self->parent.state != JOB_SUCCEEDED || !self->plan.count) &&
        !d->check.cause.code)
        check_fail(&d->check, &(field){.pointer = "/from"},
                   "a test of contamination needs a job that has succeeded");
    dlf_prior_free(made);
    return &d->check;
}

static checker *derive(submission *self, store *s, const job *parent)
{
    checker *result = derive_once(self, s, parent, false);

    if (!self->plan.needs_training_prior || self->definition->problem.amortised ||
        self->definition->prior->n > DLF_MAX_SUMMARIES)
        return result;
    definition_free(self->definition);
    dlf_bytes_free(&self->checkpoint);
    self->plan = (dlf_inheritance){0};
    return derive_once(self, s, parent, true);
}

/* With no rows to learn from or to check against, it is the product of that one job. */
static checker *derive_rowless(submission *self, store *s, const job *parent)
{
    const part_source source = {.job = parent->number};
    json_t *json = patch_apply(parent->definition, self->request);
    const bool usable =
        variant_as_product(&self->check, parent->definition, self->parent.id, self->request, json);
    dlf_error err;

    if (usable && job_open_parts(s, 1, &source, &self->parts, &err))
        self->check.cause = err;
    else if (usable)
        check_memory(&self->check, self->definition = definition_read(json, s, &self->parts->list));
    json_decref(json);
    return self->definition ? &self->definition->check : &self->check;
}

/* It inherits only the parts, which it takes from the parent. */
static checker *recombine(submission *self, store *s, job *parent)
{
    json_t *json = patch_apply(parent->definition, self->request);

    if (!json_object_get(self->request, "fiducial"))
        json_object_del(json, "fiducial");
    self->parts = parent->parts;
    parent->parts = NULL;
    definition *d = self->definition = json ? definition_read(json, s, &self->parts->list) : NULL;
    const field root = field_root(json), model = field_member(&root, "model");
    const json_t *old = json_object_get(parent->definition->json, "model");
    static const char *const settled[] = {"type", "jobs"};

    for (size_t k = 0; check_memory(&self->check, d) && k < DLF_COUNT(settled); k++)
        if (!json_equal(json_object_get(model.json, settled[k]), json_object_get(old, settled[k])))
            check_fail(&self->check, &model, "cannot change in a derived job; submit a new one");
    json_decref(json);
    return !d || self->check.cause.code ? &self->check : &d->check;
}

checker *submission_derive(submission *self, store *s)
{
    job parent = {0};
    bool rowless = false;
    checker *result = !open_parent(self, s, &parent, &rowless) ? &self->check
                      : parent.parts                           ? recombine(self, s, &parent)
                      : rowless                                ? derive_rowless(self, s, &parent)
                                                               : derive(self, s, &parent);

    job_close(&parent);
    return result;
}
