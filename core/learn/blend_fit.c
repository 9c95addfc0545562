/* Fits a blend, first all the straight families and then the bent ones. */
#include "core/base/sizes.h"
#include "core/learn/blend.h"
#include "core/learn/ridge.h"
#include "core/math/linalg.h"
#include "core/math/random.h"

#include <gsl/gsl_sort_double.h>
#include <math.h>
#include <stdatomic.h>
#include <string.h>

enum { MOST_PARTS = 16 };

/* How much a family's own statistics count in its random features, against the guides. */
static const double own_share = 0.6;

/* One regression. */
typedef struct {
    size_t first, width, n_x;        /* the last counts any random features too */
    double *coefficients[DLF_FOLDS]; /* [n_targets][n_x + 1] */
    double *held_out;                /* [count][n_targets] */
} part;

struct dlf_blend_fit {
    dlf_arena arena;
    dlf_blend_rows rows;
    dlf_blend *blend;
    dlf_arena *keep;
    dlf_rng rng;
    size_t n_parts, n_straight;
    part parts[MOST_PARTS];
    double *weights;  /* [n_targets][MOST_PARTS] */
    double *held_out; /* [count][n_targets], of the blend */
};

static void set_frames(dlf_blend *blend, const dlf_blend_rows *rows, double *sums)
{
    const size_t n = blend->n_statistics;
    const float *origin = rows->statistics;

    for (const float *x = origin; x < origin + rows->count * (n + 1); x += n + 1)
        for (size_t i = 0; i < n; i++) {
            const double offset = x[i] - origin[i];

            sums[i] += offset;
            sums[n + i] += offset * offset;
        }
    for (size_t i = 0; i < n; i++) {
        const double mean = sums[i] / (double)rows->count;
        const double sd = sqrt(sums[n + i] / (double)rows->count - mean * mean);

        blend->frames[2 * i] = (float)(origin[i] + mean);
        /* The statistics are of order one, so less than this is a float's rounding. */
        blend->frames[2 * i + 1] = sd > 1e-5 ? (float)(1 / sd) : 0;
    }
}

dlf_blend_fit *dlf_blend_fit_create(const dlf_blend_rows *rows, uint64_t seed, dlf_blend *blend,
                                    dlf_arena *keep)
{
    const size_t n = rows->start[rows->n_families], k = rows->n_targets;
    dlf_blend_fit *fit = dlf_arena_object(sizeof *fit);

    if (!fit)
        return NULL;
    *blend =
        (dlf_blend){.n_statistics = n, .n_targets = k, .n_guides = dlf_min(k, DLF_MOST_GUIDES)};
    blend->frames = DLF_NEW(keep, float, 2 * n);
    blend->guides = dlf_arena_take(keep, DLF_FOLDS * blend->n_guides, n + 1, sizeof(float));
    blend->outputs = dlf_arena_take(keep, DLF_FOLDS * k, dlf_blend_inputs(blend), sizeof(float));
    fit->rows = *rows;
    fit->blend = blend;
    fit->keep = keep;
    fit->rng = dlf_stream(seed, DLF_FOR_ENCODER, 0);
    fit->weights = dlf_matrix(&fit->arena, k, MOST_PARTS);
    fit->held_out = dlf_matrix(&fit->arena, rows->count, k);
    double *sums = dlf_matrix(&fit->arena, 2, n);

    if (fit->arena.failed || keep->failed) {
        dlf_arena_free(&fit->arena);
        return NULL;
    }
    set_frames(blend, rows, sums);
    for (size_t r = 0; r < rows->count; r++)
        dlf_blend_standardise(blend, rows->statistics + r * (n + 1));
    return fit;
}

/* If memory runs out, the fit's arena says so. */
static const part *add_part(dlf_blend_fit *fit, size_t first, size_t width, size_t n_x)
{
    part *p = &fit->parts[fit->n_parts++];

    *p = (part){.first = first, .width = width, .n_x = n_x};
    p->held_out = dlf_matrix(&fit->arena, fit->rows.count, fit->rows.n_targets);
    for (size_t f = 0; f < DLF_FOLDS; f++)
        p->coefficients[f] = dlf_matrix(&fit->arena, fit->rows.n_targets, n_x + 1);
    return p;
}

/* Fits a part, from inputs that have all but their targets. */
static bool regress(const dlf_blend_fit *fit, const part *p, dlf_ridge_rows inputs,
                    dlf_executor *executor)
{
    const dlf_blend_rows *rows = &fit->rows;
    const size_t k = rows->n_targets;
    DLF_SCRATCH(arena);
    double *errors = dlf_vector(&arena, k);

    inputs.n_x = p->n_x;
    inputs.count = rows->count;
    inputs.n_y = k;
    inputs.y = rows->targets;
    inputs.fold = rows->fold;
    if (!errors || !dlf_ridge(&inputs, executor, p->coefficients, errors))
        return false;
    for (size_t r = 0; r < rows->count; r++)
        dlf_ridge_predict(p->n_x, k, p->coefficients[rows->fold[r]],
                          inputs.x[rows->fold[r]] + r * inputs.stride, p->held_out + r * k);
    return true;
}

/* Least squares from products[n + 1][n + 1], whose last row is the target's. The most negative
 * weight is dropped until none is left. A negative one could read a row's own target from the way
 * in which leaving its fold out moves an estimate. */
static void solve_not_negative(size_t n, const double *products, double *weights)
{
    size_t kept[MOST_PARTS], count = n;
    double factor[MOST_PARTS * MOST_PARTS], x[MOST_PARTS];

    memset(weights, 0, MOST_PARTS * sizeof *weights);
    for (size_t p = 0; p < n; p++)
        kept[p] = p;
    for (; count > 0; count--) {
        size_t worst = 0;

        dlf_submatrix(products, n + 1, count, kept, count, kept, factor);
        for (size_t p = 0; p < count; p++) {
            factor[p * (count + 1)] += 1e-10 * products[n * (n + 2)] + 1e-300;
            x[p] = products[n * (n + 1) + kept[p]];
        }
        if (dlf_cholesky(count, factor))
            continue;
        dlf_cholesky_solve(count, factor, 1, x);
        for (size_t p = 0; p < count; p++)
            worst = x[p] < x[worst] ? p : worst;
        if (x[worst] >= 0)
            break;
        kept[worst] = kept[count - 1];
    }
    for (size_t p = 0; p < count; p++)
        weights[kept[p]] = x[p];
}

static void weigh_parts(dlf_blend_fit *fit)
{
    const size_t n = fit->n_parts, k = fit->rows.n_targets;

    for (size_t t = 0; t < k; t++) {
        double products[(MOST_PARTS + 1) * (MOST_PARTS + 1)] = {0}, terms[MOST_PARTS + 1];
        double *weights = fit->weights + t * MOST_PARTS;

        for (size_t j = t; j < fit->rows.count * k; j += k) {
            for (size_t p = 0; p < n; p++)
                terms[p] = fit->parts[p].held_out[j];
            terms[n] = fit->rows.targets[j];
            for (size_t p = 0; p <= n; p++)
                for (size_t q = 0; q <= n; q++)
                    products[p * (n + 1) + q] += terms[p] * terms[q];
        }
        solve_not_negative(n, products, weights);
        for (size_t j = t; j < fit->rows.count * k; j += k) {
            fit->held_out[j] = 0;
            for (size_t p = 0; p < n; p++)
                fit->held_out[j] += weights[p] * fit->parts[p].held_out[j];
        }
    }
}

/* Adds the blend's coefficients for one target and member to `out`. */
static void collapse(const dlf_blend_fit *fit, size_t t, size_t member, float *out)
{
    const size_t one = fit->blend->n_statistics;

    for (size_t k = 0; k < fit->n_parts; k++) {
        const part *p = &fit->parts[k];
        const double *own = p->coefficients[member] + t * (p->n_x + 1);
        const double weight = fit->weights[t * MOST_PARTS + k];

        for (size_t i = 0; i < p->width; i++)
            out[p->first + i] += (float)(weight * own[i]);
        for (size_t i = p->width; i < p->n_x; i++)
            out[one + 1 + (k - fit->n_straight) * DLF_RANDOM_FEATURES + i - p->width] =
                (float)(weight * own[i]);
        out[one] += (float)(weight * own[p->n_x]);
    }
}

/* The guides are the estimates that vary most, with a preference for the wanted ones. */
static bool choose_guides(dlf_blend_fit *fit)
{
    const size_t k = fit->rows.n_targets, length = fit->blend->n_statistics + 1;
    const size_t count = fit->blend->n_guides;
    double *merits = dlf_vector(&fit->arena, k);
    size_t chosen[DLF_MOST_GUIDES];

    if (!merits)
        return false;
    for (size_t j = 0; j < fit->rows.count * k; j++)
        merits[j % k] += pow(fit->held_out[j], 2) * (1 + fit->rows.wanted[j % k]);
    gsl_sort_largest_index(chosen, count, merits, 1, k);
    for (size_t f = 0; f < DLF_FOLDS; f++)
        for (size_t g = 0; g < count; g++)
            collapse(fit, chosen[g], f, fit->blend->guides + (f * count + g) * length);
    return true;
}

/* Of the straight parts that are narrow enough and not bent yet, the one with the most weight. */
static const part *choose_bent(const dlf_blend_fit *fit)
{
    static const part none = {0};
    const part *best = &none;
    double most = -1;

    for (size_t k = 0; k < fit->n_straight; k++) {
        const part *p = &fit->parts[k];
        bool open = p->width <= DLF_WIDEST_BENT;
        double weight = 0;

        for (size_t other = fit->n_straight; other < fit->n_parts; other++)
            open &= fit->parts[other].first != p->first;
        for (size_t t = 0; t < fit->rows.n_targets; t++)
            weight += fit->rows.wanted[t] * fmin(fit->weights[t * MOST_PARTS + k], 1);
        if (open && weight > most) {
            best = p;
            most = weight;
        }
    }
    return best;
}

typedef struct {
    const dlf_blend_fit *fit;
    size_t which;
    float *x; /* [DLF_FOLDS][count][width + DLF_RANDOM_FEATURES] */
} bent_inputs;

static void set_bent_inputs(void *context, size_t member)
{
    const bent_inputs *job = context;
    const dlf_blend *blend = job->fit->blend;
    const size_t count = job->fit->rows.count, width = blend->bent[job->which].width;

    for (size_t r = 0; r < count; r++) {
        const float *row = job->fit->rows.statistics + r * (blend->n_statistics + 1);
        float *x = job->x + (member * count + r) * (width + DLF_RANDOM_FEATURES);

        memcpy(x, row + blend->bent[job->which].first, width * sizeof *x);
        dlf_blend_features(blend, job->which, member, row, x + width);
    }
}

static bool fit_bent(const dlf_blend_fit *fit, size_t which, dlf_executor *executor)
{
    const part *p = &fit->parts[fit->n_straight + which];
    DLF_SCRATCH(arena);
    bent_inputs job = {fit, which,
                       dlf_arena_take(&arena, DLF_FOLDS * fit->rows.count, p->n_x, sizeof(float))};
    dlf_ridge_rows inputs = {.stride = p->n_x};

    if (!job.x)
        return false;
    dlf_parallel_for(executor, DLF_FOLDS, set_bent_inputs, &job);
    for (size_t f = 0; f < DLF_FOLDS; f++)
        inputs.x[f] = job.x + f * fit->rows.count * p->n_x;
    return regress(fit, p, inputs, executor);
}

static void add_bent(dlf_blend_fit *fit)
{
    const part *p = choose_bent(fit);
    dlf_blend *blend = fit->blend;
    const size_t which = fit->n_parts - fit->n_straight, seen = p->width + blend->n_guides + 1;
    float *weights = dlf_arena_take(fit->keep, DLF_RANDOM_FEATURES, seen, sizeof(float));

    for (size_t j = 0; weights && j < DLF_RANDOM_FEATURES * seen; j++) {
        double scale = 1;

        if (j % seen < p->width)
            scale = own_share / sqrt((double)p->width);
        else if (j % seen < seen - 1)
            scale = sqrt(2 / (double)blend->n_guides);
        weights[j] = (float)(scale * dlf_normal(&fit->rng));
    }
    blend->bent[which].first = p->first;
    blend->bent[which].width = p->width;
    blend->bent[which].weights = weights;
    add_part(fit, p->first, p->width, p->width + DLF_RANDOM_FEATURES);
}

static bool fit_straight(const dlf_blend_fit *fit, const part *p, dlf_executor *executor)
{
    dlf_ridge_rows inputs = {.stride = fit->blend->n_statistics + 1};

    for (size_t f = 0; f < DLF_FOLDS; f++)
        inputs.x[f] = fit->rows.statistics + p->first;
    return regress(fit, p, inputs, executor);
}

typedef struct {
    const dlf_blend_fit *fit;
    size_t first;
    dlf_executor *executor;
    atomic_bool failed;
} fitting;

static void fit_part(void *context, size_t index)
{
    fitting *f = context;

    if (f->first ? !fit_bent(f->fit, index, f->executor)
                 : !fit_straight(f->fit, f->fit->parts + index, f->executor))
        f->failed = true;
}

/* Those from `first` on. */
static bool fit_parts(const dlf_blend_fit *fit, size_t first, dlf_executor *executor)
{
    fitting f = {fit, first, executor, fit->arena.failed || fit->keep->failed};

    dlf_parallel_for(executor, f.failed ? 0 : fit->n_parts - first, fit_part, &f);
    return !f.failed;
}

bool dlf_blend_fit_step(dlf_blend_fit *fit, dlf_executor *executor, const double **held_out)
{
    const size_t k = fit->rows.n_targets, *start = fit->rows.start;

    if (!fit->n_parts) {
        for (size_t family = 0; family < fit->rows.n_families; family++)
            if (start[family + 1] > start[family])
                add_part(fit, start[family], start[family + 1] - start[family],
                         start[family + 1] - start[family]);
        fit->n_straight = fit->n_parts;
        return fit_parts(fit, 0, executor);
    }
    weigh_parts(fit);
    if (!choose_guides(fit))
        return false;
    for (size_t which = 0; which < DLF_BENT_FAMILIES; which++)
        add_bent(fit);
    if (!fit_parts(fit, fit->n_straight, executor))
        return false;
    weigh_parts(fit);
    for (size_t row = 0; row < DLF_FOLDS * k; row++)
        collapse(fit, row % k, row / k, fit->blend->outputs + row * dlf_blend_inputs(fit->blend));
    *held_out = fit->held_out;
    return true;
}
