#include "core/density/squash.h"

#include "core/base/sizes.h"
#include "core/math/moments.h"

#include <gsl/gsl_statistics_double.h>
#include <math.h>
#include <string.h>

enum { CENTRE, KNEE, SHIFT, SPREAD, TERMS, MOST_ROWS = 4096 };

/* In nats, over all the rows and for each row: more than chance gives, and enough to matter. */
static const double gain_needed = 5, gain_needed_per_row = 0.03;

/* The mean log density of the values under a normal in the squashed variable, up to a constant.
 * Sets the shift and the spread. */
static double normality(size_t count, const double *values, double *terms, double *scratch)
{
    double log_slope = 0, variance = 0;

    for (size_t r = 0; r < count; r++) {
        const double offset = values[r] - terms[CENTRE];

        scratch[r] = terms[KNEE] > 0 ? asinh(offset / terms[KNEE]) : offset;
        log_slope -= terms[KNEE] > 0 ? log(hypot(offset, terms[KNEE])) : 0;
    }
    dlf_moments(count, 1, scratch, NULL, &terms[SHIFT], &variance);
    terms[SPREAD] = sqrt(variance);
    return log_slope / (double)count - log(terms[SPREAD]);
}

static void fit_one(size_t count, double *values, double *terms, double *scratch)
{
    const double knees[] = {4, 2, 1, 0.5};
    double trial[TERMS] = {gsl_stats_median(values, 1, count)};
    const double deviation = gsl_stats_mad(values, 1, count, scratch);
    double best = normality(count, values, trial, scratch) +
                  fmax(gain_needed / (double)count, gain_needed_per_row);

    for (size_t k = 0; deviation > 0 && k < DLF_COUNT(knees); k++) {
        trial[KNEE] = knees[k] * deviation;
        const double score = normality(count, values, trial, scratch);

        if (score > best)
            memcpy(terms, trial, sizeof trial);
        best = fmax(best, score);
    }
}

bool dlf_squash_fit(dlf_squash *squash, dlf_arena *arena, size_t count, size_t n, const double *y)
{
    const size_t rows = dlf_min(count, MOST_ROWS);
    dlf_arena scratch = {0};
    double *values = dlf_matrix(&scratch, 2, rows);

    *squash = (dlf_squash){n, dlf_matrix(arena, n, TERMS)};
    const bool ok = values && squash->terms;

    for (size_t j = 0; ok && j < n; j++) {
        for (size_t r = 0; r < rows; r++)
            values[r] = y[r * count / rows * n + j];
        fit_one(rows, values, squash->terms + j * TERMS, values + rows);
    }
    dlf_arena_free(&scratch);
    return ok;
}

void dlf_squash_apply(const dlf_squash *squash, size_t count, double *y, double *log_jacobian)
{
    memset(log_jacobian, 0, count * sizeof *log_jacobian);
    for (size_t j = 0; j < squash->n; j++) {
        const double *terms = squash->terms + j * TERMS;

        for (size_t r = 0; terms[KNEE] > 0 && r < count; r++) {
            const double offset = y[r * squash->n + j] - terms[CENTRE];

            y[r * squash->n + j] = (asinh(offset / terms[KNEE]) - terms[SHIFT]) / terms[SPREAD];
            log_jacobian[r] -= log(hypot(offset, terms[KNEE]) * terms[SPREAD]);
        }
    }
}

void dlf_squash_archive(dlf_squash *squash, dlf_arena *arena, dlf_archive *archive)
{
    dlf_archive_size(archive, &squash->n);
    if (squash->n)
        dlf_archive_doubles(archive, arena, squash->n * TERMS, &squash->terms);
}
