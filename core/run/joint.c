/* When hardening fails. It cancels the nuisances only to first order, so one that acts far from
 * linearly over its prior swamps the summaries, and the posterior falls back towards the prior.
 * A black box with few parameters then learns its whole score in all of them, as if none were a
 * nuisance, and the rounds close in on the nuisances too. No row is lost by the change. */
#include "core/math/linalg.h"
#include "core/run/state.h"

#include <math.h>
#include <string.h>

/* The cost of joint inference grows quickly with the number of parameters. */
enum { MOST_JOINT_PARAMETERS = 10, MOST_ROWS = 2000 };

/* In nats for each summary, which is about the share that it adds to a width. */
static const double loss_that_matters = 0.1;

bool dlf_may_go_joint(const dlf_problem *problem)
{
    return problem->joint_fallback && dlf_keeps_scores(problem) &&
           problem->prior->n <= MOST_JOINT_PARAMETERS &&
           problem->simulations - problem->for_compression >=
               4 * dlf_fit_fewest_rows(problem->prior->n, problem->prior->n);
}

dlf_status dlf_run_go_joint(dlf_run *run, dlf_error *err)
{
    const size_t n = run->problem.prior->n;

    run->joint_map = dlf_copy(&run->arena, n * n, run->compression.score.fisher);
    if (!run->joint_map || !dlf_whitener(n, run->joint_map, NULL, 1e-11, &run->joint_rank))
        return dlf_fail_memory(err);
    run->n_inputs = n;
    for (size_t i = 0; i < n; i++)
        run->inputs[i] = i;
    dlf_run_features(run, run->observed_digest, run->observed);
    return DLF_OK;
}

size_t dlf_run_count_features(const dlf_run *run)
{
    return run->joint_map ? run->joint_rank : run->compression.rank;
}

void dlf_run_features(const dlf_run *run, const double *digest, double *features)
{
    if (run->joint_map)
        dlf_gemv(run->joint_rank, run->problem.prior->n, run->joint_map,
                 digest + run->compression.n_summaries, features);
    else
        dlf_compression_standardise(&run->compression, digest, features);
}

static double held_out_loss(const dlf_trend_rows *rows, dlf_arena *arena, double *residuals)
{
    double optimism = 0;
    dlf_trend trend;
    dlf_error err;

    return dlf_trend_fit(&trend, arena, rows, residuals, &optimism, &err)
               ? NAN
               : optimism - trend.output.log_det;
}

/* Compares a trend in theta, with the nuisances' first-order effect taken out, with one in phi. */
bool dlf_hardening_has_failed(const dlf_run *run, const double *latent, dlf_arena *arena)
{
    const dlf_prior *prior = run->problem.prior;
    const dlf_rows *rows = &run->rows;
    const size_t n = prior->n, k = run->compression.rank;
    double *theta = dlf_matrix(arena, MOST_ROWS, prior->n_theta),
           *phi = dlf_matrix(arena, MOST_ROWS, n);
    double *y = dlf_matrix(arena, MOST_ROWS, k), *residuals = dlf_matrix(arena, MOST_ROWS, k);
    double offset[DLF_MAX_PARAMETERS];
    size_t count = 0;

    for (size_t r = run->problem.for_compression;
         !arena->failed && r < rows->count && count < MOST_ROWS; r++) {
        if (rows->status[r] != DLF_ROW_VALID)
            continue;
        memcpy(phi + count * n, rows->parameters + r * n, n * sizeof *phi);
        for (size_t a = 0; a < prior->n_theta; a++)
            theta[count * prior->n_theta + a] = phi[count * n + prior->theta[a]];
        for (size_t i = 0; i < n; i++)
            offset[i] = phi[count * n + i] - prior->mean[i];
        dlf_run_features(run, rows->digests + r * rows->digest_size, y + count * k);
        if (latent)
            dlf_gemm(DLF_NT, 1, k, n, -1, offset, latent, 1, y + count * k);
        count++;
    }
    if (k == 0 || count < dlf_fit_fewest_rows(n, n))
        return false;
    const dlf_trend_rows in_theta = {count, prior->n_theta, k, theta, y, .target = NULL};
    const dlf_trend_rows in_phi = {count, n, k, phi, y, .target = NULL};

    return held_out_loss(&in_theta, arena, residuals) - held_out_loss(&in_phi, arena, residuals) >
           (double)k * loss_that_matters + 10 / (double)count;
}
