/* The distribution of one coded datum: a mixture, and the atoms. Its last component is a logistic,
 * and the others are logistics that are warped into normals.
 *
 * A network gives these rows, each as long as the batch: a location and a log scale that all the
 * components share; each component's logit, its offset in units of that scale, and its own log
 * scale; and each atom's logit. An interval's probability is a difference of logistic functions, so
 * counts need no added noise. */
#pragma once

#include "core/raw/coding.h"

enum { DLF_COMPONENTS = 4, DLF_HEAD_BATCH = 128 };
enum { DLF_LOCATION, DLF_LOG_SCALE, DLF_FIRST_COMPONENT, DLF_FIRST_ATOM = 2 + 3 * DLF_COMPONENTS };

/* Each is [count]. */
typedef struct {
    float log_q[DLF_HEAD_BATCH];
    float mean[DLF_HEAD_BATCH], sd[DLF_HEAD_BATCH]; /* of the components together */
    float rank[DLF_HEAD_BATCH]; /* the middle of the datum's step in the distribution function */
} dlf_head_result;

/* Sets the biases[DLF_FIRST_ATOM + n_atoms] with which it is close to a standard normal. */
void dlf_head_start(size_t n_atoms, float *biases);

/* `count` is a multiple of DLF_LANES. Unless `gradient` is NULL, it gets that of -sum(log_q) in the
 * rows, and may be the rows themselves. */
void dlf_head(size_t n_atoms, size_t count, const float *rows, const float *low, const float *width,
              dlf_head_result *out, float *gradient);
