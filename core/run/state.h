/* The inside of a run, for the files of this folder alone. */
#ifndef DLF_RUN_STATE_H
#define DLF_RUN_STATE_H

#include "core/compress/nuisance.h"
#include "core/compress/profile.h"
#include "core/compress/refine.h"
#include "core/run/run.h"
#include "core/sample/sampler.h"

struct dlf_run {
    dlf_arena arena;
    dlf_problem problem;

    /* What a checkpoint holds. */
    dlf_stage stage;
    size_t round;
    dlf_compression compression;
    /* The likelihood of theta as the Fisher matrix sees it at the posterior's peak. */
    double *peak, *peak_gradient, *peak_precision; /* [n_theta], [n_theta], [n_theta][n_theta] */
    dlf_likelihood *likelihood;
    dlf_round *rounds; /* [problem.rounds] */

    dlf_rows rows;
    dlf_profile profile;
    double observed[DLF_MAX_PARAMETERS]; /* the observation's standardised summaries */

    /* The work in hand. */
    dlf_refinement refinement;
    dlf_fit *fit;
    dlf_sampler *sampler;
    double power; /* of the likelihood in the sampler's target */
    dlf_nuisance nuisance;
    double *samples;
    size_t samples_done;
    dlf_outcome outcome;
};

/* Each stage's step. It moves run->stage on when the stage is over. */
dlf_status dlf_step_compress(dlf_run *run, dlf_error *err);
dlf_status dlf_step_propose(dlf_run *run, dlf_executor *executor, dlf_error *err);
dlf_status dlf_step_train(dlf_run *run, dlf_executor *executor, dlf_error *err);
dlf_status dlf_step_sample(dlf_run *run, dlf_executor *executor, dlf_error *err);
dlf_status dlf_step_recover_nuisances(dlf_run *run, dlf_executor *executor, dlf_error *err);

/* Derives from the compression what a checkpoint does not hold. */
dlf_status dlf_run_ready_summaries(dlf_run *run, dlf_error *err);

dlf_status dlf_run_check(dlf_run *run, dlf_error *err);

/* Over theta: the prior times the present likelihood to run->power. Before the first training that
 * likelihood is the peak's normal. */
dlf_target dlf_learned_target(const dlf_run *run);

/* Over all of phi: the prior times the model's true likelihood. */
dlf_target dlf_exact_target(const dlf_run *run);

#endif
