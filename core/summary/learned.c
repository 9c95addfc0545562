/* The normal score of an encoder's features. The three types differ only in where their rows lie.
 */
#include "core/base/tuning.h"
#include "core/score/learned/training.h"
#include "core/summary/search.h"

typedef struct {
    dlf_search search;
    dlf_encoder encoder;
    dlf_encoder_training *training;
    dlf_arena rows; /* which the training borrows */
} state;

extern const dlf_summary_type dlf_regression_encoder, dlf_imnn_encoder, dlf_score_encoder;

static dlf_summary_needs needs(const dlf_problem *problem)
{
    const size_t fewest = dlf_encoder_training_fewest_rows(problem->prior->n);

    return (dlf_summary_needs){fewest,
                               SIZE_MAX,
                               dlf_max(DLF_MOST_DESIGN_VALUES / problem->n_data, fewest),
                               dlf_max(DLF_USUAL_FOR_ENCODER, 2 * fewest),
                               DLF_FIFTHS_FOR_ENCODER,
                               DLF_ENCODER_FEWEST_SEEDS,
                               problem->compression == &dlf_imnn_encoder,
                               .held = 9};
}

static void release(dlf_summary *self)
{
    state *s = self->state;

    dlf_encoder_training_free(s->training);
    s->training = NULL;
    dlf_arena_free(&s->rows);
}

static dlf_status step(dlf_summary *self, dlf_rows *rows, dlf_executor *executor, bool *done,
                       dlf_error *err)
{
    const dlf_problem *p = self->problem;
    const dlf_layout layout = self->type == &dlf_regression_encoder ? DLF_FROM_PRIOR
                              : self->type == &dlf_imnn_encoder     ? DLF_IN_SETS
                                                                    : DLF_ABOUT_CENTRE;
    state *s = self->state;
    dlf_table batch;

    (void)executor;
    if (rows->count < p->for_compression)
        return dlf_search_step(&s->search, layout, self, rows, err);
    if (!s->training)
        return dlf_search_read(self, rows, &s->rows, &batch, err)
                   ? err->code
                   : dlf_encoder_training_create(&batch, p->prior, self->centre, p->seed,
                                                 &self->arena, &s->training, err);
    *done = dlf_encoder_training_advance(s->training);
    if (!*done)
        return DLF_OK;
    if (dlf_encoder_training_finish(s->training, &s->encoder, &self->compression.score,
                                    &self->notes, err))
        return err->code;
    release(self);
    return dlf_summary_adopt_score(self, self->centre, err);
}

static const double *encode(const dlf_summary *self, const double *data, double *features,
                            double *work)
{
    return dlf_encode(&((const state *)self->state)->encoder, data, features, work);
}

static size_t work_len(const dlf_summary *self)
{
    return dlf_encoder_work_len(&((const state *)self->state)->encoder);
}

static void record(dlf_summary *self, dlf_record model, dlf_record resume)
{
    const dlf_problem *p = self->problem;
    state *s = self->state;

    dlf_encoder_record(&s->encoder, p->prior->n, p->n_data, dlf_record_in(model, "encoder"));
    dlf_search_record(&s->search, p->prior->n, resume);
}

#define ENCODER                                                                                    \
    .scored = true, .state_size = sizeof(state), .needs = needs, step, encode,                     \
    .work_len = work_len, .record = record, release

const dlf_summary_type dlf_regression_encoder = {"regression", ENCODER};
const dlf_summary_type dlf_imnn_encoder = {"imnn", ENCODER};
const dlf_summary_type dlf_score_encoder = {"learned_score", "local_encoder", ENCODER};
