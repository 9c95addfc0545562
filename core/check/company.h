/* Reads the rows that the observation is to be held against. */
#pragma once

#include "core/check/check.h"
#include "core/check/peers.h"

typedef struct {
    dlf_peers peers;
    size_t *rows; /* [peers.count] */
    double *phi;  /* [peers.count][prior->n] */
    double *data; /* [peers.count + 1][n_data], with the observation last */
} dlf_company;

/* Of the rows whose features are nearest the observation's; of the draws at the point where the
 * compression's rows end; or of the latest rows whose theta lies within the posterior. On failure
 * they return false, and the scratch says why. */
bool dlf_gather_nearest(const dlf_result *result, dlf_check_scratch *scratch, dlf_company *out);
bool dlf_gather_draws(const dlf_result *result, dlf_check_scratch *scratch, dlf_company *out);
bool dlf_gather_within(const dlf_result *result, dlf_check_scratch *scratch, dlf_company *out);
