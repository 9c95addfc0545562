/* The candidate that every run of DELFI has: a learned density of the summary's features, whatever
 * those are. It is valid however poor they are. It also learns the chance of a valid simulation. */
#pragma once

#include "core/candidate/candidate.h"

/* Standard deviations across seeds. */
typedef struct {
    double mean, sd;
} dlf_moment_errors;

extern const dlf_candidate_type dlf_summaries_candidate;

/* NULL until the first fit. */
const dlf_likelihood *dlf_summaries_density(const dlf_candidate *self);

/* Whether the fit that has just ended learned from this row. */
bool dlf_summaries_learned_from(const dlf_candidate *self, size_t row);

size_t dlf_summaries_fewest_rows(const dlf_problem *problem);

/* out[count] += share x the log chance of a valid simulation at values[count], with scratch for
 * the density. */
void dlf_add_validity(const dlf_likelihood *density, double share, size_t count,
                      const double *values, double *out, double *work);

/* Rounds after the first draw from the prior times the likelihood to this power. */
double dlf_proposal_power(const dlf_likelihood *likelihood);

/* out[n]: what learning from other rows would do to the moments of values[count][n]. False if out
 * of memory. */
bool dlf_summaries_errors(const dlf_candidate *self, size_t count, const double *values,
                          dlf_moment_errors *out);
