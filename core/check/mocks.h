/* Tests a learned likelihood on mock observations. Their parameters come from the prior, cut to the
 * region that the likelihood was trained for, and each mock's posterior is sampled under that same
 * cut prior. All of this follows from the seed, so a checkpoint holds only the ranks. */
#pragma once

#include "core/infer/method.h"

typedef struct dlf_mock_test dlf_mock_test;

/* The mocks are the rows from `first` on, which it asks for if they are not there. NULL if out of
 * memory. */
dlf_mock_test *dlf_mock_test_create(const dlf_method *method, dlf_rows *rows, size_t first);
void dlf_mock_test_free(dlf_mock_test *test);

/* At its end, sets *ranks to [*count][n_theta + 1] of the valid mocks. They belong to the test. */
dlf_status dlf_mock_test_step(dlf_mock_test *test, dlf_executor *executor, const double **ranks,
                              size_t *count, dlf_error *err);

double dlf_mock_test_progress(const dlf_mock_test *test);
