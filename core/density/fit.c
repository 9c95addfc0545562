/* A family has one member for each fold of the rows, trained without that fold. Every row then has
 * a held-out density under every family, and the families are weighed on all of them. */
#include "core/density/fit.h"

#include "core/base/tuning.h"
#include "core/density/pooling.h"
#include "core/density/sparsity.h"
#include "core/density/stacking.h"
#include "core/density/trainer.h"
#include "core/density/trend_asinh.h"
#include "core/math/circle.h"
#include "core/math/linalg.h"
#include "core/math/moments.h"

#include <math.h>
#include <string.h>

enum { MOST_HELD_OUT = 2048 };

static dlf_schedule usual_schedule(double decay)
{
    return (dlf_schedule){dlf_learning_rate, decay,        DLF_BATCHES,
                          DLF_LARGEST_BATCH, DLF_PATIENCE, dlf_weight_averaging,
                          DLF_FOLDS};
}

static const dlf_schedule paper_schedule = {
    .learning_rate = 0.001, .batches = 10, .largest_batch = 1 << 14, .patience = 20, .folds = 10};

typedef enum { FIT_TREND, FIT_FAMILIES, FIT_VALIDITY, FIT_DONE } fit_stage;

struct dlf_fit {
    dlf_arena arena;
    dlf_selection selection;
    uint64_t seed;
    size_t batch;
    fit_stage stage;
    dlf_executor *executor; /* of the present step */
    dlf_likelihood *likelihood;
    bool logarithmic[DLF_MAX_SUMMARIES];

    dlf_shrinkage_target target; /* its point is NULL if there is none */
    const double *control, *observed;
    double *original;      /* [n_valid] rows */
    size_t n_all, n_valid; /* the second counts only the wanted rows */
    bool any_invalid, simplified;
    double *all_theta, *validity; /* [n_all] rows */
    double *theta, *summaries;    /* [n_valid] rows */
    double *residuals;            /* [n_valid] rows, about the trend */
    double *x, *y;                /* scratch, for n_all rows */
    double *held_out;             /* [1 + DLF_MOST_FAMILIES][n_valid] log densities */
    double held_out_total, optimism, log_jacobian; /* the last is the mean log Jacobian */

    size_t members;
    dlf_trainer trainers[DLF_FOLDS];
};

size_t dlf_fit_fewest_rows(size_t n_theta, size_t n_summaries)
{
    return 2 * (n_theta + n_summaries) + 8;
}

void dlf_fit_free(dlf_fit *fit)
{
    if (!fit)
        return;
    dlf_likelihood_free(fit->likelihood);
    dlf_arena_free(&fit->arena);
}

static dlf_likelihood *duplicate(dlf_likelihood *likelihood)
{
    dlf_likelihood *copy = NULL;

    if (dlf_record_copy(dlf_likelihood_record, (void *)&likelihood, (void *)&copy, NULL))
        return copy;
    dlf_likelihood_free(copy);
    return NULL;
}

/* The share by which a posterior's variance falls short of its mean's squared error, if a linear
 * normal likelihood is fitted to so many rows. The first factor is from the noise in the covariance
 * (Dodelson and Schneider 2013; Percival et al. 2022), and the second from that in the trend. */
static double caution_for(size_t rows, size_t n, size_t k)
{
    const double spare = (double)(rows - n - k - 1);

    return pow(1 + (double)(k - dlf_min(n, k)) / spare, 2) * (1 + (double)(n + k + 4) / spare) - 1;
}

dlf_status dlf_fit_create(const dlf_training_set *set, const dlf_selection *selection,
                          dlf_likelihood *previous, uint64_t seed, dlf_fit **out, dlf_error *err)
{
    const size_t n = set->n_theta, k = set->n_summaries;
    const dlf_recipe recipe = selection->recipe;
    dlf_fit *fit = dlf_arena_object(sizeof *fit);

    *out = NULL;
    if (!fit)
        return dlf_fail_memory(err);
    fit->selection = *selection;
    fit->seed = seed;
    fit->batch = set->batch;
    fit->simplified = set->simplified;
    fit->n_all = set->count;
    fit->all_theta = dlf_copy(&fit->arena, set->count * n, set->theta);
    fit->validity = dlf_vector(&fit->arena, set->count);
    fit->theta = dlf_matrix(&fit->arena, set->count, n);
    fit->original = fit->summaries = dlf_matrix(&fit->arena, set->count, k);
    fit->x = dlf_matrix(&fit->arena, set->count, n);
    fit->y = dlf_matrix(&fit->arena, set->count, k);
    fit->residuals = dlf_matrix(&fit->arena, set->count, k);
    fit->held_out = dlf_matrix(&fit->arena, 1 + DLF_MOST_FAMILIES, set->count);
    if (set->control)
        fit->control = dlf_copy(&fit->arena, set->count * k, set->control);
    if (set->observed)
        fit->observed = dlf_copy(&fit->arena, k, set->observed);
    if (set->target)
        fit->target = (dlf_shrinkage_target){
            dlf_copy(&fit->arena, n, set->target->point),
            dlf_copy(&fit->arena, k, set->target->mean),
            dlf_copy(&fit->arena, k * n, set->target->slope),
            .covariance = dlf_copy(&fit->arena, k * k, set->target->covariance)};
    fit->likelihood = previous && recipe == DLF_RECIPE_PAPER && previous->n_theta == n &&
                              previous->n_summaries == k
                          ? duplicate(previous)
                          : dlf_arena_object(sizeof *fit->likelihood);
    if (fit->arena.failed || !fit->likelihood) {
        dlf_fit_free(fit);
        return dlf_fail_memory(err);
    }
    fit->likelihood->n_theta = n;
    fit->likelihood->n_summaries = k;
    fit->likelihood->fade = recipe == DLF_RECIPE_DEFAULT;
    memcpy(fit->logarithmic, set->logarithmic, n * sizeof(bool));
    for (size_t r = 0; r < set->count; r++) {
        fit->validity[r] = set->valid[r];
        fit->any_invalid |= !set->valid[r];
        if (!set->valid[r] || (set->wanted && !set->wanted[r]))
            continue;
        memcpy(fit->theta + fit->n_valid * n, set->theta + r * n, n * sizeof(double));
        memcpy(fit->summaries + fit->n_valid++ * k, set->summaries + r * k, k * sizeof(double));
    }
    for (size_t j = 0; set->periods && j < n; j++)
        if (set->periods[j] && !fit->likelihood->period[j]) {
            fit->likelihood->period[j] = set->periods[j];
            fit->likelihood->centre[j] =
                dlf_circular_mean(fit->n_valid, fit->theta + j, n, set->periods[j], NULL);
        }
    if (fit->n_valid < dlf_fit_fewest_rows(n, k)) {
        dlf_fail(err, DLF_ENUMERIC,
                 "only %zu of %zu simulations were valid, and training needs %zu; bound the "
                 "priors to where the model has an answer, or raise \"inference.simulations\"",
                 fit->n_valid, fit->n_all, dlf_fit_fewest_rows(n, k));
        dlf_fit_free(fit);
        return err->code;
    }
    for (size_t j = 0; set->wild && j < n; j++)
        if (!set->logarithmic[j] &&
            !dlf_taming_fit(fit->likelihood->taming + j, fit->n_valid, fit->theta + j, n)) {
            dlf_fit_free(fit);
            return dlf_fail_memory(err);
        }
    if (set->cautious)
        fit->likelihood->caution = caution_for(fit->n_valid, n, k);
    *out = fit;
    return DLF_OK;
}

static dlf_trend_rows trend_rows(const dlf_fit *fit, const dlf_shrinkage_target *target)
{
    const dlf_likelihood *q = fit->likelihood;

    return (dlf_trend_rows){fit->n_valid,   q->n_theta,     q->n_summaries, fit->x,
                            fit->summaries, target,         fit->control,   true,
                            fit->executor,  q->caution > 0, false};
}

/* Leaves the inputs in fit->x, and the residuals in fit->y. *loss is the held-out loss, up to a
 * constant. */
static dlf_status try_trend(dlf_fit *fit, double *loss, dlf_error *err)
{
    dlf_likelihood *q = fit->likelihood;
    const size_t n = q->n_theta, k = q->n_summaries;
    double point[DLF_MAX_SUMMARIES], *slope = dlf_matrix(&fit->arena, k, n);
    const dlf_shrinkage_target target = {point, fit->target.mean, slope,
                                         .covariance = fit->target.covariance};
    const dlf_trend_rows rows = trend_rows(fit, fit->target.point ? &target : NULL);

    if (!slope)
        return dlf_fail_memory(err);
    if (fit->target.point) {
        dlf_likelihood_inputs(q, 1, fit->target.point, point);
        for (size_t i = 0; i < k; i++)
            for (size_t j = 0; j < n; j++)
                slope[i * n + j] =
                    fit->target.slope[i * n + j] * (q->logarithmic[j] ? fit->target.point[j] : 1);
    }
    dlf_likelihood_inputs(q, fit->n_valid, fit->theta, fit->x);
    if (dlf_trend_fit(&q->trend, &q->arena, &rows, fit->y, &fit->optimism, err))
        return err->code;
    *loss = fit->optimism - q->trend.output.log_det +
            dlf_dot(fit->n_valid * k, fit->y, fit->y) / (2 * (double)fit->n_valid);
    return DLF_OK;
}

static dlf_status transform_summaries(dlf_fit *fit, dlf_error *err)
{
    dlf_likelihood *q = fit->likelihood;
    const dlf_trend_rows rows = {fit->n_valid, q->n_theta,    q->n_summaries,
                                 fit->x,       fit->original, .executor = fit->executor};

    fit->summaries = dlf_copy(&fit->arena, fit->n_valid * q->n_summaries, fit->original);
    dlf_likelihood_inputs(q, fit->n_valid, fit->theta, fit->x);
    if (!fit->summaries)
        return dlf_fail_memory(err);
    if (dlf_asinh_for_trend(&q->transform, &q->arena, &rows, fit->observed, err))
        return err->code;
    /* What the Fisher matrix predicts is of the summaries as they were. */
    if (dlf_asinh_acts(&q->transform))
        fit->target.point = fit->control = NULL;
    dlf_asinh_apply(&q->transform, fit->n_valid, fit->summaries, fit->x);
    for (size_t r = 0; r < fit->n_valid; r++)
        fit->log_jacobian += fit->x[r] / (double)fit->n_valid;
    return DLF_OK;
}

/* Whether most rows lie so many of the trend's sds from their mean that no tail can be learned that
 * far. A network's false tails would then outweigh the true peak. */
static bool is_noiseless(const dlf_fit *fit)
{
    const size_t k = fit->likelihood->n_summaries;
    size_t far = 0;

    dlf_affine_apply(&fit->likelihood->trend.output, fit->n_valid, fit->summaries, fit->y);
    for (const double *y = fit->y; y < fit->y + fit->n_valid * k; y += k)
        far += dlf_dot(k, y, y) > dlf_noiseless_range * dlf_noiseless_range;
    return 2 * far > fit->n_valid;
}

/* A parameter with a log prior or heavy tails may still act linearly, so each of those is tried
 * both ways. */
static dlf_status fit_trend(dlf_fit *fit, dlf_error *err)
{
    dlf_likelihood *q = fit->likelihood;
    const size_t k = q->n_summaries;
    double best = 0, loss = 0;

    memcpy(q->logarithmic, fit->logarithmic, sizeof q->logarithmic);
    if ((fit->observed && fit->selection.recipe == DLF_RECIPE_DEFAULT &&
         transform_summaries(fit, err)) ||
        try_trend(fit, &best, err))
        return err->code;
    loss = best;
    for (size_t j = 0; fit->selection.recipe == DLF_RECIPE_DEFAULT && j < q->n_theta; j++) {
        const dlf_taming taming = q->taming[j];

        if (!fit->logarithmic[j] && !taming.knee)
            continue;
        q->logarithmic[j] = false;
        q->taming[j].knee = 0;
        if (try_trend(fit, &loss, err))
            return err->code;
        if (!(loss < best)) {
            q->logarithmic[j] = fit->logarithmic[j];
            q->taming[j] = taming;
        }
        best = fmin(best, loss);
    }
    if (loss != best && try_trend(fit, &loss, err))
        return err->code;
    const dlf_trend_rows rows = trend_rows(fit, NULL);

    if (fit->simplified &&
        dlf_trend_simplify(&q->trend, &q->arena, &rows, fit->y, &fit->optimism, err))
        return err->code;

    for (size_t r = 0; r < fit->n_valid; r++)
        fit->held_out[r] =
            q->trend.output.log_det -
            (dlf_dot(k, fit->y + r * k, fit->y + r * k) + (double)k * DLF_LOG_2PI) / 2;
    memcpy(fit->residuals, fit->y, fit->n_valid * k * sizeof *fit->y);
    /* A simulator's rounds close in until the range is small, which a table cannot do. */
    fit->selection.plain |= q->caution > 0 && !fit->selection.for_drawing &&
                            dlf_selection_is_default(&fit->selection) && is_noiseless(fit);
    q->weight[0] = 1;
    fit->held_out_total = dlf_stack(1, fit->n_valid, fit->held_out, q->weight);
    if (!dlf_affine_whitening(&q->direct_output, &q->arena, fit->n_valid, k, fit->summaries))
        return dlf_fail_memory(err);
    return DLF_OK;
}

static float *narrow(dlf_fit *fit, size_t count, const double *values)
{
    float *out = DLF_NEW(&fit->arena, float, count);

    for (size_t i = 0; out && i < count; i++)
        out[i] = (float)values[i];
    return out;
}

/* Starts training `family` on theta[count], through `input`, against y. A family that already has
 * members goes on from their weights. */
static dlf_status start_family(dlf_fit *fit, dlf_family *family, dlf_schedule schedule,
                               size_t members, const dlf_affine *input, size_t count,
                               const double *theta, const double *y, dlf_error *err)
{
    dlf_likelihood *q = fit->likelihood;
    const size_t n_weights = family->type->n_weights(&family->shape);
    const bool fresh = family->members == 0;

    dlf_likelihood_inputs(q, count, theta, fit->x);
    dlf_affine_apply(input, count, fit->x, fit->x);
    const dlf_examples examples = {count, narrow(fit, count * family->shape.n_x, fit->x),
                                   narrow(fit, count * family->shape.n_y, y), .group = NULL};

    if (fresh)
        family->weights = dlf_arena_take(&q->arena, members, n_weights, sizeof(float));
    if (fit->arena.failed || !family->weights)
        return dlf_fail_memory(err);
    family->members = fit->members = members;
    for (size_t member = 0; member < members; member++) {
        dlf_rng rng =
            dlf_stream(fit->seed, DLF_FOR_TRAINING,
                       (q->n_families + (fit->stage == FIT_VALIDITY)) * DLF_FOLDS + member);
        float *weights = family->weights + member * n_weights;

        if (fresh)
            family->type->init(&family->shape, &rng, weights);
        if (!dlf_trainer_init(&fit->trainers[member], &fit->arena, family->type, &family->shape,
                              schedule, &examples, member, rng, weights))
            return dlf_fail_memory(err);
    }
    return DLF_OK;
}

/* Starts on the likelihood's last family. */
static dlf_status start_density(dlf_fit *fit, dlf_error *err)
{
    dlf_likelihood *q = fit->likelihood;
    dlf_family *family = &q->family[q->n_families - 1];
    const bool paper = fit->selection.recipe == DLF_RECIPE_PAPER;

    fit->stage = FIT_FAMILIES;
    if (family->direct)
        dlf_affine_apply(&q->direct_output, fit->n_valid, fit->summaries, fit->y);
    else
        memcpy(fit->y, fit->residuals, fit->n_valid * q->n_summaries * sizeof *fit->y);
    if (!paper && !family->no_asinh &&
        !dlf_asinh_fit(&family->transform, &q->arena, fit->n_valid, q->n_summaries, fit->y))
        return dlf_fail_memory(err);
    dlf_asinh_apply(&family->transform, fit->n_valid, fit->y,
                    fit->held_out + q->n_families * fit->n_valid);
    dlf_schedule schedule =
        paper ? paper_schedule : usual_schedule(family->shape.layers ? dlf_weight_decay : 0);

    schedule.largest_batch = fit->batch ? fit->batch : schedule.largest_batch;
    if (fit->selection.for_drawing)
        schedule = dlf_brisk_schedule(schedule, fit->n_valid);
    return start_family(fit, family, schedule, paper ? 1 : DLF_FOLDS, &q->trend.input, fit->n_valid,
                        fit->theta, fit->y, err);
}

static dlf_status start_validity(dlf_fit *fit, dlf_error *err)
{
    dlf_likelihood *q = fit->likelihood;

    fit->stage = fit->any_invalid ? FIT_VALIDITY : FIT_DONE;
    if (fit->stage == FIT_DONE)
        return DLF_OK;
    q->validity = (dlf_family){.type = &dlf_classifier_network,
                               .shape = {q->n_theta, 1, 2, dlf_default_units(q->n_theta), 0}};
    dlf_likelihood_inputs(q, fit->n_all, fit->all_theta, fit->x);
    if (!dlf_affine_whitening(&q->validity_input, &q->arena, fit->n_all, q->n_theta, fit->x))
        return dlf_fail_memory(err);
    /* The edge of what is valid is often sharp, and only large weights can draw it. */
    return start_family(fit, &q->validity, usual_schedule(0), DLF_FOLDS, &q->validity_input,
                        fit->n_all, fit->all_theta, fit->validity, err);
}

/* A family that is far worse than the best can still add to the held-out density, but it brings its
 * false tails along, and those make false lobes of a posterior. */
static void drop_laggards(const dlf_fit *fit, size_t count, double *weights)
{
    double means[1 + DLF_MOST_FAMILIES] = {0}, best = -INFINITY;

    for (size_t k = 0; k < count; k++) {
        for (size_t r = 0; r < fit->n_valid; r++)
            means[k] += fit->held_out[k * fit->n_valid + r] / (double)fit->n_valid;
        best = weights[k] > 0 ? fmax(best, means[k]) : best;
    }
    for (size_t k = 0; k < count; k++)
        weights[k] *= !(means[k] < best - dlf_family_lag_allowed);
}

/* A mixture that follows theta only linearly has the surest tails, since all the rows bear on each
 * of its few weights. So it stands alone, unless a network clearly beats it. True if it does. */
static bool leave_to_linear(dlf_fit *fit)
{
    dlf_likelihood *q = fit->likelihood;
    const size_t n = q->n_families;
    double weights[1 + DLF_MOST_FAMILIES] = {0};

    weights[n] = 1;
    const double alone = dlf_stack(1 + n, fit->n_valid, fit->held_out, weights);

    if (!q->family[n - 1].shape.layers && alone > fit->held_out_total - dlf_family_nats_needed) {
        memcpy(q->weight, weights, sizeof weights);
        fit->held_out_total = alone;
    }
    for (size_t k = 0; k < n; k++)
        if (!q->family[k].shape.layers && q->weight[1 + k] == 1)
            return !(alone > fit->held_out_total + dlf_family_nats_needed);
    return false;
}

/* Offers the family just trained a place in the mixture. Its held-out densities start as the
 * Jacobians of its asinh. */
static void weigh_family(dlf_fit *fit)
{
    dlf_likelihood *q = fit->likelihood;
    const size_t n = q->n_families;
    const double log_det = (q->family[n - 1].direct ? q->direct_output : q->trend.output).log_det;
    double weights[1 + DLF_MOST_FAMILIES], *held_out = fit->held_out + n * fit->n_valid;

    if (fit->selection.recipe == DLF_RECIPE_PAPER) {
        q->weight[0] = 0;
        q->weight[1] = 1;
        fit->held_out_total = (log_det - fit->trainers[0].best_loss) * (double)fit->n_valid;
        return;
    }
    for (size_t member = 0; member < fit->members; member++) {
        dlf_trainer_score(&fit->trainers[member], fit->x);
        for (size_t r = member; r < fit->n_valid; r += DLF_FOLDS)
            held_out[r] += fit->x[r] + log_det;
    }
    if (leave_to_linear(fit))
        return;
    memcpy(weights, q->weight, sizeof weights);
    weights[n] = 1;
    /* Whoever lists the estimators gets those alone. */
    const bool listed = fit->selection.count > 0;

    weights[0] = listed && !fit->selection.plain ? 0 : weights[0];
    if (!listed)
        drop_laggards(fit, 1 + n, weights);
    const double total = dlf_stack(1 + n, fit->n_valid, fit->held_out, weights);

    if (isfinite(total) && (listed || total > fit->held_out_total + dlf_family_nats_needed)) {
        memcpy(q->weight, weights, sizeof weights);
        fit->held_out_total = total;
    }
}

static dlf_status next_stage(dlf_fit *fit, dlf_error *err)
{
    dlf_likelihood *q = fit->likelihood;

    if (fit->stage == FIT_VALIDITY) {
        fit->stage = FIT_DONE;
        return DLF_OK;
    }
    if (q->n_summaries == 0)
        return start_validity(fit, err);
    if (fit->stage == FIT_FAMILIES)
        weigh_family(fit);
    /* The paper's network goes on from the last round's, and keeps the first round's whitening. */
    else if (q->n_families)
        return start_density(fit, err);
    else if (fit_trend(fit, err))
        return err->code;
    if (!dlf_selection_next(&fit->selection, q, fit->n_valid))
        return start_validity(fit, err);
    return start_density(fit, err);
}

static dlf_status measure_losses(dlf_fit *fit, dlf_losses *losses, dlf_error *err)
{
    const dlf_likelihood *q = fit->likelihood;
    double *work = dlf_vector(&fit->arena, dlf_likelihood_work_len(q)), sum = 0, on_trend = 1;

    if (!work)
        return dlf_fail_memory(err);
    dlf_likelihood_log_density(q, fit->n_valid, fit->theta, fit->original, q->n_summaries, fit->x,
                               work);
    for (size_t r = 0; r < fit->n_valid; r++)
        sum += fit->x[r];
    losses->training = -sum / (double)fit->n_valid;
    for (size_t k = 0; k < q->n_families; k++)
        on_trend -= q->family[k].direct * q->weight[1 + k];
    losses->validation =
        on_trend * fit->optimism - fit->log_jacobian - fit->held_out_total / (double)fit->n_valid;
    return DLF_OK;
}

/* Keeps some rows, each with its place in its fold. The trend saw them all, so each is moved as far
 * from it as leaving that row out would have, in proportion to the plain normal's weight. */
static bool keep_held_out(dlf_fit *fit)
{
    dlf_likelihood *q = fit->likelihood;
    dlf_held_out *kept = &q->held_out;
    const bool paper = fit->selection.recipe == DLF_RECIPE_PAPER;
    const size_t n = q->n_theta, k = q->n_summaries, members = paper ? 1 : DLF_FOLDS;
    const size_t folds = paper ? paper_schedule.folds : DLF_FOLDS, blocks = fit->n_valid / folds;
    const size_t taken = dlf_min(blocks, MOST_HELD_OUT / members), count = taken * members;
    double *features = dlf_vector(&fit->arena, q->trend.polynomial.n_terms);
    double x[DLF_MAX_SUMMARIES], confined[DLF_MAX_SUMMARIES], mean[DLF_MAX_SUMMARIES];

    *kept = (dlf_held_out){count, dlf_matrix(&q->arena, count, n), dlf_matrix(&q->arena, count, k)};
    if (!features || q->arena.failed)
        return false;
    for (size_t i = 0; i < count; i++) {
        const size_t r = i / members * blocks / taken * folds + i % members;
        double *y = kept->summaries + i * k;

        memcpy(kept->theta + i * n, fit->theta + r * n, n * sizeof(double));
        dlf_likelihood_place(q, 1, fit->theta + r * n, x, confined);
        dlf_trend_mean(&q->trend, 1, x, confined, mean, features);
        dlf_affine_apply(&q->trend.output, 1, fit->summaries + r * k, y);
        for (size_t j = 0; j < k; j++)
            y[j] += 2 * q->weight[0] * (mean[j] + fit->residuals[r * k + j] - y[j]);
    }
    return dlf_affine_undo(&q->trend.output, count, kept->summaries);
}

/* Pooling is for a result, and for a likelihood that networks have a part in. */
static dlf_status finish(dlf_fit *fit, dlf_losses *losses, dlf_error *err)
{
    dlf_likelihood *q = fit->likelihood;
    const dlf_selection *selection = &fit->selection;
    const bool pooled = selection->recipe == DLF_RECIPE_DEFAULT && selection->thorough &&
                        !selection->for_drawing && !selection->count && q->weight[0] < 1;

    if (q->n_summaries && (!keep_held_out(fit) || (pooled && !dlf_pool(q, fit->executor))))
        return dlf_fail_memory(err);
    for (size_t k = 0; k < q->n_families; k++)
        q->family[k].members *= q->weight[1 + k] > 0 || q->pool[1 + k] > 0;
    return measure_losses(fit, losses, err);
}

static void advance_member(void *fit, size_t member)
{
    dlf_trainer_advance(&((dlf_fit *)fit)->trainers[member]);
}

dlf_status dlf_fit_step(dlf_fit *fit, dlf_executor *executor, dlf_likelihood **likelihood,
                        dlf_losses *losses, dlf_error *err)
{
    *likelihood = NULL;
    fit->executor = executor;
    for (size_t member = 0; member < fit->members; member++)
        if (!fit->trainers[member].finished) {
            dlf_parallel_for(executor, fit->members, advance_member, fit);
            return DLF_OK;
        }
    if (next_stage(fit, err))
        return err->code;
    if (fit->stage != FIT_DONE)
        return DLF_OK;
    if (finish(fit, losses, err))
        return err->code;
    *likelihood = fit->likelihood;
    fit->likelihood = NULL;
    return DLF_OK;
}
