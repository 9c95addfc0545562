/* A population of Markov chains on prior x likelihood^power, moved a group to a task.
 *
 * A move is either a jump, to an independent draw from the t mixture, or a step shaped like the
 * part of the t mixture where the walker stands. Both are made in warped space. */
#pragma once

#include "core/base/parallel.h"
#include "core/sample/t_mixture.h"
#include "core/sample/target.h"
#include "core/sample/warp.h"

typedef enum { DLF_JUMP, DLF_STEP, DLF_MOVE_KINDS } dlf_move_kind;

typedef struct {
    double tried[DLF_MOVE_KINDS], accepted[DLF_MOVE_KINDS];
} dlf_move_tally;

typedef struct dlf_walker_group dlf_walker_group;

typedef struct {
    dlf_target target;
    size_t count; /* a multiple of DLF_TARGET_BATCH; may be lowered */
    double *x;    /* [count][n] */
    double *log_prior, *log_likelihood;

    /* If it has a `log_likelihood`, the walkers anneal from that to the target's. Their log prior
     * then includes it, and their log likelihood is the rest. */
    dlf_target guide;

    /* How they move. Changing these between moves is the caller's to justify. */
    double power, jump_share, step_scale;
    dlf_warp warp;
    dlf_t_mixture mixture;

    size_t piece; /* how many points of a group one task evaluates */
    size_t moves;
    dlf_executor *executor; /* of the present call */
    dlf_walker_group *groups;
} dlf_walkers;

/* The points of a `costly` target are shared among more threads, in smaller batches. */
bool dlf_walkers_init(dlf_walkers *walkers, dlf_arena *arena, const dlf_target *target,
                      size_t count, bool costly, uint64_t seed);

/* Draws from the prior every walker that has no finite likelihood yet. Guided ones are only
 * evaluated where they are. */
void dlf_walkers_scatter(dlf_walkers *walkers, dlf_executor *executor);

/* Fits the warp and the t mixture to weighted points, as dlf_t_mixture_fit takes them. */
bool dlf_walkers_adapt(dlf_walkers *walkers, size_t count, const double *x, const double *weights,
                       double effective, dlf_rng *rng);

/* These give a log density at each of x[count][n]: the target's, for no more points than there are
 * walkers, with -inf in place of NaN; and that of a jump. */
void dlf_walkers_evaluate(dlf_walkers *walkers, dlf_executor *executor, size_t count,
                          const double *x, double *out);
void dlf_walkers_cover(dlf_walkers *walkers, size_t count, const double *x, double *out);

/* Makes `moves` Metropolis-Hastings moves of every walker. */
dlf_move_tally dlf_walkers_move(dlf_walkers *walkers, dlf_executor *executor, size_t moves);

/* Sets the share of jumps and the size of steps from how the last moves fared. */
void dlf_walkers_tune(dlf_walkers *walkers, const dlf_move_tally *tally);
