#include "tests/core/driver.h"

#include "core/base/shortage.h"
#include "core/math/linalg.h"
#include "core/model/gaussian.h"
#include "core/model/linear.h"
#include "tests/core/support.h"

static const double design[D * N] = {1, 0, 1, 0, 1, 1, 1, 1, 0, 1, -1, 2, 2, 0, 0, 0, 1, -1};
static const double zeros[D] = {0}, data[D] = {0.5, 0.1, 0.4, 0.6, 0.8, 0}, noise_sd = 0.1;

/* The priors' bounds lie so far from the posterior that it is normal. */
static void solve(fixture *f)
{
    double covariance[N * N] = {0, 0, 0, 0, 1, 0, 0, 0, 1}, pull[N];

    dlf_gemm(DLF_TN, N, N, D, pow(noise_sd, -2), design, design, 1, covariance);
    dlf_gemm(DLF_TN, N, 1, D, pow(noise_sd, -2), design, data, 0, pull);
    assert_true(dlf_invert(N, covariance));
    dlf_gemv(N, N, covariance, pull, f->mean);
    for (size_t i = 0; i < N; i++)
        f->sd[i] = sqrt(covariance[i * (N + 1)]);
}

static void make_table(fixture *f)
{
    enum { ROWS = 3000 };

    double *phi = dlf_matrix(&f->arena, ROWS, N), *seeds = dlf_vector(&f->arena, ROWS);
    size_t *order = DLF_NEW(&f->arena, size_t, ROWS);
    dlf_rng rng = test_rng(0);

    for (size_t r = 0; r < ROWS; r++) {
        dlf_prior_draw(f->prior, &rng, phi + r * N);
        seeds[r] = (double)r + 1;
        order[r] = r;
    }
    f->table = (dlf_suite){ROWS, N, phi, seeds, seeds, .families = seeds};
    f->problem.table = &f->table;
    f->problem.table_order = order;
    f->problem.joint_fallback = true;
}

void set_up(fixture *f, source from)
{
    static const char *const names[] = {"a", "b", "c"};
    double sds[D];
    dlf_error err;

    *f = (fixture){.model = dlf_linear_create(D, N, design, zeros)};
    for (size_t i = 0; i < D; i++) {
        sds[i] = f->factor[i * (D + 1)] = noise_sd;
        for (size_t a = 0; a < N; a++)
            f->derivatives[a * D + i] = design[i * N + a];
    }
    assert_ok(dlf_gaussian_independent(D, sds, &f->noise, &err));
    f->prior = make_prior(N, (scalar_prior[]){{"uniform", 0, 0, -2, 2, false},
                                              {"normal", 0, 1, -INFINITY, INFINITY, true},
                                              {"normal", 0, 1, -1, 1, false}});
    f->simulator = (dlf_simulator){f->model, f->noise, N, {0, 1, 2}, {0}, f->prior};
    f->problem = (dlf_problem){f->prior,
                               .names = names,
                               .simulator = from == BUILT_IN ? &f->simulator : NULL,
                               D,
                               data,
                               zeros,
                               .refine_fiducial = true,
                               .method = dlf_method_types[0],
                               .simulations = 150,
                               .rounds = 3,
                               .samples = SAMPLES,
                               .seed = 5};
    if (from == KNOWN_SCORE)
        f->problem.known = (dlf_known){f->factor, zeros, .derivatives = f->derivatives};
    if (from == TABLE)
        make_table(f);
    f->problem.compression = dlf_score_type(&f->problem);
    dlf_plan_rounds(&f->problem);
    solve(f);
}

void tear_down(fixture *f)
{
    dlf_model_free(f->model);
    dlf_noise_free(f->noise);
    dlf_prior_free(f->prior);
    dlf_arena_free(&f->arena);
}

void set_budget(fixture *f, size_t simulations)
{
    dlf_problem *p = &f->problem;

    p->simulations = dlf_learns(p) ? simulations : 0;
    p->for_compression = dlf_default_for_compression(p);
    p->rounds = p->table ? 1 : dlf_default_rounds(p);
    dlf_plan_rounds(p);
}

static dlf_status simulate(void *context, size_t row, double *out, dlf_error *err)
{
    const fixture *f = context;
    const dlf_rows *rows = dlf_run_rows(f->run);
    dlf_rng rng = test_rng(rows->seeds[row]);
    double work[4 * D];

    return dlf_simulate(&f->simulator, dlf_row_phi(rows, row), &rng, out, work)
               ? DLF_OK
               : dlf_fail_memory(err);
}

static void answer(fixture *f, size_t row)
{
    const dlf_summary *summary = dlf_run_digester(f->run);
    double made[D], digest[2 * D + 1];
    dlf_arena arena = {0};
    dlf_error err;

    assert_ok(simulate(f, row, made, &err));
    if (summary)
        assert_true(dlf_summary_digest(summary, made, digest,
                                       dlf_vector(&arena, dlf_summary_work_len(summary))));
    dlf_rows_tell(dlf_run_rows(f->run), row, !f->invalid_every || row % f->invalid_every != 3,
                  summary ? digest : NULL);
    dlf_arena_free(&arena);
}

static void run_backwards(__attribute__((unused)) dlf_executor *self, size_t count, dlf_task *task,
                          void *context)
{
    while (count-- > 0)
        task(context, count);
}

/* As the store does, it keeps only those results that have digests. */
static void reload(fixture *f)
{
    dlf_run *old = f->run;
    const dlf_rows *rows = dlf_run_rows(old);
    dlf_bytes checkpoint = {0};
    dlf_error err;

    assert_ok(dlf_run_save(old, &checkpoint, &err));
    assert_ok(
        dlf_run_create(&f->problem, (dlf_data_reader){simulate, .context = f}, &f->run, &err));
    assert_ok(dlf_run_load(f->run, checkpoint.data, checkpoint.size, &err));
    for (size_t r = 0; r < rows->count; r++) {
        dlf_rows_restore(dlf_run_rows(f->run), r, dlf_row_phi(rows, r), rows->seeds[r]);
        if (rows->status[r] != DLF_ROW_PENDING && dlf_run_summary(old) &&
            !f->problem.compression->live)
            dlf_rows_tell(dlf_run_rows(f->run), r, rows->status[r] == DLF_ROW_VALID,
                          dlf_row_digest(rows, r));
    }
    dlf_bytes_free(&checkpoint);
    dlf_run_free(old);
}

static size_t yields_left;

static bool count_down(void)
{
    return yields_left && --yields_left;
}

size_t abandon_after(fixture *f, size_t yields)
{
    dlf_event event = DLF_WORKED;
    dlf_error err;

    assert_ok(
        dlf_run_create(&f->problem, (dlf_data_reader){simulate, .context = f}, &f->run, &err));
    for (yields_left = yields; event != DLF_DONE && yields_left;) {
        dlf_turn_keeper = count_down;
        const dlf_status status = dlf_run_step(f->run, NULL, &event, &err);

        dlf_turn_keeper = NULL;
        assert_true(yields_left ? status == DLF_OK : dlf_shortage_seen());
        for (size_t k = 0; yields_left && event == DLF_WAITING && k < dlf_run_rows(f->run)->count;
             k++)
            answer(f, k);
    }
    dlf_shortage_forget();
    dlf_run_free(f->run);
    return yields - yields_left;
}

dlf_run *finish(fixture *f, bool disorderly)
{
    dlf_executor backwards = {run_backwards};
    dlf_event event = DLF_WORKED;
    dlf_error err;

    assert_ok(
        dlf_run_create(&f->problem, (dlf_data_reader){simulate, .context = f}, &f->run, &err));
    while (event != DLF_DONE) {
        const double progress = dlf_run_progress(f->run);

        assert_ok(dlf_run_step(f->run, disorderly ? &backwards : NULL, &event, &err));
        assert_true(dlf_run_progress(f->run) >= progress);
        if (event == DLF_CHECKPOINT && disorderly)
            reload(f);
        for (size_t k = 0, count = dlf_run_rows(f->run)->count; event == DLF_WAITING && k < count;
             k++)
            answer(f, disorderly ? count - 1 - k : k);
    }
    return f->run;
}
