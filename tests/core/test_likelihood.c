#include "core/density/fit.h"
#include "core/density/pooling.h"
#include "core/math/moments.h"
#include "tests/core/support.h"

enum { ROWS = 2000 };

/* Draws one summary at theta[2], or NaN if the simulation is invalid. */
typedef double simulator(const double *theta, dlf_rng *rng);

static dlf_likelihood *learn(simulator *simulate, size_t count, const dlf_shrinkage_target *target,
                             dlf_losses *losses)
{
    static double theta[ROWS][2], summaries[ROWS];
    static bool valid[ROWS];
    dlf_rng rng = test_rng(0);
    dlf_likelihood *likelihood = NULL;
    dlf_fit *fit = NULL;
    dlf_error err;

    for (size_t r = 0; r < count; r++) {
        theta[r][0] = 4 * dlf_uniform(&rng) - 2;
        theta[r][1] = 4 * dlf_uniform(&rng) - 2;
        summaries[r] = simulate(theta[r], &rng);
        valid[r] = !isnan(summaries[r]);
    }
    const dlf_training_set set = {
        count, 2, 1, theta[0], summaries, valid, (bool[2]){false}, .target = target};

    assert_ok(dlf_fit_create(&set, &(dlf_selection){.thorough = true}, NULL, 1, &fit, &err));
    while (!likelihood)
        assert_ok(dlf_fit_step(fit, NULL, &likelihood, losses, &err));
    dlf_fit_free(fit);
    return likelihood;
}

static double log_q(const dlf_likelihood *likelihood, double a, double b, double summary)
{
    dlf_arena arena = {0};
    double value = 0;

    dlf_likelihood_evaluate(likelihood, 1, (double[]){a, b}, &summary, &value,
                            dlf_vector(&arena, dlf_likelihood_work_len(likelihood)));
    dlf_arena_free(&arena);
    return value;
}

static double curved(const double *theta, dlf_rng *rng)
{
    return 1e8 + 5 * theta[0] - 0.3 * pow(theta[0], 3) + theta[0] * theta[1] + dlf_normal(rng);
}

TEST(a_normal_about_a_curve_needs_only_the_trend)
{
    dlf_losses losses;
    dlf_likelihood *q = learn(curved, 500, NULL, &losses);

    assert_true(q->weight[0] == 1);
    assert_near(losses.validation, (1 + DLF_LOG_2PI) / 2, 0.1);
    assert_true(losses.training < losses.validation);
    assert_near(log_q(q, 1, -1, 1e8 + 3.7), -DLF_LOG_2PI / 2, 0.12);
    assert_near(log_q(q, 1, -1, 1e8 + 5.7) + log_q(q, 1, -1, 1e8 + 1.7), -4 - DLF_LOG_2PI, 0.6);
    /* The cubic itself comes back to this summary at 4.08, where nothing was simulated. */
    assert_true(log_q(q, 4.08, 0, 1e8) < -50);
    dlf_likelihood_free(q);
}

/* The rms error of the log density, over points and summaries near the shrinkage target. */
static double error_with(const dlf_shrinkage_target *target)
{
    dlf_losses losses;
    dlf_likelihood *q = learn(curved, 60, target, &losses);
    double sum = 0;

    for (size_t k = 0; k < 200; k++) {
        dlf_rng rng = test_rng(k + 1);
        const double a = 0.3 * dlf_normal(&rng), b = 0.3 * dlf_normal(&rng), z = dlf_normal(&rng);
        const double mean = 1e8 + 5 * a - 0.3 * a * a * a + a * b;

        sum += pow(log_q(q, a, b, mean + z) + (z * z + DLF_LOG_2PI) / 2, 2) / 200;
    }
    dlf_likelihood_free(q);
    return sqrt(sum);
}

TEST(a_right_shrinkage_target_helps_and_a_wrong_one_does_no_harm)
{
    const double origin[] = {0, 0}, alone = error_with(NULL);

    assert_true(error_with(&(dlf_shrinkage_target){origin, (double[]){1e8}, (double[]){5, 0},
                                                   .covariance = (double[]){1}}) < alone / 2);
    assert_true(error_with(&(dlf_shrinkage_target){origin, (double[]){1e8 + 20}, (double[]){-5, 9},
                                                   .covariance = (double[]){25}}) < alone + 0.02);
}

static double branching(const double *theta, dlf_rng *rng)
{
    return (dlf_uniform(rng) < 0.3 ? -1 : 1) * (3 + theta[0]) + 0.3 * dlf_normal(rng);
}

TEST(networks_take_over_where_the_summary_has_two_modes)
{
    const double peak = -log(0.3) - DLF_LOG_2PI / 2;
    dlf_losses losses;
    dlf_likelihood *q = learn(branching, ROWS, NULL, &losses);
    double mass = 0;

    assert_true(q->weight[0] < 0.02);
    assert_near(log_q(q, 0.5, 0, 3.5), log(0.7) + peak, 0.15);
    assert_near(log_q(q, 0.5, 0, -3.5), log(0.3) + peak, 0.25);
    assert_true(log_q(q, 0.5, 0, 0.5) < -6);
    /* The stack is a density. Its pool with the families is a geometric mean, which is not. */
    memset(q->pool, 0, sizeof q->pool);
    for (int k = -400; k < 400; k++)
        mass += 0.05 * exp(log_q(q, 0.5, 0, 0.05 * k));
    assert_near(mass, 1, 1e-3);
    dlf_likelihood_free(q);
}

static double often_invalid(const double *theta, dlf_rng *rng)
{
    return theta[0] > 0 && dlf_uniform(rng) < 0.8 ? NAN : dlf_normal(rng);
}

TEST(the_chance_of_a_valid_simulation_multiplies_the_likelihood_and_is_saved)
{
    dlf_losses losses;
    dlf_likelihood *q = learn(often_invalid, ROWS, NULL, &losses), *copy = NULL;

    assert_near(log_q(q, 1, 0, 0) - log_q(q, -1, 0, 0), log(0.2), 0.25);
    assert_true(dlf_record_copy(dlf_likelihood_record, (void *)&q, (void *)&copy, NULL));
    assert_true(log_q(copy, 0.3, 0.1, 1) == log_q(q, 0.3, 0.1, 1));
    dlf_likelihood_free(copy);
    dlf_likelihood_free(q);
}

/* Only the width depends on theta, so the plain normal knows nothing of it. */
static double fanning(const double *theta, dlf_rng *rng)
{
    return exp(0.7 * theta[0]) * dlf_normal(rng);
}

TEST(pooling_finds_the_family_that_knows_theta)
{
    dlf_losses losses;
    dlf_likelihood *q = learn(fanning, ROWS, NULL, &losses);
    const double exact = 0.7 - (exp(0.7) - exp(-0.7)) / 8; /* log p(0.5 | -0.5) / p(0.5 | 0.5) */

    assert_true(q->pool[0] < 0.1);
    assert_near(log_q(q, -0.5, 0, 0.5) - log_q(q, 0.5, 0, 0.5), exact, 0.15);
    for (size_t k = 0; k <= q->n_families; k++) {
        q->weight[k] = k == 0;
        q->pool[k] = 0;
    }
    assert_near(log_q(q, -0.5, 0, 0.5) - log_q(q, 0.5, 0, 0.5), 0, 0.1);
    assert_true(dlf_pool(q, NULL));
    assert_near(log_q(q, -0.5, 0, 0.5) - log_q(q, 0.5, 0, 0.5), exact, 0.15);
    dlf_likelihood_free(q);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_normal_about_a_curve_needs_only_the_trend),
        cmocka_unit_test(a_right_shrinkage_target_helps_and_a_wrong_one_does_no_harm),
        cmocka_unit_test(networks_take_over_where_the_summary_has_two_modes),
        cmocka_unit_test(the_chance_of_a_valid_simulation_multiplies_the_likelihood_and_is_saved),
        cmocka_unit_test(pooling_finds_the_family_that_knows_theta),
    };

    dlf_setup();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
