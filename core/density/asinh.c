#include "core/density/asinh.h"

#include "core/base/sizes.h"
#include "core/base/tuning.h"
#include "core/math/moments.h"

#include <gsl/gsl_statistics_double.h>
#include <math.h>
#include <string.h>

enum { MOST_ROWS = 4096 };

/* The mean log density of the values under a normal in the transformed variable, up to a constant.
 * Sets the shift and the spread. */
static double normality(size_t count, const double *values, dlf_asinh_terms *terms, double *scratch)
{
    double log_slope = 0, variance = 0;

    for (size_t r = 0; r < count; r++) {
        const double offset = values[r] - terms->centre;

        scratch[r] = terms->knee > 0 ? asinh(offset / terms->knee) : offset;
        log_slope -= terms->knee > 0 ? log(hypot(offset, terms->knee)) : 0;
    }
    dlf_moments(count, 1, scratch, NULL, &terms->shift, &variance);
    terms->spread = sqrt(variance);
    return log_slope / (double)count - log(terms->spread);
}

static void fit_one(size_t count, double *values, dlf_asinh_terms *terms, double *scratch)
{
    const double knees[] = {4, 2, 1, 0.5};
    dlf_asinh_terms trial = {.centre = gsl_stats_median(values, 1, count)};
    const double deviation = gsl_stats_mad(values, 1, count, scratch);
    double best = normality(count, values, &trial, scratch) +
                  fmax(dlf_asinh_nats_needed / (double)count, dlf_tail_asinh_nats_per_row);

    for (size_t k = 0; deviation > 0 && k < DLF_COUNT(knees); k++) {
        trial.knee = knees[k] * deviation;
        const double score = normality(count, values, &trial, scratch);

        if (score > best)
            *terms = trial;
        best = fmax(best, score);
    }
}

bool dlf_asinh_fit(dlf_asinh *transform, dlf_arena *arena, size_t count, size_t n, const double *y)
{
    const size_t rows = dlf_min(count, MOST_ROWS);
    DLF_SCRATCH(scratch);
    double *values = dlf_matrix(&scratch, 2, rows);

    *transform = (dlf_asinh){n, DLF_NEW(arena, dlf_asinh_terms, n)};
    const bool ok = values && transform->terms;

    for (size_t j = 0; ok && j < n; j++) {
        for (size_t r = 0; r < rows; r++)
            values[r] = y[r * count / rows * n + j];
        fit_one(rows, values, transform->terms + j, values + rows);
    }
    return ok;
}

bool dlf_asinh_acts(const dlf_asinh *transform)
{
    for (size_t j = 0; j < transform->n; j++)
        if (transform->terms[j].knee > 0)
            return true;
    return false;
}

void dlf_asinh_apply(const dlf_asinh *transform, size_t count, double *y, double *log_jacobian)
{
    memset(log_jacobian, 0, count * sizeof *log_jacobian);
    for (size_t j = 0; j < transform->n; j++) {
        const dlf_asinh_terms *terms = transform->terms + j;

        for (size_t r = 0; terms->knee > 0 && r < count; r++) {
            const double offset = y[r * transform->n + j] - terms->centre;

            y[r * transform->n + j] = (asinh(offset / terms->knee) - terms->shift) / terms->spread;
            log_jacobian[r] -= log(hypot(offset, terms->knee) * terms->spread);
        }
    }
}

void dlf_asinh_undo(const dlf_asinh *transform, size_t count, double *y)
{
    for (size_t k = 0; k < count * transform->n; k++) {
        const dlf_asinh_terms *terms = transform->terms + k % transform->n;

        if (terms->knee > 0)
            y[k] = terms->centre + terms->knee * sinh(y[k] * terms->spread + terms->shift);
    }
}

void dlf_asinh_record(dlf_asinh *transform, size_t n, dlf_record group)
{
    transform->n = dlf_record_has(group, "asinh", transform->n) ? n : 0;
    if (transform->n)
        transform->terms = dlf_record_take(group, "asinh", DLF_DOUBLES, n, 4, transform->terms);
}

void dlf_taming_record(size_t n, dlf_taming *taming, dlf_record group)
{
    bool acts = false;

    for (size_t j = 0; j < n; j++)
        acts |= taming[j].knee > 0;
    if (dlf_record_has(group, "taming", acts))
        dlf_record_array(group, "taming", DLF_DOUBLES, n, DLF_TAMING_TERMS, taming);
}
