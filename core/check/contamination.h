/* How far an effect that the model lacks would move each posterior mean. The mocks repeat the
 * points and seeds of stored rows, with that effect, so that their noise cancels in each pair. */
#pragma once

#include "core/infer/method.h"

/* For each shown parameter, in sds of the mocks' own posteriors. */
typedef struct {
    size_t pairs;
    double *shift, *error;
} dlf_contamination;

typedef struct dlf_contamination_test dlf_contamination_test;

/* The mocks are the rows from `first` on. NULL if out of memory. */
dlf_contamination_test *dlf_contamination_test_create(const dlf_method *method, dlf_rows *rows,
                                                      size_t first);
void dlf_contamination_test_free(dlf_contamination_test *test);

/* Does a bounded piece of work, with no row pending; its first asks for the mocks. It ends by
 * setting out->pairs, and filling the room that *out came with. */
dlf_status dlf_contamination_test_step(dlf_contamination_test *test, dlf_executor *executor,
                                       dlf_contamination *out, dlf_error *err);
