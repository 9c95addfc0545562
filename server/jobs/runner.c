/* Every transaction here opens by recording progress, which fails if the job has been cancelled or
 * deleted. So nothing is written for a job after its end. */
#include "server/jobs/runner.h"

#include "core/base/shortage.h"
#include "core/base/turn.h"
#include "server/base/chars.h"
#include "server/base/clock.h"
#include "server/base/log.h"
#include "server/jobs/blind.h"
#include "server/jobs/failures.h"
#include "server/jobs/forecast.h"
#include "server/jobs/report.h"
#include "server/jobs/source.h"
#include "server/jobs/submission.h"
#include "server/store/documents.h"
#include "server/store/rounds.h"
#include "server/store/samples.h"
#include "server/store/simulations.h"
#include "server/store/space.h"

#include <math.h>
#include <stdio.h>

/* Other jobs may soon free their memory, so a job fails only after so many tries at one stage. */
enum { MOST_SHORTAGES = 8 };

/* Of this row, were it asked for now. Mocks have a round of their own, after the last. */
static size_t round_of(const runner *r, size_t row)
{
    const dlf_stage stage = dlf_run_stage(r->job.run);

    return stage == DLF_COMPRESSING && row < dlf_run_problem(r->job.run)->for_compression
               ? 0
               : r->job.definition->lineage.rounds_before + dlf_run_round(r->job.run) +
                     (stage <= DLF_CALIBRATING);
}

static void measure_progress(runner *r)
{
    job_progress *progress = &r->record.progress;
    const double cpu = clock_thread_cpu();

    progress->cpu_seconds += cpu - r->cpu_mark + r->executor.helper_seconds;
    r->cpu_mark = cpu;
    r->executor.helper_seconds = 0;
    if (!r->job.run)
        return;
    chars_copy(progress->stage, sizeof progress->stage, dlf_stage_names[dlf_run_stage(r->job.run)]);
    progress->fraction = fmax(progress->fraction, dlf_run_progress(r->job.run));
    progress->round = round_of(r, 0);
}

/* Only the end of a job waits for the disk. Workers' results are not written here. */
static txn begin(runner *r, bool ending, dlf_error *err)
{
    measure_progress(r);
    txn t = (ending ? txn_write : txn_write_repeatable)(r->store, err);

    jobs_set_progress(&t, r->record.number, &r->record.progress);
    return t;
}

/* What has been computed is stored, even past a cap. The job pauses after that. */
static dlf_status end(runner *r, txn *t)
{
    dlf_error why;

    space_charge_job(t, r->record.number);
    r->out_of_space = space_is_exhausted(t, r->record.owner, &why);
    return txn_end(t);
}

static dlf_status start(runner *r, dlf_error *err)
{
    if (job_open(r->store, r->record.number, &r->job, err) ||
        job_restore_simulations(&r->job, err) || job_restore_entries(&r->job, err))
        return err->code;
    r->rows_stored = dlf_run_rows(r->job.run)->count;
    r->rounds_stored = dlf_run_round(r->job.run);
    txn t = begin(r, false, err);

    return end(r, &t);
}

/* Waits for the mock's simulations; or plans the job with them. Either way it leaves the threads,
 * and is admitted again by the memory that it turns out to need. */
static dlf_status make_mock(runner *r, bool *waiting, dlf_error *err)
{
    txn t = begin(r, false, err);
    const bool pending = jobs_start_waiting(&t, r->record.number, 0);

    jobs_get(&t, r->record.number, &r->record);
    *waiting = true;
    if (end(r, &t) || pending)
        return t.status;
    json_t *request = forecast_request(r->store, &r->record, err);
    submission s;

    if (!request)
        return err->code;
    *err = submission_read(&s, r->store, request, r->record.owner)->cause;
    if (!err->code) {
        t = begin(r, true, err);
        submission_replace(&t, &s, r->record.number);
        end(r, &t);
    }
    submission_free(&s);
    json_decref(request);
    return err->code;
}

static dlf_status fetch_rows(runner *r, bool *waiting, dlf_error *err)
{
    row_batch batch;
    dlf_status status = source_fetch(&r->job, &r->executor.executor, &batch, err);

    if (!status) {
        txn t = begin(r, false, err);

        if (batch.count)
            source_store(&t, &batch);
        else
            *waiting =
                jobs_start_waiting(&t, r->record.number, dlf_run_progress_per_row(r->job.run));
        status = end(r, &t);
    }
    if (!status)
        source_tell(r->job.run, &batch);
    dlf_arena_free(&batch.arena);
    return status;
}

/* A round's losses are stored as it ends, and again with its preview. The last one's preview is cut
 * from the result. */
static void save_round(runner *r, txn *t)
{
    const dlf_outcome *outcome = dlf_run_outcome(r->job.run);
    const dlf_posterior *preview =
        outcome && outcome->posterior.count ? &outcome->posterior : dlf_run_preview(r->job.run);
    const size_t round = dlf_run_round(r->job.run);
    dlf_bytes samples = {0};

    if (round == 0 || (round == r->rounds_stored && !outcome && (!preview || r->preview_stored)))
        return;
    json_t *summary = report_round(&r->job, preview, &samples);

    rounds_put(t, r->record.number, r->job.definition->lineage.rounds_before + round, summary,
               &samples);
    r->rounds_stored = round;
    r->preview_stored = preview != NULL;
    json_decref(summary);
    dlf_bytes_free(&samples);
}

/* The checkpoint goes in with the rows that it asks for, or with the result that it ends in. */
static dlf_status save(runner *r, dlf_error *err)
{
    const dlf_rows *rows = dlf_run_rows(r->job.run);
    const dlf_outcome *outcome = dlf_run_outcome(r->job.run);
    const int64_t number = r->record.number;
    dlf_bytes checkpoint = {0};

    dlf_run_save(r->job.run, &checkpoint, err);
    const bool compressed =
        dlf_run_summary(r->job.run) &&
        (!r->compression_stored || dlf_run_problem(r->job.run)->compression->live);
    json_t *compression = compressed ? report_compression(&r->job) : NULL;
    json_t *settled = compressed ? report_settled(&r->job) : NULL;
    DLF_SCRATCH(arena);
    const sample_table drawn =
        outcome ? report_samples(&r->job, &outcome->posterior, &arena) : (sample_table){0};
    json_t *result = outcome ? report_result(&r->job, &drawn) : NULL;
    txn t = begin(r, outcome != NULL, err);

    documents_put(&t, number, "checkpoint", &checkpoint);
    jobs_forget_shortages(&t, number);
    if (compressed)
        documents_put_json(&t, number, "compression", compression);
    if (settled)
        documents_put_json(&t, number, "settled", settled);
    for (size_t row = r->rows_stored; row < rows->count; row++)
        simulations_ask(&t, number, row, round_of(r, row), rows->seeds[row], rows->cheap[row],
                        rows->n_parameters, dlf_row_point(rows, row));
    if (r->rows_stored < rows->count && r->job.definition->problem.fidelities.used)
        jobs_await(&t, number, r->record.awaits_approximate = rows->cheap[rows->count - 1]);
    save_round(r, &t);
    if (outcome) {
        json_object_set_new(result, "failures", failures_of(&t, number));
        json_object_set_new(result, "provenance", report_provenance(&t, &r->job));
        if (!drawn.rows && !t.status)
            t.status = dlf_fail_memory(err);
        samples_add(&t, number, drawn.rows ? drawn.count : 0, drawn.width, drawn.rows);
        if (r->record.blind)
            blind_choose_offsets(&t, number, result);
        documents_put_json(&t, number, "result", result);
        jobs_end(&t, number, JOB_SUCCEEDED, NULL);
        jobs_set_verdict(&t, number, json_string_value(json_object_get(result, "verdict")));
    }
    r->rows_stored = rows->count;
    r->compression_stored |= compressed;
    json_decref(compression);
    json_decref(settled);
    json_decref(result);
    dlf_bytes_free(&checkpoint);
    return end(r, &t);
}

static dlf_status save_entries(runner *r, dlf_error *err)
{
    size_t first = 0, count = 0;
    const double *entries = dlf_run_entries(r->job.run, &first, &count);
    txn t = begin(r, false, err);

    documents_put_piece(&t, r->record.number, "posteriors", first / DLF_CATALOGUE_CHUNK, entries,
                        count * dlf_entry_size(&r->job.definition->problem) * sizeof *entries);
    return end(r, &t);
}

/* Neither a full disk nor a passing want of memory is the job's failure. */
static runner_state fail(runner *r, dlf_error *cause)
{
    if (dlf_shortage_seen())
        dlf_fail_memory(cause);
    dlf_shortage_forget();
    r->trouble = *cause;
    dlf_error shown = *cause;

    if (r->record.blind)
        blind_text(shown.message, sizeof shown.message);
    if (cause->code != DLF_EFULL) {
        txn t = begin(r, true, &r->trouble);
        const bool final =
            cause->code != DLF_ENOMEM || jobs_note_shortage(&t, r->record.number) >= MOST_SHORTAGES;

        if (final)
            jobs_end(&t, r->record.number, JOB_FAILED, cause->message);
        if (txn_end(&t) == DLF_OK && final)
            log_line("job %s failed: %s", r->record.id, shown.message);
        if ((t.status == DLF_OK && final) || t.status == DLF_ECONFLICT)
            return RUNNER_ENDED;
    }
    log_line("job %s is paused: %s", r->record.id, r->trouble.message);
    return RUNNER_STUCK;
}

runner_state runner_step(runner *r)
{
    dlf_event event = DLF_WORKED;
    bool waiting = false;
    dlf_error err;

    r->cpu_mark = clock_thread_cpu();
    dlf_shortage_forget();
    dlf_status status = r->job.run ? dlf_run_step(r->job.run, &r->executor.executor, &event, &err)
                        : forecast_is_due(&r->record) ? make_mock(r, &waiting, &err)
                                                      : start(r, &err);

    if (!status && r->job.run)
        job_follow_run(&r->job);
    if (dlf_shortage_seen())
        status = dlf_fail_memory(&err);
    else if (!status && event == DLF_WAITING)
        status = fetch_rows(r, &waiting, &err);
    else if (!status && event != DLF_WORKED)
        status = (event == DLF_ENTRIES ? save_entries : save)(r, &err);
    if (status)
        return dlf_yield() ? fail(r, &err) : RUNNER_ENDED;
    if (event == DLF_DONE)
        log_line("job %s succeeded", r->record.id);
    measure_progress(r);
    return event == DLF_DONE            ? RUNNER_ENDED
           : waiting || r->out_of_space ? RUNNER_WAITING
                                        : RUNNER_BUSY;
}
