/* The judge, the candidates, and the statistics that they rest on. */
#include "core/candidate/emulator/fit.h"
#include "core/candidate/emulator/noise.h"
#include "core/choose/round.h"
#include "core/data/statistics.h"
#include "core/math/linalg.h"
#include "core/run/state.h"
#include "tests/core/driver.h"
#include "tests/core/support.h"

extern const dlf_summary_type dlf_live_estimates;

#include <math.h>
#include <string.h>

TEST(noise_with_a_sparse_inverse_is_whitened_from_few_draws_and_a_total_is_dropped)
{
    enum { SIZE = 60, DRAWS = 150, FRESH = 4000 };

    dlf_rng rng = test_rng(0);
    DLF_SCRATCH(arena);
    double *x = dlf_matrix(&arena, DRAWS + FRESH, SIZE), *w = dlf_matrix(&arena, SIZE, SIZE);
    double *white = dlf_matrix(&arena, FRESH, SIZE);

    /* Each datum follows the seventh before it, in units of its own. The last is a total. */
    for (double *row = x; row < x + (size_t)(DRAWS + FRESH) * SIZE; row += SIZE) {
        for (size_t i = 0; i < SIZE - 1; i++)
            row[i] =
                (i < 7 ? 0 : 9 * row[i - 7]) + pow(10, floor((double)i / 7)) * dlf_normal(&rng);
        row[SIZE - 1] = row[0] + row[1] + row[2];
    }
    dlf_gram(DRAWS, SIZE, SIZE, 1.0 / DRAWS, x, 0, w);
    assert_true(dlf_noise_whitener(SIZE, DRAWS, w));
    dlf_gemm(DLF_NT, FRESH, SIZE, SIZE, 1, x + (size_t)DRAWS * SIZE, w, 0, white);
    /* The inverse of the sample covariance would give 1.66. */
    assert_near(dlf_dot((size_t)FRESH * SIZE, white, white) / FRESH / (SIZE - 1), 1, 0.12);
    assert_true(white[SIZE - 1] == 0);
}

enum { MANY_DATA = 400, FEW_ROWS = 160 };

static double curved_mean(const double *p, size_t i)
{
    return 0.2 * (p[0] * cos((double)i) + p[1] * sin(0.3 * (double)i) + 0.2 * p[0] * p[1]);
}

/* How many times as steeply the emulator's log likelihood falls from its peak as the true one. */
static double emulator_steepness(const dlf_space *space, size_t twins, size_t seed)
{
    const size_t independent = FEW_ROWS - twins;
    DLF_SCRATCH(arena);
    double *values = dlf_matrix(&arena, FEW_ROWS, 2),
           *data = dlf_matrix(&arena, FEW_ROWS, MANY_DATA);
    const double points[][2] = {{0, 0}, {1, 0}, {0, -1}, {1, 1}, {-1, 1}};
    double levels[5], *observed = dlf_vector(&arena, MANY_DATA), fall = 0, exact = 0;
    size_t partner[FEW_ROWS];
    dlf_rng rng = test_rng(1000 * seed);
    dlf_emulator *model = NULL, *next = NULL;

    dlf_normals(&rng, 2 * (size_t)FEW_ROWS, values);
    for (size_t r = 0; r < FEW_ROWS; r++) {
        dlf_rng noise = test_rng(1000 * seed + 1 + r % independent);

        partner[r] = r;
        for (size_t i = 0; i < MANY_DATA; i++)
            data[r * MANY_DATA + i] = curved_mean(values + 2 * r, i) + dlf_normal(&noise);
    }
    const dlf_emulator_rows rows = {space,   MANY_DATA, FEW_ROWS, independent,
                                    partner, values,    data,     false};

    for (int pass = 0; pass < 5; pass++, model = next) {
        assert_true(dlf_emulator_fit(&rows, model, &next, &(dlf_losses){0}) && next);
        dlf_arena_free((dlf_arena *)model);
    }
    assert_true(twins ? model->pair_weight > 100 : model->pair_weight == 0);
    const dlf_tempered likelihood = dlf_emulator_likelihood(model, rows.space, observed);

    likelihood.evaluate(&likelihood, 5, *points, levels, dlf_vector(&arena, likelihood.work_len));
    for (size_t k = 0; k < 5; k++) {
        for (size_t i = 0; i < MANY_DATA; i++)
            exact += pow(curved_mean(points[k], i), 2) / 2;
        fall += levels[0] - levels[k];
    }
    dlf_arena_free((dlf_arena *)model);
    return fall / exact;
}

TEST(an_emulator_of_more_data_than_rows_is_not_overconfident_and_twins_make_it_sharp)
{
    fixture f;

    set_up(&f, BLACK_BOX);
    const dlf_space space = dlf_space_of(f.prior, false);

    double paired = 0, alone = 0;

    /* So few rows give one fit a scatter of a tenth, so this takes the mean of eight. */
    for (size_t seed = 0; seed < 8; seed++) {
        paired += emulator_steepness(&space, 40, seed) / 8;
        alone += emulator_steepness(&space, 0, seed) / 8;
    }
    assert_near(paired, 1, 0.15);
    assert_near(alone, 0.8, 0.2);
    tear_down(&f);
}

TEST(the_lags_are_the_plain_sums_and_no_statistic_depends_on_the_units)
{
    enum { LENGTH = 50, COUNT = 40 };

    static const dlf_grid flat;
    DLF_SCRATCH(arena);
    double *data = dlf_matrix(&arena, 2 * (size_t)COUNT, LENGTH),
           *tiny = data + (size_t)COUNT * LENGTH;
    double centred[LENGTH], mean = 0;
    float *out[2];
    dlf_statistics statistics;
    dlf_rng rng = test_rng(0);

    for (size_t k = 0; k < (size_t)COUNT * LENGTH; k++)
        tiny[k] = ldexp(data[k] = exp(dlf_normal(&rng)), -600);
    for (size_t k = 2; k-- > 0;) {
        const double *own = k ? tiny : data;

        assert_true(
            dlf_statistics_fit(&statistics, &arena, &flat, LENGTH, COUNT, own, test_rng(1)));
        out[k] = DLF_NEW(&arena, float, dlf_statistics_count(&statistics));
        dlf_statistics_apply(&statistics, own, out[k],
                             dlf_vector(&arena, dlf_statistics_work_len(&statistics)));
    }
    for (size_t j = 0; j < dlf_statistics_count(&statistics); j++)
        assert_near(out[1][j], out[0][j], 1e-4);
    for (size_t i = 0; i < LENGTH; i++)
        mean += (centred[i] = dlf_normal_score(statistics.channels, data[i])) / LENGTH;
    for (size_t i = 0; i < LENGTH; i++)
        centred[i] -= mean;
    for (size_t lag = 1; lag <= LENGTH / 2; lag++)
        assert_near(out[0][statistics.start[DLF_LAGS] + lag - 1],
                    dlf_dot(LENGTH - lag, centred, centred + lag) /
                        dlf_dot(LENGTH, centred, centred),
                    1e-5);
}

/* A finished contest on the linear model, whose rows the next tests borrow. */
static dlf_run *hold_contest(fixture *f, dlf_lesson *lesson)
{
    set_up(f, BLACK_BOX);
    dlf_set_compression(&f->problem, &dlf_live_estimates);
    f->problem.joint_fallback = true;
    set_budget(f, 2000);
    dlf_run *run = finish(f, false);
    bool *near = DLF_NEW(&f->arena, bool, 2 * run->rows.count), *judges = near + run->rows.count;

    *lesson = (dlf_lesson){
        .last = true, .latest = run->summary->first_row, .near = near, .judges = judges};
    for (size_t r = lesson->latest; r < run->rows.count; r++) {
        near[r] = true;
        judges[r] = r + 300 >= run->rows.count;
    }
    return run;
}

/* A stand-in for a candidate: the true likelihood to a power, at parameters that are shifted. */
typedef struct {
    const fixture *f;
    double power, shift;
    double misled; /* a further shift, for the observation alone */
} distortion;

static void evaluate_distorted(const dlf_tempered *self, size_t count, const double *values,
                               double *out, double *work)
{
    const distortion *how = self->model;
    const double shift = how->shift + (self->observed == how->f->problem.observation) * how->misled;

    for (size_t r = 0; r < count; r++) {
        for (size_t i = 0; i < D; i++) {
            work[i] = self->observed[i] - shift * how->f->derivatives[i];
            for (size_t a = 0; a < N; a++)
                work[i] -= values[r * N + a] * how->f->derivatives[a * D + i];
        }
        dlf_lower_solve(D, how->f->factor, 1, work);
        out[r] = -how->power * dlf_dot(D, work, work) / 2;
    }
}

static dlf_tempered distorted(const dlf_candidate *self, const double *data, const double *features)
{
    return (dlf_tempered){
        self->summary->inputs, self->state, data, evaluate_distorted, D, 1, features};
}

static void test_judge(const fixture *f, dlf_run *run, const dlf_lesson *lesson)
{
    enum { TRUE, WIDE, NARROW, SHIFTED };

    static const dlf_candidate_type stand_in = {.likelihood = distorted};
    distortion how[] = {
        {f, .power = 1}, {f, .power = 0.2}, {f, .power = 4}, {f, 1, .shift = f->sd[0]}};
    dlf_candidate candidates[4];
    dlf_hearing hearing = {lesson, .count = 4};
    const size_t n_theta = run->problem.prior->n_theta;
    dlf_parameter_review review[N];
    double alone[4][DLF_MOST_CANDIDATES] = {{1}, {0, 1}, {0, 0, 1}, {0, 0, 0, 1}};
    dlf_error err;

    for (size_t c = 0; c < 4; c++) {
        candidates[c] =
            (dlf_candidate){&stand_in, how + c, &run->problem, run->summary, &run->rows};
        hearing.candidates[c] = candidates + c;
    }
    dlf_judge *judge = dlf_judge_create(&hearing);

    for (bool done = false; !done;)
        assert_ok(dlf_judge_step(judge, NULL, &done, &err));
    for (size_t c = WIDE; c <= SHIFTED; c++) {
        const dlf_grade lag = dlf_judge_grade(judge, alone[c], alone[TRUE]);

        assert_true(lag.score < -3 * lag.error);
    }
    assert_true(dlf_review_coverage(judge, alone[TRUE], n_theta, review));
    assert_true(review[0].mean_error < 0.2);
    assert_near(review[0].coverage68, 0.68, 0.08);
    assert_near(review[0].coverage95, 0.95, 0.04);
    assert_true(dlf_review_coverage(judge, alone[NARROW], n_theta, review));
    assert_true(review[0].coverage95 < 0.85);
    assert_true(dlf_review_coverage(judge, alone[SHIFTED], n_theta, review));
    assert_true(review[0].mean_error > 0.4);
    /* Two fits that lie one sd apart each err by about 0.7 of it. */
    assert_true(dlf_review_moves(judge, alone[SHIFTED], judge, alone[TRUE], n_theta, review));
    assert_near(review[0].mean_error, 0.7, 0.2);
    dlf_judge_blend(judge, 2, alone[NARROW]);
    assert_near(alone[NARROW][NARROW], 0.25, 0.06);
    double both[DLF_MOST_CANDIDATES] = {[TRUE] = 1, [SHIFTED] = 1};

    dlf_judge_blend(judge, 2, both);
    assert_true(both[TRUE] > 0.75);
    dlf_arena_free((dlf_arena *)judge);
}

/* The weight that a verdict leaves a fragile candidate, which is exact on simulations, beside one
 * that is steady. */
static double fragile_weight(const fixture *f, dlf_run *run, const dlf_lesson *lesson,
                             double misled, double steady_shift)
{
    static const dlf_candidate_type types[] = {
        {"fragile", .fragile = true, .likelihood = distorted}, {"steady", .likelihood = distorted}};
    distortion how[] = {{f, 1, 0, misled * f->sd[0]}, {f, 1, steady_shift * f->sd[0], 0}};
    dlf_contest_round round = {.judges = (bool *)lesson->judges, .fitted = {true, true}};
    dlf_contest contest = {.count = 2, .round = &round};
    size_t standing[DLF_STANDING];
    dlf_hearing hearing = {lesson, 2, .n_standing = DLF_STANDING, .standing = standing};
    dlf_error err;

    for (size_t s = 0; s < DLF_STANDING; s++)
        standing[s] = run->rows.count - 1 - s;
    for (size_t c = 0; c < 2; c++) {
        contest.entrants[c].candidate =
            (dlf_candidate){types + c, how + c, &run->problem, run->summary, &run->rows};
        hearing.candidates[c] = &contest.entrants[c].candidate;
    }
    contest.judge = dlf_judge_create(&hearing);
    for (bool done = false; !done;)
        assert_ok(dlf_judge_step(contest.judge, NULL, &done, &err));
    assert_true(dlf_give_verdict(&contest));
    dlf_arena_free((dlf_arena *)contest.judge);
    return contest.entrants[0].weight;
}

/* It gives way only where the two dispute the observation, and are about equal on simulations. */
static void test_steadiness(const fixture *f, dlf_run *run, const dlf_lesson *lesson)
{
    assert_true(fragile_weight(f, run, lesson, 0, 0.02) > 0.5);
    assert_true(fragile_weight(f, run, lesson, 3, 0.02) == 0);
    assert_true(fragile_weight(f, run, lesson, 6, 0.6) > 0.5);
}

/* Its log likelihood must fall as the true one does, on average over steps of about two sds. */
static void test_candidate(const fixture *f, const dlf_candidate *c, const dlf_lesson *lesson)
{
    enum { POINTS = 200 };

    const dlf_tempered truth = {c->summary->inputs, &(distortion){f, .power = 1},
                                f->problem.observation, .evaluate = evaluate_distorted};
    const double *values = dlf_row_phi(c->rows, c->rows->count - POINTS);
    double own[POINTS], exact[POINTS], scratch[D], mean = 0, squares = 0;
    DLF_SCRATCH(arena);
    dlf_error err;

    print_message("%s\n", c->type->name);
    for (dlf_training out = {0}; !out.done;)
        assert_ok(c->type->step(c, lesson, NULL, &out, &err));
    const dlf_tempered learned =
        c->type->likelihood(c, f->problem.observation, c->summary->observed);

    learned.evaluate(&learned, POINTS, values, own, dlf_vector(&arena, learned.work_len));
    truth.evaluate(&truth, POINTS, values, exact, scratch);
    for (size_t r = 0; r < POINTS; r++) {
        mean += (own[r] - exact[r]) / POINTS;
        squares += pow(own[r] - exact[r], 2) / POINTS;
    }
    /* A flat likelihood would miss by about 2. */
    assert_true(sqrt(squares - mean * mean) < 0.8);
}

TEST(the_judge_punishes_each_kind_of_error_and_every_candidate_learns_a_known_likelihood)
{
    fixture f;
    dlf_lesson lesson;
    dlf_run *run = hold_contest(&f, &lesson);
    const dlf_contest *contest = run->method.contest;

    test_judge(&f, run, &lesson);
    for (size_t k = 0; dlf_candidate_types[k]; k++) {
        assert_true(k < contest->count);
        test_candidate(&f, &contest->entrants[k].candidate, &lesson);
    }
    test_steadiness(&f, run, &lesson);
    dlf_run_free(run);
    tear_down(&f);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(
            noise_with_a_sparse_inverse_is_whitened_from_few_draws_and_a_total_is_dropped),
        cmocka_unit_test(
            an_emulator_of_more_data_than_rows_is_not_overconfident_and_twins_make_it_sharp),
        cmocka_unit_test(the_lags_are_the_plain_sums_and_no_statistic_depends_on_the_units),
        cmocka_unit_test(
            the_judge_punishes_each_kind_of_error_and_every_candidate_learns_a_known_likelihood),
    };

    dlf_setup();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
