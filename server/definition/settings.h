#pragma once

#include "core/infer/method.h"
#include "server/definition/check.h"

/* Reads a definition's "compression", "inference", "calibration" and "seed" into the problem, but
 * for its budget. Where its prior or n_data are missing, what depends on them is only checked.
 * Returns whether the budget can be read. */
bool check_settings(checker *c, const field *root, dlf_problem *problem);

/* An absent seed is 0. */
bool check_seed(checker *c, field *f, uint64_t *seed);

/* The few that a combined job has. */
void check_combined_settings(checker *c, const field *root, dlf_problem *problem);
