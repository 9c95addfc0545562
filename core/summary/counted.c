/* Independent rows are not compressed. All that a digest has of a call is its number of rows. */
#include "core/base/tuning.h"
#include "core/summary/summary.h"

static dlf_summary_needs needs(const dlf_problem *problem)
{
    (void)problem;
    return (dlf_summary_needs){.usual = 2 * (size_t)DLF_USUAL_TRAINING_ROWS};
}

static size_t width(const dlf_problem *problem)
{
    (void)problem;
    return 1;
}

static dlf_status step(dlf_summary *self, dlf_rows *rows, dlf_executor *executor, bool *done,
                       dlf_error *err)
{
    (void)executor;
    *done =
        dlf_compression_init_raw(&self->compression, &self->arena, 1, rows->problem->observation);
    return *done ? DLF_OK : dlf_fail_memory(err);
}

const dlf_summary_type dlf_counted_rows = {"rows",         .searches = true, .direct = true,
                                           .needs = needs, .step = step,     .width = width};
