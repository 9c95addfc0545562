/* A learned map from the data to one feature for each parameter:
 *
 *     features = u + perceptron(z, u),    u = linear (z, r^2) + offset
 *
 * z is the data, standardised and with heavy tails pulled in. r is what is left of z after the
 * mean that a linear estimate of the parameters predicts, so that its squares see only the noise.
 */
#pragma once

#include "core/density/asinh.h"
#include "core/density/mlp.h"

typedef struct {
    size_t n, n_data;       /* n is 0 if there is no encoder */
    size_t n_terms;         /* n_data; or twice that, with the squares */
    double *centre, *scale; /* [n_data] */
    dlf_asinh transform;
    double *estimator, *slopes; /* [n][n_data] each: r = z - slopes^T estimator z; or NULL */
    double *linear, *offset;    /* [n][n_terms], [n] */
    size_t layers, units;       /* no layers if the perceptron added nothing */
    float *weights;
} dlf_encoder;

/* terms[2 n_data] = (z, r^2). */
void dlf_encoder_terms(const dlf_encoder *encoder, const double *data, double *terms);

/* u[n] of those terms. */
void dlf_encoder_linear(const dlf_encoder *encoder, const double *terms, double *u);

size_t dlf_encoder_work_len(const dlf_encoder *encoder);

/* Fills features[n] and returns them; with no encoder, returns the data. */
const double *dlf_encode(const dlf_encoder *encoder, const double *data, double *features,
                         double *work);

/* Of one for n parameters and n_data data, or of none. */
void dlf_encoder_record(dlf_encoder *encoder, size_t n, size_t n_data, dlf_record group);
