#ifndef DELFID_DEFINITION_SETTINGS_H
#define DELFID_DEFINITION_SETTINGS_H

#include "core/run/problem.h"
#include "server/definition/check.h"

/* Reads a definition's "compression", "inference" and "seed" into the problem. Where its prior or
 * n_data are missing, what depends on them is only checked. */
void check_settings(checker *c, const field *root, dlf_problem *problem);

/* An absent seed is 0. */
bool check_seed(checker *c, field *f, uint64_t *seed);

/* For keys that the contract has and this version does not: refuses the member if it is there. */
void check_unavailable(checker *c, const field *object, const char *key);

#endif
