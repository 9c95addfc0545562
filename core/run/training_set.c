/* Turns a run's rows into what a fit takes: their features, and what is known of those. */
#include "core/math/linalg.h"
#include "core/run/state.h"
#include "core/score/expect.h"

#include <math.h>
#include <string.h>

size_t dlf_run_count_valid(const dlf_run *run)
{
    size_t valid = 0;

    for (size_t r = run->problem.for_compression; r < run->rows.count; r++)
        valid += run->rows.status[r] == DLF_ROW_VALID;
    return valid;
}

/* Raw data that stayed constant in one round may vary in the next, so they are picked anew. */
static bool select_raw_data(dlf_run *run, dlf_arena *arena)
{
    const dlf_rows *rows = &run->rows;
    const size_t d = run->problem.n_data;
    double *valid = dlf_matrix(arena, rows->count, d);
    size_t count = 0;

    if (!valid)
        return false;
    for (size_t r = 0; r < rows->count; r++)
        if (rows->status[r] == DLF_ROW_VALID)
            memcpy(valid + count++ * d, rows->digests + r * rows->digest_size, d * sizeof *valid);
    run->constants = dlf_find_constants(count, d, valid, run->problem.observation);
    if (!dlf_compression_select(&run->compression, count, valid))
        return false;
    dlf_compression_standardise(&run->compression, run->observed_digest, run->observed);
    return true;
}

/* The rows as a fit takes them. False if out of memory. */
static bool gather(const dlf_run *run, dlf_arena *arena, const double *latent,
                   dlf_training_set *set)
{
    const dlf_prior *prior = run->problem.prior;
    const dlf_rows *rows = &run->rows;
    const size_t n = run->n_inputs, k = dlf_run_count_features(run),
                 first = run->problem.for_compression;
    const size_t count = rows->count - first;
    double offset[DLF_MAX_PARAMETERS];
    double *inputs = dlf_matrix(arena, count, n), *summaries = dlf_matrix(arena, count, k);
    double *control = latent ? dlf_matrix(arena, count, k) : NULL;
    bool *valid = DLF_NEW(arena, bool, count), *logarithmic = DLF_NEW(arena, bool, n);

    if (arena->failed)
        return false;
    for (size_t a = 0; a < n; a++)
        logarithmic[a] = prior->logarithmic[run->inputs[a]];
    for (size_t r = 0; r < count; r++) {
        const double *phi = rows->parameters + (first + r) * prior->n;

        valid[r] = rows->status[first + r] == DLF_ROW_VALID;
        for (size_t a = 0; a < n; a++) {
            inputs[r * n + a] = phi[run->inputs[a]];
            logarithmic[a] &= inputs[r * n + a] > 0; /* a table may reach outside the prior */
        }
        for (size_t i = 0; i < prior->n; i++)
            offset[i] = phi[i] - prior->mean[i];
        if (control)
            dlf_gemv(k, prior->n, latent, offset, control + r * k);
        dlf_run_features(run, rows->digests + (first + r) * rows->digest_size, summaries + r * k);
    }
    *set =
        (dlf_training_set){count, n, k, inputs, summaries, valid, logarithmic, .control = control};
    if (run->problem.compressor == DLF_RAW || !dlf_reads_model(&run->problem))
        set->observed = run->observed;
    if (run->problem.compressor == DLF_RAW)
        dlf_run_dither(run, set, summaries);
    return true;
}

/* A black box's fiducial point may lie several sds from the posterior, and a prediction there says
 * little of the trend here. So it is carried to where the Fisher matrix puts the peak. */
static bool carry_to_peak(const dlf_run *run, dlf_arena *arena, double *point,
                          const dlf_expectation *expected)
{
    const dlf_prior *prior = run->problem.prior;
    const size_t n = prior->n_theta;
    double *covariance = dlf_copy(arena, n * n, run->peak_precision);
    double gradient[DLF_MAX_PARAMETERS], step[DLF_MAX_PARAMETERS];

    for (size_t a = 0; covariance && a < n; a++) {
        const double precision = pow(dlf_prior_scale(prior, prior->theta[a], point[a]), -2);

        covariance[a * (n + 1)] += precision;
        gradient[a] =
            run->peak_gradient[a] + precision * (prior->median[prior->theta[a]] - point[a]);
    }
    if (!covariance || !dlf_pseudo_invert(n, covariance))
        return false;
    dlf_gemv(n, n, covariance, gradient, step);
    for (size_t a = 0; a < n; a++)
        if (!(point[a] + step[a] > prior->min[prior->theta[a]] &&
              point[a] + step[a] < prior->max[prior->theta[a]]))
            return true;
    for (size_t a = 0; a < n; a++)
        point[a] += step[a];
    dlf_gemm(DLF_NT, 1, run->compression.rank, n, 1, step, expected->slope, 1, expected->mean);
    return true;
}

/* Settles what the features are, and sets what the Fisher matrix expects of them, if anything. */
static dlf_status choose_features(dlf_run *run, dlf_arena *arena, dlf_expectation *expected,
                                  dlf_error *err)
{
    const dlf_problem *problem = &run->problem;
    const bool designed = dlf_nuisances_are_designed(problem);

    *expected = (dlf_expectation){0};
    if (problem->compressor == DLF_RAW)
        return select_raw_data(run, arena) ? DLF_OK : dlf_fail_memory(err);
    if (run->joint_map)
        return DLF_OK;
    if (!designed && !dlf_compression_expect(&run->compression, problem->prior, arena, expected))
        return dlf_fail_memory(err);
    if (!dlf_may_go_joint(problem) ||
        !(designed || dlf_hardening_has_failed(run, expected->latent, arena)))
        return DLF_OK;
    *expected = (dlf_expectation){0};
    return dlf_run_go_joint(run, err);
}

static bool set_anchor(const dlf_run *run, dlf_arena *arena, const dlf_expectation *expected,
                       dlf_training_set *set)
{
    const dlf_prior *prior = run->problem.prior;
    double *point = dlf_vector(arena, prior->n_theta);
    dlf_shrinkage_target *target = DLF_NEW(arena, dlf_shrinkage_target, 1);

    if (arena->failed)
        return false;
    for (size_t a = 0; a < prior->n_theta; a++)
        point[a] = dlf_run_fiducial(run)[prior->theta[a]];
    *target = (dlf_shrinkage_target){point, expected->mean, expected->slope, expected->covariance};
    set->target = target;
    return dlf_reads_model(&run->problem) || carry_to_peak(run, arena, point, expected);
}

dlf_status dlf_run_training_set(dlf_run *run, dlf_arena *arena, dlf_training_set *set,
                                dlf_error *err)
{
    /* If validity depends on the nuisances, the valid rows' draws no longer average to zero. */
    const bool all_valid =
        dlf_run_count_valid(run) == run->rows.count - run->problem.for_compression;
    dlf_expectation expected;
    double observed[DLF_MAX_SUMMARIES];

    memcpy(observed, run->observed, sizeof observed);
    if (choose_features(run, arena, &expected, err))
        return err->code;
    /* A score is nearly linear where its rows are, and has the Fisher matrix to lean on. */
    if (!gather(run, arena, all_valid ? expected.latent : NULL, set) ||
        !(expected.mean ? set_anchor(run, arena, &expected, set)
                        : dlf_run_focus(run, observed, arena, set)))
        return dlf_fail_memory(err);
    return DLF_OK;
}
