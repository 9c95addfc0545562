/* The two summaries of 0.2.0 that hold a likelihood of the raw data, which takes their features'
 * place if the summary is `direct`. */
#include "core/raw/model.h"
#include "core/stored/summaries.h"
#include "core/summary/global/state.h"

static void evaluate(const dlf_tempered *self, size_t count, const double *phi, double *out,
                     double *work)
{
    const size_t n = self->space.n;

    for (size_t first = 0; first < count; first += DLF_TARGET_BATCH) {
        const size_t size = dlf_min(DLF_TARGET_BATCH, count - first);

        for (size_t k = 0; k < size * n; k++)
            work[k] = dlf_prior_coordinate(self->space.prior, k % n, phi[first * n + k]);
        dlf_raw_likelihood(self->model, self->observed, size, work, NULL, out + first,
                           work + DLF_TARGET_BATCH * n);
    }
}

static dlf_tempered likelihood_of(const dlf_summary *self, const dlf_raw_model *model,
                                  const double *data)
{
    return (dlf_tempered){.space = self->inputs,
                          .model = model,
                          .observed = data,
                          .evaluate = evaluate,
                          .work_len = DLF_TARGET_BATCH * model->n + dlf_raw_likelihood_len(model),
                          .power = 1};
}

/* Whoever chooses DELFI's networks gets them. */
static dlf_status update(dlf_summary *self, const dlf_rows *rows, dlf_executor *executor,
                         bool *done, dlf_error *err)
{
    (void)rows;
    (void)executor;
    (void)err;
    self->direct &= dlf_selection_is_default(&self->problem->selection);
    *done = true;
    return DLF_OK;
}

static void record_model(const dlf_summary *self, dlf_raw_model **model, dlf_record group)
{
    const dlf_problem *p = self->problem;

    dlf_raw_model_record(model, p->prior->n, &p->grid, p->n_data, group);
}

/* A search fixed one model, whose secants are the score. A copy went on learning in the rounds. */
typedef struct {
    dlf_raw_model *fixed, *live;
    double *secants;      /* [n][2][n], coordinates: the ends of each */
    const float *outputs; /* the fixed model's at those ends; or NULL, which only costs time */
} search;

static dlf_summary_needs search_needs(const dlf_problem *problem)
{
    (void)problem;
    return (dlf_summary_needs){.enough = SIZE_MAX, .most = SIZE_MAX};
}

static size_t search_work_len(const dlf_summary *self)
{
    const dlf_raw_model *model = ((const search *)self->state)->fixed;

    return model ? 2 * model->n + dlf_raw_likelihood_len(model) : 0;
}

static const double *take_secants(const dlf_summary *self, const double *data, double *features,
                                  double *work)
{
    const search *s = self->state;
    const size_t n = s->fixed->n;

    dlf_raw_likelihood(s->fixed, data, 2 * n, s->secants, s->outputs, work, work + 2 * n);
    for (size_t k = 0; k < n; k++)
        features[k] = work[2 * k] - work[2 * k + 1];
    return features;
}

static dlf_tempered search_likelihood(const dlf_summary *self, const double *data)
{
    return likelihood_of(self, ((const search *)self->state)->live, data);
}

static void record_search(dlf_summary *self, dlf_record model, dlf_record resume)
{
    const size_t n = self->problem->prior->n;
    const bool scored = self->compression.score.n;
    search *s = self->state;

    (void)resume;
    record_model(self, &s->fixed, dlf_record_in(model, "fixed"));
    record_model(self, &s->live, dlf_record_in(model, "live"));
    dlf_record_optional(model, "secants", 2 * n, n, &s->secants);
    dlf_record_flag(model, "direct", &self->direct);
    if (dlf_record_require(model,
                           (!self->direct || s->live) && (!scored || (s->fixed && s->secants))) &&
        dlf_record_loading(model) && scored)
        s->outputs = dlf_raw_outputs(s->fixed, 2 * n, s->secants, &self->arena);
}

static void release_search(dlf_summary *self)
{
    search *s = self->state;

    dlf_arena_free((dlf_arena *)s->fixed);
    dlf_arena_free((dlf_arena *)s->live);
}

const dlf_summary_type dlf_searched_score = {.name = "learned_score",
                                             .scored = true,
                                             .searches = true,
                                             .state_size = sizeof(search),
                                             .needs = search_needs,
                                             .encode = take_secants,
                                             .work_len = search_work_len,
                                             .update = update,
                                             .likelihood = search_likelihood,
                                             .record = record_search,
                                             .release = release_search};

/* A table's estimates, and the model if it beat them. */
typedef struct {
    dlf_global_state estimates;
    dlf_raw_model *model;
} table;

static dlf_tempered table_likelihood(const dlf_summary *self, const double *data)
{
    return likelihood_of(self, ((const table *)self->state)->model, data);
}

static void record_table(dlf_summary *self, dlf_record model, dlf_record resume)
{
    table *t = self->state;

    dlf_global_summary_record(self, model, resume);
    if (!t->estimates.picks)
        return;
    record_model(self, &t->model, dlf_record_in(model, "raw"));
    dlf_record_flag(model, "direct", &self->direct);
    dlf_record_real(model, "training_loss", &self->losses.training);
    dlf_record_real(model, "validation_loss", &self->losses.validation);
    dlf_record_require(model, !self->direct || t->model);
}

static void release_table(dlf_summary *self)
{
    dlf_arena_free((dlf_arena *)((table *)self->state)->model);
}

const dlf_summary_type dlf_table_likelihood = {.name = "learned_score",
                                               .key = "table_likelihood",
                                               .scored = true,
                                               .state_size = sizeof(table),
                                               .update = update,
                                               .likelihood = table_likelihood,
                                               .record = record_table,
                                               .release = release_table,
                                               DLF_GLOBAL_ENCODING};
