/* What every compression, every inference method and every diagnostic must do. */
#include "core/infer/evaluate.h"
#include "core/math/moments.h"
#include "core/run/state.h"
#include "tests/core/driver.h"
#include "tests/core/support.h"

extern const dlf_method_type dlf_exact, dlf_npe;

static void assert_posterior(const fixture *f, const dlf_run *run)
{
    double mean[N], covariance[N * N];

    dlf_moments(SAMPLES, N, dlf_run_outcome(run)->posterior.samples, NULL, mean, covariance);
    for (size_t i = 0; i < N; i++) {
        assert_near(mean[i], f->mean[i], 0.3 * f->sd[i]);
        assert_near(sqrt(covariance[i * (N + 1)]), f->sd[i], 0.2 * f->sd[i]);
    }
}

/* What a run has fitted must give the same likelihood once it has been stored. */
static void assert_stored_whole(const fixture *f, dlf_run *run)
{
    const double theta[] = {f->mean[0], f->mean[2], f->mean[0] + 2 * f->sd[0], f->mean[2]};
    double before[2], after[2];
    dlf_bytes checkpoint = {0};
    dlf_run *again = NULL;
    dlf_error err;

    assert_ok(dlf_run_save(run, &checkpoint, &err));
    assert_ok(dlf_run_create(&f->problem, (dlf_data_reader){0}, &again, &err));
    assert_ok(dlf_run_load(again, checkpoint.data, checkpoint.size, &err));
    assert_ok(dlf_evaluate(dlf_run_method(run), 2, theta, before, &err));
    assert_ok(dlf_evaluate(dlf_run_method(again), 2, theta, after, &err));
    assert_memory_equal(before, after, sizeof before);
    assert_true(before[0] > before[1] + 1);
    assert_false(dlf_record_has(
        dlf_record_open(&(dlf_record_file){.in = checkpoint.data, checkpoint.size}, NULL), "resume",
        true));
    dlf_run_free(again);
    dlf_bytes_free(&checkpoint);
}

static void assert_conforms(fixture *f)
{
    print_message("%s by %s\n", dlf_key_of(f->problem.compression), f->problem.method->name);
    f->problem.joint_fallback = !f->problem.compression->from_model; /* as the server has it */
    set_budget(f, 3000);
    dlf_run *disturbed = finish(f, true), *plain = finish(f, false);

    assert_posterior(f, plain);
    assert_int_equal(dlf_run_outcome(plain)->findings.n_warnings, 0);
    assert_int_equal(dlf_run_rows(plain)->count, f->problem.simulations);
    assert_memory_equal(dlf_run_outcome(plain)->posterior.samples,
                        dlf_run_outcome(disturbed)->posterior.samples, sizeof(double[SAMPLES][N]));
    assert_stored_whole(f, plain);
    dlf_run_free(plain);
    dlf_run_free(disturbed);
}

/* Each type is tried on the first request and source of rows that give it. */
TEST(every_compression_finds_a_known_posterior_whatever_the_order_and_restarts)
{
    for (const dlf_summary_type *const *type = dlf_summary_types; *type; type++) {
        /* Independent rows and two simulators take other rows than these, and have their own tests.
         */
        bool served = (*type)->direct;

        for (size_t k = 0; !served && k < (size_t)(SOURCES + 2) * DLF_REQUESTS; k++) {
            const size_t variant = k / DLF_REQUESTS;
            fixture f;

            set_up(&f, variant <= SOURCES ? variant % SOURCES : TABLE);
            if (variant == SOURCES)
                dlf_set_method(&f.problem, &dlf_npe);
            f.problem.asked = k % DLF_REQUESTS;
            f.problem.joint_fallback = true;
            served = dlf_choose_summary_type(&f.problem, variant > SOURCES) == *type;
            if (served) {
                dlf_set_compression(&f.problem, *type);
                assert_conforms(&f);
            }
            tear_down(&f);
        }
        assert_true(served);
    }
}

TEST(so_does_every_method)
{
    for (const dlf_method_type *const *type = dlf_method_types; *type; type++) {
        fixture f;

        set_up(&f, BUILT_IN);
        dlf_set_method(&f.problem, *type);
        assert_conforms(&f);
        tear_down(&f);
    }
}

/* The sanitizers see that it also leaks nothing. */
TEST(a_run_that_is_abandoned_anywhere_ends_its_step_with_a_shortage)
{
    enum { PLACES = 12 };

    for (size_t k = 0; k < 2 * (size_t)SOURCES; k++) {
        dlf_rng rng = test_rng(k);
        fixture f;

        set_up(&f, k % SOURCES);
        if (k == SOURCES + BUILT_IN || k == SOURCES + TABLE)
            dlf_set_method(&f.problem, k % SOURCES == TABLE ? &dlf_npe : &dlf_exact);
        if (k >= SOURCES && dlf_learns(&f.problem)) {
            f.problem.asked = k % SOURCES == BLACK_BOX ? DLF_ASK_LIKELIHOOD : DLF_ASK_REGRESSION;
            dlf_set_compression(&f.problem, dlf_choose_summary_type(&f.problem, false));
        }
        set_budget(&f, 600);
        const size_t total = abandon_after(&f, SIZE_MAX);

        for (size_t place = 0; place < PLACES; place++) {
            const size_t yields = 1 + dlf_below(&rng, total);

            assert_int_equal(abandon_after(&f, yields), yields);
        }
        tear_down(&f);
    }
}

/* Makes the run a combination of itself, with rows that lie far from its posterior. */
static dlf_warning_code add_distant_part(dlf_run *run, dlf_arena *arena)
{
    enum { ROWS = 50 };

    dlf_part *part = DLF_NEW(arena, dlf_part, 1);
    double *rows = dlf_matrix(arena, ROWS, N - 1);
    dlf_rng rng = test_rng(0);

    for (double *x = rows; x < rows + (size_t)ROWS * (N - 1); x++)
        *x = 50 + dlf_normal(&rng);
    *part = (dlf_part){"part", &run->method, {0, 2}, .n_rows = ROWS, rows};
    run->problem.parts = part;
    run->problem.n_parts = 1;
    return DLF_PRIOR_OUTSIDE;
}

/* Each spoils one thing in a finished run on a black box, and returns the warning that is due. */
static dlf_warning_code spoil(dlf_run *run, size_t fault, dlf_arena *arena)
{
    dlf_rows *rows = &run->rows;

    switch (fault) {
    case 0:
        run->outcome.posterior.convergence.r_hat = 2;
        return DLF_SAMPLER_NOT_MIXED;
    case 1:
        rows->status[0] = DLF_ROW_INVALID;
        rows->invalid = 1;
        return DLF_INVALID_SIMULATIONS;
    case 2:
        run->origin.other_prior = true;
        run->origin.high[0] = 0;
        return DLF_PRIOR_OUTSIDE;
    case 3:
        run->n_ranks = 100;
        run->ranks = dlf_matrix(arena, run->n_ranks, N);
        return DLF_POOR_FIT;
    case 4:
        for (size_t k = 0; k < dlf_density_of(&run->method)->held_out.count * (N - 1); k++)
            dlf_density_of(&run->method)->held_out.summaries[k] += 1;
        return DLF_POOR_FIT;
    case 5:
        run->problem.observation = dlf_copy(arena, D, (double[D]){9});
        return DLF_OBSERVATION_OUTSIDE;
    case 6:
        run->outcome.posterior.learning[0].mean = 1;
        return DLF_NOT_CONVERGED;
    case 7:
        for (size_t r = 0; r < rows->count; r++)
            rows->digests[(r + 1) * rows->digest_size - 1] =
                dlf_fingerprint(N, dlf_row_phi(rows, r));
        return DLF_REPEATED_OUTPUTS;
    case 8:
        memset(run->summary->compression.score.fisher, 0, sizeof(double[N][N]));
        run->outcome.posterior.sd[0] = 1 / sqrt(run->problem.prior->precision[0]);
        return DLF_DEGENERATE_FISHER;
    case 9:
        run->outcome.posterior.sd[0] *= 5;
        return DLF_INFORMATION_LOST;
    case 10:
        return add_distant_part(run, arena);
    case 11:
        for (size_t s = 0; s < SAMPLES; s++)
            run->outcome.posterior.samples[s * N] += 50;
        return DLF_NOT_CONVERGED;
    case 12:
        run->method.contest->review.parameters[0].coverage95 = 0.6;
        return DLF_POOR_FIT;
    case 13:
        run->method.contest->review.dispute = (dlf_dispute){.p_value = 1e-4, .shift = 2};
        return DLF_OBSERVATION_OUTSIDE;
    case 14:
        /* The rows become a table's, and move away from the posterior to both sides. */
        run->problem.table = DLF_NEW(arena, dlf_suite, 1);
        for (size_t r = 0; r < rows->count; r++)
            rows->parameters[r * N] += r % 2 ? 20 : -20;
        return DLF_PRIOR_OUTSIDE;
    default:
        return DLF_WARNING_CODES;
    }
}

static dlf_findings findings_of(dlf_check *check, const dlf_run *run)
{
    const dlf_result result = {&run->problem,
                               &run->rows,
                               run->summary,
                               dlf_density_of(&run->method),
                               &run->outcome.posterior,
                               &run->origin,
                               true,
                               run->n_ranks,
                               run->ranks,
                               NULL,
                               &run->method,
                               &run->outcome.tally};
    dlf_findings findings = dlf_no_findings();
    dlf_check_scratch scratch = {.again = true};

    while (scratch.again) {
        scratch.again = false;
        check(&result, &findings, &scratch);
    }
    assert_false(scratch.err.code || scratch.arena.failed);
    dlf_arena_free(&scratch.arena);
    return findings;
}

TEST(every_diagnostic_passes_a_sound_result_and_names_some_fault)
{
    bool fired[64] = {0}, more = true;

    for (size_t fault = 0; more; fault++) {
        dlf_arena arena = {0};
        bool found = false;
        fixture f;

        set_up(&f, BLACK_BOX);
        set_budget(&f, 600);
        dlf_run *run = finish(&f, false);
        const dlf_warning_code due = spoil(run, fault, &arena);

        more = due != DLF_WARNING_CODES;
        for (size_t k = 0; dlf_checks_of(&f.problem)[k]; k++) {
            const dlf_findings findings = findings_of(dlf_checks_of(&f.problem)[k], run);

            fired[k] |= more && findings.raised[due];
            found |= more && findings.raised[due];
            assert_true(more || (fired[k] && findings.n_warnings == 0));
        }
        assert_true(found == more);
        dlf_run_free(run);
        dlf_arena_free(&arena);
        tear_down(&f);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_compression_finds_a_known_posterior_whatever_the_order_and_restarts),
        cmocka_unit_test(so_does_every_method),
        cmocka_unit_test(a_run_that_is_abandoned_anywhere_ends_its_step_with_a_shortage),
        cmocka_unit_test(every_diagnostic_passes_a_sound_result_and_names_some_fault),
    };

    dlf_setup();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
