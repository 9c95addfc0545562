/* Elementwise maths on arrays, in place, vectorised for the processor at hand. */
#pragma once

#include <stddef.h>

/* Scalar tails round differently from vector lanes, so batches are padded to a multiple of this. */
enum { DLF_LANES = 16 };

void dlf_expf(size_t n, float *x);
void dlf_log(size_t n, double *x);

/* For each column of terms[rows][n]: total[n] = log sum exp, and the terms become their shares. */
void dlf_softmax(size_t rows, size_t n, double *terms, double *total);
