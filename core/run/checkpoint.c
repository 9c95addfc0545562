#include "core/run/state.h"

/* Raise this when the layout changes, and keep reading the released ones. */
enum { VERSION = 1 };

static void archive_rounds(dlf_run *run, dlf_archive *archive)
{
    dlf_archive_size(archive, &run->round);
    archive->failed |= run->round > run->problem.rounds;
    for (size_t r = 0; !archive->failed && r < run->round; r++) {
        dlf_archive_size(archive, &run->rounds[r].simulations);
        dlf_archive_real(archive, &run->rounds[r].losses.training);
        dlf_archive_real(archive, &run->rounds[r].losses.validation);
    }
}

static void archive_suite(dlf_run *run, dlf_archive *archive)
{
    dlf_suite_plan *plan = &run->suite;
    const size_t n = run->problem.prior->n;

    dlf_archive_size(archive, &plan->first_row);
    dlf_archive_size(archive, &plan->probes);
    dlf_archive_flag(archive, &plan->settled);
    dlf_archive_real(archive, &plan->sets_wanted);
    dlf_archive_real(archive, &plan->last_distance);
    dlf_archive_doubles(archive, &run->arena, n, &plan->centre);
    dlf_archive_doubles(archive, &run->arena, n, &plan->last_centre);
    dlf_archive_doubles(archive, &run->arena, n, &plan->step);
    dlf_archive_real(archive, &run->notes.shrinkage);
    dlf_archive_size(archive, &run->notes.band);
}

static void archive_constants(dlf_constants *constants, dlf_archive *archive)
{
    dlf_archive_size(archive, &constants->count);
    for (size_t k = 0; k < dlf_min(constants->count, DLF_CONSTANTS_NAMED); k++)
        dlf_archive_size(archive, &constants->first[k]);
    dlf_archive_size(archive, &constants->missed);
    dlf_archive_size(archive, &constants->first_missed);
}

/* An array that may be NULL. */
static void archive_optional(dlf_run *run, size_t count, double **values, dlf_archive *archive)
{
    bool present = *values != NULL;

    dlf_archive_flag(archive, &present);
    if (present)
        dlf_archive_doubles(archive, &run->arena, count, values);
}

void dlf_run_archive_compression(dlf_run *run, dlf_archive *archive)
{
    archive_suite(run, archive);
    archive_constants(&run->constants, archive);
    dlf_encoder_archive(&run->encoder, &run->arena, archive);
    dlf_compression_archive(&run->compression, &run->arena, archive);
    dlf_profile_archive(&run->profile, &run->arena, archive);
}

static void archive_checks(dlf_run *run, dlf_archive *archive)
{
    const dlf_prior *prior = run->problem.prior;

    archive_optional(run, prior->n_theta, &run->score_errors, archive);
    dlf_archive_doubles(archive, &run->arena, prior->n, &run->origin.low);
    dlf_archive_doubles(archive, &run->arena, prior->n, &run->origin.high);
    dlf_archive_flag(archive, &run->origin.other_observation);
    dlf_archive_flag(archive, &run->origin.other_prior);
    dlf_archive_size(archive, &run->doubted);
    dlf_archive_size(archive, &run->n_ranks);
    archive->failed |= run->n_ranks > run->problem.mocks;
    archive_optional(run, run->n_ranks * (prior->n_theta + 1), &run->ranks, archive);
}

static void archive_run(dlf_run *run, bool *joint, dlf_archive *archive)
{
    const size_t n = run->problem.prior->n_theta, p = run->problem.prior->n;
    size_t version = VERSION, stage = run->stage;
    bool trained = run->likelihood != NULL;

    dlf_archive_size(archive, &version);
    archive->failed |= version != VERSION;
    dlf_archive_size(archive, &stage);
    run->stage = (dlf_stage)stage;
    dlf_archive_size(archive, &run->rows.count);
    /* This is large, and seldom changes, so it keeps its place ahead of all that grows. */
    dlf_run_archive_compression(run, archive);
    archive_rounds(run, archive);
    archive_checks(run, archive);
    dlf_archive_doubles(archive, &run->arena, n, &run->peak);
    dlf_archive_doubles(archive, &run->arena, n, &run->peak_gradient);
    dlf_archive_doubles(archive, &run->arena, n * n, &run->peak_precision);
    dlf_archive_flag(archive, joint);
    archive_optional(run, p, &run->chain_mean, archive);
    archive_optional(run, p * p, &run->chain_covariance, archive);
    dlf_archive_flag(archive, &trained);
    if (trained)
        dlf_likelihood_archive(&run->likelihood, archive);
}

dlf_status dlf_run_save(dlf_run *run, dlf_bytes *out, dlf_error *err)
{
    dlf_archive archive = {.out = out};

    archive_run(run, &(bool){run->joint_map != NULL}, &archive);
    return archive.failed ? dlf_fail_memory(err) : DLF_OK;
}

dlf_status dlf_run_load(dlf_run *run, const void *checkpoint, size_t size, dlf_error *err)
{
    const dlf_problem *problem = &run->problem;
    const dlf_compression *compression = &run->compression;
    dlf_archive archive = {.in = checkpoint, .left = size};
    bool joint = false;

    archive_run(run, &joint, &archive);
    const bool compressing = run->stage == DLF_COMPRESSING;
    const bool fits =
        compression->score.n == (problem->compressor == DLF_RAW ? 0 : problem->prior->n) &&
        compression->score.n_data == (run->encoder.n ? problem->prior->n : problem->n_data) &&
        (!run->encoder.n ||
         (run->encoder.n == problem->prior->n && run->encoder.n_data == problem->n_data)) &&
        compression->n_summaries == dlf_count_summaries(problem) &&
        compression->rank <= compression->n_summaries;

    if (archive.failed || archive.left || run->stage > DLF_FINISHED ||
        run->rows.count >
            (compressing ? dlf_round_start(problem, 0) : problem->simulations + problem->mocks) ||
        !(fits || (compressing && compression->score.n == 0)))
        return dlf_fail(err, DLF_ESTORAGE,
                        "the job's checkpoint is damaged, or comes from a newer version of delfid");
    run->rows.pending = run->rows.count;
    if (!compressing && dlf_run_ready_summaries(run, err))
        return err->code;
    return joint ? dlf_run_go_joint(run, err) : DLF_OK;
}
