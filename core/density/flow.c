/* A masked autoregressive flow (Papamakarios, Pavlakou and Murray 2017). Each transform is
 *
 *     z_i = (y_i - shift_i) exp(a_i),    with shift_i and a_i functions of x and of y_j, j < i,
 *
 * and hands z on in reverse order. One perceptron gives every shift and a, with the weights that
 * would look ahead masked out (Germain et al. 2015). The last z is standard normal. */
#include "core/base/sizes.h"
#include "core/density/mlp.h"
#include "core/density/network.h"
#include "core/math/kernel.h"
#include "core/math/moments.h"
#include "core/math/vector.h"

#include <string.h>

/* Keeps each exp, and their product, finite in single precision. */
static const float largest_log_scale = 6;

static dlf_mlp trunk(const dlf_shape *shape)
{
    return (dlf_mlp){shape->n_x + shape->n_y, shape->layers, shape->units, 2 * shape->n_y, {NULL}};
}

typedef struct {
    uint16_t first[DLF_MOST_UNITS], hidden[DLF_MOST_UNITS], last[2 * DLF_MAX_SUMMARIES];
} masks;

/* Units rise in how many of y they see, so each reaches a leading part of the layer before. */
static dlf_mlp masked_trunk(const dlf_shape *shape, masks *m)
{
    const size_t d = shape->n_y;
    dlf_mlp mlp = trunk(shape);

    for (size_t seen = 0, unit = 0; seen < d; seen++) {
        const size_t end = dlf_pieces((seen + 1) * shape->units, d);

        m->last[seen] = m->last[d + seen] = (uint16_t)end;
        for (; unit < end; unit++) {
            m->first[unit] = (uint16_t)(shape->n_x + seen);
            m->hidden[unit] = (uint16_t)end;
        }
    }
    mlp.reach[0] = m->first;
    mlp.reach[1] = m->hidden;
    mlp.reach[2] = m->last;
    return mlp;
}

static size_t n_weights(const dlf_shape *shape)
{
    return shape->components * dlf_mlp_n_weights(trunk(shape));
}

/* One transform's part of the scratch. */
typedef struct {
    float *in;    /* [n_x + n_y][count] */
    float *scale; /* [n_y][count] */
    float *work;
    float *out; /* [2 n_y][count]: the shifts, then the a */
} transform;

static size_t transform_len(const dlf_shape *shape, size_t count)
{
    const dlf_mlp mlp = trunk(shape);

    return (mlp.inputs + shape->n_y) * count + dlf_mlp_work_len(mlp, count);
}

static size_t work_len(const dlf_shape *shape, size_t count)
{
    return shape->components * transform_len(shape, count) + (shape->n_x + 3 * shape->n_y) * count;
}

static transform transform_at(const dlf_shape *shape, size_t count, float *work, size_t t)
{
    const dlf_mlp mlp = trunk(shape);
    transform part = {.in = work + t * transform_len(shape, count)};

    part.scale = part.in + mlp.inputs * count;
    part.work = part.scale + shape->n_y * count;
    part.out = part.work + mlp.layers * mlp.units * count;
    return part;
}

static void init(const dlf_shape *shape, dlf_rng *rng, float *weights)
{
    masks m;
    const dlf_mlp mlp = masked_trunk(shape, &m);

    for (size_t t = 0; t < shape->components; t++)
        dlf_mlp_init(mlp, rng, weights + t * dlf_mlp_n_weights(mlp));
}

DLF_KERNEL static void forward(size_t d, size_t count, const transform *part, const float *y,
                               float *restrict z, float *restrict log_q)
{
    const float *shift = part->out, *a = part->out + d * count;
    float *restrict scale = part->scale;

    for (size_t k = 0; k < d * count; k++)
        scale[k] = a[k] < largest_log_scale ? a[k] : largest_log_scale;
    for (size_t i = 0; i < d; i++)
        for (size_t b = 0; b < count; b++)
            log_q[b] += scale[i * count + b];
    dlf_expf(d * count, scale);
    for (size_t i = 0; i < d; i++)
        for (size_t b = 0, k = i * count; b < count; b++)
            z[(d - 1 - i) * count + b] = (y[k + b] - shift[k + b]) * scale[k + b];
}

/* From the gradient in z, overwrites the outputs with theirs, and sets the direct part of y's. */
DLF_KERNEL static void backward(size_t d, const dlf_batch *batch, const transform *part,
                                const float *y, const float *of_z, float *restrict of_y)
{
    const size_t count = batch->count;
    float *restrict shift = part->out, *restrict a = part->out + d * count;

    for (size_t i = 0; i < d; i++)
        for (size_t b = 0; b < count; b++) {
            const size_t k = i * count + b;
            const float pull = of_z[(d - 1 - i) * count + b] * part->scale[k];
            const float of_a = pull * (y[k] - shift[k]) - batch->weight[b];

            a[k] = a[k] < largest_log_scale ? of_a : 0;
            shift[k] = -pull;
            of_y[k] = pull;
        }
}

DLF_KERNEL static void evaluate(const dlf_shape *shape, const float *weights,
                                const dlf_batch *batch, float *log_q, float *gradient, float *work)
{
    masks m;
    const dlf_mlp mlp = masked_trunk(shape, &m);
    const size_t count = batch->count, d = shape->n_y, size = dlf_mlp_n_weights(mlp);
    const size_t before_y = shape->n_x * count;
    float *z = work + shape->components * transform_len(shape, count);
    float *direct = z + d * count, *of_inputs = direct + d * count;

    memcpy(z, batch->y, d * count * sizeof *z);
    for (size_t b = 0; b < count; b++)
        log_q[b] = (float)(-(double)d * DLF_LOG_2PI / 2);
    for (size_t t = 0; t < shape->components; t++) {
        const transform part = transform_at(shape, count, work, t);

        memcpy(part.in, batch->x, before_y * sizeof *z);
        memcpy(part.in + before_y, z, d * count * sizeof *z);
        dlf_mlp_forward(mlp, weights + t * size, count, part.in, part.work);
        forward(d, count, &part, part.in + before_y, z, log_q);
    }
    for (size_t i = 0; i < d; i++)
        for (size_t b = 0; b < count; b++)
            log_q[b] -= z[i * count + b] * z[i * count + b] / 2;
    if (!gradient)
        return;

    /* From here on z holds the gradient in z. */
    for (size_t i = 0; i < d; i++)
        for (size_t b = 0; b < count; b++)
            z[i * count + b] *= batch->weight[b];
    for (size_t t = shape->components; t-- > 0;) {
        const transform part = transform_at(shape, count, work, t);

        backward(d, batch, &part, part.in + before_y, z, direct);
        dlf_mlp_backward(mlp, weights + t * size, count, part.in, gradient + t * size, part.work);
        if (t == 0)
            break;
        dlf_mlp_input_gradient(mlp, weights + t * size, count, part.work, of_inputs);
        for (size_t k = 0; k < d * count; k++)
            z[k] = direct[k] + of_inputs[before_y + k];
    }
}

/* Undoes the transforms from the last, with a pass of the perceptron for each of y. */
static void draw(const dlf_shape *shape, const float *weights, size_t count, const float *x,
                 dlf_rng *rng, float *y, float *work)
{
    masks m;
    const dlf_mlp mlp = masked_trunk(shape, &m);
    const size_t d = shape->n_y, size = dlf_mlp_n_weights(mlp);
    const transform part = transform_at(shape, count, work, 0);
    float *known = part.in + shape->n_x * count;

    memcpy(part.in, x, shape->n_x * count * sizeof *x);
    for (size_t k = 0; k < d * count; k++)
        y[k] = (float)dlf_normal(rng);
    for (size_t t = shape->components; t-- > 0;) {
        memset(known, 0, d * count * sizeof *y);
        for (size_t i = 0; i < d; i++) {
            dlf_mlp_forward(mlp, weights + t * size, count, part.in, part.work);
            for (size_t b = 0, k = i * count; b < count; b++, k++)
                known[k] =
                    part.out[k] + y[(d - 1 - i) * count + b] *
                                      expf(-fminf(part.out[d * count + k], largest_log_scale));
        }
        memcpy(y, known, d * count * sizeof *y);
    }
}

const dlf_network_type dlf_flow_network = {"maf", "transforms", n_weights,   work_len,
                                           init,  evaluate,     .draw = draw};
