#include "core/base/tuning.h"
#include "core/raw/dealer.h"
#include "core/raw/fit.h"
#include "tests/core/support.h"

enum { B = 16, ATOMS = 2, ROWS = DLF_FIRST_ATOM + ATOMS };

/* The same outputs in every column. */
static void random_head(dlf_rng *rng, float *rows)
{
    for (size_t k = 0; k < ROWS; k++)
        for (size_t b = 0; b < B; b++)
            rows[k * B + b] = b ? rows[k * B] : (float)(0.5 * dlf_normal(rng));
}

static double probability(const float *rows, double low, double width)
{
    float lows[B] = {(float)low}, widths[B] = {(float)width};
    dlf_head_result out;

    dlf_head(ATOMS, B, rows, lows, widths, &out, NULL);
    return exp((double)out.log_q[0]);
}

TEST(a_heads_density_and_its_intervals_each_add_up_to_one_with_the_atoms)
{
    for (size_t trial = 0; trial < 10; trial++) {
        dlf_rng rng = test_rng(trial);
        float rows[ROWS * B];

        random_head(&rng, rows);
        const double atoms = probability(rows, 0, -1) + probability(rows, 0, -2);
        double by_density = 0, by_intervals = 0, first_unit = 0;

        for (int k = -10000; k < 10000; k++) {
            const double mass = 0.01 * probability(rows, 0.01 * (k + 0.5), 0);

            by_density += mass;
            first_unit += k >= 0 && k < 100 ? mass : 0;
            by_intervals += k % 100 ? 0 : probability(rows, 0.01 * k, 1);
        }
        assert_near(atoms + by_density, 1, 1e-4);
        assert_near(atoms + by_intervals, 1, 1e-4);
        assert_near(probability(rows, 0, 1), first_unit, 1e-4);
        assert_near(probability(rows, 0.3, 1e-6) / probability(rows, 0.3, 0), 1e-6, 1e-10);
    }
}

TEST(a_heads_gradient_agrees_with_finite_differences)
{
    const float widths[B] = {0, 0, 0.5F, 3, 1e-3F, 60, -1, -2, DLF_LEFT_OUT};
    const float lows[B] = {0.3F, -9, 0.2F, -1, 1, -60.5F}, step = 0.01F;

    for (size_t trial = 0; trial < 10; trial++) {
        dlf_rng rng = test_rng(trial);
        float rows[ROWS * B], gradient[ROWS * B];
        dlf_head_result ends[2];

        random_head(&rng, rows);
        dlf_head(ATOMS, B, rows, lows, widths, ends, gradient);
        for (size_t k = 0; k < DLF_COUNT(rows); k++) {
            const float own = rows[k];

            for (size_t side = 0; side < 2; side++) {
                rows[k] = side ? own - step : own + step;
                dlf_head(ATOMS, B, rows, lows, widths, ends + side, NULL);
            }
            rows[k] = own;
            assert_near(gradient[k], (ends[1].log_q[k % B] - ends[0].log_q[k % B]) / (2 * step),
                        2e-3 * (1 + fabsf(gradient[k])));
        }
    }
}

TEST(a_component_has_the_score_of_a_normal)
{
    float rows[ROWS * B] = {0}, gradient[ROWS * B], lows[B], widths[B] = {0};
    dlf_head_result out;

    for (size_t k = 0; k < (size_t)ROWS * B; k++)
        rows[k] = k / B == DLF_FIRST_COMPONENT ? 30 : 0;
    for (size_t b = 0; b < B; b++)
        lows[b] = 0.25F * (float)b;
    dlf_head(ATOMS, B, rows, lows, widths, &out, gradient);
    for (size_t b = 0; b < B; b++)
        assert_near(-gradient[(size_t)DLF_LOCATION * B + b] * out.sd[b], lows[b] / out.sd[b], 0.05);
}

TEST(an_edge_is_stretched_away_and_a_tail_is_not)
{
    enum { COUNT = 200, D = 40 };
    static double data[COUNT][D];
    dlf_rng rng = test_rng(0);
    DLF_SCRATCH(arena);
    dlf_coding coding;

    for (size_t r = 0; r < COUNT; r++)
        for (size_t i = 0; i < D; i++)
            data[r][i] = -3 - fabs(dlf_normal(&rng));
    assert_true(dlf_coding_fit(&coding, &arena, &(dlf_grid){0}, COUNT, D, data[0]));
    assert_true(coding.maps[0].knee[0] == 0 && coding.maps[0].knee[1] > 0);
    assert_near(coding.maps[0].origin[1], -3, 0.01);
}

TEST(a_dealer_gives_each_row_its_share_and_all_its_data_in_turn)
{
    const uint32_t tickets[] = {0, 2, 2, 2};
    const dlf_raw_rows rows = {.count = 3};

    for (size_t d = 1; d <= 64; d++) {
        DLF_SCRATCH(arena);
        dlf_dealer dealer = dlf_dealer_create(&arena, (dlf_raw_lottery){&rows, 4, tickets}, d, d);
        double dealt[3][64] = {{0}}, totals[3] = {0};
        dlf_raw_batch batch;

        for (size_t k = 0; k < 100; k++) {
            dlf_deal(&dealer, &batch);
            for (size_t b = 0; b < batch.count; b++) {
                dealt[batch.row[b]][batch.datum[b]]++;
                totals[batch.row[b]]++;
            }
        }
        assert_true(totals[1] == 0);
        assert_near(totals[2] / totals[0], 3, 0.05);
        for (size_t k = 0; k < 3 * d; k++)
            assert_near(dealt[k / d][k % d], totals[k / d] / (double)d, 1);
    }
}

TEST(a_catalogues_columns_get_their_own_kinds_and_a_sentinel_is_an_atom)
{
    enum { COUNT = 200, D = 40 };
    static double data[COUNT][D];
    float value[D], low[D], width[D];
    dlf_rng rng = test_rng(0);
    DLF_SCRATCH(arena);
    dlf_coding coding;

    for (size_t r = 0; r < COUNT; r++)
        for (size_t i = 0; i < D; i += 4) {
            data[r][i] = 1e9 * exp(3 * dlf_normal(&rng));
            data[r][i + 1] = 20 + (double)dlf_below(&rng, 6);
            data[r][i + 2] = r && dlf_uniform(&rng) > 0.3 ? 1e-9 * dlf_normal(&rng) : -99;
            data[r][i + 3] = 0.25 + (double)i;
        }
    assert_true(dlf_coding_fit(&coding, &arena, &(dlf_grid){2, {10, 4}, NULL}, COUNT, D, data[0]));
    assert_false(coding.unlike);
    assert_true(coding.maps[0].knee[0] > 0 && !coding.maps[0].whole && coding.maps[1].whole);
    assert_near(coding.maps[2].scale, 1e-9, 1e-10);
    dlf_code(&coding, data[0], value, low, width);
    assert_true(width[0] == 0 && fabsf(value[0]) < 5 && width[1] > 0.5F);
    assert_true(width[2] < 0 && coding.atoms[(size_t)(-1 - width[2])] == -99);
    assert_true(width[3] == DLF_LEFT_OUT);
}

TEST(neighbours_are_earlier_data_and_never_lie_across_an_edge_or_in_a_gap)
{
    const size_t places[] = {0, 1, 2, 3, 4, 6, 7, 8, 9, 10, 11}, d = DLF_COUNT(places);
    DLF_SCRATCH(arena);
    dlf_layout layout;

    assert_true(dlf_layout_init(&layout, &arena, &(dlf_grid){2, {3, 4}, places}, d));
    for (size_t k = 0; k < layout.n_lags * d; k++)
        assert_true(layout.neighbour[k] < k % d || layout.neighbour[k] == d);
    /* The nearest is to the left, and the next is above. */
    assert_memory_equal(layout.neighbour, ((uint32_t[]){11, 0, 1, 2, 11, 11, 5, 11, 7, 8, 9}),
                        d * sizeof(uint32_t));
    assert_memory_equal(layout.neighbour + d, ((uint32_t[]){11, 11, 11, 11, 0, 2, 3, 4, 11, 5, 6}),
                        d * sizeof(uint32_t));
}

enum { LENGTH = 40 };

/* A first-order autoregression of unit variance about `mean`. */
static void draw_series(double mean, double memory, dlf_rng *rng, double *x)
{
    for (size_t i = 0; i < LENGTH; i++)
        x[i] = mean + (i ? memory * (x[i - 1] - mean) + sqrt(1 - memory * memory) * dlf_normal(rng)
                         : dlf_normal(rng));
}

static double log_series(double mean, double memory, const double *x)
{
    double sum = pow(x[0] - mean, 2);

    for (size_t i = 1; i < LENGTH; i++)
        sum += pow(x[i] - mean - memory * (x[i - 1] - mean), 2) / (1 - memory * memory);
    return -sum / 2;
}

static dlf_raw_model *learn_series(const dlf_prior *prior, double memory)
{
    enum { COUNT = 1500 };
    static double data[COUNT][LENGTH], means[COUNT];
    dlf_rng rng = test_rng(1);
    bool done = false;

    for (size_t r = 0; r < COUNT; r++)
        draw_series(means[r] = 2 * dlf_uniform(&rng) - 1, memory, &rng, data[r]);
    const dlf_space space = dlf_space_of(prior, true);
    dlf_raw_model *model = dlf_raw_model_create(&space, &(dlf_grid){0}, COUNT, LENGTH, data[0]);
    dlf_raw_fit *fit = dlf_raw_fit_create(model, COUNT, DLF_RAW_FIRST_STEPS, 2);

    for (size_t r = 0; r < COUNT; r++)
        dlf_raw_fit_add(fit, means + r, data[r], 1, r % 5 == 0);
    while (!done)
        assert_true(dlf_raw_fit_step(fit, NULL, &done));
    dlf_raw_fit_free(fit);
    return model;
}

TEST(a_fit_finds_dependence_just_where_there_is_some_and_learns_the_likelihood_ratio)
{
    dlf_prior *prior = make_prior(1, &(scalar_prior){"uniform", 0, 0, -1, 1, false});

    for (int dependent = 0; dependent < 2; dependent++) {
        const double memory = 0.6 * dependent, points[] = {-0.3, 0.3};
        dlf_raw_model *model = learn_series(prior, memory);
        DLF_SCRATCH(arena);
        double *work = dlf_vector(&arena, dlf_raw_likelihood_len(model)), missed = 0, whole = 0;
        const float *outputs = dlf_raw_outputs(model, 2, points, &arena);
        dlf_rng rng = test_rng(2);

        assert_true(model->dependent == dependent && !model->own);
        for (int trial = 0; trial < 200; trial++) {
            double x[LENGTH], log_q[2], again[2];

            draw_series(0, memory, &rng, x);
            dlf_raw_likelihood(model, x, 2, points, NULL, log_q, work);
            dlf_raw_likelihood(model, x, 2, points, outputs, again, work);
            assert_memory_equal(log_q, again, sizeof again);
            const double exact =
                log_series(points[1], memory, x) - log_series(points[0], memory, x);

            missed += pow(log_q[1] - log_q[0] - exact, 2);
            whole += exact * exact;
        }
        assert_near(sqrt(missed / whole), 0, 0.3);
        dlf_arena_free(&model->arena);
    }
    dlf_prior_free(prior);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_heads_density_and_its_intervals_each_add_up_to_one_with_the_atoms),
        cmocka_unit_test(a_heads_gradient_agrees_with_finite_differences),
        cmocka_unit_test(a_component_has_the_score_of_a_normal),
        cmocka_unit_test(an_edge_is_stretched_away_and_a_tail_is_not),
        cmocka_unit_test(a_dealer_gives_each_row_its_share_and_all_its_data_in_turn),
        cmocka_unit_test(a_catalogues_columns_get_their_own_kinds_and_a_sentinel_is_an_atom),
        cmocka_unit_test(neighbours_are_earlier_data_and_never_lie_across_an_edge_or_in_a_gap),
        cmocka_unit_test(
            a_fit_finds_dependence_just_where_there_is_some_and_learns_the_likelihood_ratio),
    };

    dlf_setup();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
