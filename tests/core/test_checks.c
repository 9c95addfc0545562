#include "core/check/calibration.h"
#include "core/check/observation.h"
#include "core/check/peers.h"
#include "core/density/surrogate.h"
#include "core/math/sort.h"
#include "core/math/tail.h"
#include "tests/core/support.h"

#include <gsl/gsl_sort_double.h>
#include <string.h>

enum { MOCKS = 500, SAMPLES = 128 };

/* Two parameters in these units, whose true posteriors have an sd of 1 and a prior of sd 3. */
static dlf_calibration *calibrate(double offset, double unit, double shift, double width)
{
    static double ranks[MOCKS][3], samples[SAMPLES][2];
    static dlf_calibration result;
    dlf_rng rng = test_rng(0);

    for (size_t mock = 0; mock < MOCKS; mock++) {
        double truth[2], reference[2];

        for (size_t a = 0; a < 2; a++) {
            const double centre = sqrt(8) * dlf_normal(&rng);

            truth[a] = offset + unit * (centre + dlf_normal(&rng));
            reference[a] = offset + unit * 3 * dlf_normal(&rng);
            for (size_t s = 0; s < SAMPLES; s++)
                samples[s][a] = offset + unit * (centre + (a ? shift + width * dlf_normal(&rng)
                                                             : dlf_normal(&rng)));
        }
        dlf_rank_truth(SAMPLES, 2, samples[0], truth, reference, (double[]){unit, unit}, &rng,
                       ranks[mock]);
    }
    assert_true(dlf_calibrate(MOCKS, 2, ranks[0], &result));
    return &result;
}

TEST(calibration_tells_right_posteriors_from_wrong_in_any_units)
{
    const double units[][2] = {{0, 1}, {1000, 0.01}, {2e-9, 1e-11}, {-1e9, 1e7}};
    const double faults[][2] = {{1, 1}, {-2, 1}, {0, 0.5}, {0, 2}};

    for (size_t u = 0; u < DLF_COUNT(units); u++) {
        assert_true(calibrate(units[u][0], units[u][1], 0, 1)->passed);
        for (size_t f = 0; f < DLF_COUNT(faults); f++) {
            const dlf_calibration *c =
                calibrate(units[u][0], units[u][1], faults[f][0], faults[f][1]);

            assert_true(!c->passed && c->failed[1] && !c->failed[0]);
        }
    }
    /* An interval of half the width holds the truth within 0.497 sds. */
    assert_near((double)calibrate(0, 1, 0, 0.5)->coverage[1][DLF_LEVEL_68] / MOCKS, 0.381, 0.06);
}

/* Of ranks that lie evenly, but for so many that are moved from the tenths at `from` to `to`. */
static void assert_outcome(size_t mocks, double moved, const double *from, const double *to,
                           const char *expected)
{
    static double ranks[2000][2];
    static dlf_calibration c;
    dlf_bytes text = {0};

    for (size_t k = 0; k < mocks; k++) {
        const double even = ((double)k + 0.5) / (double)mocks;

        ranks[k][0] = ranks[k][1] = even;
        for (size_t side = 0; side < 2; side++)
            if (even >= from[side] && even < from[side] + moved / 2)
                ranks[k][0] = to[side];
    }
    assert_true(dlf_calibrate(mocks, 1, ranks[0], &c));
    dlf_describe_calibration(&c, (const char *[]){"a"}, &text);
    if (!strstr(text.data, expected))
        fail_msg("%s", text.data);
    dlf_bytes_free(&text);
}

TEST(a_calibration_names_what_failed_or_says_that_it_cannot_tell)
{
    const double inner[] = {0.3, 0.62}, outer[] = {0.14, 0.86};

    assert_outcome(150, 0, inner, outer, "passed on 150 mocks");
    assert_outcome(30, 0, inner, outer, "30 are too few mocks");
    assert_outcome(150, 0.09, inner, outer,
                   "150 are too few mocks. The 68% interval of a held the truth in 59%");
    /* These two leave the coverage of the 68% interval as it was. */
    assert_outcome(2000, 0.2, (double[]){0.3, 2}, (double[]){0.65, 2},
                   "in 0 of 2000 mocks the truth lay between the posterior's 30% and 40%");
    assert_outcome(2000, 0.08, (double[]){0.025, 0.935}, (double[]){0.01, 0.99},
                   "its 95% region held the truth in 87.0%");
}

TEST(tarp_sees_a_correlation_that_the_marginals_hide)
{
    static double ranks[2000][3], samples[SAMPLES][2];
    static dlf_calibration c;
    dlf_rng rng = test_rng(1);

    for (size_t mock = 0; mock < DLF_COUNT(ranks); mock++) {
        const double truth = dlf_normal(&rng), reference[] = {dlf_normal(&rng), dlf_normal(&rng)};

        for (size_t s = 0; s < SAMPLES; s++)
            samples[s][1] = -(samples[s][0] = dlf_normal(&rng));
        dlf_rank_truth(SAMPLES, 2, samples[0], (double[]){truth, truth}, reference,
                       (double[]){1, 1}, &rng, ranks[mock]);
    }
    assert_true(dlf_calibrate(DLF_COUNT(ranks), 2, ranks[0], &c));
    assert_true(c.failed[2] && !c.failed[0] && !c.failed[1]);
}

/* The bands depend only on the sizes, so one set serves every trial. */
TEST(perfect_ranks_leave_the_bands_once_in_a_hundred)
{
    enum { TRIALS = 10000, N = 2 };
    static double unused[MOCKS][N + 1];
    static dlf_calibration c;
    double failures = 0;

    assert_true(dlf_calibrate(MOCKS, N, unused[0], &c));
    for (size_t trial = 0; trial < TRIALS; trial++) {
        dlf_rng rng = test_rng(trial);
        bool failed = false;

        for (size_t a = 0; a <= N; a++) {
            size_t bins[DLF_RANK_BINS] = {0}, cells[100] = {0}, below = 0, cell = 0;

            for (size_t mock = 0; mock < MOCKS; mock++) {
                const double rank = dlf_uniform(&rng);

                bins[(size_t)(rank * DLF_RANK_BINS)]++;
                cells[(size_t)(100 * fabs(2 * rank - 1))]++;
            }
            for (size_t bin = 0; a < N && bin < DLF_RANK_BINS; bin++)
                failed |= bins[bin] < c.bin_band[0] || bins[bin] > c.bin_band[1];
            for (size_t k = 0; k < DLF_LEVELS; k++) {
                while ((double)cell < 100 * dlf_levels[k] - 0.5)
                    below += cells[cell++];
                failed |= below < c.level_band[k][0] || below > c.level_band[k][1];
            }
        }
        failures += failed;
    }
    assert_near(failures / TRIALS, 0.01, 0.003);
}

TEST(the_chance_in_an_exponential_tail_is_right_beyond_the_last_draw)
{
    enum { DRAWS = 50, TRIALS = 40000 };
    double sorted[DRAWS], rare = 0, common = 0;

    for (size_t trial = 0; trial < TRIALS; trial++) {
        dlf_rng rng = test_rng(trial);

        for (size_t k = 0; k < DRAWS; k++)
            sorted[k] = -log(dlf_uniform(&rng));
        gsl_sort(sorted, 1, DRAWS);
        const double p = dlf_tail_chance(DRAWS, sorted, -log(dlf_uniform(&rng)));

        rare += p < 0.003;
        common += p < 0.5;
    }
    assert_near(rare / TRIALS, 0.003, 0.001);
    assert_near(common / TRIALS, 0.5, 0.02);
}

/* 60 data with a strong common mode and a signal; the summary sees only the signal. */
static double p_of_rows(size_t trial, double outlier, bool one_datum)
{
    enum { ROWS = 300, D = 60 };
    static double data[ROWS + 1][D], summaries[ROWS + 1];
    dlf_rng rng = test_rng(trial);
    DLF_SCRATCH(arena);

    for (size_t r = 0; r <= ROWS; r++) {
        const double signal = 30 * dlf_normal(&rng), common = 10 * dlf_normal(&rng);

        summaries[r] = 0;
        for (size_t i = 0; i < D; i++) {
            data[r][i] = 1e6 + signal * sin((double)i) + common + dlf_normal(&rng);
            summaries[r] += data[r][i] * sin((double)i);
        }
    }
    data[ROWS][0] += outlier;
    const dlf_peers peers = dlf_peers_of(&arena, ROWS, 1, summaries);
    const dlf_residual_tests tests = dlf_test_residuals(&peers, &arena, D, data[0]);

    assert_false(arena.failed);
    return dlf_p_value(one_datum ? &tests.white.furthest : &tests.whole);
}

TEST(raw_data_get_a_uniform_p_value_unless_they_hold_an_outlier)
{
    for (int one_datum = 0; one_datum < 2; one_datum++) {
        double low = 0, mean = 0;

        for (size_t trial = 0; trial < 200; trial++) {
            const double p = p_of_rows(trial, 0, one_datum);

            low += (p < 0.1) / 200.0;
            mean += p / 200;
        }
        assert_near(low, 0.1, 0.06);
        assert_near(mean, 0.5, 0.06);
        assert_true(p_of_rows(0, 15, one_datum) < 1e-3);
    }
}

/* 50 waiting times after a delay, whose summary is their mean. The last sample's datum 7 comes so
 * much before the delay, if that is not 0. */
static double p_of_edges(size_t trial, double early, size_t *datum)
{
    enum { ROWS = 400, D = 50 };
    static const dlf_grid flat;
    static double data[ROWS + 1][D], means[ROWS + 1];
    dlf_rng rng = test_rng(trial);
    DLF_SCRATCH(arena);

    for (size_t r = 0; r <= ROWS; r++) {
        means[r] = 0;
        for (size_t i = 0; i < D; i++) {
            data[r][i] = r == ROWS && i == 7 && early ? 3 - early : 3 - log(dlf_uniform(&rng));
            means[r] += data[r][i] / D;
        }
    }
    const dlf_peers peers = dlf_peers_of(&arena, ROWS, 1, means);

    return dlf_test_edges(&peers, &arena, &flat, D, data[0], datum);
}

TEST(a_datum_just_beyond_a_sharp_edge_is_found_and_clean_edges_pass)
{
    size_t datum = 0;
    double low = 0;

    for (size_t trial = 0; trial < 200; trial++)
        low += (p_of_edges(trial, 0, &datum) < 0.1) / 200.0;
    assert_near(low, 0.1, 0.06);
    /* That is only 1.1 sds of a datum below their mean. */
    assert_true(p_of_edges(0, 0.1, &datum) < 1e-3);
    assert_int_equal(datum, 7);
}

TEST(a_surrogate_serves_only_where_it_is_right)
{
    enum { ROWS = 400 };
    static double x[ROWS][2], y[ROWS];
    double features[100], value = 0;
    dlf_arena arena = {0};
    dlf_surrogate s;
    dlf_rng rng = test_rng(0);

    dlf_normals(&rng, 2 * (size_t)ROWS, x[0]);
    for (size_t r = 0; r < ROWS; r++)
        y[r] = exp(x[r][0] / 2) * x[r][1];
    assert_true(dlf_surrogate_fit(&s, &arena, ROWS, 2, x[0], 1, y, &(double){0.02}));
    assert_true(dlf_surrogate_apply(&s, (double[]){1, -1}, &value, features));
    assert_near(value, -exp(0.5), 0.02);
    assert_false(dlf_surrogate_apply(&s, (double[]){6, 0}, &value, features));
    for (size_t r = 0; r < ROWS; r++)
        y[r] = x[r][0] > 0;
    assert_true(dlf_surrogate_fit(&s, &arena, ROWS, 2, x[0], 1, y, &(double){0.02}));
    assert_false(dlf_surrogate_apply(&s, (double[]){1, -1}, &value, features));
    dlf_arena_free(&arena);
}

TEST(the_radix_sort_agrees_with_a_heap_sort)
{
    enum { COUNT = 3000 };
    static double x[COUNT], sorted[COUNT];
    static size_t order[COUNT];
    dlf_rng rng = test_rng(0);

    for (size_t i = 0; i < COUNT; i++)
        x[i] = i % 7 ? dlf_normal(&rng) * exp(100 * dlf_normal(&rng)) : round(dlf_normal(&rng));
    x[1] = INFINITY;
    x[2] = -INFINITY;
    memcpy(sorted, x, sizeof x);
    gsl_sort(sorted, 1, COUNT);
    assert_true(dlf_sort_order(COUNT, x, 1, order));
    for (size_t i = 0; i < COUNT; i++)
        assert_true(x[order[i]] == sorted[i]);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(calibration_tells_right_posteriors_from_wrong_in_any_units),
        cmocka_unit_test(a_calibration_names_what_failed_or_says_that_it_cannot_tell),
        cmocka_unit_test(tarp_sees_a_correlation_that_the_marginals_hide),
        cmocka_unit_test(perfect_ranks_leave_the_bands_once_in_a_hundred),
        cmocka_unit_test(the_chance_in_an_exponential_tail_is_right_beyond_the_last_draw),
        cmocka_unit_test(raw_data_get_a_uniform_p_value_unless_they_hold_an_outlier),
        cmocka_unit_test(a_datum_just_beyond_a_sharp_edge_is_found_and_clean_edges_pass),
        cmocka_unit_test(a_surrogate_serves_only_where_it_is_right),
        cmocka_unit_test(the_radix_sort_agrees_with_a_heap_sort),
    };

    dlf_setup();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
