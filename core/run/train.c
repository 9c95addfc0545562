/* Learns the likelihood from all the rows so far, and so ends a round. */
#include "core/compress/expect.h"
#include "core/run/state.h"

#include <math.h>

static dlf_status start_fit(dlf_run *run, dlf_error *err)
{
    const dlf_prior *prior = run->problem.prior;
    const dlf_rows *rows = &run->rows;
    const size_t n = prior->n_theta, k = run->compression.rank;
    bool logarithmic[DLF_MAX_PARAMETERS];
    dlf_arena arena = {0};
    double *theta = dlf_matrix(&arena, rows->count, n);
    double *summaries = dlf_matrix(&arena, rows->count, k);
    bool *valid = DLF_NEW(&arena, bool, rows->count);
    double point[DLF_MAX_SUMMARIES], mean[DLF_MAX_SUMMARIES];
    double *slope = dlf_matrix(&arena, k, n), *covariance = dlf_matrix(&arena, k, k);
    const dlf_anchor anchor = {point, mean, slope, covariance};
    dlf_status status =
        arena.failed || !dlf_compression_expect(&run->compression, prior, mean, slope, covariance)
            ? dlf_fail_memory(err)
            : DLF_OK;

    for (size_t a = 0; a < n; a++) {
        logarithmic[a] = prior->logarithmic[prior->theta[a]];
        point[a] = run->compression.fiducial[prior->theta[a]];
    }
    for (size_t r = 0; !status && r < rows->count; r++) {
        valid[r] = rows->status[r] == DLF_ROW_VALID;
        for (size_t a = 0; a < n; a++)
            theta[r * n + a] = rows->parameters[r * prior->n + prior->theta[a]];
        dlf_compression_standardise(&run->compression, rows->summaries + r * rows->n_summaries,
                                    summaries + r * k);
    }
    if (!status)
        status = dlf_fit_create(
            &(dlf_training_set){rows->count, n, k, theta, summaries, valid, logarithmic, &anchor},
            run->problem.recipe, run->likelihood,
            dlf_subseed(run->problem.seed, DLF_FOR_TRAINING, run->round), &run->fit, err);
    dlf_arena_free(&arena);
    return status;
}

static void end_round(dlf_run *run, dlf_losses losses)
{
    run->rounds[run->round++] = (dlf_round){run->rows.count, losses};
    run->stage = run->round < run->problem.rounds ? DLF_PROPOSING : DLF_SAMPLING;
}

dlf_status dlf_step_train(dlf_run *run, dlf_executor *executor, dlf_error *err)
{
    const bool too_few =
        run->rows.count - run->rows.invalid < dlf_fewest_simulations(&run->problem);
    dlf_likelihood *learned = NULL;
    dlf_losses losses = {NAN, NAN};

    if (too_few && run->round + 1 < run->problem.rounds) {
        end_round(run, losses);
        return DLF_OK;
    }
    if (!run->fit)
        return start_fit(run, err);
    if (dlf_fit_step(run->fit, executor, &learned, &losses, err))
        return err->code;
    if (learned) {
        dlf_fit_free(run->fit);
        dlf_likelihood_free(run->likelihood);
        run->fit = NULL;
        run->likelihood = learned;
        end_round(run, losses);
    }
    return DLF_OK;
}
