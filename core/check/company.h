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

typedef enum {
    DLF_NEAREST,  /* the rows whose features are nearest the observation's */
    DLF_AT_SCORE, /* the draws at the point where the compression's rows end */
    DLF_WITHIN,   /* the latest rows whose theta lies within the posterior */
} dlf_company_kind;

/* On failure it returns false, and the scratch says why. */
bool dlf_gather(const dlf_result *result, dlf_company_kind kind, dlf_check_scratch *scratch,
                dlf_company *out);
