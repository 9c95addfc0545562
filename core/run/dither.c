/* Raw data that have no density get a little noise, so that one can be learned. */
#include "core/run/state.h"

#include <gsl/gsl_statistics_double.h>
#include <math.h>
#include <string.h>

enum { FEWEST_REPEATS = 3, ROWS_FOR_SPREAD = 32 };

/* Of a datum's spread over the prior. It must be well above the trend's own rounding. */
static const double blur = 1e-6;

static bool is_count(const dlf_training_set *set, size_t j)
{
    bool whole = set->observed[j] == floor(set->observed[j]);

    for (size_t k = j; whole && k < set->count * set->n_summaries; k += set->n_summaries)
        whole = set->summaries[k] == floor(set->summaries[k]);
    return whole;
}

/* How many rows at the start are valid and share one point. */
static size_t count_leading_repeats(const dlf_rows *rows)
{
    const size_t n = rows->n_parameters;
    size_t r = 0;

    while (r < rows->count && rows->status[r] == DLF_ROW_VALID &&
           memcmp(rows->parameters + r * n, rows->parameters, n * sizeof(double)) == 0)
        r++;
    return r;
}

/* The datum's spread over the first rows, if it has no noise; else 0. One that merely sticks at a
 * value, such as a cap, takes it at other points too. */
static double noiseless_spread(const dlf_training_set *set, size_t j, size_t repeats)
{
    const double *column = set->summaries + j;
    double distances[ROWS_FOR_SPREAD];
    size_t count = 0;

    for (size_t r = 0; r < set->count && count < ROWS_FOR_SPREAD; r++) {
        const double distance = fabs(column[r * set->n_summaries] - column[0]);

        if (!set->valid[r])
            continue;
        if ((distance == 0) != (r < repeats))
            return 0;
        if (r >= repeats)
            distances[count++] = distance;
    }
    return count ? gsl_stats_median(distances, 1, count) : 0;
}

/* A density would pile up on each count. Spread evenly between neighbouring whole numbers, their
 * density at the observation is its probability. On a datum with no noise, the rounds would close
 * in until only rounding errors were left to learn. */
void dlf_run_dither(const dlf_run *run, const dlf_training_set *set, double *summaries)
{
    const size_t k = set->n_summaries, repeats = count_leading_repeats(&run->rows);

    for (size_t j = 0; j < k; j++) {
        dlf_rng rng = dlf_stream(run->problem.seed, DLF_FOR_DEQUANTISATION, j);
        const bool whole = is_count(set, j);
        const double sd =
            whole || repeats < FEWEST_REPEATS ? 0 : blur * noiseless_spread(set, j, repeats);

        for (size_t r = 0; (whole || sd > 0) && r < set->count; r++)
            summaries[r * k + j] += whole ? dlf_uniform(&rng) - 0.5 : sd * dlf_normal(&rng);
    }
}
