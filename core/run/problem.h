/* What a run is asked to do. Everything is borrowed, and must outlive the run. */
#ifndef DLF_RUN_PROBLEM_H
#define DLF_RUN_PROBLEM_H

#include "core/compress/harden.h"
#include "core/density/fit.h"
#include "core/model/simulator.h"

typedef enum {
    DLF_DELFI,
    DLF_EXACT, /* MCMC on the model's true likelihood */
} dlf_method;

typedef struct {
    const dlf_prior *prior;
    const char *const *names; /* [prior->n], for messages */
    /* A run reads the model's mean and likelihood, but gets its simulations from its caller. */
    const dlf_simulator *simulator;
    size_t n_data;
    const double *observation; /* [n_data] */
    const double *fiducial;    /* [prior->n], values */

    dlf_hardening hardening;
    bool refine_fiducial;
    dlf_method method;
    dlf_recipe recipe;
    size_t simulations, rounds, samples;
    uint64_t seed;
} dlf_problem;

/* How the budget is shared out. These need the prior, the hardening and the recipe, and then each
 * of `simulations` and `rounds` once it is settled. */
size_t dlf_fewest_simulations(const dlf_problem *problem);
size_t dlf_default_simulations(const dlf_problem *problem);
size_t dlf_most_rounds(const dlf_problem *problem);
size_t dlf_default_rounds(const dlf_problem *problem);

/* The number of simulations made by the end of a round, counting rounds from 0. */
size_t dlf_round_end(const dlf_problem *problem, size_t round);

#endif
