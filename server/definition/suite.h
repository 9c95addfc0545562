/* A finished suite of simulations, as a table of parameters and one of data. */
#pragma once

#include "core/problem/problem.h"
#include "server/definition/names.h"
#include "server/definition/row_source.h"

typedef struct {
    dlf_suite rows;
    row_source *data;
} suite;

/* From an object with "parameters", "data" and perhaps "columns" and "align". `offered` may be
 * NULL, which is an error that has been added already. NULL with an error. */
suite *check_suite(checker *c, const field *settings, const name_list *offered);

/* Completes its groups, families and shares, once there is a prior. */
bool suite_relate_rows(checker *c, const field *settings, suite *self, const dlf_prior *prior);
