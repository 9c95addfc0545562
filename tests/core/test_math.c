#include "core/base/arena.h"
#include "core/learn/kriging.h"
#include "core/math/covariance.h"
#include "core/math/kernel.h"
#include "core/math/linalg.h"
#include "core/math/moments.h"
#include "core/math/sort.h"
#include "core/math/vector.h"
#include "tests/core/support.h"

#include <gsl/gsl_sort_float.h>

#include <gsl/gsl_cdf.h>
#include <gsl/gsl_sort_double.h>

enum { LARGEST = 40 };

/* Orders on both sides of the switch from plain loops to LAPACK. */
static const size_t orders[] = {1, 2, 7, 16, 17, LARGEST};

TEST(products_match_plain_loops)
{
    enum { M = 5, N = 3, K = 7 };
    dlf_rng rng = test_rng(0);
    double a[M * K], b[K * N], c[M * N];

    dlf_normals(&rng, DLF_COUNT(a), a);
    dlf_normals(&rng, DLF_COUNT(b), b);
    for (dlf_transpose form = DLF_NN; form <= DLF_TT; form++) {
        dlf_gemm(form, M, N, K, 2, a, b, 0, c);
        for (size_t at = 0; at < DLF_COUNT(c); at++) {
            const size_t i = at / N, j = at % N;
            double sum = 0;

            for (size_t k = 0; k < K; k++)
                sum += a[form & DLF_TN ? k * M + i : i * K + k] *
                       b[form & DLF_NT ? j * K + k : k * N + j];
            assert_near(c[at], 2 * sum, 1e-12);
        }
    }
}

TEST(cholesky_solves_and_inverts)
{
    for (size_t trial = 0; trial < 2 * DLF_COUNT(orders); trial++) {
        const size_t n = orders[trial / 2], count = 1 + trial % 2;
        dlf_rng rng = test_rng(trial);
        double a[LARGEST * LARGEST], lower[LARGEST * LARGEST], x[2 * LARGEST], b[2 * LARGEST];

        random_covariance(&rng, n, a);
        dlf_normals(&rng, count * n, x);
        dlf_gemm(DLF_NN, count, n, n, 1, x, a, 0, b);
        memcpy(lower, a, sizeof a);
        assert_int_equal(dlf_cholesky(n, lower), 0);
        dlf_cholesky_solve(n, lower, count, b);
        for (size_t i = 0; i < count * n; i++)
            assert_near(b[i], x[i], 1e-10);
        dlf_cholesky_invert(n, lower);
        for (size_t k = 0; k < n * n; k++)
            assert_near(dlf_dot(n, a + k / n * n, lower + k % n * n), k / n == k % n, 1e-10);
    }
}

TEST(a_repeated_row_or_a_nan_is_refused_by_number)
{
    for (size_t trial = 0; trial < 60; trial++) {
        const size_t n = orders[2 + trial % 4], row = 1 + trial % (n - 1);
        dlf_rng rng = test_rng(trial);
        double a[LARGEST * LARGEST], b[LARGEST * LARGEST];
        dlf_error err;

        random_covariance(&rng, n, a);
        memcpy(b, a, sizeof a);
        for (size_t j = 0; j < n; j++)
            a[row * n + j] = a[j * n + row] = a[j == row ? 0 : j];
        a[row] = a[row * n] = a[0];
        assert_int_equal(dlf_cholesky(n, a), row + 1);
        b[2 * n + 1] = NAN;
        assert_int_equal(dlf_covariance_factor(n, b, &err), DLF_EINVAL);
        assert_string_equal(err.message, "row 3, column 2 is not a finite number");
    }
}

TEST(rounding_asymmetry_is_accepted_and_real_asymmetry_is_not)
{
    double rounded[] = {1e-20, 5e-21 * (1 + 1e-15), 5e-21, 1e-20};
    double wrong[] = {1e-20, 5e-21, 4e-21, 1e-20};
    dlf_error err;

    assert_ok(dlf_covariance_factor(2, rounded, &err));
    assert_int_equal(dlf_covariance_factor(2, wrong, &err), DLF_EINVAL);
}

TEST(the_whitener_drops_only_null_directions_in_any_units)
{
    /* The second variable is the first in other units; the third is tiny but its own. */
    const double a[] = {1e18, 1, 0, 1, 1e-18, 0, 0, 0, 1e-40};
    double w[9], wa[6], identity[4];
    size_t rank = 0;

    memcpy(w, a, sizeof a);
    assert_true(dlf_whitener(3, w, NULL, 1e-13, &rank));
    assert_int_equal(rank, 2);
    dlf_gemm(DLF_NN, 2, 3, 3, 1, w, a, 0, wa);
    dlf_gemm(DLF_NT, 2, 2, 3, 1, wa, w, 0, identity);
    for (size_t k = 0; k < 4; k++)
        assert_near(identity[k], k % 3 == 0, 1e-12);
}

TEST(vector_kernels_match_the_c_library)
{
    enum { N = 1003 };
    float x[N], exps[N];

    for (size_t i = 0; i < N; i++)
        x[i] = exps[i] = ((float)i - 500) / 40;
    dlf_expf(N, exps);
    for (size_t i = 0; i < N; i++)
        assert_near(exps[i] / exp((double)x[i]), 1, 6e-7);
}

TEST(softmax_survives_extreme_terms)
{
    double terms[] = {-1e5, 0, -1e5 + log(3), -INFINITY}, total[2];

    dlf_softmax(2, 2, terms, total);
    assert_near(total[0], -1e5 + log(4), 1e-9);
    assert_near(terms[2], 0.75, 1e-9);
    assert_near(total[1], 0, 1e-12);
}

TEST(first_draws_of_neighbouring_streams_are_normal_and_independent)
{
    enum { N = 20000 };
    static double x[N];
    double lagged = 0, gap = 0;

    for (size_t i = 0; i < N; i++) {
        dlf_rng rng = dlf_stream(i % 100, DLF_FOR_SIMULATION, i / 100);

        x[i] = dlf_normal(&rng);
        lagged += i ? x[i] * x[i - 1] / N : 0;
    }
    gsl_sort(x, 1, N);
    for (size_t i = 0; i < N; i++)
        gap = fmax(gap, fabs(gsl_cdf_ugaussian_P(x[i]) - (double)i / N));
    assert_near(gap, 0, 1.95 / sqrt(N)); /* Kolmogorov-Smirnov, at 0.1% */
    assert_near(lagged, 0, 4 / sqrt(N));
}

TEST(simulation_seeds_are_in_range_and_never_repeat)
{
    enum { N = 200000 };
    static double seeds[N];

    for (size_t i = 0; i < N; i++)
        seeds[i] = dlf_simulation_seed(7, i);
    gsl_sort(seeds, 1, N);
    assert_true(seeds[0] >= 1 && seeds[N - 1] <= 2147483647);
    for (size_t i = 1; i < N; i++)
        assert_true(seeds[i] > seeds[i - 1]);
}

TEST(moments_hold_when_the_mean_dwarfs_the_scatter)
{
    const double x[] = {1e9 - 1, 1e9, 1e9 + 4};
    double mean = 0, variance = 0;

    dlf_moments(3, 1, x, NULL, &mean, &variance);
    assert_near(mean, 1e9 + 1, 1e-6);
    assert_near(variance, 14.0 / 3, 1e-6);
}

TEST(an_arena_refuses_an_overflowing_size)
{
    dlf_arena arena = {0};

    assert_null(dlf_matrix(&arena, SIZE_MAX / 4, 4));
    assert_true(arena.failed);
    dlf_arena_free(&arena);
}

TEST(chi_squares_follow_their_distribution_for_any_degrees)
{
    enum { DRAWS = 20000 };
    const double degrees[] = {2, 3, 7.5, 8, 16, 18};
    dlf_rng rng = test_rng(0);

    for (size_t k = 0; k < sizeof degrees / sizeof *degrees; k++) {
        double fifths[5] = {0};

        for (int draw = 0; draw < DRAWS; draw++)
            fifths[(int)(4.9999 * gsl_cdf_chisq_P(dlf_chi_square(&rng, degrees[k]), degrees[k]))]++;
        for (size_t part = 0; part < 5; part++)
            assert_near(fifths[part] / DRAWS, 0.2, 0.012);
    }
}

TEST(a_large_factor_is_that_of_a_closed_form_and_names_a_late_bad_row)
{
    enum { ORDER = 1100, BAD = 700 };

    DLF_SCRATCH(arena);
    double *a = dlf_matrix(&arena, ORDER, ORDER);

    /* The covariance of a random walk, whose factor is all ones. */
    for (size_t k = 0; k < (size_t)ORDER * ORDER; k++)
        a[k] = 1 + (double)dlf_min(k / ORDER, k % ORDER);
    double *spoilt = dlf_copy(&arena, (size_t)ORDER * ORDER, a);

    assert_int_equal(dlf_cholesky(ORDER, a), 0);
    for (size_t k = 0; k < (size_t)ORDER * ORDER; k++)
        assert_near(a[k], k % ORDER <= k / ORDER, 1e-9);
    spoilt[(size_t)BAD * (ORDER + 1)] -= 2;
    assert_int_equal(dlf_cholesky(ORDER, spoilt), BAD + 1);
}

TEST(the_bounded_exponential_is_the_librarys)
{
    for (int k = -8600; k <= 8600; k++)
        assert_near(dlf_bounded_exp((float)k / 100) / exp((double)((float)k / 100)), 1, 3e-7);
}

TEST(floats_of_either_sign_are_sorted_as_gsl_sorts_them)
{
    float x[300], expected[300], work[300];
    dlf_rng rng = test_rng(0);

    for (size_t count = 1; count <= DLF_COUNT(x); count += 23) {
        for (size_t i = 0; i < count; i++)
            x[i] = expected[i] = i % 5 ? (float)sinh(9 * dlf_normal(&rng)) : 2;
        gsl_sort_float(expected, 1, count);
        dlf_sort_floats(count, x, work);
        assert_memory_equal(x, expected, count * sizeof *x);
    }
}

TEST(kriging_follows_a_bent_function_and_knows_where_it_cannot)
{
    enum { POINTS = 200 };

    double x[POINTS][2], y[POINTS], variances[POINTS], work[POINTS], sd = 0, squares = 0;
    dlf_rng rng = test_rng(0);
    dlf_kriging fit;
    DLF_SCRATCH(arena);

    for (size_t k = 0; k < POINTS; k++) {
        dlf_normals(&rng, 2, x[k]);
        y[k] = sin(2 * x[k][0]) - x[k][1] * x[k][1] + 0.05 * dlf_normal(&rng);
        variances[k] = 0.0025;
    }
    assert_true(dlf_kriging_fit(&fit, &arena, POINTS, 2, x[0], y, variances));
    for (int k = -10; k <= 10; k++) {
        const double point[] = {k / 10.0, k / 20.0};
        const double mean = dlf_kriging_predict(&fit, point, &sd, work);

        assert_near(mean, sin(2 * point[0]) - point[1] * point[1], 0.05);
        assert_true(sd < 0.03);
    }
    dlf_kriging_predict(&fit, (double[]){7, 0}, &sd, work);
    assert_true(sd > 0.5 && dlf_kriging_misses(&fit, work));
    for (size_t k = 0; k < POINTS; k++)
        squares += fmin(work[k] * work[k] / variances[k], 9) / POINTS;
    assert_near(squares, 1.3, 0.5);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(products_match_plain_loops),
        cmocka_unit_test(cholesky_solves_and_inverts),
        cmocka_unit_test(a_repeated_row_or_a_nan_is_refused_by_number),
        cmocka_unit_test(rounding_asymmetry_is_accepted_and_real_asymmetry_is_not),
        cmocka_unit_test(the_whitener_drops_only_null_directions_in_any_units),
        cmocka_unit_test(vector_kernels_match_the_c_library),
        cmocka_unit_test(softmax_survives_extreme_terms),
        cmocka_unit_test(first_draws_of_neighbouring_streams_are_normal_and_independent),
        cmocka_unit_test(simulation_seeds_are_in_range_and_never_repeat),
        cmocka_unit_test(moments_hold_when_the_mean_dwarfs_the_scatter),
        cmocka_unit_test(an_arena_refuses_an_overflowing_size),
        cmocka_unit_test(chi_squares_follow_their_distribution_for_any_degrees),
        cmocka_unit_test(a_large_factor_is_that_of_a_closed_form_and_names_a_late_bad_row),
        cmocka_unit_test(the_bounded_exponential_is_the_librarys),
        cmocka_unit_test(floats_of_either_sign_are_sorted_as_gsl_sorts_them),
        cmocka_unit_test(kriging_follows_a_bent_function_and_knows_where_it_cannot),
    };

    dlf_setup();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
