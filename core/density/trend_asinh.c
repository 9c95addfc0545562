#include "core/density/trend_asinh.h"

#include "core/base/sizes.h"
#include "core/base/tuning.h"

#include <gsl/gsl_statistics_double.h>
#include <math.h>
#include <stdatomic.h>
#include <string.h>

enum { MOST_ROWS = 1000 };

/* The knees tried are these quantiles of the distance from the centre. */
static const double quantiles[] = {0.9, 0.5, 0.1};

typedef struct {
    size_t count, n_x;
    double *x, *column, *transformed, *scratch;
} trial;

/* The held-out loss of the column about a trend, after this asinh; infinite if the fit fails. */
static double loss_with(const trial *t, double centre, double knee)
{
    dlf_asinh_terms terms = {centre, knee, 0, 1};
    DLF_SCRATCH(arena);
    dlf_trend trend;
    dlf_error err;
    double loss = 0, optimism = 0;

    memcpy(t->transformed, t->column, t->count * sizeof(double));
    dlf_asinh_apply(&(dlf_asinh){1, &terms}, t->count, t->transformed, t->scratch);
    for (size_t r = 0; r < t->count; r++)
        loss -= t->scratch[r] / (double)t->count;
    const dlf_trend_rows rows = {t->count, t->n_x, 1, t->x, t->transformed, .target = NULL};

    loss = dlf_trend_fit(&trend, &arena, &rows, t->scratch, &optimism, &err)
               ? INFINITY
               : loss + optimism - trend.output.log_det;
    return loss;
}

/* Tightens the knee about this centre for as long as that helps. */
static void try_centre(const trial *t, double centre, dlf_asinh_terms *best, double *least)
{
    double last = INFINITY;

    for (size_t k = 0; k < DLF_COUNT(quantiles); k++) {
        for (size_t r = 0; r < t->count; r++)
            t->scratch[r] = fabs(t->column[r] - centre);
        const double knee =
            gsl_stats_select(t->scratch, 1, t->count, (size_t)(quantiles[k] * (double)t->count));
        const double loss = knee > 0 ? loss_with(t, centre, knee) : INFINITY;

        if (loss < *least)
            *best = (dlf_asinh_terms){centre, knee, 0, 1};
        *least = fmin(*least, loss);
        if (isfinite(last) && loss > last)
            break;
        last = loss;
    }
}

/* About the observation; or, for a skewed column, about its short end, which makes it a logarithm.
 */
static dlf_asinh_terms choose_terms(const trial *t, double observed)
{
    const double skew = gsl_stats_skew(t->column, 1, t->count);
    dlf_asinh_terms best = {observed, 0, 0, 1};
    double least = loss_with(t, observed, 0) -
                   fmax(dlf_trend_asinh_nats_per_row, dlf_asinh_nats_needed / (double)t->count);
    double low = 0, high = 0;

    gsl_stats_minmax(&low, &high, t->column, 1, t->count);
    try_centre(t, observed, &best, &least);
    if (fabs(skew) > 0.5)
        try_centre(t, skew > 0 ? fmin(low, observed) : fmax(high, observed), &best, &least);
    return best;
}

typedef struct {
    const dlf_trend_rows *rows;
    const double *observed;
    dlf_asinh_terms *terms;
    atomic_bool failed;
} choice;

static void choose_for_column(void *context, size_t j)
{
    choice *c = context;
    const dlf_trend_rows *rows = c->rows;
    const size_t count = dlf_min(rows->count, MOST_ROWS), n_x = rows->n_x;
    DLF_SCRATCH(scratch);
    const trial t = {count,
                     n_x,
                     dlf_matrix(&scratch, count, n_x),
                     dlf_vector(&scratch, count),
                     dlf_vector(&scratch, count),
                     dlf_vector(&scratch, count)};

    if (scratch.failed) {
        c->failed = true;
        return;
    }
    for (size_t k = 0; k < count; k++) {
        const size_t r = k * rows->count / count;

        memcpy(t.x + k * n_x, rows->x + r * n_x, n_x * sizeof(double));
        t.column[k] = rows->y[r * rows->n_y + j];
    }
    c->terms[j] = choose_terms(&t, c->observed[j]);
}

dlf_status dlf_asinh_for_trend(dlf_asinh *transform, dlf_arena *arena, const dlf_trend_rows *rows,
                               const double *observed, dlf_error *err)
{
    choice c = {rows, observed, DLF_NEW(arena, dlf_asinh_terms, rows->n_y), false};

    *transform = (dlf_asinh){rows->n_y, c.terms};
    dlf_parallel_for(rows->executor, c.terms ? rows->n_y : 0, choose_for_column, &c);
    return c.terms && !c.failed ? DLF_OK : dlf_fail_memory(err);
}
