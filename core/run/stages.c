/* Each stage hands its work to the summary, the method or the checks, and says what comes next. */
#include "core/problem/fidelities.h"
#include "core/run/state.h"

#include <math.h>

/* The valid rows are asked for again, to be digested. */
static void ask_for_digests(dlf_rows *rows)
{
    for (size_t r = 0; r < rows->count; r++)
        if (rows->status[r] == DLF_ROW_VALID) {
            rows->status[r] = DLF_ROW_PENDING;
            rows->pending++;
        }
}

static dlf_status compress(dlf_run *run, dlf_executor *executor, dlf_error *err)
{
    bool done = false;

    if (run->problem.reduction && !run->problem.sifting.kept && dlf_sift(run, err))
        return err->code;
    if (run->summary->type->step(run->summary, &run->rows, executor, &done, err))
        return err->code;
    if (!done)
        return DLF_OK;
    ask_for_digests(&run->rows);
    dlf_run_go_on(run, false);
    return dlf_summary_observe(run->summary, err);
}

/* The full checks follow a stop, and may yet overrule it. */
static dlf_status preview(dlf_run *run, const double *drawn, bool *enough, dlf_error *err)
{
    const dlf_problem *problem = &run->problem;

    run->preview.count = DLF_PREVIEW_SAMPLES;
    dlf_space_expand(&run->summary->inputs, DLF_PREVIEW_SAMPLES, drawn,
                     dlf_summary_point(run->summary), run->preview.samples);
    dlf_prior_close(problem->prior, DLF_PREVIEW_SAMPLES, run->preview.samples);
    if (dlf_measure_errors(&run->preview, &run->method, DLF_PREVIEW_SAMPLES, err))
        return err->code;
    /* The first round's rows were chosen blind, so it is never the last. */
    *enough = (run->round > 1 || problem->heritage.rows > problem->for_compression) &&
              run->doubted != run->round + 1 &&
              dlf_worst_error(&run->preview, problem->prior, (double)problem->samples,
                              &(size_t){0}) < problem->tolerance;
    return DLF_OK;
}

static dlf_status propose(dlf_run *run, dlf_executor *executor, dlf_error *err)
{
    const dlf_problem *problem = &run->problem;
    const dlf_space *inputs = &run->summary->inputs;
    dlf_rows *rows = &run->rows;
    const size_t count = dlf_count_proposed(rows, run->round);
    dlf_proposal proposal = {0};
    bool enough = false;

    if (problem->table) {
        dlf_rows_ask_table(rows, count);
        run->stage = DLF_SIMULATING;
        return DLF_OK;
    }
    if (problem->method->propose(&run->method, run->round, count, executor, &proposal, err) ||
        (proposal.preview && preview(run, proposal.preview, &enough, err)))
        return err->code;
    for (size_t r = 0; proposal.points && !enough && r < count; r++) {
        if (dlf_repeats_first(rows))
            dlf_rows_ask(rows, dlf_row_point(rows, 0), rows->count);
        else if (proposal.repeats && proposal.repeats[r] != SIZE_MAX)
            dlf_rows_repeat(rows, proposal.repeats[r]);
        else
            dlf_rows_ask_at(rows, inputs, proposal.points + r * inputs->n);
    }
    if (proposal.paired && !enough)
        dlf_rows_pair(rows, rows->count - count);
    if (enough)
        dlf_run_go_on(run, true);
    else if (proposal.points)
        run->stage = DLF_SIMULATING;
    return DLF_OK;
}

/* A round's expensive rows wait for its cheap ones. */
static dlf_status simulate(dlf_run *run, dlf_executor *executor, dlf_error *err)
{
    (void)executor;
    (void)err;
    if (run->problem.fidelities.used && run->rows.count < run->problem.round_end[run->round])
        dlf_rows_ask_expensive(&run->rows, run->round);
    else
        run->stage = DLF_TRAINING;
    return DLF_OK;
}

static dlf_status train(dlf_run *run, dlf_executor *executor, dlf_error *err)
{
    dlf_training training = {.losses = {NAN, NAN}};

    if (run->problem.method->train(&run->method, run->round, executor, &training, err))
        return err->code;
    if (training.stale)
        ask_for_digests(&run->rows);
    if (training.done) {
        run->rounds[run->round++] =
            (dlf_round){run->rows.count - run->problem.for_compression, training.losses};
        run->preview.count = 0;
    }
    if (training.done || training.needless)
        dlf_run_go_on(run, training.needless);
    return DLF_OK;
}

static dlf_status contaminate(dlf_run *run, dlf_executor *executor, dlf_error *err)
{
    dlf_contamination *out = &run->outcome.contamination;

    if (!run->contamination_test)
        run->contamination_test =
            dlf_contamination_test_create(&run->method, &run->rows, dlf_run_rows_learned(run));
    if (!run->contamination_test)
        return dlf_fail_memory(err);
    if (dlf_contamination_test_step(run->contamination_test, executor, out, err))
        return err->code;
    run->stage = out->pairs ? DLF_SAMPLING : DLF_CALIBRATING;
    return DLF_OK;
}

static dlf_status calibrate(dlf_run *run, dlf_executor *executor, dlf_error *err)
{
    const double *ranks = NULL;

    if (run->problem.contaminated)
        return contaminate(run, executor, err);
    if (!run->mock_test)
        run->mock_test = dlf_mock_test_create(&run->method, &run->rows, dlf_run_rows_learned(run));
    if (!run->mock_test)
        return dlf_fail_memory(err);
    if (dlf_mock_test_step(run->mock_test, executor, &ranks, &run->n_ranks, err))
        return err->code;
    if (!ranks)
        return DLF_OK;
    run->ranks = dlf_copy(&run->arena, run->n_ranks * (dlf_count_shown(&run->problem) + 1), ranks);
    dlf_mock_test_free(run->mock_test);
    run->mock_test = NULL;
    run->stage = DLF_SAMPLING;
    return run->ranks ? DLF_OK : dlf_fail_memory(err);
}

static dlf_status sample(dlf_run *run, dlf_executor *executor, dlf_error *err)
{
    const dlf_problem *problem = &run->problem;
    dlf_posterior *posterior = &run->outcome.posterior;

    if (run->catalogue)
        run->outcome.tally = *dlf_catalogue_tally_of(run->catalogue);
    if (run->outcome.tally.count < problem->catalogue.count)
        return dlf_catalogue_step(run->catalogue, executor, &run->entries, &run->n_entries, err);
    run->check = 0;
    if (problem->unobserved) {
        posterior->convergence = (dlf_convergence){NAN, NAN};
        run->stage = DLF_CHECKING;
        return DLF_OK;
    }
    if (!posterior->samples)
        posterior->samples = dlf_matrix(&run->arena, problem->samples, problem->prior->n);
    if (!posterior->samples)
        return dlf_fail_memory(err);
    bool sampled = false;

    if (dlf_sampling_step(&run->sampling, &run->method, executor, posterior, &sampled, err))
        return err->code;
    if (!sampled)
        return DLF_OK;
    dlf_arena_free(&run->recovery.arena);
    run->recovery = (dlf_recovery){
        run->summary, &run->rows, posterior,
        .first_round_end = run->round > 1 && !problem->heritage.rows ? problem->round_end[0] : 0};
    if (problem->compression->live)
        run->recovery.first_round_end = run->summary->first_row;
    run->stage =
        problem->prior->n_eta && !posterior->joint ? DLF_RECOVERING_NUISANCES : DLF_CHECKING;
    return DLF_OK;
}

static dlf_status complete(dlf_run *run, dlf_error *err)
{
    enum { SAMPLES_PER_STEP = 4096 };

    const size_t first = run->recovery.done,
                 count = dlf_min(SAMPLES_PER_STEP, run->problem.samples - first);
    dlf_rng rng = dlf_stream(run->problem.seed, DLF_FOR_NUISANCE, first);

    run->recovery.done += count;
    return run->method.type->complete(&run->method, count, &rng,
                                      run->outcome.posterior.samples +
                                          first * run->problem.prior->n)
               ? DLF_OK
               : dlf_fail_memory(err);
}

static dlf_status recover(dlf_run *run, dlf_executor *executor, dlf_error *err)
{
    const dlf_status status = run->method.type->complete
                                  ? complete(run, err)
                                  : dlf_recovery_step(&run->recovery, executor, err);

    if (run->recovery.done == run->problem.samples)
        run->stage = DLF_CHECKING;
    return status;
}

/* A derived parameter with no value somewhere in the posterior has no posterior. */
static dlf_status check_formulas(const dlf_problem *problem, const dlf_posterior *posterior,
                                 dlf_error *err)
{
    const dlf_derived *derived = &problem->derived;
    double values[DLF_MOST_DERIVED];

    for (size_t s = 0; derived->count && s < posterior->count; s++) {
        dlf_derive(derived, problem->prior, posterior->samples + s * problem->prior->n, values);
        for (size_t k = 0; k < derived->count; k++)
            if (!isfinite(values[k]))
                return dlf_fail(err, DLF_ENUMERIC,
                                "the formula of %s has no finite value at some of the posterior's "
                                "samples. Derive a job from this one with another formula, or with "
                                "priors that keep to where it has one; that takes no new calls",
                                derived->names[k]);
    }
    return DLF_OK;
}

static dlf_status check(dlf_run *run, dlf_executor *executor, dlf_error *err)
{
    dlf_posterior *posterior = &run->outcome.posterior;
    dlf_findings *findings = &run->outcome.findings;
    dlf_check_scratch *scratch = &run->scratch;
    const dlf_catalogue_tally *tally = &run->outcome.tally;
    const dlf_result result = {&run->problem,
                               &run->rows,
                               run->summary,
                               dlf_density_of(&run->method),
                               posterior,
                               &run->origin,
                               dlf_run_rows_learned(run) > run->problem.heritage.rows,
                               tally->ranks ? tally->n_ranks : run->n_ranks,
                               tally->ranks ? tally->ranks : run->ranks,
                               executor,
                               &run->method,
                               tally};
    dlf_check *const *checks = dlf_checks_of(&run->problem);

    if (run->check == 0 && !scratch->again) {
        *findings = dlf_no_findings();
        dlf_prior_close(run->problem.prior, posterior->count, posterior->samples);
        dlf_prior_close(run->problem.prior, posterior->count > 0, posterior->best);
        if (check_formulas(&run->problem, posterior, err))
            return err->code;
        if (posterior->count &&
            dlf_measure_errors(posterior, &run->method, fmax(posterior->convergence.ess, 1), err))
            return err->code;
    }
    scratch->again = false;
    checks[run->check](&result, findings, scratch);
    *err = scratch->err;
    if (err->code || scratch->arena.failed)
        return err->code ? err->code : dlf_fail_memory(err);
    if (scratch->again)
        return DLF_OK;
    dlf_arena_free(&scratch->arena);
    scratch->state = NULL;
    if (checks[++run->check])
        return DLF_OK;
    /* A run that met its tolerance by a preview goes on if more simulations could mend its result.
     */
    const bool mendable = (findings->raised[DLF_NOT_CONVERGED] || findings->raised[DLF_POOR_FIT]) &&
                          !run->problem.mocks && run->rows.count < run->problem.simulations;

    run->doubted = mendable ? run->round + 1 : run->doubted;
    run->stage = mendable ? DLF_PROPOSING : DLF_FINISHED;
    dlf_run_take_prior(run);
    return DLF_OK;
}

dlf_status dlf_step_stage(dlf_run *run, dlf_executor *executor, dlf_error *err)
{
    static dlf_status (*const steps[])(dlf_run *, dlf_executor *, dlf_error *) = {
        compress, propose, simulate, train, calibrate, sample, recover, check};

    dlf_rows *rows = &run->rows;
    /* Contaminated mocks are not the model's, so the later stages do not see them. */
    const size_t hidden = run->problem.contaminated && run->stage > DLF_CALIBRATING
                              ? dlf_min(run->problem.mocks, rows->count)
                              : 0;
    size_t invalid = 0;

    for (size_t r = rows->count - hidden; r < rows->count; r++)
        invalid += rows->status[r] == DLF_ROW_INVALID;
    rows->count -= hidden;
    rows->invalid -= invalid;
    const dlf_status status =
        run->stage < DLF_FINISHED ? steps[run->stage](run, executor, err) : DLF_OK;

    rows->count += hidden;
    rows->invalid += invalid;
    return status;
}
