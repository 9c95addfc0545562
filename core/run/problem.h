/* What a run is asked to do. Everything is borrowed, and must outlive the run. */
#ifndef DLF_RUN_PROBLEM_H
#define DLF_RUN_PROBLEM_H

#include "core/density/fit.h"
#include "core/model/simulator.h"
#include "core/score/estimated/estimate.h"
#include "core/score/harden.h"

typedef enum {
    DLF_DELFI,
    DLF_EXACT, /* MCMC on the model's true likelihood */
} dlf_method;

typedef enum { DLF_SCORE, DLF_RAW } dlf_compressor;

/* What the score is of: the data, or the features that an encoder has learned from rows that are
 * drawn from the prior, in matched sets, or scattered about the fiducial point. */
typedef enum { DLF_NO_LEARNER, DLF_REGRESSION, DLF_IMNN, DLF_LEARNED_SCORE } dlf_learner;

/* What a derived run starts with. It is all zero for any other. */
typedef struct {
    size_t generation;
    size_t rows, reused; /* the second counts those that had their results already */
    size_t refits;       /* the first rounds, which only train on those rows */
    bool joint;          /* whether their nuisances came from a proposal, and not from the prior */
} dlf_heritage;

typedef struct {
    const dlf_prior *prior;
    const char *const *names; /* [prior->n], for messages */
    /* A built-in model, whose mean and likelihood the run may read; or NULL for a black box. Either
     * way the run gets its simulations from its caller. */
    const dlf_simulator *simulator;
    size_t n_data;
    const double *observation; /* [n_data] */
    const double *fiducial;    /* [prior->n], values */

    /* Finished simulations, or NULL. The run's row r is then the table's row table_order[r]. */
    const dlf_table *table;
    const size_t *table_order;

    dlf_compressor compressor;
    dlf_learner learner;
    dlf_hardening hardening;
    bool refine_fiducial;
    bool joint_fallback; /* whether a black box may give up hardening if that fails */
    dlf_known known;
    dlf_method method;
    dlf_selection selection; /* but for `thorough`, which each round sets */
    dlf_heritage heritage;
    /* At most, inherited ones included; the first `for_compression` of them estimate the score. */
    size_t simulations;
    size_t for_compression, rounds, samples;
    size_t mocks;     /* further simulations, to calibrate on */
    double tolerance; /* the rounds end once each mean is this sure, in sds; 0 for never */
    uint64_t seed;
} dlf_problem;

/* Such nuisances cannot be latent: they are learned too, and are integrated out afterwards. */
static inline bool dlf_nuisances_are_designed(const dlf_problem *problem)
{
    return problem->table || problem->heritage.joint;
}

/* Whether the summaries come from a built-in model's own mean and noise. */
static inline bool dlf_reads_model(const dlf_problem *problem)
{
    return problem->simulator && !problem->learner;
}

/* Each of these needs the fields above those that it helps to choose. */

/* Raw data if they are hardly more than their score would be, and the score otherwise. */
dlf_compressor dlf_default_compressor(const dlf_problem *problem);

size_t dlf_count_summaries(const dlf_problem *problem);

/* How many parameters the likelihood is learned in. */
size_t dlf_count_inputs(const dlf_problem *problem);

bool dlf_estimates_score(const dlf_problem *problem);

size_t dlf_fewest_for_training(const dlf_problem *problem);
size_t dlf_fewest_for_compression(const dlf_problem *problem);
size_t dlf_most_for_compression(const dlf_problem *problem);
size_t dlf_default_simulations(const dlf_problem *problem);
size_t dlf_default_for_compression(const dlf_problem *problem);

/* These two leave out the refits. */
size_t dlf_most_rounds(const dlf_problem *problem);
size_t dlf_default_rounds(const dlf_problem *problem);

/* The number of simulations made by the end of a round, counting rounds from 0. */
size_t dlf_round_end(const dlf_problem *problem, size_t round);
size_t dlf_round_start(const dlf_problem *problem, size_t round);

/* In bytes, at most; but for the model and the table, which the caller holds. */
size_t dlf_memory_needed(const dlf_problem *problem);

/* What the simulator's calls were for, once a run has this many rows. */
typedef struct {
    size_t compression, training, calibration, total;
} dlf_calls;

dlf_calls dlf_count_calls(const dlf_problem *problem, size_t rows);

#endif
