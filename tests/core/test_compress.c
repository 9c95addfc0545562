#include "core/math/linalg.h"
#include "core/math/moments.h"
#include "core/model/gaussian.h"
#include "core/score/linearise.h"
#include "core/score/nuisance.h"
#include "core/score/refine.h"
#include "tests/core/support.h"

enum { D = 6, P = 3, DRAWS = 60000 };

/* A normal whose mean and covariance are both linear in phi. */
typedef struct {
    double d_mean[P][D], covariance[D * D], d_covariance[P][D * D];
} family;

static dlf_noise *noise_at(const family *f, const double *phi, double *mean)
{
    double covariance[D * D];
    dlf_noise *noise = NULL;
    dlf_error err;

    memcpy(covariance, f->covariance, sizeof covariance);
    dlf_gemm(DLF_NN, 1, DLF_COUNT(covariance), P, 1, phi, f->d_covariance[0], 1, covariance);
    dlf_gemm(DLF_NN, 1, D, P, 1, phi, f->d_mean[0], 0, mean);
    assert_ok(dlf_gaussian_correlated(D, covariance, &noise, &err));
    return noise;
}

static double log_likelihood(const family *f, size_t a, double step, const double *data)
{
    double phi[P] = {0}, mean[D], work[D], value = 0;

    phi[a] = step;
    dlf_noise *noise = noise_at(f, phi, mean);

    noise->log_density(noise, data, 1, mean, &value, work);
    dlf_noise_free(noise);
    return value;
}

/* The score must be the likelihood's gradient, and the Fisher matrix the score's covariance. */
static void check_score(bool mean_varies, bool covariance_varies)
{
    static double scores[DRAWS][P];
    double mean[D], data[D], work[D], average[P], covariance[P * P];
    dlf_rng rng = test_rng(0);
    dlf_arena arena = {0};
    family f = {0};
    dlf_score score;
    dlf_error err;

    random_covariance(&rng, D, f.covariance);
    for (size_t a = 0; mean_varies && a < P; a++)
        dlf_normals(&rng, D, f.d_mean[a]);
    for (size_t a = 0; covariance_varies && a < P; a++)
        random_covariance(&rng, D, f.d_covariance[a]);
    dlf_noise *noise = noise_at(&f, (double[P]){0}, mean);

    assert_ok(dlf_score_init(&score, &arena, noise, P, mean, f.d_mean[0],
                             covariance_varies ? f.d_covariance[0] : NULL, &err));
    for (size_t k = 0; k < DRAWS; k++) {
        memcpy(data, mean, sizeof data);
        noise->draw(noise, &rng, data, work);
        dlf_score_apply(&score, data, scores[k], work);
        for (size_t a = 0; k < 10 && a < P; a++)
            assert_near(scores[k][a],
                        (log_likelihood(&f, a, 1e-5, data) - log_likelihood(&f, a, -1e-5, data)) /
                            2e-5,
                        1e-6);
    }
    dlf_moments(DRAWS, P, scores[0], NULL, average, covariance);
    for (size_t a = 0; a < P; a++)
        for (size_t b = 0; b < P; b++)
            assert_near(covariance[a * P + b], score.fisher[a * P + b],
                        0.05 * sqrt(score.fisher[a * P + a] * score.fisher[b * P + b]));
    dlf_noise_free(noise);
    dlf_arena_free(&arena);
}

TEST(the_score_of_a_varying_mean_is_moped)
{
    check_score(true, false);
}

TEST(the_score_of_a_varying_covariance_is_the_quadratic_estimator)
{
    check_score(false, true);
}

TEST(the_score_of_both_is_the_gradient)
{
    check_score(true, true);
}

TEST(flat_hardening_is_blind_to_nuisances_and_prior_hardening_loses_nothing)
{
    const double open[] = {-INFINITY, -INFINITY, -INFINITY, INFINITY, INFINITY, INFINITY};

    for (size_t trial = 0; trial < 20; trial++) {
        dlf_rng rng = test_rng(trial);
        double fisher[P * P], covariance[P * P], posterior[P * P], h[P], response[P];
        dlf_error err;

        random_covariance(&rng, P, fisher);
        random_covariance(&rng, P, covariance);
        dlf_prior *prior = make_joint_prior(P, (double[P]){0}, covariance, open, open + P,
                                            (bool[]){true, false, true});

        assert_ok(dlf_harden(prior, fisher, DLF_HARDEN_FLAT, h, &err));
        dlf_gemv(P, P, fisher, h, response);
        assert_near(response[0], 0, 1e-12);
        assert_near(response[2], 0, 1e-12);

        /* The posterior mean of theta is a row of (F + P)^-1 times the score, so the hardened
         * summary is sufficient just if it is parallel to that row. */
        assert_ok(dlf_harden(prior, fisher, DLF_HARDEN_PRIOR, h, &err));
        assert_true(dlf_pseudo_invert(P, covariance));
        for (size_t k = 0; k < DLF_COUNT(posterior); k++)
            posterior[k] = fisher[k] + covariance[k];
        assert_true(dlf_pseudo_invert(P, posterior));
        for (size_t a = 0; a < P; a++)
            assert_near(h[a], posterior[P + a] / posterior[P + 1], 1e-10);
        dlf_prior_free(prior);
    }
}

/* mean_i = amplitude exp(-rate i / 2), with no answer outside rate >= 0. */
static bool decay(__attribute__((unused)) const dlf_model *model, const double *p, double *mean,
                  __attribute__((unused)) double *work)
{
    assert_true(p[1] >= 0);
    for (size_t i = 0; i < D; i++)
        mean[i] = p[0] * exp(-p[1] * (double)i / 2);
    return true;
}

static const dlf_model decay_model = {.n_parameters = 2, .n_data = D, .mean = decay};

static dlf_simulator decay_simulator(double sd, dlf_noise **noise)
{
    dlf_error err;

    assert_ok(dlf_gaussian_independent(D, (double[]){sd, sd, sd, sd, sd, sd}, noise, &err));
    return (dlf_simulator){&decay_model, *noise, 2, {0, 1}, {0}, NULL};
}

TEST(on_a_bound_the_steps_are_one_sided_and_still_accurate)
{
    dlf_prior *prior = make_prior(
        2, (scalar_prior[]){{"uniform", 0, 0, 0, 1e6, false}, {"uniform", 0, 0, 0, 1e6, false}});
    dlf_noise *noise = NULL;
    const dlf_simulator simulator = decay_simulator(0.01, &noise);
    dlf_arena arena = {0};
    dlf_score score;
    dlf_error err;

    assert_ok(dlf_linearise(&simulator, prior, (double[]){2, 0}, NULL, &arena, &score, &err));
    /* The derivatives are 1 and -i. */
    assert_near(score.fisher[0] / 6e4, 1, 1e-5);
    assert_near(score.fisher[1] / -15e4, 1, 1e-5);
    assert_near(score.fisher[3] / 55e4, 1, 1e-5);
    dlf_arena_free(&arena);
    dlf_noise_free(noise);
    dlf_prior_free(prior);
}

TEST(refinement_reaches_the_peak_from_anywhere_and_respects_bounds)
{
    dlf_noise *noise = NULL;
    const dlf_simulator simulator = decay_simulator(0.01, &noise);
    double data[D];
    dlf_error err;

    decay(NULL, (double[]){3, 0.7}, data, NULL);
    for (size_t trial = 0; trial < 40; trial++) {
        const double most_rate = trial % 2 ? 0.5 : 5;
        dlf_prior *prior = make_prior(2, (scalar_prior[]){{"log_uniform", 0, 0, 0.01, 100, false},
                                                          {"uniform", 0, 0, 0, most_rate, false}});
        dlf_rng rng = test_rng(trial);
        dlf_refinement climb = {0};
        double shape[D];

        dlf_prior_draw(prior, &rng, climb.phi);
        dlf_prior_values(prior, climb.phi, climb.phi);
        while (!climb.finished)
            assert_ok(dlf_refine_step(&climb, &simulator, prior, data, NULL, &err));
        decay(NULL, (double[]){1, fmin(0.7, most_rate)}, shape, NULL);
        assert_true(climb.phi[1] <= most_rate);
        assert_near(climb.phi[1], fmin(0.7, most_rate), 1e-4);
        assert_near(climb.phi[0], dlf_dot(D, shape, data) / dlf_dot(D, shape, shape), 1e-3);
        dlf_prior_free(prior);
    }
    dlf_noise_free(noise);
}

/* Given the rate, the amplitude acts linearly, so its conditional is exact under any prior. */
TEST(nuisance_draws_match_quadrature_for_every_kind_of_prior)
{
    enum { CELLS = 4000, COUNT = 8000 };
    const scalar_prior kinds[] = {
        {"normal", 2, 0.5, -INFINITY, INFINITY, true},
        {"normal", 0, 2, 0, 0.6, true},
        {"uniform", 0, 0, 2.9, 9, true},
        {"log_uniform", 0, 0, 0.01, 9, true},
        {"log_normal", 0, 0.7, 0, INFINITY, true},
    };
    static double grid[CELLS], weights[CELLS], draws[COUNT];
    dlf_noise *noise = NULL;
    const dlf_simulator simulator = decay_simulator(1, &noise);
    const double fiducial[] = {3, 0.7};
    double data[D], scratch[2 * D], work[33 * D], gradient = 0;
    dlf_error err;

    decay(NULL, (double[]){2, 0.7}, data, NULL);
    for (size_t k = 0; k < DLF_COUNT(kinds); k++) {
        dlf_prior *prior =
            make_prior(2, (scalar_prior[]){kinds[k], {"uniform", 0, 0, 0, 5, false}});
        double mean = 0, variance = 0, drawn_mean = 0, drawn_variance = 0;
        dlf_rng rng = test_rng(k);
        dlf_arena arena = {0};
        dlf_compression c;
        dlf_nuisance nuisance;

        assert_ok(dlf_linearise(&simulator, prior, (double[]){fmin(3, kinds[k].max), 0.7}, NULL,
                                &arena, &c.score, &err));
        assert_ok(dlf_compression_init(&c, &arena, prior, (double[]){fmin(3, kinds[k].max), 0.7},
                                       DLF_HARDEN_PRIOR, data, &err));
        assert_ok(dlf_nuisance_of_score(&nuisance, &arena, prior, &c, &err));
        dlf_nuisance_gradient(&nuisance, &c, &simulator, fiducial, &gradient, scratch, work);
        for (size_t i = 0; i < COUNT; i++) {
            double phi[] = {0, 0.7};

            dlf_nuisance_draw(&nuisance, &gradient, &rng, phi);
            draws[i] = phi[0];
        }
        for (size_t i = 0; i < CELLS; i++) {
            const double x = grid[i] = ((double)i + 0.5) * 8 / CELLS;
            const double u[] = {dlf_prior_coordinate(prior, 0, x), 0.7};

            dlf_simulator_log_likelihood(&simulator, data, 1, (double[]){x, 0.7}, weights + i,
                                         work);
            weights[i] =
                exp(weights[i] + dlf_prior_log_density(prior, u)) / (prior->logarithmic[0] ? x : 1);
        }
        dlf_moments(CELLS, 1, grid, weights, &mean, &variance);
        dlf_moments(COUNT, 1, draws, NULL, &drawn_mean, &drawn_variance);
        assert_near(drawn_mean, mean, 0.05 * sqrt(variance));
        assert_near(sqrt(drawn_variance / variance), 1, 0.05);
        dlf_arena_free(&arena);
        dlf_prior_free(prior);
    }
    dlf_noise_free(noise);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_score_of_a_varying_mean_is_moped),
        cmocka_unit_test(the_score_of_a_varying_covariance_is_the_quadratic_estimator),
        cmocka_unit_test(the_score_of_both_is_the_gradient),
        cmocka_unit_test(flat_hardening_is_blind_to_nuisances_and_prior_hardening_loses_nothing),
        cmocka_unit_test(on_a_bound_the_steps_are_one_sided_and_still_accurate),
        cmocka_unit_test(refinement_reaches_the_peak_from_anywhere_and_respects_bounds),
        cmocka_unit_test(nuisance_draws_match_quadrature_for_every_kind_of_prior),
    };

    dlf_setup();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
