/* A mixture density network (Bishop 1994) with full covariances.
 *
 * For each component the perceptron gives a logit, a mean mu[d], the logarithm of the diagonal of
 * an upper triangular U[d][d], and the rest of U row by row. U^T U is the component's precision:
 *
 *     log N(y) = sum log U_ii - |U (y - mu)|^2 / 2 - d log(2 pi) / 2 */
#include "core/density/mlp.h"
#include "core/density/network.h"
#include "core/math/kernel.h"
#include "core/math/moments.h"
#include "core/math/vector.h"

#include <string.h>

/* Keeps exp, and the squares that follow it, finite in single precision. */
static const float largest_log_scale = 15;

static size_t outputs_per_component(const dlf_shape *shape)
{
    return 1 + shape->n_y + shape->n_y * (shape->n_y + 1) / 2;
}

static dlf_mlp trunk(const dlf_shape *shape)
{
    return (dlf_mlp){shape->n_x,
                     shape->layers,
                     shape->units,
                     shape->components * outputs_per_component(shape),
                     {NULL}};
}

static size_t n_weights(const dlf_shape *shape)
{
    return dlf_mlp_n_weights(trunk(shape));
}

static size_t work_len(const dlf_shape *shape, size_t count)
{
    return dlf_mlp_work_len(trunk(shape), count) +
           (shape->components * (3 * shape->n_y + 2) + 3) * count;
}

static void init(const dlf_shape *shape, dlf_rng *rng, float *weights)
{
    const dlf_mlp mlp = trunk(shape);
    const size_t d = shape->n_y;
    const double spread = shape->components > 1 ? 0.2 / sqrt((double)d) : 0;
    float *biases = weights + dlf_mlp_n_weights(mlp) - mlp.outputs;

    dlf_mlp_init(mlp, rng, weights);
    /* Identical components would get identical gradients, and never part. */
    for (size_t c = 0; c < shape->components; c++)
        for (size_t k = 1; k <= 2 * d; k++)
            biases[c * outputs_per_component(shape) + k] += (float)(spread * dlf_normal(rng));
}

/* One component's rows of the perceptron's output and of the scratch, each `count` long. */
typedef struct {
    float *logit, *mean, *log_diagonal, *upper;
    float *offset, *diagonal, *z; /* y - mu, U_ii and U (y - mu): [d] rows each */
} component;

static component component_at(const dlf_shape *shape, size_t count, float *out, float *scratch,
                              size_t c)
{
    const size_t rows = shape->n_y * count;

    out += c * outputs_per_component(shape) * count;
    scratch += c * 3 * rows;
    return (component){out,     out + count,    out + count + rows, out + count + 2 * rows,
                       scratch, scratch + rows, scratch + 2 * rows};
}

/* log_joint[count] = logit + log N(y), less the constant. */
DLF_KERNEL static void forward(size_t d, size_t count, const component *c, const float *y,
                               float *restrict log_joint)
{
    const float *upper = c->upper;

    for (size_t k = 0; k < d * count; k++) {
        const float log_scale = c->log_diagonal[k];

        c->log_diagonal[k] = log_scale < largest_log_scale ? log_scale : largest_log_scale;
    }
    memcpy(c->diagonal, c->log_diagonal, d * count * sizeof(float));
    dlf_expf(d * count, c->diagonal);
    for (size_t k = 0; k < d * count; k++)
        c->offset[k] = y[k] - c->mean[k];
    memcpy(log_joint, c->logit, count * sizeof(float));
    for (size_t i = 0; i < d; i++) {
        float *restrict z = c->z + i * count;

        for (size_t b = 0; b < count; b++)
            z[b] = c->diagonal[i * count + b] * c->offset[i * count + b];
        for (size_t j = i + 1; j < d; j++, upper += count)
            for (size_t b = 0; b < count; b++)
                z[b] += upper[b] * c->offset[j * count + b];
        for (size_t b = 0; b < count; b++)
            log_joint[b] += c->log_diagonal[i * count + b] - z[b] * z[b] / 2;
    }
}

/* Overwrites the component's outputs, but for its logit, with the gradient of the loss.
 * share[count] is the column's weight times the component's responsibility for it. */
DLF_KERNEL static void backward(size_t d, size_t count, const component *c,
                                const float *restrict share)
{
    float *restrict upper = c->upper, *restrict mean = c->mean;
    float *restrict log_diagonal = c->log_diagonal;

    memset(mean, 0, d * count * sizeof(float));
    for (size_t i = 0; i < d; i++) {
        float *restrict pull = c->z + i * count;

        for (size_t b = 0; b < count; b++) {
            pull[b] *= share[b];
            const float scaled = pull[b] * c->diagonal[i * count + b];

            mean[i * count + b] -= scaled;
            log_diagonal[i * count + b] = scaled * c->offset[i * count + b] - share[b];
        }
        for (size_t j = i + 1; j < d; j++, upper += count)
            for (size_t b = 0; b < count; b++) {
                mean[j * count + b] -= pull[b] * upper[b];
                upper[b] = pull[b] * c->offset[j * count + b];
            }
    }
}

/* As dlf_softmax, with scratch top[count]. Shares stop at e^-30, far above the subnormals that
 * would slow every product after them. */
DLF_KERNEL static void softmax(size_t rows, size_t count, float *restrict terms,
                               float *restrict total, float *restrict top)
{
    memcpy(top, terms, count * sizeof(float));
    memset(total, 0, count * sizeof(float));
    for (size_t r = 1; r < rows; r++)
        for (size_t b = 0; b < count; b++)
            top[b] = terms[r * count + b] > top[b] ? terms[r * count + b] : top[b];
    for (size_t r = 0; r < rows; r++)
        for (size_t b = 0; b < count; b++) {
            const float gap = terms[r * count + b] - top[b];

            terms[r * count + b] = gap > -30 ? gap : -30;
        }
    dlf_expf(rows * count, terms);
    for (size_t r = 0; r < rows; r++)
        for (size_t b = 0; b < count; b++)
            total[b] += terms[r * count + b];
    for (size_t r = 0; r < rows; r++)
        for (size_t b = 0; b < count; b++)
            terms[r * count + b] /= total[b];
    for (size_t b = 0; b < count; b++)
        total[b] = top[b] + logf(total[b]);
}

DLF_KERNEL static void evaluate(const dlf_shape *shape, const float *weights,
                                const dlf_batch *batch, float *log_q, float *gradient, float *work)
{
    const dlf_mlp mlp = trunk(shape);
    const size_t count = batch->count, d = shape->n_y, n = shape->components;
    const float constant = (float)((double)d * DLF_LOG_2PI / 2);
    float *out = dlf_mlp_forward(mlp, weights, count, batch->x, work);
    float *posterior = work + dlf_mlp_work_len(mlp, count), *prior = posterior + n * count;
    float *log_total = prior + n * count, *top = log_total + count, *scratch = top + count;

    for (size_t c = 0; c < n; c++) {
        const component part = component_at(shape, count, out, scratch, c);

        forward(d, count, &part, batch->y, posterior + c * count);
        memcpy(prior + c * count, part.logit, count * sizeof(float));
    }
    softmax(n, count, posterior, log_q, top);
    softmax(n, count, prior, log_total, top);
    for (size_t b = 0; b < count; b++)
        log_q[b] -= log_total[b] + constant;
    if (!gradient)
        return;

    for (size_t c = 0; c < n; c++) {
        const component part = component_at(shape, count, out, scratch, c);
        float *share = posterior + c * count;

        for (size_t b = 0; b < count; b++) {
            share[b] *= batch->weight[b];
            part.logit[b] = batch->weight[b] * prior[c * count + b] - share[b];
        }
        backward(d, count, &part, share);
    }
    dlf_mlp_backward(mlp, weights, count, batch->x, gradient, work);
}

/* The logit that is largest after Gumbel noise is added is a draw from their softmax. */
static size_t choose_component(const dlf_shape *shape, size_t count, const float *logits,
                               dlf_rng *rng)
{
    double top = -INFINITY;
    size_t chosen = 0;

    for (size_t c = 0; c < shape->components; c++) {
        const double key =
            logits[c * outputs_per_component(shape) * count] - log(-log(dlf_uniform(rng)));

        chosen = key > top ? c : chosen;
        top = fmax(top, key);
    }
    return chosen;
}

static void draw(const dlf_shape *shape, const float *weights, size_t count, const float *x,
                 dlf_rng *rng, float *y, float *work)
{
    const dlf_mlp mlp = trunk(shape);
    const size_t d = shape->n_y;
    float *out = dlf_mlp_forward(mlp, weights, count, x, work);

    for (size_t b = 0; b < count; b++) {
        const component c = component_at(shape, count, out, work + dlf_mlp_work_len(mlp, count),
                                         choose_component(shape, count, out + b, rng));
        size_t entry = d * (d - 1) / 2;

        for (size_t i = d; i-- > 0;) {
            float z = (float)dlf_normal(rng);

            for (size_t j = d - 1; j > i; j--)
                z -= c.upper[--entry * count + b] * c.offset[j * count + b];
            const size_t k = i * count + b;

            c.offset[k] = z * expf(-fminf(c.log_diagonal[k], largest_log_scale));
            y[k] = c.mean[k] + c.offset[k];
        }
    }
}

/* The other lanes are spare, so the second keeps each weight and each sd. */
static void draw_at(const dlf_shape *shape, const float *weights, const float *x, size_t count,
                    dlf_rng *rng, double *y, float *work)
{
    const size_t d = shape->n_y, n = shape->components, lanes = DLF_LANES;
    const size_t size = outputs_per_component(shape) * lanes;
    float *out = dlf_mlp_forward(trunk(shape), weights, lanes, x, work), top = -INFINITY, total = 0;

    for (size_t c = 0; c < n; c++)
        top = fmaxf(top, out[c * size]);
    for (float *own = out; own < out + n * size; own += size) {
        own[1] = total += expf(own[0] - top);
        for (float *log_diagonal = own + (1 + d) * lanes; log_diagonal < own + (1 + 2 * d) * lanes;
             log_diagonal += lanes)
            log_diagonal[1] = expf(-fminf(*log_diagonal, largest_log_scale));
    }
    for (const double *end = y + count * d; y < end; y += d) {
        const double share = dlf_uniform(rng) * total;
        const float *own = out;

        while (own < out + (n - 1) * size && own[1] < share)
            own += size;
        const float *upper = own + size;

        for (size_t i = d; i-- > 0;) {
            double z = dlf_normal(rng);

            for (size_t j = d - 1; j > i; j--)
                z -= *(upper -= lanes) * y[j];
            y[i] = z * own[(1 + d + i) * lanes + 1];
        }
        for (size_t i = 0; i < d; i++)
            y[i] += own[(1 + i) * lanes];
    }
}

const dlf_network_type dlf_mixture_network = {"mdn", "components", n_weights, work_len,
                                              init,  evaluate,     draw,      draw_at};
