#include "core/math/moments.h"
#include "core/model/gaussian.h"
#include "core/model/supernovae.h"
#include "tests/core/support.h"

#include <gsl/gsl_integration.h>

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

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(distance_moduli_match_adaptive_quadrature),
        cmocka_unit_test(a_universe_with_no_big_bang_has_no_answer),
        cmocka_unit_test(normal_noise_draws_and_scores_as_its_covariance_says),
    };

    dlf_setup();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
