/* Builds the tables of n(z). */
#include "core/model/shear/sources.h"

#include "core/base/sizes.h"

#include <gsl/gsl_errno.h>
#include <gsl/gsl_roots.h>
#include <math.h>

/* Linear pieces add step^2 / 6 to a bin's variance, which moves its spectra by 1e-5. */
enum { FINE_ROWS = 3001, MOST_ITERATIONS = 100 };

/* How far past z_max a bin is kept, for negative shifts to bring in. */
static const double headroom = 1.5;

static double *fine_grid(dlf_arena *arena, double from, double to)
{
    double *z = dlf_vector(arena, FINE_ROWS);

    for (size_t r = 0; z && r < FINE_ROWS; r++)
        z[r] = from + (to - from) * (double)r / (FINE_ROWS - 1);
    return z;
}

dlf_status dlf_nz_smail(dlf_nz_table *out, dlf_arena *arena, double median, double z_max,
                        dlf_error *err)
{
    double *z = fine_grid(arena, 0, fmin(headroom * z_max, 10 * median));
    double *density = dlf_vector(arena, FINE_ROWS);

    if (arena->failed)
        return dlf_fail_memory(err);
    for (size_t r = 0; r < FINE_ROWS; r++)
        density[r] = z[r] * z[r] * exp(-pow(1.41 * z[r] / median, 1.5));
    *out = (dlf_nz_table){FINE_ROWS, 1, z, density};
    return DLF_OK;
}

typedef struct {
    const double *z, *density;
    double scatter, z_max, wanted;
} population;

/* The chance that the galaxies of one row have a photometric redshift below the edge. A scatter
 * finer than the rows could not be tabulated. */
static double chance_below(const population *p, size_t row, double edge)
{
    const double sd = fmax(p->scatter * (1 + p->z[row]), p->z[1] - p->z[0]);
    const double distance = (p->z[row] - edge) / sd;

    return fabs(distance) > 9 ? distance < 0 : erfc(distance * M_SQRT1_2) / 2;
}

static double excess_below(double edge, void *context)
{
    const population *p = context;
    double sum = -p->wanted;

    for (size_t r = 0; r < FINE_ROWS && p->z[r] <= p->z_max; r++)
        sum += p->density[r] * chance_below(p, r, edge) * (r == 0 || r + 1 == FINE_ROWS ? 0.5 : 1);
    return sum;
}

static bool find_equal_edges(population p, size_t bins, double *edges)
{
    const double total = excess_below(INFINITY, &p), reach = 10 * (1 + p.scatter) * (1 + p.z_max);
    gsl_root_fsolver *solver = gsl_root_fsolver_alloc(gsl_root_fsolver_brent);
    gsl_function function = {excess_below, &p};
    int code = solver ? GSL_SUCCESS : GSL_ENOMEM;

    for (size_t k = 0; code == GSL_SUCCESS && k + 1 < bins; k++) {
        p.wanted = total * (double)(k + 1) / (double)bins;
        code = gsl_root_fsolver_set(solver, &function, k ? edges[k - 1] : -reach, reach);
        for (int i = 0; code == GSL_SUCCESS && i < MOST_ITERATIONS &&
                        gsl_root_fsolver_x_upper(solver) - gsl_root_fsolver_x_lower(solver) > 1e-9;
             i++)
            code = gsl_root_fsolver_iterate(solver);
        edges[k] = gsl_root_fsolver_root(solver);
    }
    gsl_root_fsolver_free(solver);
    return code == GSL_SUCCESS;
}

static void resample(const dlf_nz_table *table, const double *z, double *density)
{
    for (size_t r = 0, below = 0; r < FINE_ROWS; r++) {
        while (below + 2 < table->rows && table->z[below + 1] < z[r])
            below++;
        const double t = (z[r] - table->z[below]) / (table->z[below + 1] - table->z[below]);

        density[r] = fmax((1 - t) * table->density[below] + t * table->density[below + 1], 0);
    }
}

dlf_status dlf_nz_split(dlf_nz_table *out, dlf_arena *arena, const dlf_nz_table *whole, size_t bins,
                        const double *edges, double scatter, double z_max, dlf_error *err)
{
    double *z = fine_grid(arena, whole->z[0], fmin(whole->z[whole->rows - 1], headroom * z_max));
    double *all = dlf_vector(arena, FINE_ROWS), *found = dlf_vector(arena, bins);
    double *density = dlf_matrix(arena, bins, FINE_ROWS);
    const population p = {z, all, scatter, z_max, 0};

    if (arena->failed)
        return dlf_fail_memory(err);
    resample(whole, z, all);
    if (!edges && !find_equal_edges(p, bins, found))
        return dlf_fail(err, DLF_EINVAL, "these galaxies cannot be cut into %zu equal bins", bins);
    edges = edges ? edges : found;
    for (size_t r = 0; r < FINE_ROWS; r++) {
        double before = 0;

        for (size_t bin = 0; bin < bins; bin++) {
            const double below = bin + 1 < bins ? chance_below(&p, r, edges[bin]) : 1;

            density[bin * FINE_ROWS + r] = all[r] * (below - before);
            before = below;
        }
    }
    *out = (dlf_nz_table){FINE_ROWS, bins, z, density};
    return DLF_OK;
}
