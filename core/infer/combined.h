/* The product of finished runs' likelihoods, under a prior of its own.
 *
 * Where a part's likelihood is a function of its nuisances too, those are *hidden* coordinates of
 * the target. They follow the parameters, and are sampled with them under the part's own prior. */
#pragma once

#include "core/infer/method.h"

enum { DLF_MOST_PARTS = 16 };

struct dlf_part {
    const char *name;
    const dlf_method *method;
    /* For each of its theta, the place in the combination's phi; or SIZE_MAX, and a fixed value. */
    size_t place[DLF_MAX_PARAMETERS];
    double fixed[DLF_MAX_PARAMETERS];
    size_t n_rows;
    const double *rows;  /* [n_rows][n_theta]: values at which it was trained */
    const double *range; /* [n_theta][2]: outside these, the product is zero. NULL for no limits */
};

extern const dlf_method_type dlf_combined;

/* Some of a problem's parts, ready to evaluate. */
typedef struct {
    const dlf_prior *prior;
    const dlf_part *parts;
    size_t count, n, work_len;
    dlf_tempered likelihoods[DLF_MOST_PARTS];
    size_t first_hidden[DLF_MOST_PARTS + 1];
} dlf_product;

size_t dlf_count_hidden(const dlf_method *part);

/* Of `count` parts from `first`. The target borrows *product. */
dlf_target dlf_product_target(dlf_product *product, const dlf_problem *problem, size_t first,
                              size_t count);

/* The part's theta[n_theta] at the combination's values phi. */
void dlf_part_theta(const dlf_part *part, const double *phi, double *theta);
