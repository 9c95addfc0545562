/* Points where a target may be high, such as those that have been simulated.
 *
 * A narrow mode holds no walker while the likelihood is still flat, and annealing can then lose it
 * for good. A hint within it shows that. The hints only ever shape the walkers' jumps, which are
 * accepted by the usual rule, so a misleading one costs time and biases nothing. */
#pragma once

#include "core/sample/walkers.h"

enum { DLF_MOST_HINTS = 3 * DLF_TARGET_BATCH };

typedef struct {
    size_t count;
    double *x; /* [DLF_MOST_HINTS][n] */
} dlf_hints;

/* Keeps the most probable hints if the walkers have missed one, and otherwise none. The walkers
 * must be at the target itself, and at least DLF_MOST_HINTS. False if out of memory. */
bool dlf_hints_sift(dlf_hints *hints, dlf_walkers *walkers, dlf_executor *executor);

/* Fits the walkers' t mixture to themselves and the hints together. */
bool dlf_hints_adapt(const dlf_hints *hints, dlf_walkers *walkers, dlf_rng *rng);
