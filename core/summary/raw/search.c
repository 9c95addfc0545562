/* The score of a likelihood that is learned from the raw data (Alsing and Wandelt 2019, section 3).
 *
 * The compression's rows come in batches: the first from the prior, and each later one from the
 * prior times a power of the likelihood learned so far. That model is then fixed, and its secants
 * about the last batch are the score. It never sees the rounds' rows, so they can train DELFI. */
#include "core/base/tuning.h"
#include "core/math/circle.h"
#include "core/math/linalg.h"
#include "core/math/moments.h"
#include "core/summary/raw/state.h"

#include <gsl/gsl_sort_double.h>
#include <math.h>

enum { ROWS_FOR_SECANTS = 512 };

static bool serves(const dlf_problem *problem)
{
    return !problem->table;
}

static dlf_summary_needs needs(const dlf_problem *problem)
{
    return (dlf_summary_needs){
        DLF_SEARCH_FEWEST_ROWS + 4 * problem->prior->n,
        SIZE_MAX,
        SIZE_MAX,
        DLF_USUAL_FOR_ENCODER,
        DLF_FIFTHS_FOR_ENCODER,
        .held = 0,
        .bytes =
            dlf_raw_fit_bytes(dlf_min(problem->simulations, dlf_raw_most_rows(problem->n_data)),
                              problem->prior->n, problem->n_data)};
}

static void release(dlf_summary *self)
{
    dlf_raw_state *s = self->state;

    dlf_raw_end_work(s);
    dlf_arena_free((dlf_arena *)s->fixed);
    dlf_arena_free((dlf_arena *)s->live);
}

/* The power rises with the share of the search that is done. With many data it rises later: across
 * a narrow batch, each of them would change too little to teach the network its slopes. */
static double power_at(const dlf_problem *p, double share)
{
    const double dilution = fmin(DLF_SEARCH_USUAL_DATA / (double)p->n_data, 1);
    const double to_come = (1 - share) * DLF_SEARCH_BATCHES / (DLF_SEARCH_BATCHES - 1);

    return dlf_search_last_power * share * pow(dilution, to_come);
}

/* With no model yet, they come from the prior. */
static dlf_status ask_batch(dlf_summary *self, dlf_rows *rows, dlf_executor *executor,
                            dlf_error *err)
{
    const dlf_problem *p = self->problem;
    dlf_raw_state *s = self->state;
    const size_t count = dlf_min(dlf_search_batch(self), p->for_compression - rows->count);
    const double share = (double)(rows->count - s->first) / (double)(p->for_compression - s->first);
    const double *drawn = NULL;
    double u[DLF_MAX_PARAMETERS];

    if (s->fixed && dlf_raw_draw(self, rows, count, power_at(p, share), executor, &drawn, err))
        return err->code;
    if (s->fixed && !drawn)
        return DLF_OK;
    self->first_row = rows->count;
    for (size_t k = 0; k < count; k++) {
        dlf_rng rng = dlf_stream(p->seed, DLF_FOR_DESIGN, rows->count);

        if (!drawn)
            dlf_prior_draw(p->prior, &rng, u);
        dlf_rows_ask_at(rows, &self->inputs, drawn ? drawn + k * p->prior->n : u);
    }
    dlf_raw_end_work(s);
    return DLF_OK;
}

static size_t work_len(const dlf_summary *self)
{
    const dlf_raw_model *model = ((const dlf_raw_state *)self->state)->fixed;

    return model ? 2 * model->n + dlf_raw_likelihood_len(model) : 0;
}

static const double *differences(size_t count, const double *ends, double *out)
{
    for (size_t k = 0; k < count; k++)
        out[k] = ends[2 * k] - ends[2 * k + 1];
    return out;
}

static const double *encode(const dlf_summary *self, const double *data, double *features,
                            double *work)
{
    const dlf_raw_state *s = self->state;
    const size_t n = s->fixed->n;

    dlf_raw_likelihood(s->fixed, data, 2 * n, s->secants, s->outputs, work, work + 2 * n);
    return differences(n, work, features);
}

/* A discrete parameter's own secant joins different values, and no other secant changes it. */
static double secant_end(const dlf_prior *prior, size_t i, double centre, double step, bool own)
{
    if (prior->discrete[i])
        return dlf_prior_value(prior, i,
                               own ? centre + copysign(fmax(fabs(step), 1), step) : centre);
    return prior->period[i] ? centre + step
                            : fmin(fmax(centre + step, prior->low[i]), prior->high[i]);
}

/* They span the half of the last batch that fits the observation best, which leaves out lesser
 * modes, along the columns of its covariance's Cholesky factor. They cross at its mean; or at its
 * best row, if the mean fits worse than that half does. The work's rows are the valid ones of that
 * half. */
static bool place_secants(dlf_summary *self, const dlf_rows *rows)
{
    const dlf_problem *p = self->problem;
    const size_t n = p->prior->n,
                 count = dlf_min(p->for_compression - self->first_row, ROWS_FOR_SECANTS);
    dlf_raw_state *s = self->state;
    DLF_SCRATCH(arena);
    const double *u = dlf_raw_coordinates(rows, self->first_row, count, &arena);
    double *levels = dlf_vector(&arena, count), *weights = dlf_vector(&arena, count),
           *root = dlf_matrix(&arena, n, n);
    double mean[DLF_MAX_PARAMETERS], level = 0,
                                     *work = dlf_vector(&arena, dlf_raw_likelihood_len(s->fixed));
    size_t *order = s->work.rows = DLF_NEW(&s->work.arena, size_t, count);
    const size_t kept = dlf_min(dlf_max(count / 2, 4 * n + 20), count);

    s->secants = dlf_matrix(&self->arena, 2 * n, n);
    if (arena.failed || !order || !s->secants)
        return false;
    dlf_raw_likelihood(s->fixed, p->observation, count, u, NULL, levels, work);
    gsl_sort_largest_index(order, kept, levels, 1, count);
    for (size_t k = 0; k < kept; k++)
        weights[order[k]] = 1;
    dlf_moments(count, n, u, weights, mean, root);
    dlf_raw_likelihood(s->fixed, p->observation, 1, mean, NULL, &level, work);
    const double *centre = level < levels[order[kept - 1]] ? u + order[0] * n : mean;

    for (size_t k = 0; k < kept; k++)
        if (rows->status[self->first_row + order[k]] == DLF_ROW_VALID)
            order[s->work.count++] = self->first_row + order[k];
    dlf_prior_values(p->prior, centre, self->centre);
    if (!dlf_regular_factor(n, root))
        return false;
    for (size_t k = 0; k < 2 * n * n; k++)
        s->secants[k] =
            secant_end(p->prior, k % n, centre[k % n],
                       (k / n % 2 ? -1 : 1) * root[k % n * n + k / n / 2], k % n == k / n / 2);
    s->outputs = dlf_raw_outputs(s->fixed, 2 * n, s->secants, &self->arena);
    return s->outputs != NULL;
}

/* The secants' normal score, by regression on those rows, gives the Fisher matrix to harden
 * by.
 */
static dlf_status start_score(dlf_summary *self, const dlf_rows *rows, dlf_error *err)
{
    const size_t n = self->problem->prior->n, end = self->problem->for_compression;
    dlf_raw_state *s = self->state;
    dlf_raw_work *w = &s->work;
    size_t count = 0, *valid = dlf_rows_valid(rows, s->first, end, &w->arena, &count);

    if (valid && (!s->fixed || count < n + 4))
        return dlf_fail(err, DLF_ENUMERIC,
                        "only %zu of the first %zu simulations were valid; bound the priors to "
                        "where the simulator has an answer",
                        count, end);
    if (!valid || !place_secants(self, rows))
        return dlf_fail_memory(err);
    /* If too few of them are valid, earlier rows must serve. */
    if (w->count < 2 * n + 8) {
        w->count = dlf_min(count, ROWS_FOR_SECANTS);
        w->rows = valid + count - w->count;
    }
    w->n_points = 2 * n;
    w->points = s->secants;
    return DLF_OK;
}

static dlf_status end_score(dlf_summary *self, const dlf_rows *rows, dlf_error *err)
{
    static const dlf_known nothing = {.estimate_d_covariance = DLF_NEVER};
    const dlf_prior *prior = self->problem->prior;
    dlf_raw_work *w = &((dlf_raw_state *)self->state)->work;
    dlf_table table;

    if (dlf_rows_gather(rows, w->count, w->rows, false, &w->arena, &table, err))
        return err->code;
    double *phi = dlf_copy(&w->arena, table.count * prior->n, table.phi);

    if (!phi)
        return dlf_fail_memory(err);
    for (size_t k = 0; k < table.count * prior->n; k++)
        if (prior->period[k % prior->n])
            phi[k] =
                dlf_wrap_about(phi[k], self->centre[k % prior->n], prior->period[k % prior->n]);
    table.phi = phi;
    table.n_data = prior->n;
    table.data = differences(w->count * prior->n, w->log_q, w->log_q);
    if (dlf_estimate_score(&table, &nothing, prior, self->centre, &self->arena,
                           &self->compression.score, &self->notes, err))
        return err->code;
    dlf_raw_end_work(self->state);
    return dlf_summary_adopt_score(self, self->centre, err);
}

static dlf_status step(dlf_summary *self, dlf_rows *rows, dlf_executor *executor, bool *done,
                       dlf_error *err)
{
    const size_t end = dlf_min(rows->count, self->problem->for_compression);
    dlf_raw_state *s = self->state;

    s->first = s->begun ? s->first : self->first_row;
    s->begun = true;
    if (!s->work.fitted)
        return dlf_raw_train(self, rows, end, executor, err);
    if (end < self->problem->for_compression)
        return ask_batch(self, rows, executor, err);
    if (!s->work.points)
        return start_score(self, rows, err);
    *done = s->work.done == s->work.count;
    return *done ? end_score(self, rows, err) : dlf_raw_scan(self, rows, false, executor, err);
}

static void record(dlf_summary *self, dlf_record model, dlf_record resume)
{
    const dlf_problem *p = self->problem;
    dlf_raw_state *s = self->state;

    (void)resume;
    dlf_record_flag(model, "begun", &s->begun);
    dlf_record_size(model, "first_trained", &s->first);
    dlf_raw_model_record(&s->fixed, p->prior->n, &p->grid, p->n_data,
                         dlf_record_in(model, "fixed"));
    dlf_record_optional(model, "secants", 2 * p->prior->n, p->prior->n, &s->secants);
    dlf_raw_model_record(&s->live, p->prior->n, &p->grid, p->n_data, dlf_record_in(model, "live"));
    dlf_record_flag(model, "direct", &self->direct);
    dlf_record_flag(model, "too_large", &self->too_large);
    /* Without the outputs, as when memory is short, the summaries only take longer. */
    if (dlf_record_require(model, (!self->direct || s->live) &&
                                      (!self->compression.score.n || (s->fixed && s->secants))) &&
        dlf_record_loading(model) && self->compression.score.n)
        s->outputs = dlf_raw_outputs(s->fixed, 2 * p->prior->n, s->secants, &self->arena);
}

const dlf_summary_type dlf_searched_score = {"learned_score",
                                             .scored = true,
                                             .searches = true,
                                             .state_size = sizeof(dlf_raw_state),
                                             serves,
                                             needs,
                                             step,
                                             encode,
                                             .work_len = work_len,
                                             dlf_raw_update,
                                             dlf_raw_tempered,
                                             .record = record,
                                             release};
