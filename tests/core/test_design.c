/* The pieces that learn from a whole design, against closed forms. */
#include "core/density/design.h"
#include "core/density/network.h"
#include "core/learn/ridge.h"
#include "core/math/moments.h"
#include "core/math/scaling.h"
#include "core/math/vector.h"
#include "core/score/global/subspace.h"
#include "tests/core/support.h"

#include <gsl/gsl_randist.h>

enum { ROWS = 4000 };

typedef enum { AS_PRIOR, WIDER, LOGARITHMIC, CORRELATED, TRIANGLE, DESIGNS } design;

static void draw_point(design kind, dlf_rng *rng, double *x)
{
    const double u = dlf_uniform(rng), v = dlf_uniform(rng), z = dlf_normal(rng);

    x[0] = kind == LOGARITHMIC ? pow(100, u) / 10 : kind == WIDER ? 4 * u : 1 + u;
    x[1] = z;
    if (kind == CORRELATED)
        x[0] = 1.5 + 0.6 * z + 0.8 * dlf_normal(rng);
    if (kind == TRIANGLE) {
        x[0] = 3 * fmax(u, v);
        x[1] = 6 * fmin(u, v) - 2;
    }
}

static double true_density(design kind, const double *x)
{
    if (kind == CORRELATED)
        return gsl_ran_bivariate_gaussian_pdf(x[0] - 1.5, x[1], 1, 1, 0.6);
    if (kind == TRIANGLE)
        return 1.0 / 9;
    return gsl_ran_ugaussian_pdf(x[1]) / (kind == LOGARITHMIC ? x[0] * log(100)
                                          : kind == WIDER     ? 4
                                                              : 1);
}

TEST(a_designs_weights_are_the_prior_over_its_true_density)
{
    dlf_prior *prior = make_prior(2, (scalar_prior[]){{"uniform", 0, 0, 1, 2, false},
                                                      {"normal", 0, 1, -INFINITY, INFINITY, true}});

    for (design kind = AS_PRIOR; kind < DESIGNS; kind++) {
        DLF_SCRATCH(arena);
        double *phi = dlf_matrix(&arena, ROWS, 2);
        dlf_rng rng = test_rng(kind);
        dlf_design_density fitted;
        dlf_error err;

        for (size_t r = 0; r < ROWS; r++)
            draw_point(kind, &rng, phi + 2 * r);
        assert_ok(dlf_design_density_fit(&fitted, &arena, prior, ROWS, phi, &err));
        assert_true(!fitted.marginals == (kind == AS_PRIOR));
        assert_true(!fitted.copula.n == (kind < CORRELATED));
        for (int k = 0; k < 5; k++) {
            const double x[] = {1.3 + 0.15 * k, -1 + 0.2 * k};

            assert_near(dlf_design_log_weight(&fitted, prior, x),
                        log(gsl_ran_ugaussian_pdf(x[1]) / true_density(kind, x)),
                        kind == TRIANGLE ? 0.3 : 0.1);
        }
        assert_true(dlf_design_log_weight(&fitted, prior, (double[]){2.5, 0}) == -INFINITY);
    }
    dlf_prior_free(prior);
}

TEST(any_finite_columns_are_scaled_to_unit_variance_in_any_units)
{
    enum { COUNT = 200 };

    for (uint64_t seed = 0; seed < 60; seed++) {
        DLF_SCRATCH(arena);
        dlf_rng rng = test_rng(seed);
        const double unit = pow(10, 590 * dlf_uniform(&rng) - 295), offset = seed % 2 ? 1000 : 0;
        double x[COUNT][2], mean[2], covariance[4], far[] = {-1e308, 1e308};
        dlf_scaling scaling;

        for (size_t r = 0; r < COUNT; r++) {
            x[r][0] = unit * (offset + dlf_uniform(&rng) - 0.3);
            x[r][1] = unit;
        }
        assert_true(dlf_scaling_fit(&scaling, &arena, seed % DLF_SCALINGS, COUNT, 2, *x));
        dlf_scale(&scaling, COUNT, *x, *x);
        dlf_moments(COUNT, 2, *x, NULL, mean, covariance);
        assert_near(mean[0], 0, 1e-6);
        assert_near(covariance[0], 1, 1e-6);
        assert_true(mean[1] == 0 && covariance[3] == 0);
        dlf_scale(&scaling, 1, far, far);
        assert_true(far[0] < -5 && far[0] > -1000 && far[1] == 0);
    }
}

TEST(ridge_regression_finds_a_plane_and_gives_up_on_noise)
{
    enum { COUNT = 600, INPUTS = 40 };

    DLF_SCRATCH(arena);
    float *x = DLF_NEW(&arena, float, (size_t)COUNT *INPUTS);
    double *y = dlf_matrix(&arena, COUNT, 2), *coefficients[DLF_FOLDS], errors[2];
    size_t *fold = DLF_NEW(&arena, size_t, COUNT);
    dlf_ridge_rows rows = {COUNT, INPUTS, INPUTS, 2, .y = y, fold};
    dlf_rng rng = test_rng(0);

    for (size_t r = 0; r < COUNT; r++) {
        for (size_t i = 0; i < INPUTS; i++)
            x[r * INPUTS + i] = (float)dlf_normal(&rng);
        y[2 * r] = 3 + 2 * x[r * INPUTS] + 0.01 * dlf_normal(&rng);
        y[2 * r + 1] = dlf_normal(&rng);
        fold[r] = r % DLF_FOLDS;
    }
    for (size_t f = 0; f < DLF_FOLDS; f++) {
        rows.x[f] = x;
        coefficients[f] = dlf_matrix(&arena, 2, INPUTS + 1);
    }
    assert_true(dlf_ridge(&rows, NULL, coefficients, errors));
    assert_near(errors[0], 1.1e-4, 0.2e-4);
    assert_near(errors[1], 1, 0.15);
    for (size_t f = 0; f < DLF_FOLDS; f++)
        for (size_t i = 0; i <= INPUTS; i++) {
            assert_near(coefficients[f][i], i == 0 ? 2 : i == INPUTS ? 3 : 0, 0.003);
            assert_near(coefficients[f][INPUTS + 1 + i], 0, i == INPUTS ? 0.15 : 0.04);
        }
}

TEST(a_subspace_holds_the_direction_that_the_rows_vary_in)
{
    enum { COUNT = 300, LENGTH = 500, WIDTH = 16 };

    DLF_SCRATCH(arena);
    float *x = DLF_NEW(&arena, float, (size_t)COUNT *LENGTH);
    float *basis = DLF_NEW(&arena, float, (size_t)WIDTH *LENGTH);
    dlf_rng rng = test_rng(0);
    double held = 0;

    for (size_t r = 0; r < COUNT; r++) {
        const double level = 0.5 * dlf_normal(&rng);

        for (size_t i = 0; i < LENGTH; i++)
            x[r * LENGTH + i] = (float)(level + dlf_normal(&rng));
    }
    assert_true(dlf_subspace(COUNT, LENGTH, x, WIDTH, rng, basis));
    for (size_t k = 0; k < WIDTH; k++) {
        double sum = 0, squares = 0;

        for (size_t i = 0; i < LENGTH; i++) {
            sum += basis[k * LENGTH + i];
            squares += pow(basis[k * LENGTH + i], 2);
        }
        held += sum * sum / squares / LENGTH;
    }
    assert_near(held, 1, 0.04);
}

/* For any normalised p, the mean of p / q over draws from q is 1; p is a narrow normal here. */
TEST(a_mixtures_draws_at_one_point_have_its_own_density)
{
    enum { DRAWS = 1 << 16, Y = 3 };

    const dlf_network_type *type = &dlf_mixture_network;
    const dlf_shape shape = {2, Y, 1, 16, 4};
    DLF_SCRATCH(arena);
    float *weights = DLF_NEW(&arena, float, type->n_weights(&shape));
    float *work = DLF_NEW(&arena, float, type->work_len(&shape, DLF_LANES));
    float x[2 * DLF_LANES], batch[Y * DLF_LANES], log_q[DLF_LANES];
    double *y = dlf_matrix(&arena, DRAWS, Y), sum = 0;
    dlf_rng rng = test_rng(0);

    type->init(&shape, &rng, weights);
    for (size_t k = 0; k < type->n_weights(&shape); k++)
        weights[k] += (float)(0.2 * dlf_normal(&rng));
    for (size_t k = 0; k < DLF_COUNT(x); k++)
        x[k] = k < DLF_LANES ? 0.7F : -0.4F;
    type->draw_at(&shape, weights, x, DRAWS, &rng, y, work);
    for (const double *some = y; some < y + (size_t)DRAWS * Y; some += (size_t)DLF_LANES * Y) {
        for (size_t k = 0; k < DLF_COUNT(batch); k++)
            batch[k] = (float)some[k % DLF_LANES * Y + k / DLF_LANES];
        type->evaluate(&shape, weights, &(dlf_batch){DLF_LANES, x, batch, NULL}, log_q, NULL, work);
        for (size_t b = 0; b < DLF_LANES; b++)
            sum += gsl_ran_gaussian_pdf(some[b * Y] - 0.4, 0.4) *
                   gsl_ran_gaussian_pdf(some[b * Y + 1] + 0.4, 0.4) *
                   gsl_ran_gaussian_pdf(some[b * Y + 2] - 0.4, 0.4) / expf(log_q[b]) / DRAWS;
    }
    assert_near(sum, 1, 0.04);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_designs_weights_are_the_prior_over_its_true_density),
        cmocka_unit_test(any_finite_columns_are_scaled_to_unit_variance_in_any_units),
        cmocka_unit_test(ridge_regression_finds_a_plane_and_gives_up_on_noise),
        cmocka_unit_test(a_subspace_holds_the_direction_that_the_rows_vary_in),
        cmocka_unit_test(a_mixtures_draws_at_one_point_have_its_own_density),
    };

    dlf_setup();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
