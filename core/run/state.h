/* The inside of a run, for the files of this folder alone. */
#pragma once

#include "core/check/catalogue.h"
#include "core/check/mocks.h"
#include "core/infer/recover.h"
#include "core/run/budget.h"
#include "core/run/run.h"

struct dlf_run {
    dlf_arena arena;
    dlf_problem problem; /* with a seed of its own, if it is derived */
    /* With a training prior, the problem's points here, at a copy of the one that is in force. */
    dlf_prior prior;
    const dlf_prior *analysis;
    dlf_rows rows;
    dlf_summary *summary;
    dlf_method method;

    bool replanned; /* whether its checkpoint has a plan of its own */
    dlf_stage stage;
    size_t round;
    dlf_round rounds[DLF_MOST_ROUNDS + DLF_MOST_REFITS];
    dlf_origin origin;
    size_t doubted; /* 1 + the last round whose posterior, in full, missed the tolerance; or 0 */
    size_t n_ranks;
    double *ranks; /* as dlf_result has them */

    /* The work in hand, which a checkpoint does not hold. */
    size_t answered; /* rows, counting those that are only asked for again to be digested */
    dlf_posterior preview;
    dlf_mock_test *mock_test;
    dlf_contamination_test *contamination_test;
    dlf_catalogue_work *catalogue; /* NULL if the problem has none */
    const double *entries;         /* the chunk that the last step ended, or NULL */
    size_t n_entries;
    dlf_sampling sampling;
    dlf_recovery recovery;
    size_t check;
    dlf_check_scratch scratch;
    dlf_outcome outcome;
};

/* Call whenever the stage has changed. */
static inline void dlf_run_take_prior(dlf_run *run)
{
    if (run->problem.training)
        run->prior = *(run->stage <= DLF_TRAINING ? run->problem.training : run->analysis);
}

/* Moves on to the next round; or, if there is none or `enough`, to what follows them. */
static inline void dlf_run_go_on(dlf_run *run, bool enough)
{
    run->stage = !enough && run->round < run->problem.rounds ? DLF_PROPOSING
                 : run->problem.mocks                        ? DLF_CALIBRATING
                                                             : DLF_SAMPLING;
    dlf_run_take_prior(run);
}

/* How many rows there were when the last round ended. */
static inline size_t dlf_run_rows_learned(const dlf_run *run)
{
    return run->round ? run->problem.for_compression + run->rounds[run->round - 1].simulations
                      : run->problem.heritage.rows;
}

/* Starts the summary and the method, as the problem now stands. False if out of memory. */
bool dlf_run_start(dlf_run *run);

/* Sifts the statistics, if enough rows are valid. */
dlf_status dlf_sift(dlf_run *run, dlf_error *err);

/* One step of the present stage. It moves run->stage on when the stage is over. */
dlf_status dlf_step_stage(dlf_run *run, dlf_executor *executor, dlf_error *err);
