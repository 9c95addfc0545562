/* How unusual any data are among a run's simulations, whatever their parameters.
 *
 * Half of the rows give two measures: the distance from the nearest of them in the features; and
 * the size of what the summaries leave unexplained of the data, once that is whitened. The other
 * half turn the measures into chances, so these are uniform for data that are like the rows. */
#pragma once

#include "core/summary/summary.h"

typedef struct dlf_novelty dlf_novelty;

/* NaN if there were too few rows to tell. */
typedef struct {
    double features, data, both;
} dlf_novelty_chances;

/* It lies in the arena, and borrows the summary. */
dlf_status dlf_novelty_create(const dlf_summary *summary, const dlf_rows *rows, dlf_arena *arena,
                              const dlf_novelty **out, dlf_error *err);

/* False if out of memory. */
bool dlf_novelty_of(const dlf_novelty *self, const double *data, const double *digest,
                    dlf_novelty_chances *out);
