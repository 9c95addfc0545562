#include "core/math/moments.h"
#include "core/model/gaussian.h"
#include "core/model/shear/background.h"
#include "core/model/supernovae.h"
#include "core/model/wishart.h"
#include "tests/core/support.h"

#include <gsl/gsl_integration.h>
#include <gsl/gsl_sf_hyperg.h>

static const double redshifts[] = {1e-4, 0.01, 0.1234, 0.5, 1.3, 2.26, 1090};

enum { N = DLF_COUNT(redshifts) };

static double inverse_hubble(double z, void *parameters)
{
    const double *p = parameters;

    return 1 / sqrt(p[0] * pow(1 + z, 3) + (1 - p[0]) * pow(1 + z, 3 * (1 + p[1])));
}

static bool predict(const double *parameters, double *mean)
{
    const dlf_sn_catalogue catalogue = {N, {redshifts}};
    dlf_model *model = NULL;
    double work[1024];
    dlf_error err;

    assert_ok(dlf_supernovae_create(&catalogue, &model, &err));
    assert_true(model->work_len <= DLF_COUNT(work));
    const bool valid = model->mean(model, parameters, mean, work);

    dlf_model_free(model);
    return valid;
}

TEST(distance_moduli_match_adaptive_quadrature)
{
    gsl_integration_workspace *workspace = gsl_integration_workspace_alloc(200);

    for (size_t trial = 0; trial < 50; trial++) {
        dlf_rng rng = test_rng(trial);
        double p[DLF_SN_PARAMETERS] = {dlf_uniform(&rng), 0.5 - 3 * dlf_uniform(&rng)}, mean[N];

        assert_true(predict(p, mean));
        for (size_t i = 0; i < N; i++) {
            double chi = 0, error = 0;

            gsl_integration_qags(&(gsl_function){inverse_hubble, p}, 0, redshifts[i], 0, 1e-11, 200,
                                 workspace, &chi, &error);
            assert_near(mean[i], 25 + 5 * log10((1 + redshifts[i]) * 299792.458 / 70 * chi), 1e-7);
        }
    }
    gsl_integration_workspace_free(workspace);
}

TEST(a_universe_with_no_big_bang_has_no_answer)
{
    double mean[N];

    assert_false(predict((double[DLF_SN_PARAMETERS]){-0.3, -1}, mean));
}

TEST(normal_noise_draws_and_scores_as_its_covariance_says)
{
    enum { DRAWS = 50000 };
    const double covariance[] = {4, -1.2, -1.2, 1}, data[] = {1, 2};
    static double draws[DRAWS][2];
    double mean[] = {0, 0}, measured[4], work[2], log_density = 0;
    dlf_rng rng = test_rng(0);
    dlf_noise *noise = NULL;
    dlf_error err;

    assert_ok(dlf_gaussian_correlated(2, covariance, &noise, &err));
    noise->log_density(noise, data, 1, mean, &log_density, work);
    /* The determinant is 2.56, and data^T adj(C) data = 1 + 4.8 + 16. */
    assert_near(log_density, -21.8 / 2.56 / 2 - log(2.56) / 2 - DLF_LOG_2PI, 1e-12);
    for (size_t k = 0; k < DRAWS; k++)
        assert_true(noise->draw(noise, &rng, draws[k], work));
    dlf_moments(DRAWS, 2, draws[0], NULL, mean, measured);
    for (size_t k = 0; k < 4; k++)
        assert_near(measured[k] / covariance[k], 1, 0.04);
    dlf_noise_free(noise);
}

/* The growing mode in closed form (Silveira and Waga 1994), through Pfaff's transformation. */
static double growth(double z, double omega_m, double w)
{
    const double x = (1 - omega_m) / omega_m * pow(1 + z, 3 * w);
    const double a = -1 / (3 * w), b = (w - 1) / (2 * w), c = 1 - 5 / (6 * w);

    return pow(1 + x, -a) * gsl_sf_hyperg_2F1(a, c - b, c, x / (1 + x)) / (1 + z);
}

TEST(growth_matches_its_closed_form)
{
    dlf_redshifts grid;
    dlf_background background;

    dlf_redshifts_init(&grid, 4);
    for (size_t trial = 0; trial < 30; trial++) {
        dlf_rng rng = test_rng(trial);
        const dlf_cosmology c = {.omega_m = 0.1 + 0.9 * dlf_uniform(&rng),
                                 .w0 = -0.4 - 1.6 * dlf_uniform(&rng)};

        assert_true(dlf_background_solve(&grid, &c, &background));
        for (size_t s = 0; s < DLF_SLICES; s++)
            assert_near(background.growth[s] * growth(0, c.omega_m, c.w0) /
                            growth(grid.z[2 * s + 2], c.omega_m, c.w0),
                        1, 1e-5);
    }
}

static const double scale[] = {2, 0.6, 1}, modes = 7.5;

/* Not against GSL 2.7, whose multivariate gamma function is off by one term. */
TEST(the_wishart_density_matches_the_textbook)
{
    /* For X = modes x data: det X, det scale and tr(scale^-1 X). X has three free entries. */
    const double det_x = 1.76 * modes * modes, det_scale = 1.64, trace = modes * 3.66 / det_scale;
    const double expected = (modes - 3) / 2 * log(det_x) - trace / 2 - modes * M_LN2 -
                            modes / 2 * log(det_scale) - log(M_PI) / 2 - lgamma(modes / 2) -
                            lgamma((modes - 1) / 2) + 3 * log(modes);
    dlf_noise *noise = dlf_wishart_create(1, 2, &modes);
    double means[] = {2, 0.6, 1, 1, 2, 1}, work[12], out[2];

    noise->log_density(noise, (double[]){1.5, 0.2, 1.2}, 2, means, out, work);
    assert_near(out[0], expected, 1e-12);
    assert_true(out[1] == -INFINITY);
    dlf_noise_free(noise);
}

TEST(wishart_draws_have_the_covariance_that_solve_inverts)
{
    enum { DRAWS = 100000 };
    static double draws[DRAWS][3];
    double mean[3], covariance[9], work[12];
    dlf_noise *noise = dlf_wishart_create(1, 2, &modes);
    dlf_rng rng = test_rng(0);

    for (size_t k = 0; k < DRAWS; k++) {
        memcpy(draws[k], scale, sizeof scale);
        assert_true(noise->draw(noise, &rng, draws[k], work));
    }
    dlf_moments(DRAWS, 3, draws[0], NULL, mean, covariance);
    assert_near(covariance[4], (2 * 1 + 0.6 * 0.6) / modes, 0.006);
    assert_true(noise->solve(noise, scale, 3, covariance, work));
    for (size_t k = 0; k < 9; k++) {
        assert_near(mean[k % 3], scale[k % 3], 0.01);
        assert_near(covariance[k], k % 4 == 0, 0.05);
    }
    dlf_noise_free(noise);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(distance_moduli_match_adaptive_quadrature),
        cmocka_unit_test(a_universe_with_no_big_bang_has_no_answer),
        cmocka_unit_test(normal_noise_draws_and_scores_as_its_covariance_says),
        cmocka_unit_test(growth_matches_its_closed_form),
        cmocka_unit_test(the_wishart_density_matches_the_textbook),
        cmocka_unit_test(wishart_draws_have_the_covariance_that_solve_inverts),
    };

    dlf_setup();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
