/* A checkpoint is one record. All of it must open for good, but for the group "resume", which a
 * finished run does not have. */
#include "core/run/state.h"
#include "core/stored/version1.h"

#include <string.h>

static void record_stage(dlf_run *run, dlf_record root)
{
    const char *name = dlf_record_text(root, "stage", dlf_stage_names[run->stage]);

    run->stage = DLF_COMPRESSING;
    while (run->stage < DLF_FINISHED && strcmp(dlf_stage_names[run->stage], name) != 0)
        run->stage++;
    dlf_record_require(root, strcmp(dlf_stage_names[run->stage], name) == 0);
    dlf_run_take_prior(run);
}

static void record_progress(dlf_run *run, dlf_record root)
{
    const dlf_prior *prior = run->problem.prior;
    const size_t shown = dlf_count_shown(&run->problem);

    dlf_record_size(root, "rows", &run->rows.count);
    dlf_record_size(root, "rounds", &run->round);
    for (size_t r = 0;
         dlf_record_require(root, run->round <= run->problem.rounds) && r < run->round; r++) {
        const dlf_record round = dlf_record_in(root, "round%zu", r);

        dlf_record_size(round, "simulations", &run->rounds[r].simulations);
        dlf_record_real(round, "training_loss", &run->rounds[r].losses.training);
        dlf_record_real(round, "validation_loss", &run->rounds[r].losses.validation);
    }
    dlf_record_array(root, "origin/low", DLF_DOUBLES, prior->n, 1, run->origin.low);
    dlf_record_array(root, "origin/high", DLF_DOUBLES, prior->n, 1, run->origin.high);
    dlf_record_flag(root, "origin/other_observation", &run->origin.other_observation);
    dlf_record_flag(root, "origin/other_prior", &run->origin.other_prior);
    run->n_ranks = dlf_record_rows(root, "ranks", run->n_ranks);
    dlf_record_optional(root, "ranks", run->n_ranks, shown + 1, &run->ranks);
    if (run->problem.contaminated) {
        dlf_contamination *c = &run->outcome.contamination;

        dlf_record_size(root, "contamination/pairs", &c->pairs);
        dlf_record_array(root, "contamination/shift", DLF_DOUBLES, shown, 1, c->shift);
        dlf_record_array(root, "contamination/error", DLF_DOUBLES, shown, 1, c->error);
    }
    if (run->stage != DLF_FINISHED)
        dlf_record_size(root, "resume/doubted", &run->doubted);
}

static void record_sifting(dlf_problem *problem, dlf_record group)
{
    dlf_sifting sifting = problem->sifting;

    if (!dlf_record_has(group, "kept", sifting.kept > 0))
        return;
    dlf_record_size(group, "kept", &sifting.kept);
    dlf_record_flag(group, "coarse", &sifting.coarse);
    if (dlf_record_require(group, problem->reduction && sifting.kept <= problem->reduction->size))
        dlf_apply_sifting(problem, sifting);
}

static bool record_run(dlf_run *run, dlf_record_file *file)
{
    const size_t n = run->problem.prior->n;
    const dlf_record root = dlf_record_open(file, &run->arena),
                     method = dlf_record_in(root, "method");

    if (dlf_record_has(root, "plan", run->replanned)) {
        dlf_plan_record(&run->problem, dlf_record_in(root, "plan"));
        run->replanned = true;
        if (file->failed || (dlf_record_loading(root) && !dlf_run_start(run)))
            return false;
    }
    record_sifting(&run->problem, dlf_record_in(root, "sifting"));
    /* The summary is large, and seldom changes. With nothing before it that grows, the store need
     * not write it again. */
    if (dlf_record_loading(root))
        record_stage(run, root);
    dlf_summary_record(run->summary, dlf_record_in(root, "summary"),
                       run->stage == DLF_COMPRESSING ? dlf_record_in(root, "resume/summary")
                                                     : (dlf_record){0});
    if (!dlf_record_loading(root))
        record_stage(run, root);
    record_progress(run, root);
    dlf_record_optional(method, "chain/mean", n, 1, &run->method.chain_mean);
    dlf_record_optional(method, "chain/covariance", n, n, &run->method.chain_covariance);
    dlf_record_optional(method, "chain/landmarks", DLF_LANDMARKS, run->problem.prior->n_theta,
                        &run->method.landmarks);
    dlf_record_require(method, !run->method.chain_mean == !run->method.chain_covariance);
    if (run->method.type->record)
        run->method.type->record(&run->method, dlf_record_in(method, "%s", run->method.type->name));
    return dlf_record_close(root);
}

dlf_status dlf_run_save(dlf_run *run, dlf_bytes *out, dlf_error *err)
{
    return record_run(run, &(dlf_record_file){.out = out}) ? DLF_OK : dlf_fail_memory(err);
}

static bool fits_problem(const dlf_run *run)
{
    const dlf_problem *p = &run->problem;
    const dlf_compression *c = &run->summary->compression;

    const size_t width = run->summary->type->encode ? p->prior->n : p->n_data;

    if (run->stage == DLF_COMPRESSING)
        return run->rows.count <= p->simulations;
    return run->rows.count <= p->simulations + p->mocks &&
           (p->compression->scored ? c->score.n == p->prior->n && c->score.n_data == width
                                   : !c->score.n) &&
           c->n_summaries == dlf_count_summaries(p);
}

static bool has_learned(const dlf_method *method)
{
    return method->problem->amortised ? method->type->posterior(method, NULL, NULL) != NULL
                                      : dlf_observed_likelihood(method).evaluate != NULL;
}

dlf_status dlf_run_load(dlf_run *run, const void *checkpoint, size_t size, dlf_error *err)
{
    const dlf_prior *prior = run->problem.prior;
    dlf_bytes upgraded = {0};
    const bool old = dlf_upgrade_version1(checkpoint, size, prior->n, prior->n_theta, &upgraded);
    const bool sound =
        record_run(run, &(dlf_record_file){.in = old ? upgraded.data : checkpoint,
                                           .size = old ? upgraded.size : size}) &&
        fits_problem(run) &&
        (run->stage != DLF_FINISHED || !dlf_learns(&run->problem) || has_learned(&run->method));

    dlf_bytes_free(&upgraded);
    if (!sound)
        return dlf_fail(err, DLF_ESTORAGE,
                        "the job's checkpoint is damaged, or comes from a newer version of delfid");
    run->rows.pending = run->rows.count;
    return run->stage == DLF_COMPRESSING ? DLF_OK : dlf_summary_observe(run->summary, err);
}
