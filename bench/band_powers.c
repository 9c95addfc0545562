/* Prints the CPU seconds for one set of the default survey's band powers, at the 16 parameters on
 * the command line; and then the band powers. */
#include "bench/support.h"
#include "core/base/setup.h"
#include "core/model/shear/shear.h"

#include <math.h>

enum { BINS = 10, BANDS = 10, REPEATS = 20000 };

static dlf_model *default_survey(dlf_arena *arena)
{
    const size_t edges[BANDS + 1] = {10, 18, 32, 56, 98, 174, 307, 542, 959, 1696, 3000};
    double noise[BINS];
    dlf_nz_table whole, bins;
    dlf_sources sources;
    dlf_error err;

    for (size_t bin = 0; bin < BINS; bin++)
        noise[bin] = pow(0.3 * M_PI / 10800, 2) / 3;
    if (dlf_nz_smail(&whole, arena, 0.9, 4, &err) ||
        dlf_nz_split(&bins, arena, &whole, BINS, NULL, 0.05, 4, &err) ||
        !dlf_sources_init(&sources, arena, &bins))
        return NULL;
    return dlf_shear_create(&(dlf_survey){&sources, 4, noise, BANDS, edges});
}

int main(int argc, char **argv)
{
    double parameters[DLF_SHEAR_COSMOLOGICAL + BINS];
    dlf_arena arena = {0};

    dlf_setup();
    dlf_model *model = default_survey(&arena);

    if (!model || (size_t)argc != 1 + model->n_parameters)
        return EXIT_FAILURE;
    double *mean = dlf_vector(&arena, model->n_data), *work = dlf_vector(&arena, model->work_len);
    const double start = cpu_seconds();

    for (int repeat = REPEATS - 1; repeat >= 0; repeat--) {
        /* A new point each time, as in a job; the last is the one asked for. */
        for (size_t i = 0; i < model->n_parameters; i++)
            parameters[i] =
                strtod(argv[1 + i], NULL) * (1 + 0.01 * sin(repeat * (1.0 + (double)i)));
        if (arena.failed || !model->mean(model, parameters, mean, work))
            return EXIT_FAILURE;
    }
    printf("%g\n", (cpu_seconds() - start) / REPEATS);
    for (size_t i = 0; i < model->n_data; i++)
        printf("%.17g\n", mean[i]);
    dlf_model_free(model);
    dlf_arena_free(&arena);
    return EXIT_SUCCESS;
}
