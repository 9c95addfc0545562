#include "core/math/moments.h"
#include "core/sample/modes.h"
#include "tests/core/support.h"

#include <gsl/gsl_math.h>

enum { DRAWS = 256, SEEDS = 20 };

static const double narrow = 0.1;

/* A likelihood in two parameters, and exact draws from it. */
typedef struct {
    double (*log_likelihood)(double a, double b);
    void (*draw)(dlf_rng *rng, double *x);
} shape;

static void log_likelihood(const void *context, size_t count, const double *x, double *out,
                           __attribute__((unused)) double *work)
{
    for (size_t r = 0; r < count; r++)
        out[r] = ((const shape *)context)->log_likelihood(x[2 * r], x[2 * r + 1]);
}

static void measure(shape s, uint64_t seed, double total[4], double within[4])
{
    const dlf_target target = {&s, 2, .log_likelihood = log_likelihood};
    dlf_rng rng = test_rng(seed);
    double x[2 * DRAWS], mean[2];

    for (size_t r = 0; r < DRAWS; r++)
        s.draw(&rng, x + 2 * r);
    dlf_moments(DRAWS, 2, x, NULL, mean, total);
    memcpy(within, total, 4 * sizeof *total);
    assert_true(dlf_within_modes(&target, DRAWS, x, within));
}

static double mirrors(double a, double b)
{
    return -(gsl_pow_2((fabs(a) - 1) / narrow) + gsl_pow_2((fabs(b) - 3) / (2 * narrow))) / 2;
}

static void draw_mirrors(dlf_rng *rng, double *x)
{
    x[0] = (dlf_uniform(rng) < 0.5 ? -1 : 1) + narrow * dlf_normal(rng);
    x[1] = (dlf_uniform(rng) < 0.5 ? -3 : 3) + 2 * narrow * dlf_normal(rng);
}

/* The tolerances are four standard errors of an sd, and of a correlation. */
TEST(four_mirror_images_have_the_spread_of_one)
{
    double total[4], within[4];

    for (uint64_t seed = 0; seed < SEEDS; seed++) {
        measure((shape){mirrors, draw_mirrors}, seed, total, within);
        assert_near(sqrt(total[0]), 1, 0.1);
        assert_near(sqrt(within[0]) / narrow, 1, 4 / sqrt(2.0 * DRAWS));
        assert_near(sqrt(within[3]) / narrow, 2, 8 / sqrt(2.0 * DRAWS));
        assert_near(within[1] / sqrt(within[0] * within[3]), 0, 4 / sqrt(DRAWS));
    }
}

static double ellipse(double a, double b)
{
    return -(a * a + gsl_pow_2((b - a) / narrow)) / 2;
}

static void draw_ellipse(dlf_rng *rng, double *x)
{
    x[0] = dlf_normal(rng);
    x[1] = x[0] + narrow * dlf_normal(rng);
}

static double ring(double a, double b)
{
    return -gsl_pow_2((hypot(a, b) - 5) / narrow) / 2;
}

static void draw_ring(dlf_rng *rng, double *x)
{
    const double angle = 2 * M_PI * dlf_uniform(rng), radius = 5 + narrow * dlf_normal(rng);

    x[0] = radius * cos(angle);
    x[1] = radius * sin(angle);
}

static double rough(double a, double b)
{
    return a == round(a) && b == round(b) ? 0 : -INFINITY;
}

/* The point halfway between two of these is on the lattice for one pair in four. */
static void draw_rough(dlf_rng *rng, double *x)
{
    x[0] = round(1e6 * dlf_normal(rng));
    x[1] = round(1e6 * dlf_normal(rng));
}

TEST(a_normal_a_thin_ring_and_a_rough_likelihood_keep_their_whole_spread)
{
    const shape shapes[] = {{ellipse, draw_ellipse}, {ring, draw_ring}, {rough, draw_rough}};
    double total[4], within[4];

    for (size_t k = 0; k < sizeof shapes / sizeof *shapes; k++)
        for (uint64_t seed = 0; seed < SEEDS; seed++) {
            measure(shapes[k], seed, total, within);
            assert_near(within[0] / total[0], 1, 0.05);
            assert_near(within[3] / total[3], 1, 0.05);
        }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(four_mirror_images_have_the_spread_of_one),
        cmocka_unit_test(a_normal_a_thin_ring_and_a_rough_likelihood_keep_their_whole_spread),
    };

    dlf_setup();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
