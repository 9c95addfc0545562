/* Stacking picks the mixture that best predicts the summaries. A posterior needs only how their
 * density changes with theta, and in many dimensions each family gets that wrong in its own way. A
 * weighted mean of their logarithms cancels much of the error.
 *
 * Its weights are those under which each held-out row's summaries best pick out their own theta
 * from among other rows'. That is a proper score of the posterior (Durkan, Murray and Papamakarios
 * 2020), in which whatever depends on the summaries alone drops out. */
#pragma once

#include "core/base/parallel.h"
#include "core/density/likelihood.h"

/* Sets likelihood->pool from its held-out rows; it stays 0 unless they gain clearly by it. False if
 * out of memory. */
bool dlf_pool(dlf_likelihood *likelihood, dlf_executor *executor);
