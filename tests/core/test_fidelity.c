/* The pieces that correct a cheap simulator, against what the rows were made from. */
#include "core/fidelity/difference.h"
#include "core/fidelity/spikes.h"
#include "core/math/linalg.h"
#include "tests/core/support.h"

#include <math.h>

enum { ROWS = 80, N = 4, D = 12 };

TEST(spikes_are_found_only_where_they_are)
{
    enum { WIDE = 150 };

    for (uint64_t seed = 0; seed < 8; seed++) {
        DLF_SCRATCH(arena);
        double *x = dlf_matrix(&arena, ROWS, WIDE);
        dlf_rng rng = dlf_stream(seed, DLF_FOR_MOCK, 0);
        dlf_spikes found;

        dlf_normals(&rng, (size_t)ROWS * WIDE, x);
        assert_true(dlf_find_spikes(ROWS, WIDE, WIDE, x, &arena, &found));
        assert_int_equal(found.count, 0);
        for (size_t r = 0; r < ROWS; r++)
            x[r * WIDE + 7] *= 6;
        assert_true(dlf_find_spikes(ROWS, WIDE, WIDE, x, &arena, &found));
        assert_int_equal(found.count, 1);
        assert_true(fabs(found.directions[7]) > 0.9 && fabs(found.bulk - 1) < 0.06);
    }
}

/* Only the first of the parameters matters. */
static double true_difference(const double *z, size_t i)
{
    return 2 + 3 * sin(z[0]) * cos((double)i);
}

/* The root mean square error of the fitted difference, at new points. */
static double error_of(const dlf_difference *fit, dlf_rng *rng)
{
    double points[ROWS * N], squares = 0;

    for (size_t j = 0; j < DLF_COUNT(points); j++)
        points[j] = fit->rows.z[j] * fit->inverse_lengths[j % N];
    for (size_t trial = 0; trial < 50; trial++) {
        double z[N], scaled[N], kernel[ROWS], fitted[D];

        dlf_normals(rng, N, z);
        for (size_t a = 0; a < N; a++)
            scaled[a] = (z[a] *= 0.7) * fit->inverse_lengths[a];
        dlf_difference_kernel(N, 1, scaled, ROWS, points, kernel);
        dlf_gemm(DLF_NN, 1, D, ROWS, 1, kernel, fit->weights, 0, fitted);
        for (size_t i = 0; i < D; i++)
            squares += pow((fit->offset[i] + fitted[i]) * fit->scale[i] - true_difference(z, i), 2);
    }
    return sqrt(squares / (50 * D));
}

TEST(the_difference_and_the_shared_noise_are_recovered)
{
    static const double shares[] = {0, 0.8, 1}, errors_allowed[] = {0.3, 0.2, 0.01};

    for (size_t k = 0; k < DLF_COUNT(shares); k++) {
        double z[ROWS * N], cheap[ROWS * D], expensive[ROWS * D];
        dlf_rng rng = dlf_stream(k, DLF_FOR_MOCK, 1);
        bool done = false;

        dlf_normals(&rng, DLF_COUNT(z), z);
        dlf_normals(&rng, DLF_COUNT(cheap), cheap);
        dlf_normals(&rng, DLF_COUNT(expensive), expensive);
        for (size_t j = 0; j < DLF_COUNT(cheap); j++)
            expensive[j] = true_difference(z + j / D * N, j % D) + shares[k] * cheap[j] +
                           sqrt(1 - shares[k] * shares[k]) * expensive[j];
        dlf_difference *fit = dlf_difference_create(
            &(dlf_difference_rows){ROWS, ROWS, N, D, 0, z, expensive, cheap, z}, NULL);

        while (!done)
            assert_true(dlf_difference_step(fit, &done));
        for (size_t i = 0; i < D; i++)
            assert_true(fabs(fit->shared[i] - shares[k]) < 0.15 && fabs(fit->scale[i] - 1) < 0.2);
        for (size_t a = 1; a < N; a++)
            assert_true(fit->inverse_lengths[a] < fit->inverse_lengths[0] / 3);
        assert_true(error_of(fit, &rng) < errors_allowed[k]);
        dlf_arena_free(&fit->arena);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(spikes_are_found_only_where_they_are),
        cmocka_unit_test(the_difference_and_the_shared_noise_are_recovered),
    };

    dlf_setup();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
