/* Learns the likelihood from all the rows so far, and so ends a round. */
#include "core/compress/expect.h"
#include "core/math/linalg.h"
#include "core/run/state.h"

#include <math.h>

/* The rows as a fit takes them. False if out of memory. */
static bool gather(const dlf_run *run, dlf_arena *arena, const double *latent,
                   dlf_training_set *set)
{
    const dlf_prior *prior = run->problem.prior;
    const dlf_rows *rows = &run->rows;
    const size_t n = prior->n_theta, k = run->compression.rank;
    double offset[DLF_MAX_PARAMETERS];
    double *theta = dlf_matrix(arena, rows->count, n),
           *summaries = dlf_matrix(arena, rows->count, k);
    double *control = latent ? dlf_matrix(arena, rows->count, k) : NULL;
    bool *valid = DLF_NEW(arena, bool, rows->count), *logarithmic = DLF_NEW(arena, bool, n);

    if (arena->failed)
        return false;
    for (size_t a = 0; a < n; a++)
        logarithmic[a] = prior->logarithmic[prior->theta[a]];
    for (size_t r = 0; r < rows->count; r++) {
        const double *phi = rows->parameters + r * prior->n;

        valid[r] = rows->status[r] == DLF_ROW_VALID;
        for (size_t a = 0; a < n; a++)
            theta[r * n + a] = phi[prior->theta[a]];
        for (size_t i = 0; i < prior->n; i++)
            offset[i] = phi[i] - prior->mean[i];
        if (control)
            dlf_gemv(k, prior->n, latent, offset, control + r * k);
        dlf_compression_standardise(&run->compression, rows->summaries + r * rows->n_summaries,
                                    summaries + r * k);
    }
    *set = (dlf_training_set){rows->count, n,     k,           theta,
                              summaries,   valid, logarithmic, .control = control};
    return true;
}

static dlf_status start_fit(dlf_run *run, dlf_error *err)
{
    const dlf_prior *prior = run->problem.prior;
    double point[DLF_MAX_SUMMARIES];
    dlf_arena arena = {0};
    dlf_status status = DLF_OK;
    dlf_expectation expected;
    dlf_training_set set;

    for (size_t a = 0; a < prior->n_theta; a++)
        point[a] = run->compression.fiducial[prior->theta[a]];
    /* If validity depends on the nuisances, the valid rows' draws no longer average to zero. */
    if (dlf_compression_expect(&run->compression, prior, &arena, &expected) &&
        gather(run, &arena, run->rows.invalid ? NULL : expected.latent, &set)) {
        set.anchor = &(dlf_anchor){point, expected.mean, expected.slope, expected.covariance};
        status = dlf_fit_create(&set, run->problem.recipe, run->likelihood,
                                dlf_subseed(run->problem.seed, DLF_FOR_TRAINING, run->round),
                                &run->fit, err);
    } else {
        status = dlf_fail_memory(err);
    }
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
