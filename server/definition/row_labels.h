/* The labels beside a file's rows, and above its columns, held against those of another. */
#pragma once

#include "server/definition/check.h"

/* Puts a suite's `parameters` in the order of its data's rows, if both have the same labels. The
 * settings then say "align": true. False with an error if the labels leave the pairing in doubt. */
bool check_align_rows(checker *c, const field *settings, table *parameters);

/* Refuses arrays that are paired by position, though their labels say otherwise: those with a place
 * for each datum, and a prior's settings. */
void check_label_order(checker *c, const field *root);
