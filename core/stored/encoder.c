#include "core/stored/encoder.h"

#include "core/math/linalg.h"
#include "core/math/vector.h"

#include <math.h>
#include <string.h>

static dlf_mlp trunk(const dlf_encoder *encoder)
{
    return (dlf_mlp){
        encoder->n_data + encoder->n, encoder->layers, encoder->units, encoder->n, {NULL}};
}

void dlf_encoder_terms(const dlf_encoder *encoder, const double *data, double *terms)
{
    const size_t d = encoder->n_data;
    double log_jacobian = 0;

    for (size_t i = 0; i < d; i++)
        terms[i] = (data[i] - encoder->centre[i]) * encoder->scale[i];
    dlf_asinh_apply(&encoder->transform, 1, terms, &log_jacobian);
    memcpy(terms + d, terms, d * sizeof *terms);
    for (size_t a = 0; encoder->slopes && a < encoder->n; a++) {
        const double estimate = dlf_dot(d, encoder->estimator + a * d, terms);

        for (size_t i = 0; i < d; i++)
            terms[d + i] -= estimate * encoder->slopes[a * d + i];
    }
    for (size_t i = 0; i < d; i++)
        terms[d + i] *= terms[d + i];
}

void dlf_encoder_linear(const dlf_encoder *encoder, const double *terms, double *u)
{
    for (size_t a = 0; a < encoder->n; a++)
        u[a] = encoder->offset[a] +
               dlf_dot(encoder->n_terms, encoder->linear + a * encoder->n_terms, terms);
}

size_t dlf_encoder_work_len(const dlf_encoder *encoder)
{
    const dlf_mlp mlp = trunk(encoder);

    return 2 * encoder->n_data + (mlp.inputs * DLF_LANES + dlf_mlp_work_len(mlp, DLF_LANES)) / 2;
}

const double *dlf_encode(const dlf_encoder *encoder, const double *data, double *features,
                         double *work)
{
    if (encoder->n == 0)
        return data;
    const dlf_mlp mlp = trunk(encoder);
    const size_t d = encoder->n_data;
    const double largest = 1e10; /* so that a float holds it */
    float *x = (float *)(work + 2 * d);

    dlf_encoder_terms(encoder, data, work);
    dlf_encoder_linear(encoder, work, features);
    if (!encoder->layers)
        return features;
    for (size_t i = 0; i < mlp.inputs; i++)
        for (size_t b = 0; b < DLF_LANES; b++)
            x[i * DLF_LANES + b] =
                (float)fmin(fmax(i < d ? work[i] : features[i - d], -largest), largest);
    const float *out =
        dlf_mlp_forward(mlp, encoder->weights, DLF_LANES, x, x + mlp.inputs * DLF_LANES);

    for (size_t a = 0; a < encoder->n; a++)
        features[a] += out[a * DLF_LANES];
    return features;
}

void dlf_encoder_record(dlf_encoder *encoder, size_t n, size_t n_data, dlf_record group)
{
    dlf_encoder *e = encoder;

    if (!dlf_record_has(group, "linear", e->n))
        return;
    e->n = n;
    e->n_data = n_data;
    dlf_record_dimension(group, "layers", &e->layers);
    dlf_record_dimension(group, "units", &e->units);
    dlf_record_doubles(group, "centre", n_data, 1, &e->centre);
    dlf_record_doubles(group, "scale", n_data, 1, &e->scale);
    dlf_asinh_record(&e->transform, n_data, group);
    dlf_record_optional(group, "estimator", n, n_data, &e->estimator);
    dlf_record_optional(group, "slopes", n, n_data, &e->slopes);
    dlf_record_require(group, !e->estimator == !e->slopes);
    e->n_terms = e->slopes ? 2 * n_data : n_data;
    dlf_record_doubles(group, "linear", n, e->n_terms, &e->linear);
    dlf_record_doubles(group, "offset", n, 1, &e->offset);

    if (e->layers)
        e->weights = dlf_record_take(group, "weights", DLF_FLOATS, 1, dlf_mlp_n_weights(trunk(e)),
                                     e->weights);
}
