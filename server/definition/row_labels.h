/* Pairs the rows of a suite's two tables by their labels. */
#pragma once

#include "server/definition/check.h"

/* Puts a suite's `parameters` in the order of its data's rows, if both have the same labels. The
 * settings then say "align": true. False with an error if the labels leave the pairing in doubt. */
bool check_align_rows(checker *c, const field *settings, table *parameters);
