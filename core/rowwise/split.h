/* The distribution of one real number: a mixture of split normals, one split logistic, and the
 * atoms. A component has a scale for each side of its peak, so it can make a sharp edge, which
 * moves with the parameters as its peak does.
 *
 * A network gives these rows, each as long as the batch: a location and a log scale that all the
 * components share; each component's logit, its offset in units of that scale, and its two log
 * scales; and each atom's logit. */
#pragma once

#include "core/raw/head.h"

enum { DLF_SPLIT_COMPONENTS = 6, DLF_SPLIT_FIRST_ATOM = 2 + 4 * DLF_SPLIT_COMPONENTS };

/* Sets the biases[DLF_SPLIT_FIRST_ATOM + n_atoms] with which it is close to a standard normal. */
void dlf_split_start(size_t n_atoms, float *biases);

/* Sets log_q[count], for data as dlf_code gives them; `count` is a multiple of DLF_LANES and at
 * most DLF_HEAD_BATCH. Unless `gradient` is NULL, it gets that of -sum(log_q) in the rows, and may
 * be the rows themselves. */
void dlf_split(size_t n_atoms, size_t count, const float *rows, const float *value,
               const float *width, float *log_q, float *gradient);

/* The chances of a lower value than the b-th datum's, and of a higher one. Atoms come first. */
void dlf_split_tails(size_t n_atoms, size_t count, const float *rows, size_t b, float value,
                     float width, double *below, double *above);
