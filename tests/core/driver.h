/* Drives runs on a linear model whose posterior is known, as a built-in model, a black box or a
 * table. */
#pragma once

#include "core/run/budget.h"
#include "core/run/run.h"

enum { N = 3, D = 6, SAMPLES = 1000 };

typedef enum { BLACK_BOX, BUILT_IN, KNOWN_SCORE, TABLE, SOURCES } source;

typedef struct {
    dlf_model *model;
    dlf_noise *noise;
    dlf_prior *prior;
    dlf_simulator simulator;
    dlf_problem problem;
    double factor[D * D], derivatives[N * D];
    double mean[N], sd[N]; /* of the exact posterior */
    size_t invalid_every;  /* 0 if every simulation has an answer */
    dlf_run *run;
    dlf_arena arena;
    dlf_suite table;
} fixture;

/* With the default method, the source's "score", and a budget of 150 in three rounds. */
void set_up(fixture *f, source from);
void tear_down(fixture *f);

/* Gives the problem this many simulations, shared out as the server would by default. */
void set_budget(fixture *f, size_t simulations);

/* A disorderly caller runs tasks and answers rows backwards, and restarts at each checkpoint. The
 * caller frees the run. */
dlf_run *finish(fixture *f, bool disorderly);

/* Abandons a run at that yield, unless it ends first. Returns how many yields it had. */
size_t abandon_after(fixture *f, size_t yields);
