/* The weights of a chain's samples. */
#pragma once

#include "server/definition/check.h"

/* One for each row of the chain `t`, of which the largest is 1. They are the entry's "weights" or
 * "log_weights", or else a column that has such a name and is not among parameters[n]. *column
 * becomes the name of the column that was used, if any. NULL with an error. */
double *check_weights(checker *c, const field *entry, const table *t, const char *const *parameters,
                      size_t n, const char **column);
