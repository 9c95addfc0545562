/* Trains a flow, and times the sampling of its posterior under a flat prior on -3 to 3.
 *
 *     flow_posterior N_X N_Y LAYERS UNITS TRANSFORMS
 *
 * Reads the floats of "rows", as epoch.c does, and of "observation". Writes "weights" as floats and
 * "samples" as doubles, and prints JSON. */
#include "bench/support.h"
#include "core/base/setup.h"
#include "core/density/trainer.h"
#include "core/sample/sampler.h"

#include <math.h>

enum { SAMPLES = 10000, BATCH = DLF_TARGET_BATCH };

typedef struct {
    dlf_shape shape;
    float *weights, *x, *y, *work;
} flow;

static void bounds(const void *context, size_t j, double *low, double *high)
{
    (void)context;
    (void)j;
    *low = -3;
    *high = 3;
}

static void draw_prior(const void *context, dlf_rng *rng, double *x)
{
    for (size_t j = 0; j < ((const flow *)context)->shape.n_x; j++)
        x[j] = 6 * dlf_uniform(rng) - 3;
}

static double log_prior(const void *context, const double *x)
{
    for (size_t j = 0; j < ((const flow *)context)->shape.n_x; j++)
        if (!(fabs(x[j]) <= 3))
            return -INFINITY;
    return 0;
}

static void log_likelihood(const void *context, size_t count, const double *x, double *out,
                           double *work)
{
    const flow *f = context;
    float log_q[BATCH];

    (void)work;
    for (size_t b = 0; b < count; b++)
        for (size_t j = 0; j < f->shape.n_x; j++)
            f->x[j * BATCH + b] = (float)x[b * f->shape.n_x + j];
    dlf_flow_network.evaluate(&f->shape, f->weights, &(dlf_batch){BATCH, f->x, f->y, NULL}, log_q,
                              NULL, f->work);
    for (size_t b = 0; b < count; b++)
        out[b] = log_q[b];
}

static void train(flow *f, dlf_arena *arena)
{
    const dlf_schedule schedule = {0.005, 0.3, 8, 256, 20, 0.9, 10};
    dlf_rng rng = dlf_stream(1, DLF_FOR_TRAINING, 0);
    size_t floats = 0;
    const float *values = read_floats(arena, "rows", &floats);
    const size_t rows = floats / (f->shape.n_x + f->shape.n_y);
    const dlf_examples examples = {rows, values, values + rows * f->shape.n_x, .group = NULL};
    dlf_trainer trainer;

    dlf_flow_network.init(&f->shape, &rng, f->weights);
    if (!dlf_trainer_init(&trainer, arena, &dlf_flow_network, &f->shape, schedule, &examples, 0,
                          rng, f->weights))
        abort();
    while (!trainer.finished)
        dlf_trainer_epoch(&trainer);
}

static void write_file(const char *path, const void *data, size_t size)
{
    FILE *file = fopen(path, "wb");

    if (!file || fwrite(data, 1, size, file) != size || fclose(file) != 0)
        abort();
}

int main(int argc, char **argv)
{
    if (argc != 6)
        return EXIT_FAILURE;
    dlf_arena arena = {0};
    const dlf_shape shape = shape_from(argv + 1);
    const size_t n_weights = dlf_flow_network.n_weights(&shape);
    flow f = {shape, DLF_NEW(&arena, float, n_weights), DLF_NEW(&arena, float, shape.n_x *BATCH),
              DLF_NEW(&arena, float, shape.n_y *BATCH),
              DLF_NEW(&arena, float, dlf_flow_network.work_len(&shape, BATCH))};
    size_t n_y = 0;
    const float *observation = read_floats(&arena, "observation", &n_y);
    double *ones = dlf_vector(&arena, shape.n_x), check = 0;
    dlf_error err;

    dlf_setup();
    for (size_t k = 0; k < n_y * BATCH; k++)
        f.y[k] = observation[k / BATCH];
    train(&f, &arena);
    const dlf_target target = {&f, shape.n_x, 0, bounds, draw_prior, log_prior, log_likelihood};
    const double start = cpu_seconds();
    dlf_sampler *sampler = dlf_sampler_create(&target, SAMPLES, DLF_THOROUGH, 1);

    while (!dlf_sampler_samples(sampler))
        if (dlf_sampler_step(sampler, NULL, &err))
            abort();
    const double seconds = cpu_seconds() - start;

    for (size_t j = 0; j < shape.n_x; j++)
        ones[j] = 1;
    log_likelihood(&f, 1, ones, &check, NULL);
    printf("{\"seconds\": %g, \"log_density_at_ones\": %.7g, \"ess\": %g}\n", seconds, check,
           dlf_sampler_convergence(sampler).ess);
    write_file("weights", f.weights, n_weights * sizeof(float));
    write_file("samples", dlf_sampler_samples(sampler), SAMPLES * shape.n_x * sizeof(double));
    dlf_sampler_free(sampler);
    dlf_arena_free(&arena);
    return EXIT_SUCCESS;
}
