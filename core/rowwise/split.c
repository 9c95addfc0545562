#include "core/rowwise/split.h"

#include "core/base/sizes.h"
#include "core/math/kernel.h"

enum { K = DLF_SPLIT_COMPONENTS, B = DLF_HEAD_BATCH, TERMS = K + DLF_MOST_ATOMS };
enum { LOGIT, OFFSET, LEFT, RIGHT, PER_COMPONENT };

/* An edge is given a little width, and exp keeps to its fast path. */
static const float least_log_scale = -9, most_log_scale = 4, least_exponent = -40;

static inline float within(float log_scale)
{
    return dlf_smaller(dlf_larger(log_scale, least_log_scale), most_log_scale);
}

static inline size_t row_of(size_t k, size_t part)
{
    return k < K ? 2 + PER_COMPONENT * k + part : DLF_SPLIT_FIRST_ATOM + k - K;
}

void dlf_split_start(size_t n_atoms, float *biases)
{
    for (size_t k = 0; k < K; k++) {
        const bool normal = k + 1 < K;

        biases[row_of(k, LOGIT)] = normal ? 0 : -3;
        biases[row_of(k, OFFSET)] = normal ? 2 * (float)k / (K - 2) - 1 : 0;
        biases[row_of(k, LEFT)] = biases[row_of(k, RIGHT)] = -0.4F;
    }
    for (size_t k = 0; k < n_atoms; k++)
        biases[DLF_SPLIT_FIRST_ATOM + k] = 0;
}

typedef struct {
    float scale[B], top[B], total[B];
    float weight[TERMS][B];
    float offset[K][B], exponent[K][B], share[K][B];
    float to_peak[K][B], to_side[2][K][B]; /* the slopes of a component's logarithm */
} parts;

DLF_KERNEL static void weigh(size_t n_atoms, size_t count, const float *rows, parts *restrict p)
{
    const size_t terms = K + dlf_min(n_atoms, DLF_MOST_ATOMS);

    for (size_t b = 0; b < count; b++) {
        p->scale[b] = expf(within(rows[DLF_LOG_SCALE * count + b]));
        p->top[b] = -1e30F;
        p->total[b] = 0;
    }
    for (size_t k = 0; k < terms; k++)
        for (size_t b = 0; b < count; b++)
            p->top[b] = dlf_larger(p->top[b], p->weight[k][b] = rows[row_of(k, LOGIT) * count + b]);
    for (size_t k = 0; k < terms; k++)
        for (size_t b = 0; b < count; b++)
            p->total[b] += p->weight[k][b] = expf(dlf_larger(p->weight[k][b] - p->top[b], -25));
    for (size_t k = 0; k < terms; k++)
        for (size_t b = 0; b < count; b++)
            p->weight[k][b] /= p->total[b];
}

/* A scale that is at its limit is not pushed further. */
static inline float unless_stopped(float slope, float log_scale)
{
    return (log_scale < least_log_scale ? 0 : dlf_smaller(slope, 0)) +
           (log_scale > most_log_scale ? 0 : dlf_larger(slope, 0));
}

/* Its density is 2 f(t) over the sum of its scales, where t is in the scale of the datum's side. */
DLF_KERNEL static void component(size_t k, size_t count, const float *rows, const float *value,
                                 parts *restrict p)
{
    const float *own = rows + row_of(k, 0) * count;
    const float logistic = k + 1 < K ? 0 : 1, normal = 1 - logistic;

    for (size_t b = 0; b < count; b++) {
        const float log_left = rows[DLF_LOG_SCALE * count + b] + own[LEFT * count + b];
        const float log_right = rows[DLF_LOG_SCALE * count + b] + own[RIGHT * count + b];
        const float left = expf(within(log_left)), right = expf(within(log_right));
        const float offset = p->scale[b] * own[OFFSET * count + b];
        const float miss = value[b] - rows[b] - offset;
        const float below = dlf_larger(-miss, 0) / left, above = dlf_larger(miss, 0) / right;
        const float t = below + above, e = expf(dlf_larger(-t, least_exponent));
        const float inverse = 1 / (1 + e), height = 1 / (left + right);
        const float fall = normal * t + logistic * (1 - e) * inverse;

        p->offset[k][b] = offset;
        p->exponent[k][b] = -t * (normal * t / 2 + logistic);
        p->share[k][b] =
            2 * height * p->weight[k][b] * (normal * 0.39894228F + logistic * inverse * inverse);
        p->to_peak[k][b] = fall / (miss < 0 ? -left : right);
        p->to_side[0][k][b] = unless_stopped(fall * below - left * height, log_left);
        p->to_side[1][k][b] = unless_stopped(fall * above - right * height, log_right);
    }
}

/* Leaves in `share` each component's share of the datum, which is 0 for an atom. */
DLF_KERNEL static void mix(size_t n_atoms, size_t count, const float *width, parts *restrict p,
                           float *restrict log_q)
{
    for (size_t b = 0; b < count; b++) {
        p->top[b] = -1e30F;
        p->total[b] = 1e-37F;
    }
    for (size_t k = 0; k < K; k++)
        for (size_t b = 0; b < count; b++)
            p->top[b] = dlf_larger(p->top[b], p->exponent[k][b]);
    for (size_t k = 0; k < K; k++)
        for (size_t b = 0; b < count; b++) {
            const float decay = expf(dlf_larger(p->exponent[k][b] - p->top[b], least_exponent));
            const bool counts = width[b] >= 0 && p->exponent[k][b] - p->top[b] > least_exponent;

            p->total[b] += p->share[k][b] *= counts ? decay : 0;
        }
    for (size_t k = 0; k < n_atoms; k++)
        for (size_t b = 0; b < count; b++)
            p->total[b] += width[b] == -1 - (float)k ? p->weight[K + k][b] : 0;
    for (size_t b = 0; b < count; b++) {
        const float log_total = logf(p->total[b]);

        log_q[b] = width[b] == DLF_LEFT_OUT ? 0 : log_total + (width[b] < 0 ? 0 : p->top[b]);
    }
}

DLF_KERNEL static void differentiate(size_t n_atoms, size_t count, const float *width,
                                     const parts *restrict p, float *restrict gradient)
{
    float to_location[B] = {0}, to_scale[B] = {0};

    for (size_t k = 0; k < K; k++) {
        float *own = gradient + row_of(k, 0) * count;

        for (size_t b = 0; b < count; b++) {
            const float share = p->share[k][b] / p->total[b], pull = share * p->to_peak[k][b];

            own[b] = width[b] == DLF_LEFT_OUT ? 0 : p->weight[k][b] - share;
            own[OFFSET * count + b] = -pull * p->scale[b];
            own[LEFT * count + b] = -share * p->to_side[0][k][b];
            own[RIGHT * count + b] = -share * p->to_side[1][k][b];
            to_location[b] -= pull;
            to_scale[b] -=
                pull * p->offset[k][b] + share * (p->to_side[0][k][b] + p->to_side[1][k][b]);
        }
    }
    for (size_t k = 0; k < n_atoms; k++)
        for (size_t b = 0; b < count; b++)
            gradient[row_of(K + k, LOGIT) * count + b] =
                width[b] == DLF_LEFT_OUT
                    ? 0
                    : p->weight[K + k][b] - (width[b] == -1 - (float)k ? 1.0F : 0);
    for (size_t b = 0; b < count; b++) {
        gradient[DLF_LOCATION * count + b] = to_location[b];
        gradient[DLF_LOG_SCALE * count + b] = to_scale[b];
    }
}

void dlf_split(size_t n_atoms, size_t count, const float *rows, const float *value,
               const float *width, float *log_q, float *gradient)
{
    _Alignas(64) parts p;

    weigh(n_atoms, count, rows, &p);
    for (size_t k = 0; k < K; k++)
        component(k, count, rows, value, &p);
    mix(n_atoms, count, width, &p, log_q);
    if (gradient)
        differentiate(n_atoms, count, width, &p, gradient);
}

void dlf_split_tails(size_t n_atoms, size_t count, const float *rows, size_t b, float value,
                     float width, double *below, double *above)
{
    const float *own = rows + b, shared = own[DLF_LOG_SCALE * count];
    const size_t atom = width < 0 ? (size_t)(-1 - width) : n_atoms;
    double total = 0, sides[2] = {0};
    float top = -1e30F;

    for (size_t k = 0; k < K + n_atoms; k++)
        top = dlf_larger(top, own[row_of(k, LOGIT) * count]);
    for (size_t k = 0; k < K + n_atoms; k++) {
        const double weight = expf(dlf_larger(own[row_of(k, LOGIT) * count] - top, -25));

        total += weight;
        if (k >= K || width < 0) {
            sides[k < K || k - K > atom] += k == K + atom ? 0 : weight;
            continue;
        }
        const double scales[] = {expf(within(shared + own[row_of(k, LEFT) * count])),
                                 expf(within(shared + own[row_of(k, RIGHT) * count]))};
        const double miss = value - *own - expf(within(shared)) * own[row_of(k, OFFSET) * count];
        const size_t side = miss >= 0;
        const double t = fabs(miss) / scales[side];
        const double beyond = scales[side] / (scales[0] + scales[1]) *
                              (k + 1 < K ? erfc(t * M_SQRT1_2) : 2 / (1 + exp(fmin(t, 700))));

        sides[side] += weight * beyond;
        sides[!side] += weight * (1 - beyond);
    }
    *below = sides[0] / total;
    *above = sides[1] / total;
}
