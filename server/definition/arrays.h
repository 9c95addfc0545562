/* Wherever a definition takes an array, it is inline JSON or {"dataset": NAME}. What these return
 * lies in the checker's arena; NULL means that an error was added. */
#pragma once

#include "server/definition/datasets.h"

/* The first may have three dimensions, and the second may not. */
const table *check_array(checker *c, const field *f, array_wish wish);
const table *check_table(checker *c, const field *f, array_wish wish);

/* Adds an error that names the k-th cell and goes on with `fault`. Returns false. */
bool check_fail_cell(checker *c, const field *f, const table *t, size_t k, const char *fault);

/* Whether every cell is a finite number; the error names the first that is not. */
bool check_finite(checker *c, const field *f, const table *t);

/* `count` numbers: a row or a column of them. If `scalar`, one number may serve for all. `reason`
 * says why there must be that many, as in "one for each parameter". */
double *check_vector(checker *c, const field *f, size_t count, bool scalar, const char *reason);

/* The same, of a table that has been read from the field. */
double *check_vector_of(checker *c, const field *f, const table *t, size_t count,
                        const char *reason);

/* An n x n matrix of finite numbers, which the caller may overwrite. */
double *check_square(checker *c, const field *f, size_t n, const char *reason);

/* The same as a table, whose cells have not been checked. */
const table *check_square_table(checker *c, const field *f, size_t n, const char *reason);
