/* One observation of a catalogue, from its data to its row of numbers. */
#pragma once

#include "core/check/extent.h"
#include "core/check/novelty.h"
#include "core/infer/rowwise/focus.h"

enum { DLF_ENTRY_SAMPLES = 1000 };

/* What the observations share. */
typedef struct {
    const dlf_method *method;
    bool ready;
    const dlf_novelty *novelty; /* NULL for independent rows */
    dlf_extent extent;
    dlf_likelihood plain; /* DELFI's density, untruncated */
    /* To calibrate: the catalogue's rows whose truths count, and the sd of each of theta there. */
    size_t n_kept, *kept;
    bool *counts; /* [catalogue.count] */
    double scale[DLF_MAX_SUMMARIES];
} dlf_entry_context;

/* Set the first four, and zero the rest. */
typedef struct {
    const dlf_entry_context *context;
    size_t index;
    const double *data;
    double *out; /* [dlf_entry_size] */

    dlf_arena arena;
    double features[DLF_MAX_PARAMETERS];
    dlf_novelty_chances chances;
    dlf_tempered likelihood, guide;
    bool guiding, guided; /* whether the sampler is the guide's; or has followed it */
    dlf_target target;
    dlf_sampler *sampler;
    dlf_focus *focus; /* in the sampler's place, for independent rows */
} dlf_entry;

/* Does a bounded piece of work, on any thread. It has released the entry once it sets *done. False
 * if out of memory. */
bool dlf_entry_step(dlf_entry *self, bool *done);
void dlf_entry_release(dlf_entry *self);
