/* Whether held-out simulations look like draws from the likelihood that was learned without them.
 */
#ifndef DLF_CHECK_GOODNESS_H
#define DLF_CHECK_GOODNESS_H

#include "core/base/parallel.h"
#include "core/check/nearby.h"

/* Sets *p_value, to NaN if there are too few rows. False if out of memory. */
bool dlf_test_fit(const dlf_likelihood *likelihood, const dlf_nearby *nearby, uint64_t seed,
                  dlf_executor *executor, double *p_value);

#endif
