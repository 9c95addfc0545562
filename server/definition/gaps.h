/* What an observation's gaps mean for the rest of a definition. */
#pragma once

#include "core/problem/problem.h"
#include "server/definition/check.h"

/* A user's arrays are of the whole data, and may hold anything at the gaps. These give the kept
 * data's part, in the checker's arena, or add an error and give NULL. */
const double *check_kept_vector(checker *c, const field *f, const dlf_problem *problem);

/* `prepare` checks the matrix, and may make it symmetric or factor it. */
const double *check_kept_square(checker *c, const field *f, const dlf_problem *problem,
                                dlf_status (*prepare)(size_t n, double *matrix, dlf_error *err));

/* Zeroes the gaps' rows, of a table that has a row for each of the whole data. */
void gaps_clear_rows(const dlf_problem *problem, const table *t);

/* Whether two problems with whole data of one size miss different ones. */
bool gaps_differ(const dlf_problem *a, const dlf_problem *b);

/* Refuses other gaps than the parent's, unless its stored simulations can serve them. `invalid`
 * of them are invalid. */
bool check_derived_gaps(checker *c, const field *f, const dlf_problem *parent,
                        const dlf_problem *child, size_t invalid);
