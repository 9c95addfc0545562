/* Finding the rows that are the same. */
#pragma once

#include "core/base/arena.h"

/* A hash of the values, as a whole number from 1 to 2^52, so that a double holds it. */
double dlf_fingerprint(size_t n, const double *values);

typedef struct {
    size_t count;  /* of groups, which are numbered by rising key */
    size_t *of;    /* [rows]: each row's group */
    size_t *start; /* [count + 1]: where each group's rows begin in `rows` */
    size_t *rows;
} dlf_groups;

/* Groups rows by equal keys[rows]. A key of 0 equals no other. False if out of memory. */
bool dlf_group(dlf_groups *groups, dlf_arena *arena, size_t rows, const double *keys);

/* Groups the equal rows of x[rows][n]. */
bool dlf_group_rows(dlf_groups *groups, dlf_arena *arena, size_t rows, size_t n, const double *x);

static inline size_t dlf_group_size(const dlf_groups *groups, size_t group)
{
    return groups->start[group + 1] - groups->start[group];
}
