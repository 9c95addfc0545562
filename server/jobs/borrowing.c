/* Takes a job's cheap simulations from the finished job that "model.approximate" names. The new job
 * shares their data, and so outlives that one. */
#include "core/base/tuning.h"
#include "server/definition/label_order.h"
#include "server/jobs/submission.h"
#include "server/store/simulations.h"

#include <math.h>
#include <string.h>

static bool open_lender(submission *self, store *s, const field *f, job *lender)
{
    definition *d = self->definition;
    job_record record;
    dlf_error err;
    txn t = txn_read(s, &err);

    jobs_find(&t, d->model.approximate_job, &record);
    if (!job_has_ended(record.state))
        txn_fail(&t, DLF_ECONFLICT, "job %s is still %s; wait for its end, or cancel it", record.id,
                 job_state_names[record.state]);
    if (txn_end(&t) || job_open(s, record.number, lender, &err)) {
        err.code = err.code == DLF_ENOTFOUND ? DLF_EINVAL : err.code;
        check_fail_with(&d->check, f, &err);
        return false;
    }
    if (lender->parts || lender->definition->problem.fidelities.used ||
        lender->definition->problem.contaminated)
        return check_fail(&d->check, f, "job %s does not have the simulations of just one model",
                          record.id);
    if (record.n_data != definition_data_size(d) ||
        lender->definition->model.lists != d->model.lists)
        return check_fail(&d->check, f,
                          "the simulations of job %s have %zu numbers%s, but this job's have %zu%s",
                          record.id, record.n_data, lender->definition->model.lists ? " a row" : "",
                          definition_data_size(d), d->model.lists ? " a row" : "");
    const field root = field_root(d->json);

    check_data_order(&d->check, &root, &d->model, lender->definition->json);
    return !d->check.cause.code;
}

/* Sets places[i] to where the lender's parameter i is among the job's. */
static bool match_parameters(definition *d, const field *f, const definition *lender,
                             size_t *places)
{
    for (size_t i = 0; i < lender->parameters.count; i++) {
        places[i] = name_index(d->parameters.name, d->parameters.count, lender->parameters.name[i]);
        if (places[i] == d->parameters.count)
            return check_fail(
                &d->check, f,
                "that job varied \"%s\", which has no prior here. The cheap model may "
                "lack parameters, but may not add any",
                lender->parameters.name[i]);
    }
    return true;
}

/* The parameters that the lender lacks are drawn from their prior, since its data are the same for
 * any. False if the point lies outside the job's prior. */
static bool complete_point(const definition *d, const simulation_record *row, const size_t *places,
                           double *phi)
{
    const dlf_prior *prior = d->prior;
    dlf_rng rng = dlf_stream(d->problem.seed, DLF_FOR_LATENT, row->position);
    bool inside = true;

    dlf_prior_draw(prior, &rng, phi);
    dlf_prior_values(prior, phi, phi);
    dlf_prior_admit(prior, d->fiducial, phi);
    for (size_t i = 0; i < row->parameters.size / sizeof(double); i++) {
        const size_t own = places[i];

        phi[own] = ((const double *)row->parameters.data)[i];
        inside &= phi[own] >= prior->min[own] && phi[own] <= prior->max[own];
    }
    return inside && dlf_prior_allows(prior, phi);
}

static dlf_status read_rows(submission *self, const job *lender, const size_t *places,
                            dlf_error *err)
{
    definition *d = self->definition;
    const size_t most = dlf_run_rows(lender->run)->count, n = d->prior->n;
    borrowed_rows *b = &self->borrowed;
    simulation_record row = {0};

    *b = (borrowed_rows){lender->number, 0, DLF_NEW(&d->check.arena, size_t, most),
                         dlf_matrix(&d->check.arena, most, n)};
    if (d->check.arena.failed)
        return dlf_fail_memory(err);
    txn t = txn_read(lender->store, err);

    simulations_open(&t, lender->number, 0, false);
    while (b->count < most && simulations_next(&t, &row))
        if (row.status == DLF_ROW_VALID &&
            row.parameters.size == lender->definition->prior->n * sizeof(double) &&
            complete_point(d, &row, places, b->points + b->count * n))
            b->rows[b->count++] = row.position;
    simulation_record_free(&row);
    return txn_end(&t);
}

static dlf_status write_checkpoint(submission *self, dlf_error *err)
{
    dlf_run *run = NULL;
    dlf_status status = dlf_run_create(&self->definition->problem, (dlf_data_reader){0}, &run, err);

    if (!status) {
        dlf_run_rows(run)->count = self->borrowed.count;
        status = dlf_run_save(run, &self->checkpoint, err);
    }
    dlf_run_free(run);
    return status;
}

static void borrow(submission *self, const field *f, const job *lender)
{
    definition *d = self->definition;
    const size_t fewest = 2 * dlf_fewest_live_rows(&d->problem);
    size_t places[DLF_MAX_PARAMETERS] = {0};
    dlf_error err;

    if (!match_parameters(d, f, lender->definition, places))
        return;
    if (read_rows(self, lender, places, &err)) {
        check_fail_with(&d->check, f, &err);
        return;
    }
    if (self->borrowed.count < fewest) {
        check_fail(&d->check, f,
                   "that job has %zu valid simulations inside these priors, and it takes %zu",
                   self->borrowed.count, fewest);
        return;
    }
    d->lineage.heritage =
        (dlf_heritage){.rows = self->borrowed.count, .reused = self->borrowed.count};
    definition_settle(d);
    d->lineage.heritage = d->problem.heritage;
    d->lineage.fiducial = json_incref(json_object_get(d->json, "fiducial"));
    if (!d->check.cause.code && write_checkpoint(self, &err))
        check_fail_with(&d->check, f, &err);
}

void submission_borrow(submission *self, store *s)
{
    const field root = field_root(self->definition->json), model = field_member(&root, "model");
    const field approximate = field_member(&model, "approximate"),
                f = field_member(&approximate, "job");
    job lender = {0};

    if (open_lender(self, s, &f, &lender))
        borrow(self, &f, &lender);
    job_close(&lender);
}
