/* Gives an earlier release's unfinished run today's compression, with all its rows. */
#include "core/run/budget.h"
#include "core/run/state.h"

extern const dlf_summary_type dlf_live_estimates;

static bool is_due(const dlf_run *run)
{
    const dlf_problem *p = &run->problem;
    const bool learning = run->stage <= DLF_TRAINING && p->heritage.rows < p->simulations;

    if (p->on_trial)
        return learning && run->round == 0;
    if (p->compression->step)
        return false;
    /* A search's model proposed the first round. It then went on learning, unless the job had
     * chosen DELFI's networks. */
    const bool needs_model =
        dlf_selection_is_default(&p->selection) || run->rows.count <= p->for_compression;

    return run->stage == DLF_COMPRESSING || (p->searched && learning && needs_model);
}

/* The first row of the latest batch that the run has asked for. */
static size_t latest_batch(const dlf_run *run)
{
    const dlf_problem *p = &run->problem;
    const size_t start = dlf_round_start(p, run->round);

    if (start < run->rows.count)
        return start;
    return p->for_compression < run->rows.count ? p->for_compression : run->summary->first_row;
}

bool dlf_run_renew(dlf_run *run)
{
    dlf_problem *p = &run->problem;
    const size_t count = run->rows.count;
    /* The rows for a score on trial lie about one point, so the next batch must span the prior. */
    const size_t latest = p->on_trial && p->for_compression ? count : latest_batch(run);

    if (!is_due(run))
        return true;
    const dlf_summary_type *type = dlf_choose_summary_type(p, p->table && !p->compression->global);

    if (p->on_trial && !type->contested)
        return true;
    /* Rows whose nuisances a search has moved go on being learned in all the parameters. */
    dlf_set_compression(p, p->searched ? &dlf_live_estimates : type);
    type = p->compression;
    if (type->live) {
        for (size_t r = 0; r < run->round; r++)
            run->rounds[r].simulations += p->for_compression;
        dlf_replan_rounds(p, run->round, latest < count ? latest : 0, count);
    } else if (type->global && !p->table) {
        p->for_compression = dlf_min(p->for_compression, count);
        dlf_plan_rounds(p);
    }
    p->on_trial = false;
    run->replanned = true;
    run->stage = DLF_COMPRESSING;
    if (!dlf_run_start(run))
        return false;
    run->summary->first_row = type->live ? latest : 0;
    run->rows.count = run->rows.pending = count;
    return true;
}
