#pragma once

#include <stdbool.h>
#include <stddef.h>

/* The worst over all the parameters. */
typedef struct {
    double ess, r_hat;
} dlf_convergence;

/* Effective sample size and split R-hat of draws[length][chains][n], with length >= 4, on ranks
 * and on folded ranks (Vehtari et al. 2021). Chains that never move get an infinite R-hat.
 * False if out of memory. */
bool dlf_measure_convergence(size_t length, size_t chains, size_t n, const double *draws,
                             dlf_convergence *out);
