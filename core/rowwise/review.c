#include "core/rowwise/review.h"

#include "core/base/sizes.h"

#include <gsl/gsl_sort_double.h>
#include <string.h>

enum { TASKS = 8, ROWS_PER_TASK = 4096, MOST_SURPRISES = 6, FEWEST_PAIRS = 10 };

/* A call's rows may share a shift, or a scale. */
enum { SHIFT, SPREAD, MEASURES };

/* Stopping a job is grave, so it takes a large effect that chance would hardly ever give. */
static const double least_inflation = 1.3, clear_sds = 5;

/* Where two calls have different points, the model's error may add so much of a row's variance to
 * each one's mean, and so many times the square of its members' difference. */
static const double shared_error = 0.005, members_errors = 2;

/* Of one measure of one factor's residuals, over one call. */
typedef struct {
    double sum, squares;
    double of_own; /* the sum under the member that learned from them */
} tally;

/* What one task finds of one factor's latest rows. */
typedef struct {
    double bins[DLF_ROW_BINS], surprises[MOST_SURPRISES + 1];
} extremes;

struct dlf_row_reviewer {
    dlf_row_model *model;
    const dlf_examples *examples;
    const double *values;
    size_t first_latest_row;
    uint64_t seed;
    size_t *start;            /* [calls + 1]: each one's first row */
    size_t bounds[TASKS + 1]; /* the calls of each task in this step */
    tally *tallies;           /* [calls][columns][MEASURES] */
    extremes *found;          /* [TASKS][columns] */
    double losses[TASKS];
    double *room;
};

dlf_row_reviewer *dlf_row_reviewer_create(dlf_arena *arena, dlf_row_model *model,
                                          const dlf_examples *examples, const double *values,
                                          size_t first_latest_row, uint64_t seed)
{
    dlf_row_reviewer *self = DLF_NEW(arena, dlf_row_reviewer, 1);

    if (!self)
        return NULL;
    *self = (dlf_row_reviewer){
        model,
        examples,
        values,
        first_latest_row,
        seed,
        DLF_NEW(arena, size_t, model->calls + 1),
        .tallies = dlf_arena_take(arena, model->calls, model->columns * MEASURES, sizeof(tally)),
        .found = dlf_arena_take(arena, TASKS, model->columns, sizeof(extremes)),
        .room = dlf_matrix(arena, TASKS, dlf_block_len(model))};
    if (arena->failed)
        return NULL;
    for (size_t row = 0; row < examples->count; row++)
        self->start[examples->call[row] + 1]++;
    for (size_t call = 0; call < model->calls; call++)
        self->start[call + 1] += self->start[call];
    return self;
}

static void note_extremes(extremes *e, const dlf_placing *placing)
{
    e->bins[(size_t)(placing->rank * DLF_ROW_BINS)]++;
    if (placing->surprise > e->surprises[0]) {
        e->surprises[0] = placing->surprise;
        gsl_sort(e->surprises, 1, DLF_COUNT(e->surprises));
    }
}

static void review_block(dlf_row_reviewer *self, size_t task, size_t call, size_t first)
{
    const dlf_row_model *m = self->model;
    const size_t own = dlf_member_of(call), other = (own + 1) % DLF_MEMBERS;
    const dlf_block block =
        dlf_block_in(m, m->columns, dlf_min(DLF_ROW_BLOCK, self->start[call + 1] - first),
                     self->room + task * dlf_block_len(m));
    dlf_placing unseen[DLF_ROW_BLOCK], seen[DLF_ROW_BLOCK];
    float log_q[DLF_ROW_BLOCK];

    for (size_t b = 0; b < block.count; b++)
        dlf_block_set_example(&block, b, self->examples, first + b);
    dlf_block_likelihood(&block, other, log_q);
    for (size_t b = 0; b < block.count; b++)
        self->losses[task] -= log_q[b];
    for (size_t k = m->covariates; k < m->columns; k++) {
        dlf_rng rng = dlf_stream(self->seed, DLF_FOR_DEQUANTISATION, first * m->columns + k);
        dlf_rng same = rng;
        tally *t = self->tallies + (call * m->columns + k) * MEASURES;

        dlf_block_ranks(&block, k, other, &rng, unseen);
        dlf_block_ranks(&block, k, own, &same, seen);
        for (size_t b = 0; b < block.count; b++) {
            const double x = unseen[b].rank - 0.5, y = seen[b].rank - 0.5;

            t[SHIFT] = (tally){t[SHIFT].sum + x, t[SHIFT].squares + x * x, t[SHIFT].of_own + y};
            t[SPREAD] = (tally){t[SPREAD].sum + x * x, t[SPREAD].squares + x * x * x * x,
                                t[SPREAD].of_own + y * y};
            if (first >= self->first_latest_row)
                note_extremes(self->found + task * m->columns + k, unseen + b);
        }
    }
}

static void review_calls(void *context, size_t task)
{
    dlf_row_reviewer *self = context;

    for (size_t call = self->bounds[task]; call < self->bounds[task + 1]; call++)
        for (size_t first = self->start[call]; first < self->start[call + 1];
             first += DLF_ROW_BLOCK)
            review_block(self, task, call, first);
}

static void set_extremes(const dlf_row_reviewer *self, size_t k)
{
    dlf_factor *f = self->model->factors + k;
    const double rows = (double)(self->examples->count - self->first_latest_row);
    double surprises[TASKS * (MOST_SURPRISES + 1)];

    for (size_t task = 0; task < TASKS; task++) {
        const extremes *e = self->found + task * self->model->columns + k;

        for (size_t bin = 0; bin < DLF_ROW_BINS; bin++)
            f->shares[bin] += e->bins[bin] / rows;
        memcpy(surprises + task * DLF_COUNT(e->surprises), e->surprises, sizeof e->surprises);
    }
    gsl_sort(surprises, 1, DLF_COUNT(surprises));
    f->stretch = fmax(
        surprises[DLF_COUNT(surprises) - MOST_SURPRISES] / fmax(log(rows / MOST_SURPRISES), 1), 1);
}

static double rows_of(const dlf_row_reviewer *self, size_t call)
{
    return (double)(self->start[call + 1] - self->start[call]);
}

/* The variance of the calls' means over what independence gives, from the pairs that share a point
 * or from the others; or 0 if it is not clearly different. */
static double inflation_of(const dlf_row_reviewer *self, size_t k, size_t measure, bool shared)
{
    const dlf_row_model *m = self->model;
    double pairs = 0, seen = 0, within = 0, allowed = 0;

    for (size_t call = 0; call + 1 < m->calls; call += 2) {
        const tally *a = self->tallies + (call * m->columns + k) * MEASURES + measure;
        const tally *b = a + m->columns * MEASURES;
        const double na = rows_of(self, call), nb = rows_of(self, call + 1);
        const double *point = self->values + call * m->n, weight = na * nb / (na + nb);

        if (na < 2 || nb < 2 || shared != !memcmp(point, point + m->n, m->n * sizeof *point))
            continue;
        const double step = a->sum / na - b->sum / nb;
        const double variance =
            (a->squares - a->sum * a->sum / na + b->squares - b->sum * b->sum / nb) / (na + nb - 2);

        pairs++;
        seen += weight * step * step;
        within += variance;
        allowed += weight * (2 * shared_error * variance +
                             members_errors * pow(step - a->of_own / na + b->of_own / nb, 2));
    }
    if (pairs < FEWEST_PAIRS || !(seen + within > 0))
        return 0;
    /* The cube root of a ratio of variances is nearly normal. Few rows in a call add to its sd. */
    const double ratio = seen / (within + (shared ? 0 : allowed) + 1e-300);
    const double sds = (cbrt(ratio) - 1) / sqrt(3 / (9 * pairs));

    if (ratio > least_inflation ? sds > clear_sds
                                : shared && ratio < 1 / (2 * least_inflation) && sds < -clear_sds)
        return fmax(seen / (within + 1e-6 * seen), 1e-6);
    return 0;
}

bool dlf_row_reviewer_step(dlf_row_reviewer *self, dlf_executor *executor, dlf_row_review *out)
{
    const dlf_row_model *m = self->model;
    size_t call = self->bounds[0] = self->bounds[TASKS];

    for (size_t task = 0; task < TASKS; task++) {
        const size_t end = self->start[call] + ROWS_PER_TASK / (m->columns - m->covariates);

        while (call < m->calls && self->start[call] < end && call - self->bounds[task] < 256)
            call++;
        self->bounds[task + 1] = call;
    }
    dlf_parallel_for(executor, TASKS, review_calls, self);
    if (call < m->calls)
        return false;
    *out = (dlf_row_review){0};
    for (size_t task = 0; task < TASKS; task++)
        out->held_out_loss += self->losses[task] / (double)self->examples->count;
    for (size_t k = m->covariates; k < m->columns; k++) {
        set_extremes(self, k);
        for (size_t test = 0; test < (size_t)2 * MEASURES && out->inflation == 0; test++) {
            out->inflation = inflation_of(self, k, test / 2, test % 2 == 0);
            out->column = m->factors[k].column;
        }
    }
    return true;
}
