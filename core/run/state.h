/* The inside of a run, for the files of this folder alone. */
#ifndef DLF_RUN_STATE_H
#define DLF_RUN_STATE_H

#include "core/check/outputs.h"
#include "core/density/response.h"
#include "core/density/surrogate.h"
#include "core/run/run.h"
#include "core/sample/sampler.h"
#include "core/score/learned/training.h"
#include "core/score/nuisance.h"
#include "core/score/profile.h"
#include "core/score/refine.h"

/* How far the simulations that estimate a score have got. */
typedef struct {
    size_t first_row, probes; /* of the batch in hand; and how many small batches are behind it */
    bool settled;             /* whether the centre is near enough to the peak */
    double sets_wanted, last_distance;
    double *centre, *last_centre, *step; /* [n]; the steps are in the prior's coordinates */
} dlf_suite_plan;

/* What a derived run's rows were made for. */
typedef struct {
    double *low, *high; /* [n], values: the bulk of every prior that rows were drawn under */
    bool other_observation, other_prior;
} dlf_origin;

typedef struct dlf_mock_test dlf_mock_test;

struct dlf_run {
    dlf_arena arena;
    dlf_problem problem; /* with a seed of its own, if it is derived */
    dlf_data_reader reader;

    /* What a checkpoint holds. */
    dlf_stage stage;
    size_t round;
    dlf_suite_plan suite;
    dlf_encoder encoder; /* its features, if it has any, stand for the data in the compression */
    dlf_compression compression;
    dlf_profile profile;
    dlf_constants constants;
    /* [n_theta], in sds: how far another estimate of the score would move each mean. NULL until it
     * has been measured. */
    double *score_errors;
    dlf_origin origin;
    /* The likelihood of theta as the Fisher matrix sees it at the posterior's peak. */
    double *peak, *peak_gradient, *peak_precision; /* [n_theta], [n_theta], [n_theta][n_theta] */
    double *joint_map; /* [joint_rank][n], once the whole score is learned; else NULL */
    size_t joint_rank;
    dlf_likelihood *likelihood;
    double *chain_mean, *chain_covariance; /* of phi, where the nuisances are inputs; else NULL */
    dlf_round *rounds;                     /* [problem.rounds] */
    size_t doubted; /* 1 + the last round whose posterior, in full, missed the tolerance; or 0 */
    size_t n_ranks;
    double *ranks; /* [n_ranks][n_theta + 1] of the valid mocks, once all are ranked; else NULL */

    size_t n_inputs, inputs[DLF_MAX_PARAMETERS]; /* the likelihood's parameters, as places in phi */
    dlf_rows rows;
    uint32_t *inherited_seeds; /* [heritage.rows] */
    bool seeds_sorted;
    double *observed_digest;
    double observed[DLF_MAX_PARAMETERS]; /* the observation's features */

    /* The work in hand. */
    dlf_executor *executor; /* of the present step; NULL between steps */
    dlf_refinement refinement;
    double *suite_data; /* [the batch's rows][n_data] */
    dlf_estimate_notes notes;
    dlf_encoder_training *training;
    dlf_truncation truncation; /* for the fit; borrowed from `likelihood` */
    dlf_fit *fit;
    dlf_sampler *sampler;
    double power;     /* of the likelihood in the sampler's target */
    double *proposed; /* the round's points, while its preview is sampled; else NULL */
    dlf_posterior preview;
    dlf_mock_test *mock_test;
    dlf_response response;
    dlf_surrogate surrogate;
    dlf_nuisance nuisance;
    double *samples;
    size_t samples_done;
    dlf_moment_errors learning_errors[DLF_MAX_PARAMETERS]; /* the errors, but for the sampler's */
    dlf_outcome outcome;
};

/* Each stage's step. It moves run->stage on when the stage is over. */
dlf_status dlf_step_compress(dlf_run *run, dlf_error *err);
dlf_status dlf_step_propose(dlf_run *run, dlf_error *err);
dlf_status dlf_step_train(dlf_run *run, dlf_error *err);
dlf_status dlf_step_calibrate(dlf_run *run, dlf_error *err);
dlf_status dlf_step_sample(dlf_run *run, dlf_error *err);
dlf_status dlf_step_recover_nuisances(dlf_run *run, dlf_error *err);
dlf_status dlf_step_check(dlf_run *run, dlf_error *err);

/* Moves on to the next round; or, if there is none or `enough`, to what follows them. */
void dlf_run_go_on(dlf_run *run, bool enough);

double dlf_mock_test_progress(const dlf_mock_test *test);
void dlf_mock_test_free(dlf_mock_test *test);

/* One step of estimating a score: uses the rows in hand, and asks for more or sets *done. */
dlf_status dlf_step_suite(dlf_run *run, bool *done, dlf_error *err);

/* Completes the compression from its score, which was taken at `fiducial`. */
dlf_status dlf_run_adopt_score(dlf_run *run, const double *fiducial, dlf_error *err);

/* Tells the compression the problem's observation, which may be another than it was made for. */
dlf_status dlf_run_observe(dlf_run *run, dlf_error *err);

/* Ends the first stage. The rows so far had no summaries, so they are asked for again. */
dlf_status dlf_run_end_compression(dlf_run *run, dlf_error *err);

/* Adds a pending row at phi (values), with the seed that belongs to row `seeded_as`. */
void dlf_run_ask(dlf_run *run, const double *phi, size_t seeded_as);

/* The same at x[n_inputs] (coordinates), with any other parameters drawn from their prior. */
void dlf_run_ask_at(dlf_run *run, const double *x);

/* Adds the table's next rows. */
void dlf_run_ask_table(dlf_run *run, size_t count);

dlf_status dlf_run_read(const dlf_run *run, size_t row, double *data, dlf_error *err);

/* inputs[count][n_inputs] of phi[count][n]. NULL if out of memory. */
double *dlf_run_inputs(const dlf_run *run, dlf_arena *arena, size_t count, const double *phi);

/* phi[count][n] of a sampler's x[count][n_inputs], with any other parameters at the fiducial. */
void dlf_run_expand(const dlf_run *run, size_t count, const double *x, double *phi);

/* Where the score was taken; with no score, the problem's own point. */
static inline const double *dlf_run_fiducial(const dlf_run *run)
{
    return run->compression.score.n ? run->compression.fiducial : run->problem.fiducial;
}

/* How many rows there were when the last round ended. */
static inline size_t dlf_run_rows_learned(const dlf_run *run)
{
    return run->round ? run->problem.for_compression + run->rounds[run->round - 1].simulations
                      : run->problem.heritage.rows;
}

/* Features are what the likelihood is of: the standardised summaries, or the whitened score. */
size_t dlf_run_count_features(const dlf_run *run);
void dlf_run_features(const dlf_run *run, const double *digest, double *features);

/* Rounds after the first draw from the prior times the likelihood to this power. */
double dlf_proposal_power(const dlf_likelihood *likelihood);

/* Of the rows for training. */
size_t dlf_run_count_valid(const dlf_run *run);

/* Adds noise to those of a set's raw data that have no density. `summaries` are the set's own. */
void dlf_run_dither(const dlf_run *run, const dlf_training_set *set, double *summaries);

/* Settles what the next fit's features are, and gathers its rows in the arena. */
dlf_status dlf_run_training_set(dlf_run *run, dlf_arena *arena, dlf_training_set *set,
                                dlf_error *err);

/* Marks the rows that the next fit wants. `observed` are the features as the present likelihood
 * has them. False if out of memory. */
bool dlf_run_focus(dlf_run *run, const double *observed, dlf_arena *arena, dlf_training_set *set);

/* Takes that fit's likelihood in place of the present one. */
void dlf_run_adopt_likelihood(dlf_run *run, dlf_likelihood *learned);

bool dlf_may_go_joint(const dlf_problem *problem);
dlf_status dlf_run_go_joint(dlf_run *run, dlf_error *err);

/* `latent` is as dlf_expectation has it. False too if there are too few rows to tell. */
bool dlf_hardening_has_failed(const dlf_run *run, const double *latent, dlf_arena *arena);

static inline bool dlf_nuisances_are_inputs(const dlf_run *run)
{
    return run->n_inputs > run->problem.prior->n_theta;
}

bool dlf_keeps_scores(const dlf_problem *problem);
size_t dlf_digest_size(const dlf_problem *problem);

/* Derives from the compression what a checkpoint does not hold. */
dlf_status dlf_run_ready_summaries(dlf_run *run, dlf_error *err);

/* Saves or loads the compression, and all that was found along with it. */
void dlf_run_archive_compression(dlf_run *run, dlf_archive *archive);

/* Sets run->score_errors, if it is NULL. */
dlf_status dlf_measure_score_errors(dlf_run *run, dlf_error *err);

/* Sets the posterior's errors, for samples that are worth `effective` independent ones; and
 * run->learning_errors. */
dlf_status dlf_run_measure_errors(dlf_run *run, dlf_posterior *posterior, double effective,
                                  dlf_error *err);

double dlf_run_sd(const dlf_run *run, const dlf_posterior *posterior, size_t i);

/* The largest error of a mean of theta, in sds, with a sampler's own for `effective` samples. */
double dlf_run_worst_error(const dlf_run *run, const dlf_posterior *posterior, double effective,
                           size_t *which);

/* Sets the p-value in the raw data, and *done, over one or more steps. */
dlf_status dlf_step_test_data(dlf_run *run, bool *done, dlf_error *err);

dlf_status dlf_run_warn(dlf_run *run, dlf_error *err);

/* Over the inputs: the prior times the present likelihood to run->power. Before the first training
 * that likelihood is the peak's normal. It leaves the points' values at the start of its scratch.
 */
dlf_target dlf_learned_target(const dlf_run *run);

/* Over all of phi: the prior times the model's true likelihood. */
dlf_target dlf_exact_target(const dlf_run *run);

#endif
