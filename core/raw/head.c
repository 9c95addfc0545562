#include "core/raw/head.h"

#include "core/math/kernel.h"

enum { K = DLF_COMPONENTS, B = DLF_HEAD_BATCH, TERMS = K + DLF_MOST_ATOMS };

/* A datum with no noise is given a little, and no exponential leaves its range. */
static const float least_log_scale = -10, most_log_scale = 4, least_exponent = -40;

static inline float decay(float x)
{
    return dlf_bounded_exp(dlf_larger(x, least_exponent));
}

static inline float log_scale_within(float x)
{
    return dlf_smaller(dlf_larger(x, least_log_scale), most_log_scale);
}

/* With this bend a component is a normal, to 0.01 sd in its score. Four plain logistics together
 * miss a normal's by 0.1 sd at best, and every posterior would be off by as much. */
static const float normal_bend = 0.039F;

typedef struct {
    float g, slope, curve;
} warped;

static inline warped warp(float bend, float t)
{
    const float x = bend * t * t, inverse = 1 / sqrtf(1 + x);

    return (warped){t * (1 + x) * inverse, (1 + 2 * x) * inverse,
                    bend * t * (3 + 2 * x) * inverse * inverse * inverse};
}

void dlf_head_start(size_t n_atoms, float *biases)
{
    const float logits[K] = {0, 0.5F, 0, -3}, offsets[K] = {-0.3F, 0, 0.3F, 0.1F};

    for (size_t k = 0; k < K; k++) {
        biases[DLF_FIRST_COMPONENT + 3 * k] = logits[k];
        biases[DLF_FIRST_COMPONENT + 3 * k + 1] = offsets[k];
        biases[DLF_FIRST_COMPONENT + 3 * k + 2] = k + 1 < K ? -0.5F : -0.4F;
    }
    for (size_t k = 0; k < n_atoms; k++)
        biases[DLF_FIRST_ATOM + k] = 0;
}

typedef struct {
    float scale[B], offset[K][B];        /* the shared scale; each mean, less the shared location */
    float prior[TERMS][B];               /* each term's weight */
    float exponent[K][B], rest[K][B];    /* a component's probability is exp(exponent) rest */
    float to_mean[K][B], to_scale[K][B]; /* the slopes of its logarithm */
    float total[B];
} parts;

DLF_KERNEL static void weigh(size_t n_atoms, size_t count, const float *rows, parts *restrict p)
{
    float top[B];

    for (size_t b = 0; b < count; b++) {
        p->scale[b] = dlf_bounded_exp(log_scale_within(rows[DLF_LOG_SCALE * count + b]));
        top[b] = -1e30F;
        p->total[b] = 0;
    }
    for (size_t k = 0; k < K + n_atoms; k++) {
        const float *logit =
            rows + count * (k < K ? DLF_FIRST_COMPONENT + 3 * k : DLF_FIRST_ATOM + k - K);

        for (size_t b = 0; b < count; b++)
            top[b] = dlf_larger(top[b], p->prior[k][b] = logit[b]);
    }
    for (size_t k = 0; k < K + n_atoms; k++)
        for (size_t b = 0; b < count; b++)
            p->total[b] += p->prior[k][b] =
                dlf_bounded_exp(dlf_larger(p->prior[k][b] - top[b], -25));
    for (size_t k = 0; k < K + n_atoms; k++)
        for (size_t b = 0; b < count; b++)
            p->prior[k][b] /= p->total[b];
}

/* A component's distribution function is sigma(g(t)), where g(t) = t sqrt(1 + bend t^2) and t is in
 * scales. With A and B the values of g at an interval's two ends, counted outwards, its probability
 * is sigma(A) sigma(B) (1 - exp(-A - B)). For a real number the last factor is g' / scale. */
DLF_KERNEL static void component(size_t k, size_t count, const float *rows, const float *low,
                                 const float *width, parts *restrict p,
                                 dlf_head_result *restrict out)
{
    const float *own = rows + (DLF_FIRST_COMPONENT + 3 * k) * count;
    const float bend = k + 1 < K ? normal_bend : 0, variance = k + 1 < K ? 2.55F : 3.29F;

    for (size_t b = 0; b < count; b++) {
        const float offset = p->scale[b] * own[count + b];
        const float log_scale = rows[DLF_LOG_SCALE * count + b] + own[2 * count + b];
        const float rate = dlf_bounded_exp(-log_scale_within(log_scale));
        const float span = dlf_larger(width[b], 0) * rate;
        const float t = (rows[b] + offset - low[b]) * rate, u = span - t, middle = t - span / 2;
        const warped below = warp(bend, t), above = warp(bend, u), mid = warp(bend, middle);
        const float a = decay(-fabsf(above.g)), c = decay(-fabsf(below.g));
        const float over = (u > 0 ? a : 1) / (1 + a), under = (t > 0 ? c : 1) / (1 + c);
        /* A + B, and its logarithm's slopes in the mean and the scale. Across a short interval A
         * and B nearly cancel, so these come from its middle. */
        const bool brief = span < 0.1F + 0.1F * fabsf(middle);
        const float sum = brief ? span * mid.slope : above.g + below.g;
        const float shift = brief ? mid.curve / mid.slope : (below.slope - above.slope) / sum;
        const float stretch =
            brief ? 1 + middle * shift : (t * below.slope + u * above.slope) / sum;
        const float beyond = decay(-sum);
        const float inside = sum > 0.02F ? 1 - beyond : sum * (1 - sum * (0.5F - sum / 6));
        const float share = sum > 0.02F ? sum * beyond / inside : 1 - sum / 2;
        const float widen = -u * above.slope * over - t * below.slope * under - share * stretch;

        p->offset[k][b] = offset;
        p->exponent[k][b] = dlf_smaller(above.g, 0) + dlf_smaller(below.g, 0);
        p->rest[k][b] = (span > 0 ? inside : rate * mid.slope) / ((1 + a) * (1 + c));
        p->to_mean[k][b] = (under * below.slope - over * above.slope + share * shift) * rate;
        /* A scale that is at its limit is not pushed further. */
        p->to_scale[k][b] =
            (widen < 0 ? log_scale < least_log_scale : log_scale > most_log_scale) ? 0 : widen;
        out->mean[b] += p->prior[k][b] * offset;
        out->sd[b] += p->prior[k][b] * (offset * offset + variance / (rate * rate));
        out->rank[b] += p->prior[k][b] * (1 - over + under) / 2;
    }
}

/* Leaves in `rest` each component's share of the datum, which is 0 for an atom. */
DLF_KERNEL static void mix(size_t n_atoms, size_t count, const float *rows, const float *width,
                           parts *restrict p, dlf_head_result *restrict out)
{
    float top[B], mass[B];

    for (size_t b = 0; b < count; b++) {
        top[b] = dlf_larger(dlf_larger(p->exponent[0][b], p->exponent[1][b]),
                            dlf_larger(p->exponent[2][b], p->exponent[3][b]));
        mass[b] = p->prior[0][b] + p->prior[1][b] + p->prior[2][b] + p->prior[3][b];
        p->total[b] = 1e-37F;
    }
    for (size_t k = 0; k < K; k++)
        for (size_t b = 0; b < count; b++)
            p->total[b] += p->rest[k][b] *=
                width[b] < 0 ? 0 : p->prior[k][b] * decay(p->exponent[k][b] - top[b]);
    for (size_t k = 0; k < n_atoms; k++)
        for (size_t b = 0; b < count; b++)
            p->total[b] += width[b] == -1 - (float)k ? p->prior[K + k][b] : 0;
    for (size_t b = 0; b < count; b++) {
        const float mean = out->mean[b] / mass[b], log_total = logf(p->total[b]);

        out->log_q[b] = width[b] == DLF_LEFT_OUT ? 0 : log_total + (width[b] < 0 ? 0 : top[b]);
        out->sd[b] = sqrtf(dlf_larger(out->sd[b] / mass[b] - mean * mean, 1e-10F));
        out->mean[b] = rows[b] + mean;
        out->rank[b] = width[b] == DLF_LEFT_OUT ? 0.5F
                       : width[b] < 0           ? (1 - mass[b]) / 2
                                                : 1 - mass[b] + out->rank[b];
    }
}

DLF_KERNEL static void differentiate(size_t n_atoms, size_t count, const float *width,
                                     const parts *restrict p, float *restrict gradient)
{
    float to_location[B] = {0}, to_scale[B] = {0};

    for (size_t k = 0; k < K; k++) {
        float *own = gradient + (DLF_FIRST_COMPONENT + 3 * k) * count;

        for (size_t b = 0; b < count; b++) {
            const float share = p->rest[k][b] / p->total[b], pull = share * p->to_mean[k][b];

            own[b] = width[b] == DLF_LEFT_OUT ? 0 : p->prior[k][b] - share;
            own[count + b] = -pull * p->scale[b];
            own[2 * count + b] = -share * p->to_scale[k][b];
            to_location[b] -= pull;
            to_scale[b] -= pull * p->offset[k][b] + share * p->to_scale[k][b];
        }
    }
    for (size_t k = 0; k < n_atoms; k++)
        for (size_t b = 0; b < count; b++)
            gradient[(DLF_FIRST_ATOM + k) * count + b] =
                width[b] == DLF_LEFT_OUT
                    ? 0
                    : p->prior[K + k][b] - (width[b] == -1 - (float)k ? 1.0F : 0);
    for (size_t b = 0; b < count; b++) {
        gradient[DLF_LOCATION * count + b] = to_location[b];
        gradient[DLF_LOG_SCALE * count + b] = to_scale[b];
    }
}

void dlf_head(size_t n_atoms, size_t count, const float *rows, const float *low, const float *width,
              dlf_head_result *out, float *gradient)
{
    _Alignas(64) parts p;

    *out = (dlf_head_result){0};
    weigh(n_atoms, count, rows, &p);
    for (size_t k = 0; k < K; k++)
        component(k, count, rows, low, width, &p, out);
    mix(n_atoms, count, rows, width, &p, out);
    if (gradient)
        differentiate(n_atoms, count, width, &p, gradient);
}
