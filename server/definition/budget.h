#pragma once

#include "core/run/budget.h"
#include "server/definition/check.h"

/* Reads how many simulations go to compression and to each round; or shares out a table's rows. */
void check_budget(checker *c, const field *root, dlf_problem *problem);

/* A derived job's budget counts new calls, and is none unless it is given. */
bool check_new_calls(checker *c, const field *root, size_t *calls);

/* As check_budget, for a problem whose heritage and for_compression are set. */
void check_derived_budget(checker *c, const field *root, dlf_problem *problem);
