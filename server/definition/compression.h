#pragma once

#include "core/infer/method.h"
#include "server/definition/check.h"

/* Reads a definition's "compression", but for its share of the budget. Where the problem's prior or
 * n_data are missing, what depends on them is only checked. */
void check_compression(checker *c, const field *root, dlf_problem *problem);
