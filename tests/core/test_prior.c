#include "core/math/moments.h"
#include "tests/core/support.h"

enum { CELLS = 20000, DRAWS = 40000 };

/* Each with the range of values that holds all its mass. */
static const struct {
    scalar_prior prior;
    double from, to;
} cases[] = {
    {{"uniform", 0, 0, -2e-9, 5e-9, false}, -2e-9, 5e-9},
    {{"log_uniform", 0, 0, 0.5, 20, false}, 0.5, 20},
    {{"normal", 1e9, 3, -INFINITY, INFINITY, false}, 1e9 - 30, 1e9 + 30},
    {{"normal", 0, 0.05, -0.1, 0.03, false}, -0.1, 0.03},
    {{"normal", 0, 1, 50, INFINITY, false}, 50, 50.5},
    {{"normal", 0, 1e12, 0, 1, false}, 0, 1},
    {{"log_normal", 0.3, 0.4, -INFINITY, INFINITY, false}, 0, 30},
    {{"log_normal", 0, 2, 0.1, 3, false}, 0.1, 3},
    {{"beta", 2, 3.5, -1, 3, false}, -1, 3},
    {{"gamma", 3, 2e-9, -INFINITY, INFINITY, false}, 0, 8e-8},
    {{"gamma", 2, 1, 60, INFINITY, false}, 60, 80},
    {{"inverse_gamma", 3, 2, -INFINITY, 9, false}, 0, 9},
    {{"exponential", 0.5, 0, 0.2, INFINITY, false}, 0.2, 10},
    {{"student_t", 1, 0.5, -4, 30, false}, -4, 30},
};

/* These take lists or samples, and the tests in tests/api hold them against scipy. */
static const char *const tested_apart[] = {"quantiles", "samples", "integer", "categorical",
                                           "dirichlet"};

TEST(every_kind_has_a_case)
{
    for (const dlf_prior_type *const *type = dlf_prior_types; *type; type++) {
        size_t found = 0;

        for (size_t k = 0; k < DLF_COUNT(cases); k++)
            found += strcmp(cases[k].prior.type, (*type)->name) == 0;
        for (size_t k = 0; k < DLF_COUNT(tested_apart); k++)
            found += strcmp(tested_apart[k], (*type)->name) == 0;
        assert_true(found);
    }
}

TEST(every_kind_agrees_with_quadrature_of_its_density)
{
    for (size_t k = 0; k < DLF_COUNT(cases); k++) {
        dlf_prior *prior = make_prior(1, &cases[k].prior);
        const double step = (cases[k].to - cases[k].from) / CELLS;
        const double sd = 1 / sqrt(prior->precision[0]);
        double mass = 0, below_median = 0, first = 0, second = 0;

        for (size_t cell = 0; cell < CELLS; cell++) {
            const double x = cases[k].from + ((double)cell + 0.5) * step;
            const double weight = step * exp(dlf_prior_log_marginal_of_values(prior, &x));

            mass += weight;
            below_median += x < prior->median[0] ? weight : 0;
            first += weight * (x - prior->mean[0]) / sd;
            second += weight * pow((x - prior->mean[0]) / sd, 2);
        }
        assert_near(mass, 1, 1e-5);
        assert_near(below_median, 0.5, 1e-3);
        if (!prior->blocks->type->robust) {
            assert_near(first, 0, 1e-4);
            assert_near(second, 1, 1e-4);
        }
        dlf_prior_free(prior);
    }
}

TEST(every_kind_draws_from_its_density_inside_its_bounds)
{
    for (size_t k = 0; k < DLF_COUNT(cases); k++) {
        dlf_prior *prior = make_prior(1, &cases[k].prior);
        dlf_rng rng = test_rng(k);
        double below_median = 0, first = 0, second = 0;

        for (size_t draw = 0; draw < DRAWS; draw++) {
            double x = 0;

            dlf_prior_draw(prior, &rng, &x);
            dlf_prior_values(prior, &x, &x);
            assert_true(x >= cases[k].from && x <= cases[k].to);
            below_median += x < prior->median[0];
            first += (x - prior->mean[0]) * sqrt(prior->precision[0]);
            second += pow(x - prior->mean[0], 2) * prior->precision[0];
        }
        assert_near(below_median / DRAWS, 0.5, 0.01);
        if (!prior->blocks->type->robust) {
            assert_near(first / DRAWS, 0, 0.02);
            assert_near(second / DRAWS, 1, 0.05);
        }
        dlf_prior_free(prior);
    }
}

static const double mean[] = {1, -1}, covariance[] = {4, 1.6, 1.6, 1};

TEST(a_joint_normal_gives_the_nuisance_its_conditional)
{
    /* The nuisance comes first, so that the prior has to reorder them. */
    const double none[] = {-INFINITY, -INFINITY, INFINITY, INFINITY};
    dlf_prior *prior = make_joint_prior(2, mean, covariance, none, none + 2, (bool[]){true, false});
    dlf_rng rng = test_rng(0);
    static double eta[DRAWS];
    double average = 0, variance = 0;

    for (size_t draw = 0; draw < DRAWS; draw++) {
        double phi[] = {0, 0.5};

        dlf_prior_draw_nuisances(prior, &rng, phi);
        assert_true(phi[1] == 0.5);
        eta[draw] = phi[0];
    }
    dlf_moments(DRAWS, 1, eta, NULL, &average, &variance);
    assert_near(average, 1 + 1.6 * 1.5, 0.025);
    assert_near(variance, 4 - 1.6 * 1.6, 0.04);
    assert_near(dlf_prior_log_marginal(prior, &(double){0.5}), -(2.25 + DLF_LOG_2PI) / 2, 1e-12);
    dlf_prior_free(prior);
}

/* The second box lies so far out that drawing by rejection gives up. */
TEST(a_bounded_joint_normal_agrees_with_a_grid)
{
    enum { SIDE = 400 };
    const double boxes[][4] = {{0, -2, 3, 0.5}, {6, -3, 8, -2}};
    static double points[SIDE * SIDE][2], weights[SIDE * SIDE], draws[DRAWS / 4][2];

    for (size_t k = 0; k < DLF_COUNT(boxes); k++) {
        const double *box = boxes[k], dx = (box[2] - box[0]) / SIDE, dy = (box[3] - box[1]) / SIDE;
        dlf_prior *prior =
            make_joint_prior(2, mean, covariance, box, box + 2, (bool[]){false, true});
        double total = 0, m[2], c[4], drawn_m[2], drawn_c[4];
        dlf_rng rng = test_rng(k);

        for (size_t i = 0; i < SIDE; i++) {
            double marginal = 0;

            for (size_t j = 0, at = i * SIDE; j < SIDE; j++, at++) {
                points[at][0] = box[0] + ((double)i + 0.5) * dx;
                points[at][1] = box[1] + ((double)j + 0.5) * dy;
                weights[at] = exp(dlf_prior_log_density(prior, points[at]));
                marginal += weights[at] * dy;
            }
            assert_near(exp(dlf_prior_log_marginal(prior, points[i * SIDE])) / marginal, 1, 1e-3);
            total += marginal * dx;
        }
        assert_near(total, 1, 1e-3);
        dlf_moments(DLF_COUNT(weights), 2, points[0], weights, m, c);
        assert_near(prior->precision[3] * (c[3] - c[1] * c[1] / c[0]), 1, 0.03);

        for (size_t draw = 0; draw < DLF_COUNT(draws); draw++)
            dlf_prior_draw(prior, &rng, draws[draw]);
        dlf_moments(DLF_COUNT(draws), 2, draws[0], NULL, drawn_m, drawn_c);
        for (size_t i = 0; i < 2; i++) {
            assert_near(prior->mean[i], m[i], 0.01 * sqrt(c[3 * i]));
            assert_near(drawn_m[i], m[i], 0.04 * sqrt(c[3 * i]));
            assert_near(drawn_c[3 * i] / c[3 * i], 1, 0.1);
        }
        dlf_prior_free(prior);
    }
}

TEST(a_symmetric_box_has_its_median_at_the_centre)
{
    dlf_prior *prior = make_joint_prior(2, mean, covariance, (double[]){0, -3}, (double[]){2, 1},
                                        (bool[]){false, false});

    assert_near(prior->median[0], 1, 1e-9);
    assert_near(prior->median[1], -1, 1e-9);
    dlf_prior_free(prior);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_kind_has_a_case),
        cmocka_unit_test(every_kind_agrees_with_quadrature_of_its_density),
        cmocka_unit_test(every_kind_draws_from_its_density_inside_its_bounds),
        cmocka_unit_test(a_joint_normal_gives_the_nuisance_its_conditional),
        cmocka_unit_test(a_bounded_joint_normal_agrees_with_a_grid),
        cmocka_unit_test(a_symmetric_box_has_its_median_at_the_centre),
    };

    dlf_setup();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
