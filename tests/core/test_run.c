#include "core/model/gaussian.h"
#include "core/model/linear.h"
#include "core/run/run.h"
#include "tests/core/support.h"

enum { N = 3, D = 4, BUDGET = 150, SAMPLES = 500 };

typedef struct {
    dlf_model *model;
    dlf_noise *noise;
    dlf_prior *prior;
    dlf_simulator simulator;
    dlf_problem problem;
} fixture;

/* A run on a built-in model never asks for stored data. */
static const dlf_data_reader no_reader = {0};

static void set_up(fixture *f, dlf_recipe recipe)
{
    static const double design[] = {1, 0, 1, 0, 1, 1, 1, 1, 0, 1, -1, 2}, zeros[D] = {0};
    static const double sds[D] = {0.1, 0.1, 0.1, 0.1}, data[D] = {0.5, 0.1, 0.4, 0.6};
    static const char *const names[] = {"a", "b", "c"};
    dlf_error err;

    f->model = dlf_linear_create(D, N, design, zeros);
    assert_ok(dlf_gaussian_independent(D, sds, &f->noise, &err));
    f->prior = make_prior(N, (scalar_prior[]){{"uniform", 0, 0, -2, 2, false},
                                              {"normal", 0, 1, -INFINITY, INFINITY, true},
                                              {"normal", 0, 1, -1, 1, false}});
    f->simulator = (dlf_simulator){f->model, f->noise, N, {0, 1, 2}, {0}};
    f->problem = (dlf_problem){f->prior,
                               names,
                               &f->simulator,
                               D,
                               data,
                               zeros,
                               .selection = {.recipe = recipe},
                               .simulations = BUDGET,
                               .rounds = 3,
                               .samples = SAMPLES,
                               .seed = 5};
}

static void tear_down(fixture *f)
{
    dlf_model_free(f->model);
    dlf_noise_free(f->noise);
    dlf_prior_free(f->prior);
}

/* One simulation in ten has no answer. */
static void answer(const fixture *f, dlf_run *run, size_t row)
{
    dlf_rng rng = test_rng(row);
    double data[D], work[3 * D], summaries[N];

    assert_true(
        dlf_simulate(&f->simulator, dlf_run_rows(run)->parameters + row * N, &rng, data, work));
    assert_true(dlf_run_digest(run, data, summaries, work));
    dlf_run_tell(run, row, row % 10 == 3 ? NULL : summaries);
}

static void run_backwards(__attribute__((unused)) dlf_executor *self, size_t count, dlf_task *task,
                          void *context)
{
    while (count-- > 0)
        task(context, count);
}

static dlf_run *reload(const fixture *f, dlf_run *run)
{
    const dlf_rows *rows = dlf_run_rows(run);
    dlf_bytes checkpoint = {0};
    dlf_run *again = NULL;
    dlf_error err;

    assert_ok(dlf_run_save(run, &checkpoint, &err));
    assert_ok(dlf_run_create(&f->problem, no_reader, &again, &err));
    assert_ok(dlf_run_load(again, checkpoint.data, checkpoint.size, &err));
    for (size_t r = 0; r < rows->count; r++) {
        dlf_run_restore_row(again, r, rows->parameters + r * N, rows->seeds[r]);
        if (rows->status[r] != DLF_ROW_PENDING)
            dlf_run_tell(again, r,
                         rows->status[r] == DLF_ROW_VALID ? rows->digests + r * rows->digest_size
                                                          : NULL);
    }
    dlf_bytes_free(&checkpoint);
    dlf_run_free(run);
    return again;
}

/* A disorderly caller runs tasks and answers rows backwards, and restarts at each checkpoint. */
static dlf_run *finish(const fixture *f, bool disorderly)
{
    dlf_executor backwards = {run_backwards};
    dlf_event event = DLF_WORKED;
    dlf_run *run = NULL;
    dlf_error err;

    assert_ok(dlf_run_create(&f->problem, no_reader, &run, &err));
    while (event != DLF_DONE) {
        const double progress = dlf_run_progress(run);

        assert_ok(dlf_run_step(run, disorderly ? &backwards : NULL, &event, &err));
        assert_true(dlf_run_progress(run) >= progress);
        if (event == DLF_CHECKPOINT && disorderly)
            run = reload(f, run);
        for (size_t k = 0; event == DLF_WAITING && k < dlf_run_rows(run)->count; k++)
            answer(f, run, disorderly ? dlf_run_rows(run)->count - 1 - k : k);
    }
    return run;
}

TEST(neither_order_nor_restarts_change_the_samples)
{
    for (dlf_recipe recipe = DLF_RECIPE_DEFAULT; recipe <= DLF_RECIPE_PAPER; recipe++) {
        fixture f;

        set_up(&f, recipe);
        dlf_run *plain = finish(&f, false), *disturbed = finish(&f, true);

        f.problem.seed++;
        dlf_run *other = finish(&f, false);
        const size_t size = sizeof(double) * SAMPLES * N;

        assert_memory_equal(dlf_run_outcome(plain)->posterior.samples,
                            dlf_run_outcome(disturbed)->posterior.samples, size);
        assert_memory_not_equal(dlf_run_outcome(plain)->posterior.samples,
                                dlf_run_outcome(other)->posterior.samples, size);
        assert_int_equal(dlf_run_rows(plain)->count, BUDGET);
        assert_int_equal(dlf_run_rows(plain)->invalid, BUDGET / 10);
        dlf_run_free(plain);
        dlf_run_free(disturbed);
        dlf_run_free(other);
        tear_down(&f);
    }
}

TEST(a_checkpoint_that_is_cut_short_is_refused)
{
    dlf_bytes checkpoint = {0};
    dlf_error err;
    fixture f;

    set_up(&f, DLF_RECIPE_DEFAULT);
    dlf_run *run = finish(&f, false);

    assert_ok(dlf_run_save(run, &checkpoint, &err));
    dlf_run_free(run);
    for (size_t size = 0; size < checkpoint.size; size += 1 + size / 20) {
        assert_ok(dlf_run_create(&f.problem, no_reader, &run, &err));
        assert_int_equal(dlf_run_load(run, checkpoint.data, size, &err), DLF_ESTORAGE);
        dlf_run_free(run);
    }
    dlf_bytes_free(&checkpoint);
    tear_down(&f);
}

TEST(rounds_share_out_exactly_the_budget)
{
    fixture f;

    set_up(&f, DLF_RECIPE_DEFAULT);
    for (size_t trial = 0; trial < 2000; trial++) {
        dlf_problem *p = &f.problem;
        dlf_rng rng = test_rng(trial);

        p->selection.recipe = trial % 2 ? DLF_RECIPE_PAPER : DLF_RECIPE_DEFAULT;
        p->simulations = dlf_fewest_for_training(p) + dlf_below(&rng, trial + 1);
        p->rounds = trial % 3 ? 1 + dlf_below(&rng, dlf_most_rounds(p)) : dlf_default_rounds(p);
        assert_true(dlf_round_end(p, 0) >= dlf_fewest_for_training(p));
        for (size_t round = 1; round < p->rounds; round++)
            assert_true(dlf_round_end(p, round) > dlf_round_end(p, round - 1));
        assert_int_equal(dlf_round_end(p, p->rounds - 1), p->simulations);
    }
    tear_down(&f);
}

TEST(so_do_those_of_a_derived_run_and_of_one_with_a_tolerance)
{
    fixture f;

    set_up(&f, DLF_RECIPE_DEFAULT);
    for (size_t trial = 0; trial < 4000; trial++) {
        dlf_problem *p = &f.problem;
        dlf_rng rng = test_rng(trial);
        const size_t held = trial % 5 ? 1 + dlf_below(&rng, 300) : 0, refits = held ? trial % 2 : 0;

        p->tolerance = held && trial % 4 < 2 ? 0 : 0.1;
        p->heritage = (dlf_heritage){1, held, held, refits, false};
        p->simulations = held + dlf_fewest_for_training(p) + dlf_below(&rng, 10 * trial + 1);
        p->rounds =
            refits + (trial % 3 ? 1 + dlf_below(&rng, dlf_most_rounds(p)) : dlf_default_rounds(p));
        assert_int_equal(dlf_round_start(p, refits), held);
        for (size_t round = refits; round < p->rounds; round++)
            assert_true(dlf_round_end(p, round) > dlf_round_start(p, round));
        assert_int_equal(dlf_round_end(p, p->rounds - 1), p->simulations);
    }
    tear_down(&f);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(neither_order_nor_restarts_change_the_samples),
        cmocka_unit_test(a_checkpoint_that_is_cut_short_is_refused),
        cmocka_unit_test(rounds_share_out_exactly_the_budget),
        cmocka_unit_test(so_do_those_of_a_derived_run_and_of_one_with_a_tolerance),
    };

    dlf_setup();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
