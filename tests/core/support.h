/* What the core's tests share. */
#pragma once

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "core/base/setup.h"
#include "core/prior/prior.h"

#include <math.h>
#include <string.h>

/* cmocka's failures do not return, which the analyser cannot know. */
#ifdef __clang_analyzer__
#include <stdlib.h>
#undef assert_true
#undef assert_non_null
#define assert_true(condition) ((condition) ? (void)0 : abort())
#define assert_non_null(pointer) assert_true(pointer)
#endif

#define TEST(name) static void name(__attribute__((unused)) void **state)

/* Fails on NaN too. */
#define assert_near(value, expected, tolerance)                                                    \
    check_near(value, expected, tolerance, #value, __FILE__, __LINE__)
#define assert_ok(status) assert_true((status) == DLF_OK)

void check_near(double value, double expected, double tolerance, const char *what, const char *file,
                int line);

/* One parameter's prior: a and b are its mean and sd, where it has them. */
typedef struct {
    const char *type;
    double a, b, min, max;
    bool nuisance;
} scalar_prior;

dlf_prior *make_prior(size_t n, const scalar_prior *parts);

/* One normal over n parameters. */
dlf_prior *make_joint_prior(size_t n, const double *mean, const double *covariance,
                            const double *min, const double *max, const bool *nuisance);

/* A well-conditioned random covariance[n][n]. */
void random_covariance(dlf_rng *rng, size_t n, double *covariance);

dlf_rng test_rng(uint64_t index);
