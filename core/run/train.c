/* Learns the likelihood from all the training rows so far, and so ends a round. */
#include "core/run/state.h"

#include <math.h>

static dlf_status start_fit(dlf_run *run, dlf_arena *arena, dlf_error *err)
{
    const dlf_problem *problem = &run->problem;
    dlf_selection selection = problem->selection;
    dlf_training_set set = {0};

    if (dlf_run_training_set(run, arena, &set, err))
        return err->code;
    /* A second refit is only there to focus. */
    if (run->round > 0 && run->round < problem->heritage.refits && !set.wanted) {
        dlf_run_go_on(run, true);
        return DLF_OK;
    }
    selection.thorough = run->rows.count == problem->simulations;
    return dlf_fit_create(&set, &selection, run->likelihood,
                          dlf_subseed(problem->seed, DLF_FOR_TRAINING, run->round), &run->fit, err);
}

static void end_round(dlf_run *run, dlf_losses losses)
{
    run->rounds[run->round++] = (dlf_round){run->rows.count - run->problem.for_compression, losses};
    run->preview.count = 0;
    dlf_run_go_on(run, false);
}

dlf_status dlf_step_train(dlf_run *run, dlf_error *err)
{
    dlf_likelihood *learned = NULL;
    dlf_losses losses = {NAN, NAN};

    if (!run->fit) {
        dlf_arena arena = {0};
        dlf_status status = DLF_OK;

        if (run->rows.count < run->problem.simulations &&
            dlf_run_count_valid(run) < dlf_fewest_for_training(&run->problem))
            end_round(run, losses);
        else
            status = start_fit(run, &arena, err);
        dlf_arena_free(&arena);
        return status;
    }
    if (dlf_fit_step(run->fit, run->executor, &learned, &losses, err))
        return err->code;
    if (learned) {
        dlf_fit_free(run->fit);
        run->fit = NULL;
        dlf_run_adopt_likelihood(run, learned);
        end_round(run, losses);
    }
    return DLF_OK;
}
