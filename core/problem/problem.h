/* What a run is asked to do. Everything is borrowed, and must outlive the run. */
#pragma once

#include "core/density/selection.h"
#include "core/math/grid.h"
#include "core/model/simulator.h"
#include "core/problem/catalogue.h"
#include "core/problem/derived.h"
#include "core/rowwise/model.h"
#include "core/score/estimated/estimate.h"
#include "core/score/harden.h"

enum { DLF_MOST_ROUNDS = 100, DLF_MOST_REFITS = 3 };

typedef struct dlf_summary_type dlf_summary_type;
typedef struct dlf_method_type dlf_method_type;
typedef struct dlf_part dlf_part;

/* The compressions that a job may ask for. From DLF_ASK_REGRESSION on they are learned. */
typedef enum {
    DLF_ASK_AUTO,
    DLF_ASK_SCORE,
    DLF_ASK_NONE,
    DLF_ASK_REGRESSION,
    DLF_ASK_LIKELIHOOD,
    DLF_ASK_IMNN,
    DLF_REQUESTS
} dlf_request;

/* What a derived run starts with. It is all zero for any other. */
typedef struct {
    size_t generation;
    size_t rows, reused; /* the second counts those that had their results already */
    size_t refits;       /* the first rounds, which only train on those rows */
    bool joint;          /* whether their nuisances came from a proposal, and not from the prior */
    size_t dropped; /* tasks that workers took and never answered, and that it or an ancestor left
                       out */
} dlf_heritage;

/* A table of finished simulations, but for their data. */
typedef struct {
    size_t count, n;
    const double *phi;   /* [count][n] */
    const double *seeds; /* [count]; 0 where it is not known */
    /* [count] each, and never 0. Rows of one group come from one underlying simulation, or share
     * their point. Those of one family share a group or a seed, and so stay together in any split.
     */
    const double *groups, *families;
    bool grouped;   /* whether its owner named the groups */
    bool at_points; /* whether many rows share one point, as a design for a score has them */
} dlf_suite;

/* A cheap simulator beside the expensive one. The rows of both lie in one table, and the problem's
 * budget counts them all. Each round has its cheap rows first. */
typedef struct {
    bool used;
    size_t cheap_end[DLF_MOST_ROUNDS + DLF_MOST_REFITS]; /* the rows made by then */
    /* If the expensive rows are finished already: the first round has the table's order[count]. */
    const dlf_suite *table;
    const size_t *order;
    size_t count;
} dlf_fidelities;

typedef struct {
    const dlf_prior *prior;
    /* The prior that the rounds simulate and learn under, with the same nuisances; or NULL. A run's
     * own `prior` is this one until its rounds have ended. */
    const dlf_prior *training;
    const char *const *names; /* [prior->n], for messages */
    dlf_derived derived;
    /* A built-in model, whose mean and likelihood the run may read; or NULL for a black box. Either
     * way the run gets its simulations from its caller. */
    const dlf_simulator *simulator;
    size_t n_data;
    const double *observation; /* [n_data] */
    const double *fiducial;    /* [prior->n], values */
    dlf_grid grid;
    bool unobserved; /* whether the observation only stands in for one, and gets no posterior */
    /* If it is not NULL, the data are its statistics: all of them, until they have been sifted. */
    const dlf_reduction *reduction;
    dlf_sifting sifting;
    /* If it has columns, the data are a counted list. n_data is the room for that, and a call's
     * rows are cut short to fit it. */
    dlf_row_form rowwise;

    /* Finished simulations, or NULL. The run's row r is then the table's row table_order[r]. */
    const dlf_suite *table;
    const size_t *table_order;

    dlf_fidelities fidelities;

    dlf_request asked;
    const dlf_summary_type *compression;
    bool on_trial; /* as dlf_summary_type_of has it */
    bool searched; /* whether that proposes the nuisances too */
    dlf_hardening hardening;
    bool refine_fiducial;
    bool joint_fallback; /* whether a black box may give up hardening if that fails */
    dlf_known known;
    const dlf_method_type *method;
    bool amortised;    /* whether that learns the posterior itself, from one round over the prior */
    bool contaminated; /* whether its mocks have an effect that the model lacks, to be measured */
    dlf_selection selection; /* but for `thorough`, which each round sets */
    dlf_heritage heritage;
    /* At most, inherited ones included; the first `for_compression` of them make the summaries. */
    size_t simulations, for_compression;
    size_t rounds, round_end[DLF_MOST_ROUNDS + DLF_MOST_REFITS]; /* the rows made by then */
    size_t samples;
    size_t mocks;     /* further simulations, to calibrate on */
    double tolerance; /* the rounds end once each mean is this sure, in sds; 0 for never */
    uint64_t seed;
    dlf_catalogue catalogue;

    /* The finished runs that it combines, in place of a model and data; or none. */
    size_t n_parts;
    const dlf_part *parts;
} dlf_problem;

static inline void dlf_apply_sifting(dlf_problem *problem, dlf_sifting sifting)
{
    problem->sifting = sifting;
    problem->n_data = sifting.kept ? sifting.kept : problem->n_data;
}

/* How many of data[n_data] are in use. */
static inline size_t dlf_data_length(const dlf_problem *problem, const double *data)
{
    return problem->rowwise.columns ? 1 + (size_t)*data * problem->rowwise.columns
                                    : problem->n_data;
}

/* Such nuisances cannot be latent: they are learned too, and are integrated out afterwards. */
static inline bool dlf_nuisances_are_designed(const dlf_problem *problem)
{
    return problem->table || problem->heritage.joint || problem->searched || problem->n_parts ||
           problem->training;
}

/* How many parameters a likelihood is learned in, unless hardening fails. */
static inline size_t dlf_count_inputs(const dlf_problem *problem)
{
    return dlf_nuisances_are_designed(problem) ? problem->prior->n : problem->prior->n_theta;
}

/* The shown parameters are those of interest, and then the derived ones. */
static inline size_t dlf_count_shown(const dlf_problem *problem)
{
    return problem->prior->n_theta + problem->derived.count;
}

static inline const char *dlf_shown_name(const dlf_problem *problem, size_t a)
{
    const dlf_prior *prior = problem->prior;

    return a < prior->n_theta ? problem->names[prior->theta[a]]
                              : problem->derived.names[a - prior->n_theta];
}

/* Of a row of its catalogue. */
static inline size_t dlf_entry_size(const dlf_problem *problem)
{
    const dlf_prior *prior = problem->prior;
    size_t listed = 0;

    for (size_t a = 0; a < prior->n_theta; a++)
        listed += dlf_count_listed(&problem->catalogue, prior, prior->theta[a]);
    return dlf_entry_length(dlf_count_shown(problem), listed);
}

static inline size_t dlf_round_start(const dlf_problem *problem, size_t round)
{
    return round ? problem->round_end[round - 1]
                 : dlf_max(problem->for_compression, problem->heritage.rows);
}
