#include "core/check/observation.h"

#include "core/math/linalg.h"
#include "core/score/estimated/whitener.h"
#include "core/score/harden.h"

#include <gsl/gsl_cdf.h>
#include <gsl/gsl_sort_double.h>
#include <math.h>
#include <string.h>

enum { TAIL = 10, FEWEST_ROWS = 2 * TAIL };

double dlf_tail_chance(size_t count, const double *sorted, double x)
{
    size_t above = 0;
    double excess = 0;

    if (count < FEWEST_ROWS)
        return NAN;
    while (above < count && sorted[count - 1 - above] >= x)
        above++;
    const double start = sorted[count - 1 - TAIL];

    for (size_t k = count - TAIL; k < count; k++)
        excess += sorted[k] - start;
    if (above > TAIL || !(excess > 0 && isfinite(excess)))
        return (double)(above + 1) / (double)(count + 1);
    return (TAIL + 1) / (double)(count + 1) * pow(1 + (x - start) / excess, -TAIL);
}

/* The fit takes tr F (F + P)^-1 degrees of freedom. */
bool dlf_test_by_model(const dlf_simulator *simulator, const dlf_prior *prior, const double *fisher,
                       const double *phi, const double *observation, double *p_value)
{
    const size_t n = prior->n, d = simulator->model->n_data;
    DLF_SCRATCH(arena);
    double *mean = dlf_matrix(&arena, 3, d),
           *covariance = dlf_posterior_covariance(prior, fisher, &arena);
    double *work = dlf_vector(&arena, dlf_simulator_work_len(simulator));

    const bool ok = !arena.failed && covariance;

    *p_value = NAN;
    if (ok && dlf_simulator_mean(simulator, phi, mean, work)) {
        const double degrees = fmax((double)d - dlf_dot(n * n, fisher, covariance), 1);
        double *residual = mean + d, *solved = residual + d;

        for (size_t i = 0; i < d; i++)
            solved[i] = residual[i] = observation[i] - mean[i];
        if (simulator->noise->solve(simulator->noise, mean, 1, solved, work))
            *p_value = gsl_cdf_chisq_Q(fmin(dlf_dot(d, residual, solved), 1e3 * degrees), degrees);
    }
    return ok;
}

/* Takes from all of x[count][n] the mean of its first `fitted` rows. A constant becomes just 0. */
static void centre(size_t count, size_t fitted, size_t n, double *x, double *mean)
{
    memset(mean, 0, n * sizeof *mean);
    for (size_t r = count; r-- > 0;)
        for (size_t i = 0; i < n; i++) {
            x[r * n + i] -= x[i];
            mean[i] += r < fitted ? x[r * n + i] / (double)fitted : 0;
        }
    for (size_t r = 0; r < count; r++)
        for (size_t i = 0; i < n; i++)
            x[r * n + i] -= mean[i];
}

/* Leaves the residuals of every row, about a regression on the first `fitted`. */
static bool regress(size_t count, size_t fitted, size_t d, double *data, size_t n,
                    double *summaries, dlf_arena *arena, size_t *rank)
{
    double *mean = dlf_vector(arena, dlf_max(d, n)), *map = dlf_matrix(arena, n, n);
    double *white = dlf_matrix(arena, count, n), *slopes = dlf_matrix(arena, n, d);

    if (arena->failed)
        return false;
    centre(count, fitted, d, data, mean);
    centre(count, fitted, n, summaries, mean);
    dlf_gemm(DLF_TN, n, n, fitted, 1 / (double)fitted, summaries, summaries, 0, map);
    if (!dlf_whitener(n, map, NULL, 1e-11, rank))
        return false;
    dlf_gemm(DLF_NT, count, *rank, n, 1, summaries, map, 0, white);
    dlf_gemm(DLF_TN, *rank, d, fitted, 1 / (double)fitted, white, data, 0, slopes);
    dlf_gemm(DLF_NN, count, d, *rank, -1, white, slopes, 1, data);
    return true;
}

bool dlf_test_by_rows(size_t count, size_t n_data, double *data, size_t n, double *summaries,
                      double *p_value)
{
    const size_t fitted = count / 2, others = count - fitted, d = n_data;
    size_t rank = 0;
    dlf_data_whitener whitener;
    DLF_SCRATCH(arena);
    double *sizes = dlf_vector(&arena, others + 1), *rest = data + fitted * d;
    const double *idle_sd = dlf_vector(&arena, d);

    *p_value = NAN;
    if (fitted >= dlf_max(FEWEST_ROWS, 2 * n + 4) && n < d &&
        regress(count + 1, fitted, d, data, n, summaries, &arena, &rank) &&
        dlf_data_whitener_fit(&whitener, &arena, fitted, fitted - rank - 1, d, data, idle_sd) &&
        dlf_whiten_data(&whitener, others + 1, rest)) {
        /* An exponential tail in the logarithm is a power law, which heavy-tailed data need. */
        for (size_t r = 0; r <= others; r++)
            sizes[r] = log(dlf_dot(d, rest + r * d, rest + r * d));
        gsl_sort(sizes, 1, others);
        *p_value = dlf_tail_chance(others, sizes, sizes[others]);
    }

    return !arena.failed;
}
