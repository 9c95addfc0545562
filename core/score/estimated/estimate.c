/* The score is made in whitened data, where the covariance is I, and is then carried back. */
#include "core/score/estimated/estimate.h"

#include "core/base/tuning.h"
#include "core/math/linalg.h"
#include "core/math/moments.h"
#include "core/model/gaussian.h"
#include "core/score/estimated/spread.h"
#include "core/score/estimated/whitener.h"

#include <math.h>
#include <string.h>

enum { FEWEST_REPEATS = 2, MOST_ROWS_FOR_SPREAD = 2500 };

const dlf_known dlf_linear_only = {.estimate_d_covariance = DLF_NEVER};

typedef struct {
    const dlf_table *table;
    const dlf_known *known;
    const dlf_prior *prior;
    const double *point;
    dlf_arena arena;
    dlf_design design;
    dlf_data_whitener whitener;
    double *mean, *slopes, *residuals; /* [n_data], [n][n_data], [count][n_data] */
    double *spread;                    /* [n][n_data][n_data], or NULL */
} estimator;

static size_t largest_cell(const dlf_groups *cells)
{
    size_t largest = 0;

    for (size_t cell = 1; cell < cells->count; cell++)
        largest = dlf_group_size(cells, cell) > dlf_group_size(cells, largest) ? cell : largest;
    return largest;
}

/* Repeats at one point show the noise with no curvature mixed in. */
static bool uses_repeats(const estimator *e)
{
    const size_t repeats = e->table->count - e->design.cells.count;

    return dlf_group_size(&e->design.cells, largest_cell(&e->design.cells)) > FEWEST_REPEATS &&
           (e->design.matched || 4 * repeats >= e->table->count);
}

/* The data less the first row, so that a constant datum has a slope of exactly zero. */
static bool fit_plane(estimator *e)
{
    const dlf_table *s = e->table;
    const dlf_groups *cells = &e->design.cells;
    const size_t d = s->n_data, cell = largest_cell(cells);
    double *offsets = dlf_copy(&e->arena, s->count * s->n, s->phi);

    e->mean = dlf_copy(&e->arena, d, s->data);
    e->slopes = dlf_matrix(&e->arena, s->n, d);
    e->residuals = dlf_matrix(&e->arena, s->count, d);
    double *centre = dlf_vector(&e->arena, d);

    if (e->arena.failed)
        return false;
    for (size_t k = 0; k < s->count * d; k++)
        e->residuals[k] = s->data[k] - s->data[k % d];
    for (size_t k = 0; k < s->count * s->n; k++)
        offsets[k] -= e->point[k % s->n];
    dlf_gemm(DLF_NN, s->n, d, s->count, 1, e->design.slopes, e->residuals, 0, e->slopes);
    dlf_gemm(DLF_NN, s->count, d, s->n, -1, offsets, e->slopes, 1, e->residuals);

    const size_t first = uses_repeats(e) ? cells->start[cell] : 0;
    const size_t count = uses_repeats(e) ? dlf_group_size(cells, cell) : s->count;

    for (size_t k = first; k < first + count; k++)
        for (size_t i = 0; i < d; i++)
            centre[i] += e->residuals[cells->rows[k] * d + i] / (double)count;
    for (size_t k = 0; k < s->count * d; k++)
        e->residuals[k] -= centre[k % d];
    for (size_t i = 0; i < d; i++)
        e->mean[i] += centre[i];
    return true;
}

/* Appends the cell's rows whose seeds are new, less their mean. Returns how many. */
static size_t take_repeats(const estimator *e, size_t cell, bool *seen, size_t *order, size_t taken,
                           double *draws)
{
    const dlf_groups *cells = &e->design.cells;
    const size_t d = e->table->n_data;
    size_t count = 0;

    for (size_t k = cells->start[cell]; k < cells->start[cell + 1]; k++) {
        const size_t row = cells->rows[k];

        if (seen[e->design.sets.of[row]])
            continue;
        seen[e->design.sets.of[row]] = true;
        order[count] = taken + count;
        memcpy(draws + order[count++] * d, e->table->data + row * d, d * sizeof *draws);
    }
    if (count < 2)
        return 0;
    dlf_centre_rows(count, order, d, draws);
    return count;
}

/* Rows that share a seed may share their noise, so each seed gives at most one draw. */
static bool fit_whitener(estimator *e)
{
    const dlf_table *s = e->table;
    const dlf_groups *sets = &e->design.sets, *cells = &e->design.cells;
    const size_t d = s->n_data, largest = largest_cell(cells);
    double *draws = dlf_matrix(&e->arena, sets->count, d), *idle_sd = dlf_vector(&e->arena, d);
    bool *seen = DLF_NEW(&e->arena, bool, sets->count);
    size_t *order = DLF_NEW(&e->arena, size_t, sets->count), count = 0, means = 0;

    if (e->arena.failed)
        return false;
    for (size_t k = 0; uses_repeats(e) && k < cells->count; k++) {
        const size_t cell = (largest + k) % cells->count;
        const size_t taken =
            dlf_group_size(cells, cell) > 1 ? take_repeats(e, cell, seen, order, count, draws) : 0;

        count += taken;
        means += taken > 0;
    }
    if (count - means < FEWEST_REPEATS) {
        for (count = 0; count < sets->count; count++)
            memcpy(draws + count * d, e->residuals + sets->rows[sets->start[count]] * d,
                   d * sizeof *draws);
        means = dlf_min(e->design.matched ? 1 : e->design.rank + 1, count - 1);
    }
    for (size_t a = 0; a < s->n; a++)
        for (size_t i = 0; i < d; i++)
            idle_sd[i] = hypot(idle_sd[i], dlf_noise_floor * e->slopes[a * d + i] *
                                               dlf_prior_scale(e->prior, a, e->point[a]));
    return dlf_data_whitener_fit(&e->whitener, &e->arena, count, count - means, d, draws, idle_sd);
}

/* With G = J J^T and N the part of it that is noise, J becomes (G - N) G^-1 J. The Fisher matrix is
 * then both the covariance of the score and its true response to the parameters, as hardening
 * needs. */
static bool remove_noise(estimator *e, dlf_estimate_notes *notes)
{
    const dlf_table *s = e->table;
    const size_t n = s->n, d = s->n_data;
    double *share = dlf_matrix(&e->arena, n, d), *noise = dlf_matrix(&e->arena, n, n);
    double *gram = dlf_matrix(&e->arena, n, n), *root = dlf_matrix(&e->arena, n, n);
    double *axes = dlf_matrix(&e->arena, n, n), *half = dlf_matrix(&e->arena, n, n);
    double values[DLF_MAX_PARAMETERS];
    size_t rank = 0;

    if (e->arena.failed)
        return false;
    for (size_t set = 0; set < e->design.sets.count; set++) {
        if (e->design.matched && dlf_group_size(&e->design.sets, set) == 1)
            continue;
        for (size_t a = 0; a < n; a++)
            dlf_design_set_share(&e->design, s, set, a, d, e->residuals, share + a * d);
        dlf_gemm(DLF_NT, n, n, d, dlf_design_noise_factor(&e->design), share, share, 1, noise);
    }
    for (size_t a = 0; a < n; a++)
        notes->noise[a] = noise[a * (n + 1)] * (double)e->design.sources;
    dlf_gemm(DLF_NT, n, n, d, 1, e->slopes, e->slopes, 0, gram);
    memcpy(root, gram, n * n * sizeof *root);
    if (!dlf_whitener(n, root, NULL, 1e-13, &rank))
        return false;
    dlf_gemm(DLF_NN, rank, n, n, 1, root, noise, 0, half);
    dlf_gemm(DLF_NT, rank, rank, n, 1, half, root, 0, noise);
    if (!dlf_eigen(rank, noise, values))
        return false;
    dlf_gemm(DLF_NN, rank, n, rank, 1, noise, root, 0, axes);
    dlf_gemm(DLF_NN, rank, d, n, 1, axes, e->slopes, 0, share);
    dlf_gemm(DLF_NN, rank, n, n, 1, axes, gram, 0, half);
    for (size_t k = 0; k < rank * n; k++)
        half[k] *= fmax(1 - values[k / n], 0);
    dlf_gemm(DLF_TN, n, d, rank, 1, half, share, 0, e->slopes);
    return true;
}

/* What the score's quadratic term for parameter a adds to its linear one. In skewed data the two
 * are correlated. `scratch` holds count x n_data. */
static double information_added(const estimator *e, size_t a, const double *spread, double *scratch)
{
    const size_t count = e->table->count, d = e->table->n_data;
    const double information = dlf_dot(d * d, spread, spread) / 2;
    double trace = 0, shared = 0;

    for (size_t i = 0; i < d; i++)
        trace += spread[i * (d + 1)];
    dlf_gemm(DLF_NN, count, d, d, 1, e->residuals, spread, 0, scratch);
    for (size_t r = 0; r < count; r++) {
        const double *z = e->residuals + r * d;

        shared += (dlf_dot(d, scratch + r * d, z) - trace) / 2 * dlf_dot(d, e->slopes + a * d, z) /
                  (double)count;
    }
    return information > 0 ? pow(information - shared, 2) / information : 0;
}

/* The parameters' covariance from the mean and the prior's scales, or NULL. */
static const double *linear_covariance(estimator *e)
{
    const size_t n = e->table->n;
    double *matrix = dlf_matrix(&e->arena, n, n);

    if (!matrix)
        return NULL;
    dlf_gemm(DLF_NT, n, n, e->table->n_data, 1, e->slopes, e->slopes, 0, matrix);
    for (size_t a = 0; a < n; a++)
        matrix[a * (n + 1)] += pow(dlf_prior_scale(e->prior, a, e->point[a]), -2);
    return dlf_pseudo_invert(n, matrix) ? matrix : NULL;
}

static bool estimate_spread(estimator *e)
{
    const dlf_table *s = e->table;
    const size_t d = s->n_data;
    const dlf_when when = e->known->estimate_d_covariance;
    bool informative = when == DLF_ALWAYS;

    /* The variance of counts follows their mean, and tells nothing more. */
    if (when == DLF_NEVER || (when != DLF_ALWAYS && dlf_all_whole(d, s->data)) ||
        e->known->factor || s->n * d * d > DLF_MOST_QUADRATIC_VALUES ||
        e->design.sources < DLF_FEWEST_SETS_FOR_SPREAD || s->count > MOST_ROWS_FOR_SPREAD)
        return true;
    double *gram = dlf_matrix(&e->arena, s->count, s->count);
    double *scratch = dlf_matrix(&e->arena, s->count, d),
           *spread = dlf_matrix(&e->arena, s->n, d * d);
    const double *covariance = linear_covariance(e);

    if (e->arena.failed || !covariance)
        return false;
    dlf_gemm(DLF_NT, s->count, s->count, d, 1, e->residuals, e->residuals, 0, gram);
    for (size_t a = 0; a < s->n; a++) {
        double *one = spread + a * d * d;

        dlf_spread_derivative(&e->design, s, a, e->residuals, gram, one, scratch);
        informative =
            informative || information_added(e, a, one, scratch) * covariance[a * (s->n + 1)] >
                               dlf_quadratic_gain_needed;
    }
    e->spread = informative ? spread : NULL;
    return true;
}

typedef bool data_map(const dlf_data_whitener *, size_t, double *);

/* Each of the symmetric matrices[count][n_data][n_data] becomes M X M^T, for the map M. */
static bool map_both_sides(const dlf_data_whitener *w, data_map *map, size_t count,
                           double *matrices)
{
    for (double *x = matrices; x && x < matrices + count * w->n * w->n; x += w->n * w->n) {
        if (!map(w, w->n, x))
            return false;
        dlf_transpose_square(w->n, x);
        if (!map(w, w->n, x))
            return false;
    }
    return true;
}

/* Sets the mean, the whitener, and the whitened derivatives. */
static bool gather(estimator *e, dlf_estimate_notes *notes)
{
    const dlf_table *s = e->table;
    const dlf_known *known = e->known;

    e->whitener = (dlf_data_whitener){.n = s->n_data, .factor = known->factor, .shrinkage = NAN};
    if (!known->derivatives)
        return dlf_design_init(&e->design, &e->arena, s) && fit_plane(e) &&
               (known->factor || fit_whitener(e)) &&
               dlf_whiten_data(&e->whitener, s->n, e->slopes) &&
               dlf_whiten_data(&e->whitener, s->count, e->residuals) && remove_noise(e, notes) &&
               estimate_spread(e);
    e->mean = dlf_copy(&e->arena, s->n_data, known->mean);
    e->slopes = dlf_copy(&e->arena, s->n * s->n_data, known->derivatives);
    if (known->d_covariance)
        e->spread = dlf_copy(&e->arena, s->n * s->n_data * s->n_data, known->d_covariance);
    return !e->arena.failed && dlf_whiten_data(&e->whitener, s->n, e->slopes) &&
           map_both_sides(&e->whitener, dlf_whiten_data, s->n, e->spread);
}

dlf_status dlf_estimate_score(const dlf_table *table, const dlf_known *known,
                              const dlf_prior *prior, const double *point, dlf_arena *arena,
                              dlf_score *score, dlf_estimate_notes *notes, dlf_error *err)
{
    estimator e = {table, known, prior, point, .arena = {0}};
    double *ones = dlf_vector(&e.arena, table->n_data);
    dlf_noise *white = NULL;
    dlf_status status = DLF_OK;

    *notes = (dlf_estimate_notes){0};
    for (size_t i = 0; ones && i < table->n_data; i++)
        ones[i] = 1;
    if (!ones || !gather(&e, notes))
        status = e.arena.failed ? dlf_fail_memory(err)
                                : dlf_fail(err, DLF_ENUMERIC,
                                           "the covariance of the simulations overflows double "
                                           "precision; rescale the data, or take their logarithm");
    else if (dlf_gaussian_independent(table->n_data, ones, &white, err) ||
             dlf_score_init(score, arena, white, table->n, e.mean, e.slopes, e.spread, err))
        status = err->code;
    else if (!dlf_whiten_data_transposed(&e.whitener, table->n, score->linear) ||
             !map_both_sides(&e.whitener, dlf_whiten_data_transposed, table->n, score->quadratic))
        status = dlf_fail_memory(err);
    notes->shrinkage = e.whitener.shrinkage;
    notes->band = e.whitener.band;
    dlf_noise_free(white);
    dlf_arena_free(&e.arena);
    return status;
}
