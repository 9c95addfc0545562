#include "core/math/moments.h"
#include "core/sample/hints.h"
#include "core/sample/sampler.h"
#include "tests/core/support.h"

enum { SAMPLES = 10000, WIDEST = 10 };

/* A likelihood, under a prior that is uniform on the unit cube. */
typedef struct {
    size_t n;
    double (*log_likelihood)(const double *x);
    const double *hints; /* [DLF_MOST_HINTS][n], or NULL */
} problem;

static void bounds(__attribute__((unused)) const void *context, __attribute__((unused)) size_t j,
                   double *low, double *high)
{
    *low = 0;
    *high = 1;
}

static void draw_prior(const void *context, dlf_rng *rng, double *x)
{
    for (size_t j = 0; j < ((const problem *)context)->n; j++)
        x[j] = dlf_uniform(rng);
}

static double log_prior(const void *context, const double *x)
{
    for (size_t j = 0; j < ((const problem *)context)->n; j++)
        if (!(x[j] >= 0 && x[j] <= 1))
            return -INFINITY;
    return 0;
}

static void log_likelihood(const void *context, size_t count, const double *x, double *out,
                           __attribute__((unused)) double *work)
{
    const problem *p = context;

    for (size_t r = 0; r < count; r++) {
        assert_true(log_prior(p, x + r * p->n) == 0);
        out[r] = p->log_likelihood(x + r * p->n);
    }
}

static double samples[SAMPLES * WIDEST], mean[WIDEST], covariance[WIDEST * WIDEST];

static dlf_status try_sampling(problem p, uint64_t seed, dlf_convergence *convergence)
{
    const dlf_target target = {&p, p.n, 0, bounds, draw_prior, log_prior, log_likelihood};
    dlf_sampler *sampler = dlf_sampler_create(&target, SAMPLES, DLF_THOROUGH, seed);
    dlf_status status = DLF_OK;
    dlf_error err;

    for (size_t k = 0; p.hints && k < DLF_MOST_HINTS; k++)
        dlf_sampler_hint(sampler, p.hints + k * p.n);
    while (!status && !dlf_sampler_samples(sampler))
        status = dlf_sampler_step(sampler, NULL, &err);
    if (!status) {
        memcpy(samples, dlf_sampler_samples(sampler), SAMPLES * p.n * sizeof(double));
        dlf_moments(SAMPLES, p.n, samples, NULL, mean, covariance);
        *convergence = dlf_sampler_convergence(sampler);
    }
    dlf_sampler_free(sampler);
    return status;
}

static void sample(problem p, uint64_t seed)
{
    dlf_convergence convergence = {0};

    assert_ok(try_sampling(p, seed, &convergence));
    assert_true(convergence.ess > 0.5 * SAMPLES);
    assert_near(convergence.r_hat, 1, 0.01);
}

static double square(double x)
{
    return x * x;
}

static double thin_ridge(const double *x)
{
    const double a = (x[0] - 0.3) / 1e-4, b = (x[1] - 0.8) / 1e-4;

    return -(a * a - 2 * 0.999 * a * b + b * b) / (2 * (1 - 0.999 * 0.999));
}

TEST(a_ridge_a_ten_thousandth_as_wide_as_the_prior_is_found)
{
    sample((problem){2, thin_ridge, NULL}, 0);
    assert_near(mean[0], 0.3, 5e-6);
    assert_near(sqrt(covariance[3]) / 1e-4, 1, 0.04);
    assert_near(covariance[1] / sqrt(covariance[0] * covariance[3]), 0.999, 1e-4);
}

static double banana(const double *x)
{
    const double a = (x[0] - 0.5) / 0.1;

    return -(a * a + square((x[1] - 0.1 - 0.03 * a * a) / 0.002)) / 2;
}

TEST(a_thin_curved_ridge_is_followed_to_its_ends)
{
    sample((problem){2, banana, NULL}, 0);
    assert_near(sqrt(covariance[0]), 0.1, 0.004);
    assert_near(mean[1], 0.13, 0.002);
    assert_near(sqrt(covariance[3]), 0.03 * M_SQRT2, 0.003);
}

static double three_modes(const double *x)
{
    const double modes[][4] = {
        {0.6, 0.15, 0.2, 0.002}, {0.3, 0.5, 0.9, 0.01}, {0.1, 0.85, 0.3, 0.004}};
    double best = -INFINITY;

    for (size_t k = 0; k < DLF_COUNT(modes); k++) {
        const double *m = modes[k]; /* weight, centre, sd */

        best = fmax(best, log(m[0] / square(m[3])) -
                              (square(x[0] - m[1]) + square(x[1] - m[2])) / (2 * square(m[3])));
    }
    return best;
}

TEST(separate_modes_get_their_true_weights)
{
    for (uint64_t seed = 0; seed < 20; seed++) {
        double shares[3] = {0};

        sample((problem){2, three_modes, NULL}, seed);
        for (size_t r = 0; r < SAMPLES; r++)
            shares[(size_t)(3 * samples[2 * r])] += 1.0 / SAMPLES;
        assert_near(shares[0], 0.6, 0.025);
        assert_near(shares[2], 0.1, 0.015);
    }
}

/* A broad mode about 0.3, and a needle at 0.9 with this share of the mass, in four dimensions. */
static const double needle_sd = 0.001;
static double needle_share;

static double needle_beside_a_hill(const double *x)
{
    double hill = log(1 - needle_share), needle = log(needle_share);

    for (size_t j = 0; j < 4; j++) {
        hill -= square((x[j] - 0.3) / 0.05) / 2 + log(0.05);
        needle -= square((x[j] - 0.9) / needle_sd) / 2 + log(needle_sd);
    }
    return fmax(hill, needle);
}

/* With hints, a third lie about the needle as a search's last batch would, and the rest anywhere.
 */
static double share_in_needle(double share, bool hinted, uint64_t seed)
{
    double hints[DLF_MOST_HINTS * 4], found = 0;
    dlf_rng rng = test_rng(seed);

    for (size_t k = 0; k < DLF_COUNT(hints); k++)
        hints[k] = k / 4 % 3 ? dlf_uniform(&rng) : 0.9 + 1.6 * needle_sd * dlf_normal(&rng);
    needle_share = share;
    sample((problem){4, needle_beside_a_hill, hinted ? hints : NULL}, seed);
    for (size_t r = 0; r < SAMPLES; r++)
        found += (samples[4 * r] > 0.8) / (double)SAMPLES;
    return found;
}

TEST(hints_give_a_mode_that_annealing_loses_its_true_weight)
{
    for (uint64_t seed = 0; seed < 8; seed++) {
        assert_near(share_in_needle(0.5, false, seed), 0, 1e-9);
        assert_near(share_in_needle(1 - 1e-12, true, seed), 1, 1e-9);
        assert_near(share_in_needle(0.5, true, seed), 0.5, 0.025);
        assert_near(share_in_needle(1e-6, true, seed), 0, 1e-3);
    }
}

static double in_a_corner(const double *x)
{
    double sum = 0;

    for (size_t j = 0; j < WIDEST; j++)
        sum -= x[j] / 0.01;
    return sum;
}

TEST(a_posterior_piled_into_a_corner_keeps_its_edge)
{
    sample((problem){WIDEST, in_a_corner, NULL}, 0);
    for (size_t j = 0; j < WIDEST; j++) {
        assert_near(mean[j], 0.01, 5e-4);
        assert_near(sqrt(covariance[j * (WIDEST + 1)]), 0.01, 7e-4);
    }
}

static double nowhere(__attribute__((unused)) const double *x)
{
    return -INFINITY;
}

TEST(a_likelihood_that_is_zero_everywhere_is_an_error)
{
    dlf_convergence convergence;

    assert_int_equal(try_sampling((problem){2, nowhere, NULL}, 0, &convergence), DLF_ENUMERIC);
}

enum { CHAINS = 8, LENGTH = 4000 };

/* Autoregressive chains of unit variance; the first is shifted and stretched. */
static dlf_convergence measure(double memory, double shift, double stretch)
{
    static double draws[LENGTH][CHAINS];
    dlf_rng rng = test_rng(0);
    dlf_convergence convergence;

    for (size_t c = 0; c < CHAINS; c++) {
        double x = dlf_normal(&rng);

        for (size_t t = 0; t < LENGTH; t++) {
            x = memory * x + sqrt(1 - memory * memory) * dlf_normal(&rng);
            draws[t][c] = c ? x : shift + stretch * x;
        }
    }
    assert_true(dlf_measure_convergence(LENGTH, CHAINS, 1, draws[0], &convergence));
    return convergence;
}

TEST(ess_matches_the_closed_form_and_r_hat_sees_chains_that_disagree)
{
    const dlf_convergence sound = measure(0.8, 0, 1), stuck = measure(1, 0, 1);

    assert_near(sound.ess / (CHAINS * LENGTH / 9.0), 1, 0.15);
    assert_near(sound.r_hat, 1, 0.01);
    assert_true(dlf_sampler_mixed(&sound, SAMPLES));
    assert_true(measure(0, 2, 1).r_hat > 1.1);
    assert_true(measure(0, 0, 5).r_hat > 1.1);
    assert_false(dlf_sampler_mixed(&stuck, SAMPLES));
}

static size_t evaluations;

static double bell(const double *x, double centre, double sd)
{
    return -(pow(x[0] - centre, 2) + pow(x[1] - centre, 2)) / (2 * sd * sd);
}

static double counted_bell(const double *x)
{
    evaluations++;
    return bell(x, 0.5, 0.01);
}

static double near_guide(const double *x)
{
    return bell(x, 0.505, 0.013);
}

static double far_guide(const double *x)
{
    return bell(x, 0.6, 0.013);
}

static dlf_target target_of(const problem *p)
{
    return (dlf_target){p, p->n, 0, bounds, draw_prior, log_prior, log_likelihood};
}

static dlf_status run_out(dlf_sampler *sampler)
{
    dlf_status status = DLF_OK;
    dlf_error err;

    while (!status && !dlf_sampler_samples(sampler))
        status = dlf_sampler_step(sampler, NULL, &err);
    return status;
}

TEST(a_guide_saves_most_evaluations_and_biases_nothing_or_else_is_given_up)
{
    enum { DRAWS = 1000 };

    const problem costly = {2, counted_bell, NULL};
    const problem guides[] = {{2, near_guide, NULL}, {2, far_guide, NULL}};

    for (size_t trial = 0; trial < 10; trial++) {
        const dlf_target target = target_of(&costly), cheap = target_of(guides + trial % 2);
        dlf_sampler *guide = dlf_sampler_create(&cheap, 1, DLF_GUIDED, trial);

        assert_ok(run_out(guide));
        dlf_sampler *sampler = dlf_sampler_follow(guide, &target, DRAWS, trial + 100);

        evaluations = 0;
        assert_int_equal(run_out(sampler), trial % 2 ? DLF_ENUMERIC : DLF_OK);
        assert_true(evaluations < 3 * (size_t)DRAWS);
        if (trial % 2 == 0) {
            dlf_moments(DRAWS, 2, dlf_sampler_samples(sampler), NULL, mean, covariance);
            assert_near(mean[0], 0.5, 0.0015);
            assert_near(sqrt(covariance[3]), 0.01, 0.001);
        }
        dlf_sampler_free(sampler);
        dlf_sampler_free(guide);
    }
}

static double counted_banana(const double *x)
{
    evaluations++;
    return -pow((x[0] - 0.5) / 0.1, 2) / 2 -
           pow((x[1] - 0.2 - 6 * pow(x[0] - 0.5, 2)) / 0.004, 2) / 2;
}

TEST(five_times_the_samples_take_at_most_five_times_the_evaluations)
{
    const problem p = {2, counted_banana, NULL};
    const dlf_target target = target_of(&p);

    for (uint64_t seed = 0; seed < 3; seed++) {
        size_t costs[2];

        for (size_t k = 0; k < 2; k++) {
            const size_t count = (1 + 4 * k) * SAMPLES;
            dlf_sampler *sampler = dlf_sampler_create(&target, count, DLF_THOROUGH, seed);

            evaluations = 0;
            assert_ok(run_out(sampler));
            costs[k] = evaluations;
            assert_true(dlf_sampler_convergence(sampler).ess > 0.3 * (double)count);
            dlf_sampler_free(sampler);
        }
        assert_true(costs[1] > costs[0] && costs[1] <= 5 * costs[0]);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_ridge_a_ten_thousandth_as_wide_as_the_prior_is_found),
        cmocka_unit_test(a_thin_curved_ridge_is_followed_to_its_ends),
        cmocka_unit_test(separate_modes_get_their_true_weights),
        cmocka_unit_test(hints_give_a_mode_that_annealing_loses_its_true_weight),
        cmocka_unit_test(a_posterior_piled_into_a_corner_keeps_its_edge),
        cmocka_unit_test(a_likelihood_that_is_zero_everywhere_is_an_error),
        cmocka_unit_test(ess_matches_the_closed_form_and_r_hat_sees_chains_that_disagree),
        cmocka_unit_test(a_guide_saves_most_evaluations_and_biases_nothing_or_else_is_given_up),
        cmocka_unit_test(five_times_the_samples_take_at_most_five_times_the_evaluations),
    };

    dlf_setup();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
