/* The normal score of an encoder's features. */
#include "core/base/tuning.h"
#include "core/stored/encoder.h"
#include "core/stored/summaries.h"
#include "core/summary/search.h"

/* A job of 0.1.0 has no plan, so its rows are shared out again by these. */
static dlf_summary_needs needs(const dlf_problem *problem)
{
    const size_t fewest = 32 * (2 * problem->prior->n + 1) + 4;

    return (dlf_summary_needs){.fewest = fewest,
                               .enough = SIZE_MAX,
                               .most = dlf_max(DLF_MOST_DESIGN_VALUES / problem->n_data, fewest),
                               .fifths = DLF_FIFTHS_FOR_LEARNING,
                               .held = 9};
}

static const double *encode(const dlf_summary *self, const double *data, double *features,
                            double *work)
{
    return dlf_encode(self->state, data, features, work);
}

static size_t work_len(const dlf_summary *self)
{
    return dlf_encoder_work_len(self->state);
}

static void record(dlf_summary *self, dlf_record model, dlf_record resume)
{
    const dlf_problem *p = self->problem;

    (void)resume;
    dlf_encoder_record(self->state, p->prior->n, p->n_data, dlf_record_in(model, "encoder"));
}

#define ENCODER                                                                                    \
    .scored = true, .state_size = sizeof(dlf_encoder), .needs = needs, .encode = encode,           \
    .work_len = work_len, .record = record

const dlf_summary_type dlf_regression_encoder = {.name = "regression", ENCODER};
const dlf_summary_type dlf_imnn_encoder = {.name = "imnn", ENCODER};
const dlf_summary_type dlf_score_encoder = {
    .name = "learned_score", .key = "local_encoder", ENCODER};
