#include "core/score/global/fit.h"

#include "core/base/sizes.h"
#include "core/density/mlp.h"
#include "core/density/trainer.h"
#include "core/learn/ridge.h"
#include "core/math/linalg.h"
#include "core/math/vector.h"
#include "core/score/global/sample.h"
#include "core/score/global/subspace.h"

#include <math.h>
#include <stdatomic.h>
#include <string.h>

enum { VALUES_PER_STEP = 1 << 21, NETWORKS = DLF_BLENDED_NETWORKS, PARTS = 1 + NETWORKS };

typedef enum { SAMPLING, REDUCING, READING, REGRESSING, TRAINING, DESCRIBING, COMPLETING } phase;

/* Generic statistics are taken of about so many values, and of at least so many rows. */
enum { MOST_DESCRIBED_VALUES = 1 << 24, FEWEST_DESCRIBED = 2000, ROWS_COMPLETED_PER_STEP = 128 };

/* They cost more than all the rest for each observation, so they must take this share from the
 * squared error of a target that matters. */
static const double least_generic_gain = 0.1;

struct dlf_global_fit {
    dlf_arena arena;
    dlf_global_rows rows;
    const dlf_grid *grid;
    const bool *wanted;
    uint64_t seed;
    dlf_global_estimator *estimator;
    dlf_arena *keep;
    phase phase;
    atomic_bool failed;

    dlf_global_sample sample;
    size_t stride, read;
    float *x[DLF_FOLDS];      /* [count][stride]: a member's inputs, then its ridge's estimates */
    double *levels, *weights; /* [count]: of each row's noise; and in least squares */
    double *residual_sd;      /* [n_targets] */
    double *estimates;        /* [PARTS][count][n_targets], held out; the first becomes the blend */
    dlf_trainer trainers[NETWORKS * DLF_FOLDS];
    dlf_generic_fit generic;
    size_t skipped; /* the rows before those that it learns from, which are the last */
};

static size_t count_described(size_t count, size_t n_data)
{
    return dlf_min(
        count, dlf_clamp(MOST_DESCRIBED_VALUES / n_data, FEWEST_DESCRIBED, DLF_MOST_GENERIC_ROWS));
}

static size_t width_for(size_t n_data)
{
    return dlf_min(n_data, dlf_clamp(DLF_MOST_BASIS_VALUES / n_data, DLF_LANES, DLF_GLOBAL_WIDTH));
}

double dlf_global_fit_bytes(size_t count, size_t n_data, size_t n_targets)
{
    const double width = (double)dlf_max(width_for(n_data), dlf_min(2 * n_data, DLF_GLOBAL_WIDTH) *
                                                                (n_data < DLF_GLOBAL_WIDTH)),
                 d = (double)n_data, k = (double)n_targets;
    const double sample = (double)dlf_global_sample_size(count, n_data) * d;

    return 8e6 + dlf_generic_fit_bytes(count_described(count, n_data), n_data, n_targets) +
           20 * sample + 40 * DLF_FOLDS * width * d * (width < d) +
           (double)count * (4 * DLF_FOLDS * (width + 2 * k) + 48 * k + 120);
}

dlf_global_fit *dlf_global_fit_create(const dlf_global_rows *rows, const dlf_grid *grid,
                                      const bool *wanted, uint64_t seed,
                                      dlf_global_estimator *estimator, dlf_arena *keep)
{
    dlf_global_fit *fit = dlf_arena_object(sizeof *fit);

    if (!fit)
        return NULL;
    fit->rows = *rows;
    fit->grid = grid;
    fit->wanted = wanted;
    fit->seed = seed;
    fit->estimator = estimator;
    fit->keep = keep;
    *estimator = (dlf_global_estimator){rows->n_data, rows->n_targets,
                                        dlf_max(DLF_GLOBAL_UNITS, rows->n_targets),
                                        width_for(rows->n_data), .known = {.count = rows->count}};

    return fit;
}

void dlf_global_fit_free(dlf_global_fit *fit)
{
    if (!fit)
        return;
    dlf_generic_fit_release(&fit->generic);
    dlf_arena_free(&fit->sample.arena);
    dlf_arena_free(&fit->arena);
}

/* A basis fits its own rows' noise, so each member has one of its own. */
static void reduce(void *context, size_t fold)
{
    dlf_global_fit *fit = context;
    const dlf_global_sample *s = &fit->sample;
    const size_t d = fit->rows.n_data;
    DLF_SCRATCH(arena);
    float *x = DLF_NEW(&arena, float, s->count *d);
    size_t count = 0;

    for (size_t r = 0; x && r < s->count; r++) {
        for (size_t i = 0; s->fold[r] != fold && i < d; i++)
            x[count * d + i] = (float)s->data[r * d + i];
        count += s->fold[r] != fold;
    }
    if (!x || !dlf_subspace(count, d, x, fit->estimator->width,
                            dlf_stream(fit->seed, DLF_FOR_ENCODER, fold),
                            fit->estimator->members[fold].basis))
        fit->failed = true;
}

static bool take_room(dlf_global_fit *fit, dlf_executor *executor)
{
    dlf_global_estimator *e = fit->estimator;
    const size_t count = fit->rows.count, k = e->n_targets;

    if (fit->rows.uneven && !dlf_noise_level_fit(&e->noise, fit->keep, &fit->sample, &fit->rows,
                                                 fit->sample.kind, executor))
        return false;
    dlf_scale(&e->scaling, fit->sample.count, fit->sample.data, fit->sample.data);
    e->width = fit->sample.squares ? 2 * e->n_data : e->width;
    fit->stride = e->width + k;
    for (dlf_global_member *m = e->members; m < e->members + DLF_FOLDS; m++) {
        m->basis = e->width < e->n_data ? DLF_NEW(fit->keep, float, e->width * e->n_data) : NULL;
        m->linear = dlf_matrix(fit->keep, k, e->width + 1);
    }
    e->blend = dlf_matrix(fit->keep, PARTS, k);
    e->known.keys = DLF_NEW(fit->keep, size_t, count);
    if (fit->keep->failed)
        return false;
    dlf_parallel_for(executor, e->members->basis ? DLF_FOLDS : 0, reduce, fit);
    dlf_arena_free(&fit->sample.arena);
    for (size_t f = 0; f < DLF_FOLDS; f++)
        fit->x[f] = DLF_NEW(&fit->arena, float, count * fit->stride);
    fit->levels = dlf_vector(&fit->arena, count);
    fit->weights = dlf_vector(&fit->arena, count);
    fit->residual_sd = dlf_vector(&fit->arena, k);
    fit->estimates = dlf_matrix(&fit->arena, PARTS * count, k);
    return !fit->failed && !fit->arena.failed;
}

static dlf_status read_some(dlf_global_fit *fit, dlf_error *err)
{
    dlf_global_estimator *e = fit->estimator;
    const size_t d = e->n_data, first = fit->read;
    const size_t count = dlf_min(dlf_pieces(VALUES_PER_STEP, d), fit->rows.count - first);
    DLF_SCRATCH(arena);
    double *data = dlf_vector(&arena, d);
    float *scaled = DLF_NEW(&arena, float, count *d),
          *reduced = DLF_NEW(&arena, float, count * e->width);

    if (arena.failed)
        return dlf_fail_memory(err);
    for (size_t r = 0; r < count; r++) {
        if (fit->rows.read(fit->rows.context, first + r, data, err))
            return err->code;
        e->known.keys[first + r] = dlf_fold_key(d, data) + fit->rows.fold[first + r];
        fit->levels[first + r] = dlf_noise_level_of(&e->noise, d, data);
        dlf_scale(&e->scaling, 1, data, data);
        for (size_t i = 0; i < d; i++)
            scaled[r * d + i] = (float)data[i];
    }
    for (size_t f = 0; f < DLF_FOLDS; f++) {
        const float *basis = e->members[f].basis;

        if (basis)
            dlf_sgemm(DLF_NT, count, e->width, d, 1, scaled, basis, 0, reduced);
        for (size_t r = 0, taken = dlf_min(e->width, d); r < count; r++) {
            float *x = fit->x[f] + (first + r) * fit->stride;

            memcpy(x, (basis ? reduced : scaled) + r * taken, taken * sizeof *x);
            if (e->width > d)
                dlf_append_squares(d, x);
        }
    }
    fit->read += count;
    fit->phase = fit->read < fit->rows.count ? READING : REGRESSING;
    return DLF_OK;
}

static dlf_schedule schedule_for(size_t count)
{
    return dlf_brisk_schedule((dlf_schedule){dlf_global_learning_rate, dlf_weight_decay,
                                             DLF_BATCHES, DLF_LARGEST_BATCH, .folds = DLF_FOLDS},
                              count);
}

static bool start_member(dlf_global_fit *fit, size_t fold, const float *targets)
{
    const dlf_global_estimator *e = fit->estimator;
    const dlf_global_rows *rows = &fit->rows;
    const size_t k = e->n_targets;
    float *residuals = DLF_NEW(&fit->arena, float, rows->count *k);
    double *linear = dlf_vector(&fit->arena, k);

    for (size_t r = 0; !fit->arena.failed && r < rows->count; r++) {
        float *x = fit->x[fold] + r * fit->stride;

        dlf_ridge_predict(e->width, k, e->members[fold].linear, x, linear);
        for (size_t t = 0; t < k; t++) {
            x[e->width + t] = (float)linear[t];
            residuals[r * k + t] = (float)((rows->targets[r * k + t] - linear[t]) /
                                           (fit->residual_sd[t] * exp(fit->levels[r])));
        }
        if (rows->fold[r] == fold)
            memcpy(fit->estimates + r * k, linear, k * sizeof *linear);
    }
    for (size_t network = 0; network < NETWORKS; network++) {
        const size_t place = network * DLF_FOLDS + fold;
        const dlf_shape shape = dlf_global_shape(e, network);
        const dlf_examples examples = {rows->count, fit->x[fold],
                                       network == DLF_DIRECT_NETWORK ? targets : residuals,
                                       rows->fold, fit->stride};
        dlf_rng rng = dlf_stream(fit->seed, DLF_FOR_TRAINING, place);
        float *weights = DLF_NEW(fit->keep, float, dlf_regressor_network.n_weights(&shape));

        if (!weights || fit->arena.failed)
            return false;
        dlf_regressor_network.init(&shape, &rng, weights);
        if (!dlf_trainer_init(&fit->trainers[place], &fit->arena, &dlf_regressor_network, &shape,
                              schedule_for(rows->count), &examples, fold, rng, weights))
            return false;
    }
    return true;
}

static bool regress(dlf_global_fit *fit, dlf_executor *executor)
{
    dlf_global_estimator *e = fit->estimator;
    const dlf_global_rows *rows = &fit->rows;
    const size_t k = e->n_targets;
    dlf_ridge_rows ridge = {rows->count,        e->width,   fit->stride, k,
                            .y = rows->targets, rows->fold, fit->weights};
    double *coefficients[DLF_FOLDS], mean_weight = 0;
    float *targets = DLF_NEW(&fit->arena, float, rows->count *k);

    dlf_known_rows_sort(&e->known);
    for (size_t r = 0; r < rows->count; r++)
        mean_weight += fit->weights[r] = exp(-2 * fit->levels[r]);
    mean_weight /= (double)rows->count;
    for (size_t r = 0; r < rows->count; r++)
        fit->weights[r] /= mean_weight;
    for (size_t f = 0; f < DLF_FOLDS; f++) {
        ridge.x[f] = fit->x[f];
        coefficients[f] = e->members[f].linear;
    }
    bool ok = targets && dlf_ridge(&ridge, executor, coefficients, fit->residual_sd);

    for (size_t j = 0; ok && j < rows->count * k; j++)
        targets[j] = (float)rows->targets[j];
    for (size_t t = 0; t < k; t++)
        fit->residual_sd[t] = fmax(sqrt(fit->residual_sd[t] * mean_weight), 1e-6);
    for (size_t f = 0; ok && f < DLF_FOLDS; f++)
        ok = start_member(fit, f, targets);
    return ok;
}

/* Sets the estimates of the rows that one network held out. */
static void predict(void *context, size_t place)
{
    dlf_global_fit *fit = context;
    const dlf_trainer *t = &fit->trainers[place];
    const dlf_mlp mlp = dlf_predictor_mlp(&t->shape);
    const size_t k = mlp.outputs, count = fit->rows.count, network = place / DLF_FOLDS;
    double *out = fit->estimates + (1 + network) * count * k;

    for (size_t first = t->n_training; first < count; first += DLF_LANES) {
        const size_t *rows = t->rows + first, size = dlf_min(DLF_LANES, count - first);

        for (size_t j = 0; j < mlp.inputs * DLF_LANES; j++)
            t->x[j] = t->examples.x[rows[j % DLF_LANES % size] * fit->stride + j / DLF_LANES];
        const float *y = dlf_mlp_forward(mlp, t->best, DLF_LANES, t->x, t->work);

        for (size_t j = 0; j < size * k; j++) {
            const size_t at = rows[j / k] * k + j % k;
            const double own = y[j % k * DLF_LANES + j / k];

            out[at] = network == DLF_DIRECT_NETWORK
                          ? own
                          : fit->estimates[at] +
                                exp(fit->levels[rows[j / k]]) * fit->residual_sd[j % k] * own;
        }
    }
}

/* The shares, in tenths, with the least error. The ridge stands alone unless they beat it by more
 * than chance, since a linear estimate keeps normal noise normal. */
static void choose_shares(const dlf_global_fit *fit, size_t t, double shares[PARTS])
{
    const size_t count = fit->rows.count, k = fit->rows.n_targets;
    double products[PARTS * PARTS] = {0}, misses[PARTS], pulled[PARTS];

    for (size_t r = 0; r < count; r++) {
        for (size_t p = 0; p < PARTS; p++)
            misses[p] = fit->estimates[(p * count + r) * k + t] - fit->rows.targets[r * k + t];
        for (size_t j = 0; j < DLF_COUNT(products); j++)
            products[j] += fit->weights[r] * misses[j / PARTS] * misses[j % PARTS];
    }
    double least = products[0] * exp(-2 * dlf_family_nats_needed / (double)fit->rows.independent);

    memcpy(shares, (double[PARTS]){1}, sizeof misses);
    for (int a = 0; a <= 10; a++)
        for (int b = 0; a + b <= 10; b++) {
            const double trial[PARTS] = {(10 - a - b) / 10.0, a / 10.0, b / 10.0};

            dlf_gemv(PARTS, PARTS, products, trial, pulled);
            if (dlf_dot(PARTS, trial, pulled) < least) {
                least = dlf_dot(PARTS, trial, pulled);
                memcpy(shares, trial, sizeof trial);
            }
        }
}

static void blend(dlf_global_fit *fit)
{
    dlf_global_estimator *e = fit->estimator;
    const size_t count = fit->rows.count, k = e->n_targets;

    for (size_t t = 0; t < k; t++) {
        double shares[PARTS];

        choose_shares(fit, t, shares);
        e->blend[t] = 1 - shares[1 + DLF_DIRECT_NETWORK];
        e->blend[k + t] = shares[1 + DLF_DIRECT_NETWORK];
        e->blend[2 * k + t] = shares[1 + DLF_RESIDUAL_NETWORK] * fit->residual_sd[t];
        for (size_t r = 0; r < count; r++) {
            double *own = fit->estimates + r * k + t;

            *own *= shares[0];
            for (size_t p = 1; p < PARTS; p++)
                *own += shares[p] > 0 ? shares[p] * own[p * count * k] : 0;
        }
        for (size_t place = 0; place < DLF_COUNT(fit->trainers); place++)
            if (shares[1 + place / DLF_FOLDS] > 0)
                e->members[place % DLF_FOLDS].networks[place / DLF_FOLDS] =
                    fit->trainers[place].best;
    }
}

static void advance(void *fit, size_t place)
{
    dlf_trainer_advance(&((dlf_global_fit *)fit)->trainers[place]);
}

static dlf_status read_described(void *context, size_t row, double *data, dlf_error *err)
{
    const dlf_global_fit *fit = context;

    return fit->rows.read(fit->rows.context, fit->skipped + row, data, err);
}

static dlf_status train(dlf_global_fit *fit, dlf_executor *executor, dlf_error *err)
{
    dlf_global_rows last = fit->rows;

    for (size_t place = 0; place < DLF_COUNT(fit->trainers); place++)
        if (!fit->trainers[place].finished) {
            dlf_parallel_for(executor, DLF_COUNT(fit->trainers), advance, fit);
            return DLF_OK;
        }
    dlf_parallel_for(executor, DLF_COUNT(fit->trainers), predict, fit);
    blend(fit);
    last.count = count_described(last.count, last.n_data);
    fit->skipped = fit->rows.count - last.count;
    last.targets += fit->skipped * last.n_targets;
    last.fold += fit->skipped;
    last.read = read_described;
    last.context = fit;
    fit->generic = (dlf_generic_fit){last, fit->wanted, fit->seed, &fit->estimator->generic,
                                     .keep = fit->keep};
    fit->phase = DESCRIBING;
    return dlf_generic_fit_start(&fit->generic, fit->grid, last.count,
                                 dlf_stream(fit->seed, DLF_FOR_ENCODER, DLF_FOLDS), err);
}

/* Sets the share of the generic estimates with the least error in target t. Returns the share of
 * that error which they take away, beyond what chance would. */
static double weigh_generic(const dlf_global_fit *fit, const double *generic, size_t t,
                            double *share)
{
    const size_t k = fit->rows.n_targets;
    double misses = 0, apart = 0, along = 0;

    for (size_t r = fit->skipped; r < fit->rows.count; r++) {
        const double miss = fit->rows.targets[r * k + t] - fit->estimates[r * k + t];
        const double step = generic[(r - fit->skipped) * k + t] - fit->estimates[r * k + t];

        misses += fit->weights[r] * miss * miss;
        apart += fit->weights[r] * step * step;
        along += fit->weights[r] * miss * step;
    }
    const double own = along > 0 ? fmin(along / apart, 1) : 0;
    const double gain = own * (2 * along - own * apart) / fmax(misses, 1e-300) -
                        2 * dlf_family_nats_needed /
                            (double)dlf_min(fit->rows.independent, fit->generic.rows.count);

    *share = gain > 0 ? own : 0;
    return gain;
}

static void mix_generic(dlf_global_fit *fit, size_t row, const double *generic)
{
    const size_t k = fit->rows.n_targets;
    double *own = fit->estimates + row * k;

    for (size_t t = 0; t < k; t++)
        own[t] += fit->estimator->generic_shares[t] * (generic[t] - own[t]);
}

static dlf_status describe(dlf_global_fit *fit, dlf_executor *executor, dlf_error *err)
{
    const size_t k = fit->rows.n_targets;
    const double *generic = NULL;
    bool worthwhile = false;

    if (dlf_generic_fit_step(&fit->generic, executor, &generic, err))
        return err->code;
    if (!generic)
        return DLF_OK;
    double *shares = dlf_vector(fit->keep, k);

    if (!shares)
        return dlf_fail_memory(err);
    /* A parameter whose sign the data cannot tell shows only in its square. */
    for (size_t t = 0; t < k; t++)
        worthwhile |= weigh_generic(fit, generic, t, shares + t) >
                          least_generic_gain * (double)(1 + 4 * (t % 2)) &&
                      fit->wanted[t - t % 2];
    fit->estimator->generic_shares = worthwhile ? shares : NULL;
    for (size_t r = fit->skipped; worthwhile && r < fit->rows.count; r++)
        mix_generic(fit, r, generic + (r - fit->skipped) * k);
    fit->skipped *= worthwhile;
    fit->phase = COMPLETING;
    dlf_generic_fit_release(&fit->generic);
    return DLF_OK;
}

/* Mixes the generic estimates into some of the rows that they were not learned from. */
static dlf_status complete(dlf_global_fit *fit, dlf_error *err)
{
    const dlf_generic *generic = &fit->estimator->generic;
    DLF_SCRATCH(arena);
    double *data = dlf_vector(&arena, fit->rows.n_data);
    double *work = dlf_vector(&arena, dlf_generic_work_len(generic));

    if (arena.failed)
        return dlf_fail_memory(err);
    for (size_t done = 0; fit->skipped && done < ROWS_COMPLETED_PER_STEP; done++) {
        const size_t row = --fit->skipped;

        if (fit->rows.read(fit->rows.context, row, data, err))
            return err->code;
        dlf_generic_estimate(generic, fit->rows.fold[row], data, work);
        mix_generic(fit, row, work);
    }
    return DLF_OK;
}

void dlf_global_fit_show_noise(dlf_global_fit *fit, size_t target)
{
    fit->estimator->noise_target = target;
    for (size_t r = 0; r < fit->rows.count; r++)
        fit->estimates[r * fit->rows.n_targets + target] = fit->levels[r];
}

dlf_status dlf_global_fit_step(dlf_global_fit *fit, dlf_executor *executor, const double **held_out,
                               dlf_error *err)
{
    switch (fit->phase) {
    case SAMPLING:
        fit->phase = REDUCING;
        return dlf_global_sample_take(&fit->sample, &fit->rows, executor, fit->keep,
                                      &fit->estimator->scaling, err);
    case REDUCING:
        fit->phase = READING;
        return take_room(fit, executor) ? DLF_OK : dlf_fail_memory(err);
    case READING:
        return read_some(fit, err);
    case REGRESSING:
        fit->phase = TRAINING;
        return regress(fit, executor) ? DLF_OK : dlf_fail_memory(err);
    case TRAINING:
        return train(fit, executor, err);
    case DESCRIBING:
        return describe(fit, executor, err);
    default:
        if (fit->skipped)
            return complete(fit, err);
        *held_out = fit->estimates;
        return DLF_OK;
    }
}
