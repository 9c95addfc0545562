/* Neural posterior estimation: the density of the parameters given the features, from rows that
 * span the prior or a table's design. */
#include "core/base/tuning.h"
#include "core/infer/npe/state.h"
#include "core/math/linalg.h"

#include <math.h>
#include <string.h>

static size_t fewest_rows(const dlf_problem *problem)
{
    return dlf_max(dlf_fit_fewest_rows(dlf_count_summaries(problem),
                                       dlf_min(problem->prior->n, DLF_MAX_SUMMARIES)),
                   DLF_FEWEST_FOR_GLOBAL);
}

static double memory(const dlf_problem *problem)
{
    const double n = (double)problem->prior->n, k = (double)dlf_count_summaries(problem);

    return 3e7 + 3e4 * n * n +
           (double)(problem->simulations + problem->mocks) * sizeof(double) *
               (20 * n + 12 * k + 45);
}

static dlf_status propose(dlf_method *self, size_t round, size_t count, dlf_executor *executor,
                          dlf_proposal *out, dlf_error *err)
{
    const dlf_space *space = &self->summary->inputs;
    double *points = dlf_matrix(&((dlf_npe_state *)self->state)->work, count + 1, space->n);

    (void)round;
    (void)executor;
    for (size_t r = 0; points && r < count; r++) {
        dlf_rng rng = dlf_stream(self->problem->seed, DLF_FOR_PROPOSAL, self->rows->count + r);

        dlf_space_draw(space, &rng, points + r * space->n);
    }
    out->points = points;
    return points ? DLF_OK : dlf_fail_memory(err);
}

/* Keeps the inputs and the parameters of the valid ones among the chosen training rows. */
static bool gather(dlf_method *self, size_t count, const size_t *chosen)
{
    dlf_npe_state *s = self->state;
    const size_t n = self->problem->prior->n, k = dlf_count_features(self->summary);
    const size_t first = self->problem->for_compression;
    dlf_rng rng = dlf_stream(self->problem->seed, DLF_FOR_DEQUANTISATION, 0);

    s->main.n_inputs = dlf_max(k, 1);
    s->inputs = dlf_matrix(&s->work, count, s->main.n_inputs);
    s->phi = dlf_matrix(&s->work, count, n);
    s->count = 0;
    for (size_t r = 0; !s->work.failed && r < count; r++) {
        if (self->rows->status[first + chosen[r]] != DLF_ROW_VALID)
            continue;
        s->inputs[s->count * s->main.n_inputs] = dlf_normal(&rng);
        dlf_features(self->summary, dlf_row_digest(self->rows, first + chosen[r]),
                     s->inputs + s->count * k);
        memcpy(s->phi + s->count++ * n, dlf_row_phi(self->rows, first + chosen[r]),
               n * sizeof(double));
    }
    /* Estimates of the parameters are even already, and a logarithm would only bend them. */
    if (s->work.failed ||
        !(self->summary->type->scored || self->summary->type->global
              ? dlf_scaling_fit(&s->scaling, &self->arena, DLF_AS_THEY_ARE, s->count, k, s->inputs)
              : dlf_scaling_fit_evenly(&s->scaling, &self->arena, s->count, k, s->inputs)))
        return false;
    dlf_scale(&s->scaling, s->count, s->inputs, s->inputs);
    return true;
}

static dlf_status share_parameters(const dlf_prior *prior, dlf_npe_state *s, dlf_error *err)
{
    size_t *learned = &s->main.stretch.n, *latent = &s->latent.stretch.n;

    *learned = *latent = 0;
    for (size_t i = 0, a = 0; i < prior->n; i++) {
        const bool of_interest = a < prior->n_theta && prior->theta[a] == i;

        a += of_interest;
        if (!of_interest && (!s->design.marginals || s->design.marginals[i].as_prior)) {
            if (*latent < DLF_MOST_LATENT)
                s->latent.place[(*latent)++] = i;
        } else if (*learned < DLF_MAX_SUMMARIES) {
            s->main.place[(*learned)++] = i;
        } else {
            return dlf_fail(err, DLF_EINVAL,
                            "more than %d parameters are of interest, or were not drawn from their "
                            "priors; give the nuisances the priors that the rows were drawn from",
                            DLF_MAX_SUMMARIES);
        }
    }
    return DLF_OK;
}

static dlf_status start_main(dlf_method *self, dlf_error *err)
{
    const dlf_problem *p = self->problem;
    dlf_npe_state *s = self->state;
    dlf_selection selection = p->selection;
    size_t count = 0;
    const size_t total = self->rows->count - p->for_compression;
    const double *phi = dlf_row_phi(self->rows, p->for_compression);
    /* A point that has several rows is taken once, or the networks would learn it by heart. */
    const size_t *chosen = dlf_distinct_points(p->prior, total, phi, &s->work, &count);

    selection.thorough = selection.for_drawing = true;
    /* The rows marginalise the nuisances, so hardening could only lose what the score says. */
    if (dlf_keeps_scores(p) && p->hardening == DLF_HARDEN_PRIOR && p->prior->n <= DLF_MOST_LATENT &&
        dlf_summary_go_joint(self->summary, err))
        return err->code;
    if (!chosen || !gather(self, count, chosen))
        return dlf_fail_memory(err);
    if (s->count < fewest_rows(p))
        return dlf_fail(err, DLF_ENUMERIC,
                        "only %zu of %zu simulations were valid and at different points, and "
                        "training needs %zu; %s",
                        s->count, total, fewest_rows(p),
                        p->table ? "add rows to the table"
                                 : "bound the priors to where the model has an answer, or raise "
                                   "\"inference.simulations\"");
    if ((p->table || p->heritage.rows) &&
        dlf_design_density_fit(&s->design, &self->arena, p->prior, total, phi, err))
        return err->code;
    return share_parameters(p->prior, s, err)
               ? err->code
               : dlf_conditional_start(&s->main, &self->arena, p->prior, &s->design, s->count,
                                       s->inputs, s->phi, &selection,
                                       dlf_subseed(p->seed, DLF_FOR_TRAINING, 0), &s->fit, err);
}

/* The nuisances get only the trend and its normal, as their posterior is a by-product. */
static dlf_status start_latent(dlf_method *self, dlf_error *err)
{
    const dlf_prior *prior = self->problem->prior;
    dlf_npe_state *s = self->state;
    const size_t n = s->latent.n_inputs =
        dlf_min(s->main.stretch.n + s->main.n_inputs, DLF_MAX_SUMMARIES);
    double *inputs = dlf_matrix(&s->work, s->count, n);

    if (!inputs)
        return dlf_fail_memory(err);
    while (s->latent.stretch.n && s->count < dlf_fit_fewest_rows(n, s->latent.stretch.n))
        s->latent.stretch.n--;
    for (size_t r = 0; r < s->count; r++)
        dlf_npe_latent_inputs(s, prior, s->inputs + r * s->main.n_inputs, s->phi + r * prior->n,
                              inputs + r * n);
    return !s->latent.stretch.n
               ? DLF_OK
               : dlf_conditional_start(&s->latent, &self->arena, prior, &s->design, s->count,
                                       inputs, s->phi, &(dlf_selection){.plain = true},
                                       dlf_subseed(self->problem->seed, DLF_FOR_TRAINING, 1),
                                       &s->fit, err);
}

/* The fit's losses are of the stretched parameters, and users compare those of the values. */
static void correct_losses(const dlf_prior *prior, dlf_npe_state *s)
{
    double y[DLF_MAX_SUMMARIES], sum = 0, count = 0;

    for (size_t r = 0; r < s->count; r++) {
        const double log_slope = dlf_conditional_stretch(
            &s->main, prior, s->inputs + r * s->main.n_inputs, s->phi + r * prior->n, y);

        sum += isfinite(log_slope) ? log_slope : 0;
        count += isfinite(log_slope);
    }
    s->losses.training -= sum / count;
    s->losses.validation -= sum / count;
}

static dlf_status train(dlf_method *self, size_t round, dlf_executor *executor, dlf_training *out,
                        dlf_error *err)
{
    dlf_npe_state *s = self->state;
    dlf_summary *summary = self->summary;
    dlf_conditional *next = s->main.density ? &s->latent : &s->main;
    bool updated = true;

    (void)round;
    if (!s->fit && summary->type->update &&
        summary->type->update(summary, self->rows, executor, &updated, err))
        return err->code;
    if (!s->fit)
        return updated ? start_main(self, err) : DLF_OK;
    if (dlf_fit_step(s->fit, executor, &next->density,
                     next == &s->main ? &s->losses : &(dlf_losses){0}, err))
        return err->code;
    if (!next->density)
        return DLF_OK;
    dlf_fit_free(s->fit);
    s->fit = NULL;
    if (next == &s->main && start_latent(self, err))
        return err->code;
    if (s->fit)
        return DLF_OK;
    correct_losses(self->problem->prior, s);
    *out = (dlf_training){.done = true, .losses = s->losses};
    s->trained = true;
    dlf_arena_free(&s->work);
    return DLF_OK;
}

static const dlf_likelihood *posterior(const dlf_method *self, const double *features,
                                       double *inputs)
{
    const dlf_npe_state *s = self->state;

    if (s->trained && inputs)
        dlf_npe_inputs(s, features, inputs);
    return s->trained ? s->main.density : NULL;
}

static void record(void *method, dlf_record model)
{
    dlf_method *self = method;
    dlf_npe_state *s = self->state;
    const size_t n = self->problem->prior->n;

    model.arena = &self->arena;
    s->trained = dlf_record_has(model, "main", s->trained);
    if (!s->trained)
        return;
    dlf_design_density_record(&s->design, n, dlf_record_in(model, "design"));
    dlf_record_size(model, "features", &s->scaling.n);
    dlf_record_doubles(model, "scaling", DLF_SCALING_TERMS, s->scaling.n, &s->scaling.terms);
    dlf_record_size(model, "rows", &s->count);
    dlf_conditional_record(&s->main, n, dlf_record_in(model, "main"));
    dlf_conditional_record(&s->latent, n, dlf_record_in(model, "latent"));
    dlf_record_require(model, s->main.density && s->scaling.n <= s->main.n_inputs);
}

static void release(dlf_method *self)
{
    dlf_npe_state *s = self->state;

    dlf_likelihood_free(s->main.density);
    dlf_likelihood_free(s->latent.density);
    dlf_fit_free(s->fit);
    dlf_arena_free(&s->work);
}

const dlf_method_type dlf_npe = {"npe",
                                 dlf_npe_ratio,
                                 sizeof(dlf_npe_state),
                                 fewest_rows,
                                 memory,
                                 .propose = propose,
                                 train,
                                 dlf_npe_errors,
                                 .record = record,
                                 release,
                                 .posterior = posterior,
                                 dlf_npe_draw,
                                 dlf_npe_complete};
