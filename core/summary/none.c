/* The data as they are. Those that have no density get a little noise, so that one can be learned.
 */
#include "core/base/tuning.h"
#include "core/summary/summary.h"

#include <gsl/gsl_statistics_double.h>
#include <math.h>
#include <string.h>

enum { FEWEST_REPEATS = 3, ROWS_FOR_SPREAD = 32 };

static dlf_status step(dlf_summary *self, dlf_rows *rows, dlf_executor *executor, bool *done,
                       dlf_error *err)
{
    (void)executor;
    *done = dlf_compression_init_raw(&self->compression, &self->arena, rows->problem->n_data,
                                     rows->problem->observation);
    return *done ? DLF_OK : dlf_fail_memory(err);
}

/* Data that stayed constant in one round may vary in the next, so they are picked anew. */
static dlf_status update(dlf_summary *self, const dlf_rows *rows, dlf_executor *executor,
                         bool *done, dlf_error *err)
{
    const size_t d = self->problem->n_data;
    size_t count = 0;
    DLF_SCRATCH(arena);
    double *valid = dlf_matrix(&arena, rows->count, d);

    for (size_t r = 0; valid && r < rows->count; r++)
        if (rows->status[r] == DLF_ROW_VALID)
            memcpy(valid + count++ * d, dlf_row_digest(rows, r), d * sizeof *valid);
    self->constants = dlf_find_constants(count, d, valid, self->problem->observation);
    (void)executor;
    *done = valid && dlf_compression_select(&self->compression, count, valid);
    return *done ? dlf_summary_observe(self, err) : dlf_fail_memory(err);
}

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
static void dequantise(const dlf_rows *rows, const dlf_training_set *set, double *summaries)
{
    const size_t k = set->n_summaries, repeats = count_leading_repeats(rows);

    for (size_t j = 0; j < k; j++) {
        dlf_rng rng = dlf_stream(rows->problem->seed, DLF_FOR_DEQUANTISATION, j);
        const bool whole = is_count(set, j);
        const double sd = whole || repeats < FEWEST_REPEATS
                              ? 0
                              : dlf_noiseless_blur * noiseless_spread(set, j, repeats);

        for (size_t r = 0; (whole || sd > 0) && r < set->count; r++)
            summaries[r * k + j] += whole ? dlf_uniform(&rng) - 0.5 : sd * dlf_normal(&rng);
    }
}

const dlf_summary_type dlf_raw_data = {"none", .step = step, .update = update,
                                       .dequantise = dequantise};
const dlf_summary_type dlf_contested_raw_data = {.name = "none",
                                                 .key = "contest_none",
                                                 .contested = true,
                                                 .step = step,
                                                 .update = update,
                                                 .dequantise = dequantise};
