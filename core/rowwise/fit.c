#include "core/rowwise/fit.h"

#include "core/base/sizes.h"
#include "core/math/linalg.h"

#include <gsl/gsl_sort_double.h>
#include <gsl/gsl_statistics_double.h>
#include <string.h>

enum {
    MOST_VALUES = 1 << 22,
    ROWS_FOR_CODING = 20000,
    ROWS_PER_LEVEL = 8,
    STEERING_STEPS = 1000,
    THOROUGH_STEPS = 4000,
    ROWS_FOR_USUAL_STEPS = 100000,
    TASKS = 16,
    TRAINERS_PER_STEP = 8,
};

struct dlf_row_fit {
    dlf_arena arena;
    enum { CODING, TRAINING, REVIEWING } phase;
    dlf_row_model *model;
    dlf_row_form form;
    const double *values;
    size_t added, latest, first_latest_row;
    bool thorough;
    uint64_t seed;
    dlf_rng rng;

    double *rows;  /* [examples.count][columns] */
    double *valid; /* [calls], 1 or 0 */
    dlf_examples examples, of_validity;
    size_t n_trainers, trained;
    dlf_row_trainer trainers[DLF_MEMBERS * (DLF_MOST_COLUMNS + 1)];
    dlf_row_reviewer *reviewer;
};

static size_t most_rows(size_t calls, size_t columns)
{
    return dlf_max(MOST_VALUES / columns, calls);
}

/* A value is a double and a cell; and each of its column's trainers lists its row. */
double dlf_row_fit_bytes(size_t calls, size_t n, size_t columns)
{
    return 2e7 + (double)most_rows(calls, columns) * (36 * (double)columns + 4) +
           (double)calls * (80 + 32 * (double)n + 48 * (double)columns);
}

void dlf_row_fit_free(dlf_row_fit *fit)
{
    if (fit)
        dlf_arena_free((dlf_arena *)fit->model);
    dlf_arena_free((dlf_arena *)fit);
}

dlf_row_fit *dlf_row_fit_create(const dlf_space *space, const dlf_row_form *form, size_t calls,
                                const double *values, size_t latest, bool thorough, uint64_t seed)
{
    const size_t n = space->n, room = most_rows(calls, form->columns);
    dlf_row_fit *fit = dlf_arena_object(sizeof *fit);
    dlf_row_model *m = fit ? (fit->model = dlf_arena_object(sizeof *m)) : NULL;

    if (m) {
        *m = (dlf_row_model){m->arena,      n,    form->columns, .layers = DLF_ROW_LAYERS,
                             DLF_ROW_UNITS, calls};
        fit->form = *form;
        fit->values = dlf_copy(&fit->arena, calls * n, values);
        fit->latest = latest;
        fit->thorough = thorough;
        fit->seed = seed;
        fit->rng = dlf_stream(seed, DLF_FOR_THINNING, 0);
        fit->rows = dlf_matrix(&fit->arena, room, form->columns);
        fit->valid = dlf_vector(&fit->arena, calls);
        fit->examples =
            (dlf_examples){.columns = form->columns, .call = DLF_NEW(&fit->arena, uint32_t, room)};
    }
    if (m && !fit->arena.failed && dlf_region_fit(&m->wide, &m->arena, space, calls, values) &&
        dlf_region_fit(&m->near, &m->arena, space, calls - latest, values + latest * n))
        return fit;
    dlf_row_fit_free(fit);
    return NULL;
}

/* A call may have an equal share of the room that is left. */
size_t dlf_row_fit_add(dlf_row_fit *fit, size_t count, const double *rows)
{
    dlf_examples *e = &fit->examples;
    const size_t calls = fit->model->calls, call = fit->added++;
    const size_t taken = dlf_min(count, (most_rows(calls, e->columns) - e->count) / (calls - call));

    fit->valid[call] = rows != NULL;
    if (call == fit->latest)
        fit->first_latest_row = e->count;
    for (size_t k = 0; rows && k < taken; k++) {
        const size_t first = k * count / taken, end = (k + 1) * count / taken;

        memcpy(fit->rows + e->count * e->columns,
               rows + (first + dlf_below(&fit->rng, end - first)) * e->columns,
               e->columns * sizeof *rows);
        e->call[e->count++] = (uint32_t)call;
    }
    return e->count;
}

/* Three quarters of the sample[] are of the latest rows, whose detail matters most. */
static size_t take_sample(const dlf_row_fit *fit, size_t column, double *sample)
{
    const size_t rows = fit->examples.count, count = dlf_min(rows, ROWS_FOR_CODING);
    size_t size = 0;

    for (size_t part = 0; part < 2; part++) {
        const size_t first = part ? fit->first_latest_row : 0;
        const size_t span = part ? rows - first : fit->first_latest_row;
        const size_t wanted = dlf_min(span, part ? count - size : count / 4);

        for (size_t k = 0; k < wanted; k++)
            sample[size++] =
                fit->rows[(first + k * span / wanted) * fit->examples.columns + column];
    }
    return size;
}

/* Sorts sample[size]. Counts are their own levels, and so are given none. */
static void find_levels(dlf_factor *f, size_t size, double *sample)
{
    size_t count = 0;

    gsl_sort(sample, 1, size);
    for (size_t k = 0; k < size; k++)
        if ((k == 0 || sample[k] > sample[k - 1]) && count++ < DLF_MOST_LEVELS)
            f->levels[count - 1] = sample[k];
    const bool counts =
        dlf_all_whole(size, sample) && sample[size - 1] - sample[0] < 2 * (double)count;

    f->n_levels = count <= DLF_MOST_LEVELS && ROWS_PER_LEVEL * count <= size && !counts ? count : 0;
}

/* Overwrites sample[size], whose levels have been found. False if out of memory. */
static bool fit_coding(dlf_factor *f, dlf_arena *arena, size_t size, double *sample)
{
    double mean = 0, squares = 0;

    for (size_t k = 0; k < size; k++) {
        const double y = f->low > 0 ? log(sample[k]) - log(f->low) : 0;

        mean += y / (double)size;
        squares += y * y / (double)size;
        sample[k] = dlf_level_of(f, sample[k]);
    }
    if (squares > mean * mean) {
        f->log_centre = log(f->low) + mean;
        f->log_rate = 1 / sqrt(squares - mean * mean);
    }
    return dlf_coding_fit(&f->coding, arena, &(dlf_grid){0}, size, 1, sample);
}

/* The covariates come first, and then the whole numbers: an edge is easier to learn once a row's
 * kind is known. */
static bool lay_out_factors(dlf_row_fit *fit)
{
    dlf_row_model *m = fit->model;
    DLF_SCRATCH(arena);
    double *sample = dlf_vector(&arena, ROWS_FOR_CODING);
    dlf_factor *f = m->factors;

    for (size_t turn = 0; sample && turn < 3; turn++)
        for (size_t j = 0; j < m->columns; j++) {
            const size_t size = take_sample(fit, j, sample);
            dlf_factor own = {.column = j};

            find_levels(&own, size, sample);
            if (turn != (fit->form.given[j]                            ? 0
                         : own.n_levels || dlf_all_whole(size, sample) ? 1U
                                                                       : 2U))
                continue;
            m->covariates += turn == 0;
            gsl_stats_minmax(&own.low, &own.high, fit->rows + j, m->columns, fit->examples.count);
            if (!fit_coding(&own, &m->arena, take_sample(fit, j, sample), sample))
                return false;
            *f++ = own;
        }
    return sample != NULL;
}

static void code_rows(void *context, size_t task)
{
    const dlf_row_fit *fit = context;
    const dlf_examples *e = &fit->examples;
    const dlf_factor *f = fit->model->factors;

    for (size_t row = task * e->count / TASKS; row < (task + 1) * e->count / TASKS; row++)
        for (size_t k = 0; k < e->columns; k++)
            e->cells[row * e->columns + k] =
                dlf_cell_of(f + k, fit->rows[row * e->columns + f[k].column]);
}

static bool add_trainers(dlf_row_fit *fit, const dlf_examples *examples, dlf_factor *f, size_t k)
{
    const double plenty = fmin(fmax(sqrt((double)examples->count / ROWS_FOR_USUAL_STEPS), 1), 4);
    const size_t steps = fit->thorough ? (size_t)(plenty * THOROUGH_STEPS) : STEERING_STEPS;
    bool ok = true;

    for (size_t member = 0; ok && member < DLF_MEMBERS; member++, fit->n_trainers++)
        ok = dlf_row_trainer_init(fit->trainers + fit->n_trainers, &fit->arena, fit->model,
                                  examples, f, k, member, steps,
                                  dlf_stream(fit->seed, DLF_FOR_TRAINING, fit->n_trainers));
    return ok;
}

/* Validity is a whole number, in a list that has a row for each call. */
static bool add_validity(dlf_row_fit *fit)
{
    dlf_row_model *m = fit->model;
    dlf_examples *e = &fit->of_validity;

    if (gsl_stats_min(fit->valid, 1, m->calls) == 1)
        return true;
    *e = (dlf_examples){m->calls, 1, DLF_NEW(&fit->arena, dlf_cell, m->calls),
                        DLF_NEW(&fit->arena, uint32_t, m->calls), fit->examples.points};
    if (fit->arena.failed || !fit_coding(&m->validity, &m->arena, 4, (double[]){0, 0, 1, 1}))
        return false;
    for (size_t call = 0; call < m->calls; call++) {
        e->cells[call] = dlf_cell_of(&m->validity, fit->valid[call]);
        e->call[call] = (uint32_t)call;
    }
    return add_trainers(fit, e, &m->validity, 0);
}

static bool start(dlf_row_fit *fit, dlf_executor *executor)
{
    dlf_row_model *m = fit->model;
    dlf_examples *e = &fit->examples;
    float *points = dlf_arena_take(&fit->arena, m->calls, 2 * m->n, sizeof *points);
    bool ok = true;

    m->rows = e->count;
    e->points = points;
    e->cells = dlf_arena_take(&fit->arena, e->count, e->columns, sizeof *e->cells);
    if (fit->first_latest_row == e->count)
        fit->first_latest_row = 0;
    if (fit->arena.failed || !lay_out_factors(fit))
        return false;
    for (size_t call = 0; call < m->calls; call++)
        dlf_row_point_inputs(m, fit->values + call * m->n, points + call * 2 * m->n);
    dlf_parallel_for(executor, TASKS, code_rows, fit);
    for (size_t k = m->covariates; ok && k < m->columns; k++)
        ok = add_trainers(fit, e, m->factors + k, k);
    fit->phase = TRAINING;
    return ok && add_validity(fit);
}

static void advance_trainer(void *context, size_t task)
{
    dlf_row_fit *fit = context;

    dlf_row_trainer_advance(fit->trainers + fit->trained + task);
}

static bool train(dlf_row_fit *fit, dlf_executor *executor)
{
    dlf_parallel_for(executor, dlf_min(TRAINERS_PER_STEP, fit->n_trainers - fit->trained),
                     advance_trainer, fit);
    while (fit->trained < fit->n_trainers && dlf_row_trainer_is_done(fit->trainers + fit->trained))
        fit->trained++;
    if (fit->trained < fit->n_trainers)
        return true;
    fit->phase = REVIEWING;
    fit->reviewer = dlf_row_reviewer_create(&fit->arena, fit->model, &fit->examples, fit->values,
                                            fit->first_latest_row, fit->seed);
    return fit->reviewer != NULL;
}

bool dlf_row_fit_step(dlf_row_fit *fit, dlf_executor *executor, dlf_row_model **model,
                      dlf_row_review *review)
{
    if (fit->phase != REVIEWING)
        return (fit->phase == CODING ? start : train)(fit, executor);
    if (!dlf_row_reviewer_step(fit->reviewer, executor, review))
        return true;
    for (const dlf_row_trainer *t = fit->trainers; t < fit->trainers + fit->n_trainers; t++)
        review->training_loss += t->examples == &fit->examples ? t->loss / DLF_MEMBERS : 0;
    *model = fit->model;
    fit->model = NULL;
    return true;
}
