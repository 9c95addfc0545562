#include "core/check/rows.h"

#include "core/base/tuning.h"
#include "core/check/check.h"
#include "core/infer/rowwise/rowwise.h"
#include "core/math/sort.h"
#include "core/math/tail.h"

#include <gsl/gsl_cdf.h>
#include <string.h>

dlf_check dlf_check_rows;

enum { GROUPS = 6, ROWS_PER_BIN = 6 };

/* A long list would show the network's own small errors, so these are allowed for: in a bin's share
 * of the ranks, and in a group's mean residual, in sds. */
static const double error_of_share = 0.06, error_of_mean = 0.03;

/* A covariate is beyond the simulated ones by so much of their range. */
static const double margin = 0.02;

bool dlf_place_rows(const dlf_row_model *model, const double *list, const double *values, size_t k,
                    dlf_placing *out)
{
    const size_t count = (size_t)*list;
    dlf_rng rng = dlf_stream(0, DLF_FOR_DEQUANTISATION, k);
    DLF_SCRATCH(arena);
    double *room = dlf_vector(&arena, dlf_block_len(model));

    for (size_t first = 0; room && first < count; first += DLF_ROW_BLOCK) {
        const dlf_block block = dlf_block_of(model, dlf_min(DLF_ROW_BLOCK, count - first),
                                             list + 1 + first * model->columns, room);

        dlf_block_place(&block, values);
        dlf_block_ranks(&block, k, DLF_MEMBERS, &rng, out + first);
    }
    return room != NULL;
}

/* Of the ranks' histogram, against that of held-out rows. */
static double test_distribution(const dlf_factor *f, size_t count, const dlf_placing *placings)
{
    size_t bins = DLF_ROW_BINS;
    double seen[DLF_ROW_BINS] = {0}, expected[DLF_ROW_BINS] = {0}, chi_square = 0;

    while (bins > 2 && count < ROWS_PER_BIN * bins)
        bins /= 2;
    for (size_t i = 0; i < count; i++)
        seen[(size_t)(placings[i].rank * (double)bins)]++;
    for (size_t bin = 0; bin < DLF_ROW_BINS; bin++)
        expected[bin * bins / DLF_ROW_BINS] += (double)count * f->shares[bin];
    const double usual = (double)count / (double)bins;

    for (size_t bin = 0; count && bin < bins; bin++)
        chi_square += pow(seen[bin] - expected[bin], 2) /
                      (usual + pow(error_of_share * usual, 2) + pow(expected[bin] - usual, 2));
    return gsl_cdf_chisq_Q(chi_square, (double)bins - 1);
}

/* Of the ranks' means and spreads, in groups of rows that follow each other in this order. */
static double test_trend(size_t count, const dlf_placing *placings, const size_t *order)
{
    const size_t groups = dlf_min(GROUPS, count / ROWS_PER_BIN);
    double chi_square = 0;

    for (size_t g = 0; g < groups; g++) {
        const size_t first = g * count / groups, size = (g + 1) * count / groups - first;
        double shift = 0, spread = 0;

        for (const size_t *i = order + first; i < order + first + size; i++) {
            const double x = 2 * placings[*i].rank - 1;

            shift += sqrt(3) * x / (double)size;
            spread += sqrt(5) / 2 * (3 * x * x - 1) / (double)size;
        }
        chi_square +=
            (shift * shift + spread * spread) / (1 / (double)size + error_of_mean * error_of_mean);
    }
    return groups ? gsl_cdf_chisq_Q(chi_square, 2 * (double)groups) : 1;
}

/* Ties are parted at random, since the list may be sorted by the very column that is tested. */
static bool order_by(size_t count, const double *x, size_t stride, dlf_arena *arena, size_t *order)
{
    size_t *shuffled = DLF_NEW(arena, size_t, count);
    double *values = dlf_vector(arena, count);
    dlf_rng rng = dlf_stream(0, DLF_FOR_PARTITION, 0);

    if (arena->failed)
        return false;
    for (size_t i = 0; i < count; i++)
        shuffled[i] = i;
    dlf_shuffle(&rng, count, shuffled);
    for (size_t i = 0; i < count; i++)
        values[i] = x[shuffled[i] * stride];
    if (!dlf_sort_order(count, values, 1, order))
        return false;
    for (size_t i = 0; i < count; i++)
        order[i] = shuffled[order[i]];
    return true;
}

static void find_outliers(const dlf_row_model *model, size_t k, const double *list,
                          const dlf_placing *placings, dlf_rows_fit *out)
{
    const dlf_factor *f = model->factors + k;
    const double tests = *list * (double)(model->columns - model->covariates);
    unsigned unheard = 0;

    for (size_t i = 0; i < (size_t)*list; i++) {
        const size_t place = i * model->columns + f->column;
        const double p_value = dlf_is_unheard_of(f, list[1 + place])
                                   ? gsl_cdf_poisson_Q(unheard++, tests / (double)model->rows)
                                   : dlf_least_of(exp(-placings[i].surprise / f->stretch), tests);

        out->p_datum = fmin(out->p_datum, p_value);
        if (p_value < 10 * dlf_improbable && out->n_at_fault < DLF_MOST_ROWS_BLAMED)
            out->at_fault[out->n_at_fault++] = place;
    }
}

static void test_cover(const dlf_row_model *model, const double *list, dlf_rows_fit *out)
{
    for (const double *row = list + 1; row < list + 1 + (size_t)*list * model->columns;
         row += model->columns)
        for (const dlf_factor *f = model->factors; f < model->factors + model->covariates; f++)
            if (fmax(f->low - row[f->column], row[f->column] - f->high) >
                margin * (f->high - f->low)) {
                out->uncovered += 1 / *list;
                out->covariate = f->column;
                break;
            }
}

bool dlf_test_rows(const dlf_row_model *model, const double *list, const double *values,
                   dlf_rows_fit *out)
{
    const size_t count = (size_t)*list, columns = model->columns;
    DLF_SCRATCH(arena);
    dlf_placing *placings = DLF_NEW(&arena, dlf_placing, count);
    size_t *orders = dlf_arena_take(&arena, columns, count, sizeof *orders);
    double tests = 0;

    *out = (dlf_rows_fit){1, 1, .against = SIZE_MAX};
    test_cover(model, list, out);
    for (size_t k = 0; k < columns; k++) {
        const dlf_factor *f = model->factors + k;

        if (arena.failed || (k + 1 < columns && !order_by(count, list + 1 + f->column, columns,
                                                          &arena, orders + k * count)))
            return false;
        if (k < model->covariates)
            continue;
        if (!dlf_place_rows(model, list, values, k, placings))
            return false;
        find_outliers(model, k, list, placings, out);
        for (size_t j = 0; j <= k; j++, tests++) {
            const double p_value = j < k ? test_trend(count, placings, orders + j * count)
                                         : test_distribution(f, count, placings);

            if (p_value < out->p_residuals) {
                out->p_residuals = p_value;
                out->column = f->column;
                out->against = j < k ? model->factors[j].column : SIZE_MAX;
            }
        }
    }
    out->p_residuals = dlf_least_of(out->p_residuals, tests);
    return true;
}

static void warn_of_misfit(const dlf_problem *p, const dlf_rows_fit *fit, dlf_findings *findings)
{
    const size_t columns = p->rowwise.columns;
    dlf_bytes text = {0};

    if (fit->p_datum < fit->p_residuals)
        dlf_bytes_print(&text, "The observation has rows that the model hardly ever makes");
    else if (fit->against == SIZE_MAX)
        dlf_bytes_print(&text, "Column %zu is not distributed as the best fit says", fit->column);
    else
        dlf_bytes_print(&text, "The residuals of column %zu depend on column %zu", fit->column,
                        fit->against);
    dlf_bytes_print(&text, " (p = %.1g), so this posterior may be biased or too narrow. ",
                    dlf_rows_p_value(fit));
    for (size_t k = 0; k < fit->n_at_fault; k++)
        dlf_bytes_print(&text, "%srow %zu (%.4g in column %zu)%s",
                        k ? ", " : "At fault: ", fit->at_fault[k] / columns,
                        p->observation[1 + fit->at_fault[k]], fit->at_fault[k] % columns,
                        k + 1 == fit->n_at_fault ? ". " : "");
    dlf_warn(findings, DLF_OBSERVATION_OUTSIDE,
             "%sRows and columns count from 0. Look at plots/fit.svg; then leave out what is "
             "spurious, or let the simulator make such rows.",
             text.failed ? "" : text.data);
    dlf_bytes_free(&text);
}

void dlf_check_rows(const dlf_result *result, dlf_findings *findings, dlf_check_scratch *scratch)
{
    const dlf_row_model *model = dlf_row_model_of(result->method);
    dlf_misfit *m = &findings->misfit;
    double best[DLF_MAX_PARAMETERS];
    dlf_rows_fit fit;

    if (!model)
        return;
    memcpy(best, result->posterior->best, sizeof best);
    dlf_prior_loosen(result->problem->prior, best);
    if (!dlf_test_rows(model, result->problem->observation, best, &fit)) {
        scratch->arena.failed = true;
        return;
    }
    m->p_likelihood = fit.p_residuals;
    m->p_datum = fit.p_datum;
    if (dlf_rows_are_uncovered(&fit))
        dlf_warn(findings, DLF_OBSERVATION_OUTSIDE,
                 "%.2g%% of the observation's rows have a covariate beyond all the simulated ones, "
                 "as in column %zu (from 0), and their likelihood is a guess. Let the simulator "
                 "draw its covariates over the observed range.",
                 100 * fit.uncovered, fit.covariate);
    if (!(dlf_rows_p_value(&fit) < dlf_improbable))
        return;
    for (; m->n_at_fault < fit.n_at_fault; m->n_at_fault++)
        m->at_fault[m->n_at_fault] = fit.at_fault[m->n_at_fault];
    warn_of_misfit(result->problem, &fit, findings);
}
