/* The two halves of every pair get their posteriors as a catalogue of observations does. */
#include "core/check/contamination.h"

#include "core/check/calibration.h"
#include "core/check/catalogue.h"
#include "core/math/circle.h"

#include <gsl/gsl_statistics_double.h>
#include <math.h>

/* With these, a pair's shift has a sampling error of about a tenth of an sd. */
enum { SAMPLES_PER_POSTERIOR = 256 };

struct dlf_contamination_test {
    dlf_arena arena;
    dlf_problem problem; /* the run's, with the pairs as its catalogue */
    dlf_method method;
    dlf_rows *rows;
    size_t first, *halves; /* [2 * pairs]: each clean row, and then its mock */
    dlf_catalogue_work *work;
    size_t pairs;
    double *moved, *widths; /* [pairs][shown]; and [shown], summed over the pairs */
};

dlf_contamination_test *dlf_contamination_test_create(const dlf_method *method, dlf_rows *rows,
                                                      size_t first)
{
    const dlf_problem *p = method->problem;
    dlf_contamination_test *test = dlf_arena_object(sizeof *test);

    if (!test)
        return NULL;
    *test = (dlf_contamination_test){test->arena, *p, *method, rows, .first = first};
    test->method.problem = &test->problem;
    test->problem.samples = SAMPLES_PER_POSTERIOR;
    test->halves = DLF_NEW(&test->arena, size_t, 2 * p->mocks);
    test->moved = dlf_matrix(&test->arena, p->mocks, dlf_count_shown(p));
    test->widths = dlf_vector(&test->arena, dlf_count_shown(p));
    if (!test->arena.failed)
        return test;
    dlf_arena_free(&test->arena);
    return NULL;
}

void dlf_contamination_test_free(dlf_contamination_test *test)
{
    if (!test)
        return;
    dlf_catalogue_work_free(test->work);
    dlf_arena_free(&test->arena);
}

/* The latest row before `end` that will do, or SIZE_MAX. Later rows lie nearer the posterior, and
 * one beyond the prior's bounds would have its shift cut short. */
static size_t previous_clean_row(const dlf_contamination_test *test, size_t end)
{
    const dlf_rows *rows = test->rows;
    double theta[DLF_MAX_PARAMETERS];

    while (end-- > 0) {
        dlf_prior_get_theta(test->problem.prior, dlf_row_phi(rows, end), theta);
        if (rows->status[end] == DLF_ROW_VALID && !rows->cheap[end] &&
            isfinite(dlf_prior_log_marginal_of_values(test->problem.prior, theta)))
            return end;
    }
    return SIZE_MAX;
}

static dlf_status read_half(void *context, size_t index, double *data, dlf_error *err)
{
    const dlf_contamination_test *test = context;

    return dlf_rows_read(test->rows, test->halves[index], data, err);
}

/* Asks for the mocks; or, once they are there, sets each valid one beside its row. */
static dlf_status match_rows(dlf_contamination_test *test, dlf_error *err)
{
    dlf_rows *rows = test->rows;
    const bool asking = rows->count == test->first;
    size_t count = 0;

    for (size_t mock = 0, clean = test->first; mock < test->problem.mocks; mock++) {
        if ((clean = previous_clean_row(test, clean)) == SIZE_MAX)
            return dlf_fail(err, DLF_ENUMERIC,
                            "the parent has only %zu valid simulations within the priors for the "
                            "mocks to repeat; lower \"contamination.simulations\"",
                            mock);
        if (asking) {
            dlf_rows_append(rows, dlf_row_point(rows, clean), rows->seeds[clean]);
        } else if (rows->status[test->first + mock] == DLF_ROW_VALID) {
            test->halves[count++] = clean;
            test->halves[count++] = test->first + mock;
        }
    }
    if (asking)
        return DLF_OK;
    test->problem.catalogue = (dlf_catalogue){count, read_half, test, .moments_only = true};
    test->work = dlf_catalogue_work_create(&test->method);
    return test->work ? DLF_OK : dlf_fail_memory(err);
}

static void add_pair(dlf_contamination_test *test, const double *clean, const double *mock)
{
    const dlf_prior *prior = test->problem.prior;
    const size_t k = dlf_count_shown(&test->problem);

    if (isnan(clean[DLF_ENTRY_MEAN] + mock[DLF_ENTRY_MEAN]))
        return;
    for (size_t a = 0, at = 0; a < k; a++, at += DLF_ENTRY_PER_PARAMETER) {
        const double period = a < prior->n_theta ? prior->period[prior->theta[a]] : 0;
        const double moved = mock[at + DLF_ENTRY_MEAN] - clean[at + DLF_ENTRY_MEAN];

        test->moved[test->pairs * k + a] = period ? dlf_wrap_about(moved, 0, period) : moved;
        test->widths[a] += clean[at + DLF_ENTRY_SD];
    }
    test->pairs++;
}

static dlf_status conclude(const dlf_contamination_test *test, dlf_contamination *out,
                           dlf_error *err)
{
    const size_t k = dlf_count_shown(&test->problem), pairs = test->pairs;

    if (pairs < DLF_FEWEST_MOCKS / 2)
        return dlf_fail(err, DLF_ENUMERIC,
                        "only %zu of the %zu contaminated mocks were valid and had a posterior",
                        pairs, test->problem.mocks);
    for (size_t a = 0; a < k; a++) {
        const double width = test->widths[a] / (double)pairs;

        out->shift[a] = gsl_stats_mean(test->moved + a, k, pairs) / width;
        out->error[a] = gsl_stats_sd(test->moved + a, k, pairs) / sqrt((double)pairs) / width;
    }
    out->pairs = pairs;
    return DLF_OK;
}

dlf_status dlf_contamination_test_step(dlf_contamination_test *test, dlf_executor *executor,
                                       dlf_contamination *out, dlf_error *err)
{
    const size_t size = dlf_entry_size(&test->problem);
    const double *chunk = NULL;
    size_t count = 0;

    if (!test->work)
        return match_rows(test, err);
    if (dlf_catalogue_tally_of(test->work)->count == test->problem.catalogue.count)
        return conclude(test, out, err);
    if (dlf_catalogue_step(test->work, executor, &chunk, &count, err))
        return err->code;
    for (size_t r = 0; chunk && r < count; r += 2)
        add_pair(test, chunk + r * size, chunk + (r + 1) * size);
    return DLF_OK;
}
