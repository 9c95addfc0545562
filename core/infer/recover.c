#include "core/infer/recover.h"

#include "core/base/tuning.h"
#include "core/math/linalg.h"

#include <stdatomic.h>
#include <string.h>

enum { SAMPLES_PER_TASK = 64, TASKS_PER_STEP = 16, MOST_ROWS = 20000 };

/* Of a score, the response is learned in units where the Fisher matrix is I: v = map t. Returns the
 * map; or NULL if out of memory. */
static const double *whiten_score(const dlf_recovery *self, dlf_arena *arena,
                                  dlf_response_rows *rows, dlf_shrinkage_target *target)
{
    const dlf_prior *prior = self->rows->problem->prior;
    const dlf_score *score = &self->summary->compression.score;
    const double *map = dlf_score_whitener(score, arena, &rows->n_v);
    const size_t n = prior->n, k = rows->n_v;
    double *response = dlf_matrix(arena, k, n), *identity = dlf_matrix(arena, k, k);
    double *to_theta = dlf_matrix(arena, k, prior->n_theta),
           *to_eta = dlf_matrix(arena, k, prior->n_eta);

    *target = (dlf_shrinkage_target){self->summary->peak.point, dlf_vector(arena, k), to_theta,
                                     .covariance = identity};
    if (!map || arena->failed)
        return NULL;
    for (size_t i = 0; i < k; i++)
        identity[i * (k + 1)] = 1;
    dlf_gemm(DLF_NN, k, n, n, 1, map, score->fisher, 0, response);
    dlf_submatrix(response, n, k, NULL, prior->n_theta, prior->theta, to_theta);
    dlf_submatrix(response, n, k, NULL, prior->n_eta, prior->eta, to_eta);
    rows->slope = to_eta;
    rows->target = target;
    return map;
}

/* The latest valid rows, which lie nearest the posterior. */
static bool gather(const dlf_recovery *self, dlf_arena *arena, const double *map, size_t width,
                   size_t offset, dlf_response_rows *out)
{
    const dlf_prior *prior = self->rows->problem->prior;
    const dlf_rows *rows = self->rows;
    const size_t enough =
        DLF_AMPLE * dlf_response_fewest_rows(prior->n_theta, prior->n_eta, out->n_v);
    const size_t room = dlf_min(rows->count, MOST_ROWS);
    double *theta = dlf_matrix(arena, room, prior->n_theta),
           *eta = dlf_matrix(arena, room, prior->n_eta);
    double *v = dlf_matrix(arena, room, out->n_v), *observed = dlf_vector(arena, out->n_v);

    if (arena->failed)
        return false;
    for (size_t r = rows->count; r-- > self->rows->problem->for_compression && out->count < room &&
                                 (r >= self->first_round_end || out->count < enough);) {
        const double *phi = dlf_row_phi(rows, r);

        if (rows->status[r] != DLF_ROW_VALID)
            continue;
        dlf_prior_get_theta(prior, phi, theta + out->count * prior->n_theta);
        for (size_t a = 0; a < prior->n_eta; a++)
            eta[out->count * prior->n_eta + a] =
                phi[prior->eta[a]] - dlf_summary_point(self->summary)[prior->eta[a]];
        dlf_gemv(out->n_v, width, map, dlf_row_digest(rows, r) + offset,
                 v + out->count++ * out->n_v);
    }
    dlf_gemv(out->n_v, width, map, self->summary->observed_digest + offset, observed);
    out->theta = theta;
    out->eta = eta;
    out->v = v;
    out->observed = observed;
    return true;
}

/* Leaves self->response.fisher NULL if there is too little to learn it from. */
static dlf_status learn_response(dlf_recovery *self, dlf_arena *scratch, dlf_error *err)
{
    const dlf_prior *prior = self->rows->problem->prior;
    const dlf_compression *c = &self->summary->compression;
    const bool scored = c->score.n > 0;
    dlf_response_rows rows = {.n_theta = prior->n_theta, .n_eta = prior->n_eta, .n_v = c->rank};
    dlf_shrinkage_target target;
    const double *map = scored ? whiten_score(self, scratch, &rows, &target) : c->standardiser;

    if (!map || !gather(self, scratch, map, scored ? prior->n : c->n_summaries,
                        scored ? c->n_summaries : 0, &rows))
        return dlf_fail_memory(err);
    if (rows.n_v == 0 || rows.count < dlf_response_fewest_rows(rows.n_theta, rows.n_eta, rows.n_v))
        return DLF_OK;
    return dlf_response_fit(&self->response, &self->arena, &rows, err);
}

static dlf_status prepare(dlf_recovery *self, dlf_error *err)
{
    const dlf_prior *prior = self->rows->problem->prior;
    const bool scored = self->summary->compression.score.n > 0;
    DLF_SCRATCH(scratch);
    const double *nothing = dlf_matrix(&scratch, prior->n_eta, prior->n_eta);

    if (!nothing)
        return dlf_fail_memory(err);
    if (!self->summary->type->from_model && learn_response(self, &scratch, err))
        return err->code;
    if (scored && !self->response.fisher)
        return dlf_nuisance_of_score(&self->nuisance, &self->arena, prior,
                                     &self->summary->compression, err);
    return dlf_nuisance_init(&self->nuisance, &self->arena, prior, dlf_summary_point(self->summary),
                             self->response.fisher ? self->response.fisher : nothing, err);
}

typedef struct {
    dlf_recovery *self;
    size_t end;
    double *gradients; /* [end][n_eta], where they are to be kept; else NULL */
    atomic_bool out_of_memory;
} recovery;

static void find_gradient(const dlf_recovery *self, const double *phi, double *gradient,
                          double *work)
{
    const dlf_prior *prior = self->rows->problem->prior;
    double theta[DLF_MAX_PARAMETERS];

    dlf_prior_get_theta(prior, phi, theta);
    if (dlf_surrogate_apply(&self->surrogate, theta, gradient, work)) {
        dlf_lower_multiply(prior->n_eta, self->nuisance.factor, 1, gradient);
        return;
    }
    if (self->response.fisher)
        dlf_response_gradient(&self->response, prior->n_eta, theta, gradient, work);
    else if (self->summary->compression.score.n)
        dlf_nuisance_gradient(&self->nuisance, &self->summary->compression,
                              self->summary->type->from_model ? self->rows->problem->simulator
                                                              : NULL,
                              phi, gradient, work, work + 2 * self->rows->problem->n_data);
    else
        memset(gradient, 0, prior->n_eta * sizeof *gradient);
}

static void recover_some(void *context, size_t task)
{
    recovery *job = context;
    dlf_recovery *self = job->self;
    const dlf_problem *problem = self->rows->problem;
    const size_t first = self->done + task * SAMPLES_PER_TASK;
    double gradient[DLF_MAX_PARAMETERS];
    DLF_SCRATCH(arena);
    double *work = dlf_vector(&arena, problem->n_data + dlf_summary_work_len(self->summary) +
                                          self->response.trend.polynomial.n_terms +
                                          self->surrogate.polynomial.n_terms);

    if (!work)
        job->out_of_memory = true;
    for (size_t r = first; work && r < dlf_min(first + SAMPLES_PER_TASK, job->end); r++) {
        dlf_rng rng = dlf_stream(problem->seed, DLF_FOR_NUISANCE, r);
        double *phi = self->posterior->samples + r * problem->prior->n;

        find_gradient(self, phi, gradient, work);
        if (job->gradients)
            memcpy(job->gradients + r * problem->prior->n_eta, gradient,
                   problem->prior->n_eta * sizeof *gradient);
        dlf_nuisance_draw(&self->nuisance, gradient, &rng, phi);
    }
}

/* The model is run at the first step's samples, and a surrogate serves the rest if it can. It is
 * fitted to the gradients in units where the conditional's covariance is I. */
static bool fit_surrogate(dlf_recovery *self, dlf_arena *scratch, size_t count, double *gradients)
{
    const dlf_prior *prior = self->rows->problem->prior;
    double tolerance[DLF_MAX_PARAMETERS], *theta = dlf_matrix(scratch, count, prior->n_theta);

    for (size_t a = 0; a < prior->n_eta; a++)
        tolerance[a] = dlf_surrogate_tolerance;
    for (size_t r = 0; theta && r < count; r++)
        dlf_prior_get_theta(prior, self->posterior->samples + r * prior->n,
                            theta + r * prior->n_theta);
    dlf_lower_solve(prior->n_eta, self->nuisance.factor, count, gradients);
    return theta && dlf_surrogate_fit(&self->surrogate, &self->arena, count, prior->n_theta, theta,
                                      prior->n_eta, gradients, tolerance);
}

dlf_status dlf_recovery_step(dlf_recovery *self, dlf_executor *executor, dlf_error *err)
{
    const dlf_problem *problem = self->rows->problem;
    const size_t tasks =
        self->done ? TASKS_PER_STEP : dlf_min(2 * problem->prior->n_theta + 1, TASKS_PER_STEP);
    const size_t count = dlf_min(SAMPLES_PER_TASK * tasks, problem->samples - self->done);
    DLF_SCRATCH(scratch);
    recovery job = {self, self->done + count, NULL, false};

    if (!self->nuisance.prior)
        return prepare(self, err);
    if (self->done == 0 && count < problem->samples && self->summary->type->from_model &&
        !self->response.fisher)
        job.gradients = dlf_matrix(&scratch, count, problem->prior->n_eta);
    dlf_parallel_for(executor, dlf_pieces(count, SAMPLES_PER_TASK), recover_some, &job);
    if (scratch.failed || (job.gradients && !fit_surrogate(self, &scratch, count, job.gradients)))
        job.out_of_memory = true;
    if (job.out_of_memory)
        return dlf_fail_memory(err);
    self->done = job.end;
    return DLF_OK;
}
