/* Gives each sample of theta its nuisances. Their likelihood comes from a built-in model's mean; or
 * is learned from the rows; or, if those are too few, comes from the Fisher matrix. */
#pragma once

#include "core/density/response.h"
#include "core/density/surrogate.h"
#include "core/infer/posterior.h"
#include "core/score/nuisance.h"

/* Set the first four, and zero the rest. Its caller frees the arena. */
typedef struct {
    const dlf_summary *summary;
    const dlf_rows *rows;
    dlf_posterior *posterior;
    size_t first_round_end; /* rows before this are left out if they can be */
    size_t done;            /* how many samples have theirs */
    dlf_arena arena;
    dlf_response response;
    dlf_surrogate surrogate;
    dlf_nuisance nuisance;
} dlf_recovery;

dlf_status dlf_recovery_step(dlf_recovery *self, dlf_executor *executor, dlf_error *err);
