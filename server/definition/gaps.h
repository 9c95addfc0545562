/* What an observation's gaps mean for the rest of a definition. */
#pragma once

#include "server/definition/whole.h"

/* A user's arrays are of the whole data, and may hold anything at the gaps. These give the kept
 * data's part, in the checker's arena, or add an error and give NULL. */
const double *check_kept_vector(checker *c, const field *f, const dlf_problem *problem);

/* `prepare` checks the matrix, and may make it symmetric or factor it. */
const double *check_kept_square(checker *c, const field *f, const dlf_problem *problem,
                                dlf_status (*prepare)(size_t n, double *matrix, dlf_error *err));

/* Zeroes the gaps' rows, of a table that has a row for each of the whole data. */
void gaps_clear_rows(const dlf_problem *problem, const table *t);

/* Whether two observations of one size miss different data. */
bool gaps_differ(const whole_data *a, const whole_data *b);

/* Refuses other gaps than the parent's, unless its stored simulations can serve them. `invalid`
 * of them are invalid. */
bool check_derived_gaps(checker *c, const field *f, const whole_data *parent,
                        const whole_data *child, size_t invalid);
