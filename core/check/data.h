/* The tests of the observation that need no peers: by a built-in model, and against a whole design.
 */
#pragma once

#include "core/check/check.h"
#include "core/score/refine.h"

/* Sets the p-value of the raw data, if one of those applies. While the scratch says `again`, it is
 * still climbing to the best fit, which starts zeroed. */
void dlf_test_data(const dlf_result *result, dlf_findings *findings, dlf_check_scratch *scratch,
                   dlf_refinement *best);
