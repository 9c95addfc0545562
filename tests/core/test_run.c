#include "tests/core/driver.h"
#include "tests/core/support.h"

TEST(neither_order_nor_restarts_change_the_samples)
{
    for (dlf_recipe recipe = DLF_RECIPE_DEFAULT; recipe <= DLF_RECIPE_PAPER; recipe++) {
        fixture f;

        set_up(&f, BUILT_IN);
        f.problem.selection.recipe = recipe;
        f.invalid_every = 10;
        dlf_run *plain = finish(&f, false), *disturbed = finish(&f, true);

        f.problem.seed++;
        dlf_run *other = finish(&f, false);
        const size_t size = sizeof(double) * SAMPLES * N;

        assert_memory_equal(dlf_run_outcome(plain)->posterior.samples,
                            dlf_run_outcome(disturbed)->posterior.samples, size);
        assert_memory_not_equal(dlf_run_outcome(plain)->posterior.samples,
                                dlf_run_outcome(other)->posterior.samples, size);
        assert_int_equal(dlf_run_rows(plain)->count, f.problem.simulations);
        assert_int_equal(dlf_run_rows(plain)->invalid, f.problem.simulations / 10);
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

    set_up(&f, BUILT_IN);
    dlf_run *run = finish(&f, false);

    assert_ok(dlf_run_save(run, &checkpoint, &err));
    dlf_run_free(run);
    for (size_t size = 0; size < checkpoint.size; size += 1 + size / 20) {
        assert_ok(dlf_run_create(&f.problem, (dlf_data_reader){0}, &run, &err));
        assert_int_equal(dlf_run_load(run, checkpoint.data, size, &err), DLF_ESTORAGE);
        dlf_run_free(run);
    }
    dlf_bytes_free(&checkpoint);
    tear_down(&f);
}

TEST(rounds_share_out_exactly_the_budget)
{
    fixture f;

    set_up(&f, BUILT_IN);
    for (size_t trial = 0; trial < 2000; trial++) {
        dlf_problem *p = &f.problem;
        dlf_rng rng = test_rng(trial);

        p->selection.recipe = trial % 2 ? DLF_RECIPE_PAPER : DLF_RECIPE_DEFAULT;
        p->simulations = dlf_fewest_for_training(p) + dlf_below(&rng, trial + 1);
        p->rounds = trial % 3 ? 1 + dlf_below(&rng, dlf_most_rounds(p)) : dlf_default_rounds(p);
        dlf_plan_rounds(p);
        assert_true(p->round_end[0] >= dlf_fewest_for_training(p));
        for (size_t round = 1; round < p->rounds; round++)
            assert_true(p->round_end[round] > p->round_end[round - 1]);
        assert_int_equal(p->round_end[p->rounds - 1], p->simulations);
    }
    tear_down(&f);
}

TEST(so_do_those_of_a_derived_run_and_of_one_with_a_tolerance)
{
    fixture f;

    set_up(&f, BUILT_IN);
    for (size_t trial = 0; trial < 4000; trial++) {
        dlf_problem *p = &f.problem;
        dlf_rng rng = test_rng(trial);
        const size_t held = trial % 5 ? 1 + dlf_below(&rng, 300) : 0, refits = held ? trial % 2 : 0;

        p->tolerance = held && trial % 4 < 2 ? 0 : 0.1;
        p->heritage = (dlf_heritage){1, held, held, refits, false, 0};
        p->simulations = held + dlf_fewest_for_training(p) + dlf_below(&rng, 10 * trial + 1);
        p->rounds =
            refits + (trial % 3 ? 1 + dlf_below(&rng, dlf_most_rounds(p)) : dlf_default_rounds(p));
        dlf_plan_rounds(p);
        assert_int_equal(dlf_round_start(p, refits), held);
        for (size_t round = refits; round < p->rounds; round++)
            assert_true(p->round_end[round] > dlf_round_start(p, round));
        assert_int_equal(p->round_end[p->rounds - 1], p->simulations);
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
