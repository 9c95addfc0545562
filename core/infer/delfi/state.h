/* The inside of sequential DELFI, for the files of this folder alone. */
#pragma once

#include "core/infer/method.h"
#include "core/sample/sampler.h"

/* The proposal in hand. All that has been learned belongs to the method's contest. */
typedef struct {
    dlf_tempered proposal;
    dlf_sampler *sampler;
    const double *proposed; /* the round's points, while its preview is sampled */
} dlf_delfi_state;

dlf_status dlf_delfi_propose(dlf_method *self, size_t round, size_t count, dlf_executor *executor,
                             dlf_proposal *out, dlf_error *err);
