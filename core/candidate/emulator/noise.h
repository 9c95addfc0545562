/* Whitens noise whose covariance is dense, from a few times as many draws as there are data.
 *
 * The inverse of a sample covariance scatters a posterior (Dodelson and Schneider 2013). But most
 * noise has a sparse inverse, in whatever order its data come. So each datum is regressed on those
 * earlier ones that clearly help, and the correlations that remain are shrunk towards zero by as
 * much as chance explains of them (Ledoit and Wolf 2004). */
#pragma once

#include <stdbool.h>
#include <stddef.h>

/* Overwrites the covariance[n][n], measured with so many degrees of freedom, with a matrix that
 * whitens. A datum that has no noise, or that earlier ones fix, gets a row of zeros. False if out
 * of memory or not finite. */
bool dlf_noise_whitener(size_t n, double degrees, double *covariance);
