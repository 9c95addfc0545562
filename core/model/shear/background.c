#include "core/model/shear/background.h"

#include "core/math/kernel.h"

#include <stddef.h>

enum { POINTS = 2 * DLF_SLICES + 1, EARLY_STEPS = 32 };

/* Growth starts this many e-folds before the last node. An error in its first rate dies away as
 * a^-2.5, so by e^-15. */
static const double early_span = 6;

void dlf_redshifts_init(dlf_redshifts *grid, double z_max)
{
    for (size_t i = 0; i < POINTS; i += 2)
        grid->x[i] = log1p(z_max) * pow((double)i / (POINTS - 1), 2);
    for (size_t i = 1; i < POINTS; i += 2)
        grid->x[i] = (grid->x[i - 1] + grid->x[i + 1]) / 2;
    for (size_t i = 0; i < POINTS; i++)
        grid->z[i] = expm1(grid->x[i]);
}

/* Omega_m(x); not positive, or not finite, where E^2 is not positive. */
DLF_KERNEL static void matter_shares(size_t count, const double *x, double omega_m, double w0,
                                     double *restrict out)
{
    for (size_t i = 0; i < count; i++)
        out[i] = omega_m / (omega_m + (1 - omega_m) * exp(3 * w0 * x[i]));
}

/* d f / d ln a, for the growth rate f = d ln D / d ln a. */
static double rate_slope(double f, double matter, double w0)
{
    return 1.5 * matter - f * (f + 0.5 - 1.5 * w0 * (1 - matter));
}

/* One Runge-Kutta step forward by h in ln a, from matter[2] through matter[1] to matter[0].
 * Returns the rise of ln D. */
static double grow(double *f, double h, const double *matter, double w0)
{
    const double f1 = *f, k1 = rate_slope(f1, matter[2], w0);
    const double f2 = f1 + h / 2 * k1, k2 = rate_slope(f2, matter[1], w0);
    const double f3 = f1 + h / 2 * k2, k3 = rate_slope(f3, matter[1], w0);
    const double f4 = f1 + h * k3, k4 = rate_slope(f4, matter[0], w0);

    *f += h / 6 * (k1 + 2 * (k2 + k3) + k4);
    return h / 6 * (f1 + 2 * (f2 + f3) + f4);
}

/* The growth rate at the last node, or NaN. */
static double early_rate(double last_x, const dlf_cosmology *c)
{
    enum { COUNT = 2 * EARLY_STEPS + 1 };
    double x[COUNT], matter[COUNT];

    for (size_t i = 0; i < COUNT; i++)
        x[i] = last_x + early_span * (double)i / (COUNT - 1);
    matter_shares(COUNT, x, c->omega_m, c->w0, matter);

    /* The growing mode's rate if Omega_m stayed as it is there. */
    const double first = matter[COUNT - 1], drag = 0.5 - 1.5 * c->w0 * (1 - first);
    double f = first > 0 ? (sqrt(drag * drag + 6 * first) - drag) / 2 : NAN;

    for (size_t step = EARLY_STEPS; step-- > 0;)
        grow(&f, early_span / EARLY_STEPS, matter + 2 * step, c->w0);
    return f;
}

/* d chi / dx = (1 + z) / E. */
DLF_KERNEL static void distance_slopes(const double *z, const double *matter, double omega_m,
                                       double *restrict out)
{
    for (size_t i = 0; i < POINTS; i++)
        out[i] = sqrt(matter[i] / (omega_m * (1 + z[i])));
}

bool dlf_background_solve(const dlf_redshifts *grid, const dlf_cosmology *cosmology,
                          dlf_background *out)
{
    double matter[POINTS], slope[POINTS], log_growth = 0;
    double f = early_rate(grid->x[POINTS - 1], cosmology);

    matter_shares(POINTS, grid->x, cosmology->omega_m, cosmology->w0, matter);
    distance_slopes(grid->z, matter, cosmology->omega_m, slope);
    out->chi[0] = 0;
    for (size_t s = 0, i = 0; s < DLF_SLICES; s++, i += 2) {
        const double h = grid->x[i + 2] - grid->x[i];

        out->chi[i + 1] = out->chi[i] + h / 24 * (5 * slope[i] + 8 * slope[i + 1] - slope[i + 2]);
        out->chi[i + 2] = out->chi[i] + h / 6 * (slope[i] + 4 * slope[i + 1] + slope[i + 2]);
        out->depth[s] = slope[i + 2] * 2 * grid->x[i + 2] / (double)(s + 1);
        out->matter[s] = matter[i + 2];
    }
    for (size_t s = DLF_SLICES; s-- > 0;) {
        out->growth[s] = log_growth;
        log_growth += grow(&f, grid->x[2 * s + 2] - grid->x[2 * s], matter + 2 * s, cosmology->w0);
    }
    for (size_t s = 0; s < DLF_SLICES; s++)
        out->growth[s] = exp(out->growth[s] - log_growth);
    return isfinite(log_growth) && isfinite(out->chi[POINTS - 1]);
}
