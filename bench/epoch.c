/* Times the training of one network; or, with no arguments, a large sgemm.
 *
 *     epoch TYPE N_X N_Y LAYERS UNITS COMPONENTS BATCH ROWS_FILE
 *
 * The file holds x[rows][n_x] and then y[rows][n_y], as floats; every tenth row is held out. Prints
 * JSON. */
#include "bench/support.h"
#include "core/base/setup.h"
#include "core/density/trainer.h"
#include "core/math/layer.h"

#include <cblas.h>
#include <math.h>
#include <string.h>

enum { EPOCHS = 10, ORDER = 2000 };

static double sgemm_gigaflops(dlf_arena *arena)
{
    const size_t size = (size_t)ORDER * ORDER;
    float *a = DLF_NEW(arena, float, 3 * size);
    double least = INFINITY;

    for (size_t i = 0; i < 2 * size; i++)
        a[i] = (float)(i % 7) - 3;
    for (int repeat = 0; repeat < 3; repeat++) {
        const double start = cpu_seconds();

        cblas_sgemm(CblasRowMajor, CblasNoTrans, CblasNoTrans, ORDER, ORDER, ORDER, 1, a, ORDER,
                    a + size, ORDER, 0, a + 2 * size, ORDER);
        least = fmin(least, cpu_seconds() - start);
    }
    return 2e-9 * (double)size * ORDER / least;
}

/* getrusage would count the parent that forked this process. */
static double peak_megabytes(void)
{
    FILE *file = fopen("/proc/self/status", "r");
    char line[256] = "";

    while (file && fgets(line, sizeof line, file) && strncmp(line, "VmHWM:", 6) != 0)
        continue;
    if (!file || fclose(file) != 0)
        abort();
    return strtod(line + 6, NULL) * 1024 / 1e6;
}

int main(int argc, char **argv)
{
    dlf_arena arena = {0};
    dlf_rng rng = dlf_stream(1, DLF_FOR_TRAINING, 0);
    dlf_trainer trainer;
    size_t floats = 0, live = 0;

    dlf_setup();
    if (argc != 9) {
        printf("{\"sgemm\": %g, \"blas\": \"%s\"}\n", sgemm_gigaflops(&arena),
               openblas_get_corename());
        return 0;
    }
    const dlf_network_type *type =
        strcmp(argv[1], "maf") == 0 ? &dlf_flow_network : &dlf_mixture_network;
    const dlf_shape shape = shape_from(argv + 2);
    const dlf_schedule schedule = {.learning_rate = 5e-4,
                                   .batches = 1,
                                   .largest_batch = strtoul(argv[7], NULL, 10),
                                   .patience = 1000,
                                   .folds = 10};
    const float *values = read_floats(&arena, argv[8], &floats);
    const size_t rows = floats / (shape.n_x + shape.n_y), n = type->n_weights(&shape);
    const dlf_examples examples = {rows, values, values + rows * shape.n_x, .group = NULL};
    float *weights = DLF_NEW(&arena, float, n);

    type->init(&shape, &rng, weights);
    for (size_t i = 0; i < n; i++)
        live += weights[i] != 0;
    if (!dlf_trainer_init(&trainer, &arena, type, &shape, schedule, &examples, 0, rng, weights))
        return 1;
    const double start = cpu_seconds();
    double loss = NAN;

    while (trainer.epochs < EPOCHS || cpu_seconds() - start < 0.5) {
        dlf_trainer_epoch(&trainer);
        loss = trainer.epochs == EPOCHS ? trainer.best_loss : loss;
    }
    const double seconds = (cpu_seconds() - start) / (double)trainer.epochs;
    /* A weight takes a multiplication and an addition in each of three products, or in one for a
     * held-out row. Masked weights do not count. */
    const double flops = 2 * (double)live * (double)(rows + 2 * trainer.n_training);

    printf(
        "{\"seconds\": %g, \"loss\": %g, \"weights\": %zu, \"gigaflops\": %g, \"kernels\": \"%s\", "
        "\"megabytes\": %g}\n",
        seconds, loss, n, 1e-9 * flops / seconds, dlf_layer_fastest()->name, peak_megabytes());
    dlf_arena_free(&arena);
    return 0;
}
