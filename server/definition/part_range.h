/* The ranges within which the parts of a combined job were trained. */
#pragma once

#include "server/definition/models.h"

/* Fills range[n_theta][2], which is infinite where the likelihood holds everywhere. It is worked
 * out once, and then kept in the part's "about". */
void part_range(const opened_part *part, double *range);

/* Confines each of the problem's parts[] to its range, unless the model says "extrapolate". Refuses
 * priors that reach beyond a range where no part rules those values out. */
void check_part_ranges(checker *c, const field *root, const part_list *list,
                       const dlf_problem *problem, dlf_part *parts);
