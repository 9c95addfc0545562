/* Whether the simulator could have made the observation. Each test gives the chance of a worse fit,
 * or NaN if it cannot tell, and returns false if out of memory. */
#pragma once

#include "core/model/simulator.h"
#include "core/prior/prior.h"

/* The chance that a new draw is at least x, from sorted[count] earlier ones. Past the tenth largest
 * the tail is taken as exponential, with a scale that is only as sure as ten values make it. */
double dlf_tail_chance(size_t count, const double *sorted, double x);

/* In the data of a built-in model: chi^2 at the best fit phi, where the Fisher matrix is `fisher`.
 */
bool dlf_test_by_model(const dlf_simulator *simulator, const dlf_prior *prior, const double *fisher,
                       const double *phi, const double *observation, double *p_value);

/* In the data of a black box: what the summaries leave unexplained. Half of the rows give a
 * regression and the noise about it, and the observation is ranked among the others. It is the last
 * row of data[count + 1][n_data] and summaries[count + 1][n], both of which are overwritten. */
bool dlf_test_by_rows(size_t count, size_t n_data, double *data, size_t n, double *summaries,
                      double *p_value);
