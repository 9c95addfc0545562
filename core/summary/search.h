/* Spends a black box's compression budget.
 *
 * A batch is some sets, each a centre and a step both ways in every parameter, all with one seed;
 * and then more draws at the centre. Small batches, the probes, come first if there is room. They
 * move the centre towards the peak, and show how noisy a set's derivative is. The last batch takes
 * the rest of the budget: a smooth simulator's goes to the covariance, a rough one's to more sets.
 */
#pragma once

#include "core/summary/summary.h"

/* The most values that the rows of a score may have. They are held in memory, with a few copies. */
enum { DLF_MOST_DESIGN_VALUES = 3000000 };

typedef struct {
    size_t probes;
    bool settled; /* whether the centre is near enough to the peak */
    double sets_wanted, last_distance;
    double last_centre[DLF_MAX_PARAMETERS];
    double step[DLF_MAX_PARAMETERS]; /* in the prior's coordinates */
} dlf_search;

/* Estimates a normal score from the batch in hand, if any; and asks for the next, if any. */
dlf_status dlf_search_step(dlf_search *search, dlf_summary *summary, dlf_rows *rows,
                           dlf_error *err);

void dlf_search_record(dlf_search *search, size_t n, dlf_record group);
