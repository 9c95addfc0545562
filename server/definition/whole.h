/* The data as users give them and the store keeps them; and the way from those to the problem's,
 * which have no gaps and one length. */
#pragma once

#include "core/problem/problem.h"
#include "server/definition/check.h"

typedef struct {
    size_t n_data; /* the observation's values, without its gaps or its padding */
    const double *observation;
    dlf_grid grid;
    size_t columns;           /* of a list; else 0 */
    const char *const *names; /* of those, or NULL */
    /* Whether its gaps may only pad a list, which a simulation's would then show. */
    bool may_be_padded;
    dlf_reduction reduction; /* it has no type if there is none */
} whole_data;

#define ADVICE_ON_LENGTH "if its length is meant to vary, give the model \"variable_length\": true"
#define ADVICE_ON_PADDING                                                                          \
    "has rows of NaN, and so has the observation, as catalogues that are padded to one length "    \
    "do. "                                                                                         \
    "Give the model \"variable_length\": true, so that the length is part of the data; or false, " \
    "if such a simulation is meant to be invalid"

/* How many numbers a simulation has in the store, with its gaps; or each row of a list has. */
size_t whole_size(const whole_data *self);

/* Drops a list's rows that are all NaN from values[size], and returns how many values are left; or
 * SIZE_MAX, if any of those is not finite. */
size_t whole_unpad(size_t columns, size_t size, double *values);

/* Whether values[whole_size] lack kept data, and look like a padded list. */
bool whole_looks_padded(const whole_data *self, const double *values);

/* Whether the gaps of its observation do. */
bool whole_gaps_look_like_padding(const whole_data *self);

/* The room for the problem's data. Of a reduction that is all its statistics, sifted or not. */
static inline size_t whole_room(const dlf_problem *problem)
{
    return problem->reduction ? problem->reduction->size : problem->n_data;
}

typedef enum { DATA_VALID, DATA_INVALID, DATA_NO_MEMORY } data_state;

/* Sets data[whole_room] from one simulation's values[size], which have no padding. A reduction
 * takes the generator, which is NULL for an observation. */
data_state whole_to_data(const whole_data *self, const dlf_problem *problem, size_t size,
                         const double *values, dlf_rng *rng, double *data);

/* Saves or loads all but the observation and its names, in a job's plan. A plan with no grid leaves
 * n_data as it is. */
void whole_record(whole_data *self, dlf_record plan);

/* The same, without the reduction. */
void whole_record_shape(whole_data *self, dlf_record plan);
