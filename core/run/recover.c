/* The last stage: gives each sample of theta its nuisances. Their likelihood comes from a built-in
 * model's mean; or is learned from the rows; or, if those are too few, from the Fisher matrix. */
#include "core/math/linalg.h"
#include "core/run/state.h"

#include <stdatomic.h>
#include <string.h>

enum { SAMPLES_PER_TASK = 64, TASKS_PER_STEP = 16, MOST_ROWS = 20000 };

/* The model is run at the first step's samples. A surrogate serves the rest, if on a quarter of
 * those it moves no nuisance's centre by more than this many sds. */
static const double surrogate_tolerance = 0.05;

/* Of a score, the response is learned in units where the Fisher matrix is I: v = map t. */
static bool whiten_score(const dlf_run *run, dlf_arena *arena, double *map, dlf_response_rows *rows,
                         dlf_shrinkage_target *target)
{
    const dlf_prior *prior = run->problem.prior;
    const double *fisher = run->compression.score.fisher;
    const size_t n = prior->n;
    size_t all[DLF_MAX_PARAMETERS];

    memcpy(map, fisher, n * n * sizeof *map);
    if (!dlf_whitener(n, map, NULL, 1e-11, &rows->n_v))
        return false;
    const size_t k = rows->n_v;
    double *response = dlf_matrix(arena, k, n), *identity = dlf_matrix(arena, k, k);
    double *to_theta = dlf_matrix(arena, k, prior->n_theta),
           *to_eta = dlf_matrix(arena, k, prior->n_eta);

    *target = (dlf_shrinkage_target){run->peak, dlf_vector(arena, k), to_theta, identity};
    if (arena->failed)
        return false;
    for (size_t i = 0; i < k; i++)
        identity[(all[i] = i) * (k + 1)] = 1;
    dlf_gemm(DLF_NN, k, n, n, 1, map, fisher, 0, response);
    dlf_submatrix(response, n, k, all, prior->n_theta, prior->theta, to_theta);
    dlf_submatrix(response, n, k, all, prior->n_eta, prior->eta, to_eta);
    rows->slope = to_eta;
    rows->target = target;
    return true;
}

/* The latest valid rows, which lie nearest the posterior. The first round is left out if it can be.
 */
static bool gather(const dlf_run *run, dlf_arena *arena, const double *map, size_t width,
                   size_t offset, dlf_response_rows *out)
{
    const dlf_prior *prior = run->problem.prior;
    const dlf_rows *rows = &run->rows;
    const size_t enough = 4 * dlf_response_fewest_rows(prior->n_theta, prior->n_eta, out->n_v);
    const size_t first_round_end =
        run->round > 1 && !run->problem.heritage.rows ? dlf_round_end(&run->problem, 0) : 0;
    const size_t room = dlf_min(rows->count, MOST_ROWS);
    double *theta = dlf_matrix(arena, room, prior->n_theta),
           *eta = dlf_matrix(arena, room, prior->n_eta);
    double *v = dlf_matrix(arena, room, out->n_v), *observed = dlf_vector(arena, out->n_v);

    if (arena->failed)
        return false;
    for (size_t r = rows->count; r-- > run->problem.for_compression && out->count < room &&
                                 (r >= first_round_end || out->count < enough);) {
        const double *phi = rows->parameters + r * prior->n;

        if (rows->status[r] != DLF_ROW_VALID)
            continue;
        for (size_t a = 0; a < prior->n_theta; a++)
            theta[out->count * prior->n_theta + a] = phi[prior->theta[a]];
        for (size_t a = 0; a < prior->n_eta; a++)
            eta[out->count * prior->n_eta + a] =
                phi[prior->eta[a]] - dlf_run_fiducial(run)[prior->eta[a]];
        dlf_gemv(out->n_v, width, map, rows->digests + r * rows->digest_size + offset,
                 v + out->count++ * out->n_v);
    }
    dlf_gemv(out->n_v, width, map, run->observed_digest + offset, observed);
    out->theta = theta;
    out->eta = eta;
    out->v = v;
    out->observed = observed;
    return true;
}

/* Leaves run->response.fisher NULL if there is too little to learn it from. */
static dlf_status learn_response(dlf_run *run, dlf_arena *scratch, dlf_error *err)
{
    const dlf_prior *prior = run->problem.prior;
    const dlf_compression *c = &run->compression;
    const bool scored = c->score.n > 0;
    dlf_response_rows rows = {.n_theta = prior->n_theta, .n_eta = prior->n_eta, .n_v = c->rank};
    double *map = scored ? dlf_matrix(scratch, prior->n, prior->n) : c->standardiser;
    dlf_shrinkage_target target;

    if (!map || (scored && !whiten_score(run, scratch, map, &rows, &target)) ||
        !gather(run, scratch, map, scored ? prior->n : c->n_summaries, scored ? c->n_summaries : 0,
                &rows))
        return dlf_fail_memory(err);
    if (rows.n_v == 0 || rows.count < dlf_response_fewest_rows(rows.n_theta, rows.n_eta, rows.n_v))
        return DLF_OK;
    return dlf_response_fit(&run->response, &run->arena, &rows, err);
}

static dlf_status prepare(dlf_run *run, dlf_error *err)
{
    const dlf_prior *prior = run->problem.prior;
    const bool scored = run->compression.score.n > 0;
    dlf_arena scratch = {0};
    const double *nothing = dlf_matrix(&scratch, prior->n_eta, prior->n_eta);
    dlf_status status = nothing ? DLF_OK : dlf_fail_memory(err);

    if (!status && !(scored && dlf_reads_model(&run->problem)))
        status = learn_response(run, &scratch, err);
    if (!status && scored && !run->response.fisher)
        status = dlf_nuisance_of_score(&run->nuisance, &run->arena, prior, &run->compression, err);
    else if (!status)
        status = dlf_nuisance_init(&run->nuisance, &run->arena, prior, dlf_run_fiducial(run),
                                   run->response.fisher ? run->response.fisher : nothing, err);
    dlf_arena_free(&scratch);
    return status;
}

typedef struct {
    dlf_run *run;
    size_t end;
    double *gradients; /* [end][n_eta], where they are to be kept; else NULL */
    atomic_bool out_of_memory;
} recovery;

static void find_gradient(const dlf_run *run, const double *phi, double *gradient, double *work)
{
    const dlf_prior *prior = run->problem.prior;
    double theta[DLF_MAX_PARAMETERS];

    for (size_t a = 0; a < prior->n_theta; a++)
        theta[a] = phi[prior->theta[a]];
    if (dlf_surrogate_apply(&run->surrogate, theta, gradient, work)) {
        dlf_lower_multiply(prior->n_eta, run->nuisance.factor, 1, gradient);
        return;
    }
    if (run->response.fisher)
        dlf_response_gradient(&run->response, prior->n_eta, theta, gradient, work);
    else if (run->compression.score.n)
        dlf_nuisance_gradient(&run->nuisance, &run->compression,
                              dlf_reads_model(&run->problem) ? run->problem.simulator : NULL, phi,
                              gradient, work, work + 2 * run->problem.n_data);
    else
        memset(gradient, 0, prior->n_eta * sizeof *gradient);
}

static void recover_some(void *context, size_t task)
{
    recovery *job = context;
    dlf_run *run = job->run;
    const dlf_problem *problem = &run->problem;
    const size_t first = run->samples_done + task * SAMPLES_PER_TASK;
    double gradient[DLF_MAX_PARAMETERS];
    dlf_arena arena = {0};
    double *work = dlf_vector(&arena, problem->n_data + dlf_run_digest_work_len(run) +
                                          run->response.trend.polynomial.n_terms +
                                          run->surrogate.polynomial.n_terms);

    if (!work)
        job->out_of_memory = true;
    for (size_t r = first; work && r < dlf_min(first + SAMPLES_PER_TASK, job->end); r++) {
        dlf_rng rng = dlf_stream(problem->seed, DLF_FOR_NUISANCE, r);
        double *phi = run->samples + r * problem->prior->n;

        find_gradient(run, phi, gradient, work);
        if (job->gradients)
            memcpy(job->gradients + r * problem->prior->n_eta, gradient,
                   problem->prior->n_eta * sizeof *gradient);
        dlf_nuisance_draw(&run->nuisance, gradient, &rng, phi);
    }
    dlf_arena_free(&arena);
}

/* It is fitted to the gradients in units where the conditional's covariance is I. */
static bool fit_surrogate(dlf_run *run, dlf_arena *scratch, size_t count, double *gradients)
{
    const dlf_prior *prior = run->problem.prior;
    double tolerance[DLF_MAX_PARAMETERS], *theta = dlf_matrix(scratch, count, prior->n_theta);

    for (size_t a = 0; a < prior->n_eta; a++)
        tolerance[a] = surrogate_tolerance;
    for (size_t k = 0; theta && k < count * prior->n_theta; k++)
        theta[k] = run->samples[k / prior->n_theta * prior->n + prior->theta[k % prior->n_theta]];
    dlf_lower_solve(prior->n_eta, run->nuisance.factor, count, gradients);
    return theta && dlf_surrogate_fit(&run->surrogate, &run->arena, count, prior->n_theta, theta,
                                      prior->n_eta, gradients, tolerance);
}

dlf_status dlf_step_recover_nuisances(dlf_run *run, dlf_error *err)
{
    const dlf_problem *problem = &run->problem;
    const size_t tasks = run->samples_done
                             ? TASKS_PER_STEP
                             : dlf_min(2 * problem->prior->n_theta + 1, TASKS_PER_STEP);
    const size_t count = dlf_min(SAMPLES_PER_TASK * tasks, problem->samples - run->samples_done);
    dlf_arena scratch = {0};
    recovery job = {run, run->samples_done + count, NULL, false};

    if (!run->nuisance.prior)
        return prepare(run, err);
    if (run->samples_done == 0 && count < problem->samples && dlf_reads_model(problem) &&
        !run->response.fisher)
        job.gradients = dlf_matrix(&scratch, count, problem->prior->n_eta);
    dlf_parallel_for(run->executor, dlf_pieces(count, SAMPLES_PER_TASK), recover_some, &job);
    if (scratch.failed || (job.gradients && !fit_surrogate(run, &scratch, count, job.gradients)))
        job.out_of_memory = true;
    dlf_arena_free(&scratch);
    if (job.out_of_memory)
        return dlf_fail_memory(err);
    run->samples_done = job.end;
    if (run->samples_done == run->problem.samples)
        run->stage = DLF_CHECKING;
    return DLF_OK;
}
