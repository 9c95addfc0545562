/* Times whole steps of training a likelihood of raw data: dealing the batch, both passes, the
 * density, and SOAP. The data are a noisy curve in 100 channels, with five parameters. Prints JSON.
 */
#include "bench/support.h"
#include "core/base/setup.h"
#include "core/math/layer.h"
#include "core/raw/descent.h"

#include <math.h>
#include <string.h>

enum { N = 5, DATA = 100, ROWS = 2000, STEPS = 2200 };

static dlf_prior *normal_prior(void)
{
    static const double zero = 0, one = 1, low = -INFINITY, high = INFINITY;
    const dlf_prior_type *const *type = dlf_prior_types;
    dlf_prior *prior = dlf_prior_create(N);
    dlf_error err;

    while (strcmp((*type)->name, "normal") != 0)
        type++;
    const dlf_prior_spec spec = {*type, 1, {&zero, &one, &one}, .min = &low, &high, &(bool){false}};

    for (size_t a = 0; a < N; a++)
        if (!prior || dlf_prior_add(prior, &spec, &err))
            abort();
    return prior;
}

int main(void)
{
    static double u[ROWS][N], data[ROWS][DATA];
    static uint32_t tickets[ROWS];
    DLF_SCRATCH(arena);
    dlf_rng rng = dlf_stream(1, DLF_FOR_TRAINING, 0);
    dlf_descent descent;

    dlf_setup();
    for (size_t r = 0; r < ROWS; r++) {
        tickets[r] = (uint32_t)r;
        for (size_t a = 0; a < N; a++)
            u[r][a] = dlf_normal(&rng);
        for (size_t k = 0; k < (size_t)DATA * N; k++)
            data[r][k % DATA] += u[r][k / DATA] * sin(1e-4 * (double)(k * k)) + dlf_normal(&rng);
    }
    const dlf_space space = dlf_space_of(normal_prior(), true);
    dlf_raw_model *model = dlf_raw_model_create(&space, &(dlf_grid){0}, ROWS, DATA, *data);
    float *room = model ? DLF_NEW(&arena, float, dlf_raw_rows_size(model, ROWS, false)) : NULL;

    if (!room)
        abort();
    dlf_raw_rows rows = dlf_raw_rows_in(model, ROWS, false, room);

    for (size_t r = 0; r < ROWS; r++) {
        dlf_raw_set_point(model, &rows, r, u[r]);
        dlf_raw_set_data(model, &rows, r, data[r]);
    }
    if (!dlf_descent_init(&descent, &arena, model, DLF_MARGINAL,
                          (dlf_raw_lottery){&rows, ROWS, tickets}, STEPS, 1e-3, 1))
        abort();
    const double start = cpu_seconds();

    while (!dlf_descent_advance(&descent, NULL))
        continue;
    const double seconds = (cpu_seconds() - start) / STEPS;
    /* Only the network's own products count, and the first layer has no backward one. */
    const dlf_mlp mlp = dlf_raw_mlp(model, DLF_MARGINAL);
    const size_t first = mlp.inputs * mlp.units,
                 others = mlp.units * ((mlp.layers - 1) * mlp.units + mlp.outputs);

    printf("{\"seconds\": %g, \"gigaflops\": %g, \"kernels\": \"%s\"}\n", seconds,
           2e-9 * DLF_RAW_BATCH * (double)(2 * first + 3 * others) / seconds,
           dlf_layer_fastest()->name);
    return 0;
}
