#include "core/model/shear/halofit.h"

#include "core/math/kernel.h"
#include "core/math/linalg.h"

/* sigma(R) is computed at R = 1 / k for every STRIDE-th wavenumber from FIRST_RADIUS on. */
enum { FIRST_RADIUS = 200, STRIDE = 6, NEWTON_STEPS = 3 };

void dlf_filters_init(dlf_filters *filters)
{
    for (size_t i = 0; i < DLF_WAVENUMBERS + DLF_FILTER_TAIL; i++) {
        const double u = exp(2 * DLF_LOG_K_STEP * ((double)i - DLF_WAVENUMBERS));
        const double weight = DLF_LOG_K_STEP * exp(-u);

        filters->weights[0][i] = weight;
        filters->weights[1][i] = -2 * u * weight;
        filters->weights[2][i] = 4 * u * (u - 1) * weight;
    }
}

/* ln sigma^2 at one radius, and its derivatives in ln R. */
typedef struct {
    size_t at;
    double value, first, second;
} variance;

static variance variance_at(const dlf_filters *filters, const double *power, size_t at)
{
    double sums[3];

    for (size_t k = 0; k < 3; k++)
        sums[k] = dlf_dot(at + DLF_FILTER_TAIL, filters->weights[k] + DLF_WAVENUMBERS - at, power);
    const double first = sums[1] / sums[0];

    return (variance){at, log(sums[0]), first, sums[2] / sums[0] - first * first};
}

/* Solves ln sigma^2 = target on the quintic through two neighbouring radii, in t from 0 to 1. */
static void solve_between(const variance *a, const variance *b, double target, size_t slice,
                          dlf_nonlinear_scales *out)
{
    const double h = -STRIDE * DLF_LOG_K_STEP;
    const double c1 = h * a->first, c2 = h * h * a->second / 2;
    const double miss = b->value - a->value - c1 - c2, turn = h * b->first - c1 - 2 * c2;
    const double bend = h * h * b->second / 2 - c2;
    const double c3 = 10 * miss - 4 * turn + bend, c4 = -15 * miss + 7 * turn - 2 * bend;
    const double c5 = 6 * miss - 3 * turn + bend;
    double t = (target - a->value) / (b->value - a->value), slope = 0;

    for (int step = 0; step < NEWTON_STEPS; step++) {
        slope = c1 + t * (2 * c2 + t * (3 * c3 + t * (4 * c4 + t * 5 * c5)));
        t -= (a->value - target + t * (c1 + t * (c2 + t * (c3 + t * (c4 + t * c5))))) / slope;
    }
    out->log_radius[slice] = -DLF_FIRST_LOG_K - DLF_LOG_K_STEP * (double)a->at + h * t;
    out->slope[slice] = -3 - slope / h;
    out->curvature[slice] = -(2 * c2 + t * (6 * c3 + t * (12 * c4 + t * 20 * c5))) / (h * h);
}

/* Each slice is earlier than the last, so its radius is smaller. */
bool dlf_find_nonlinear_scales(const dlf_filters *filters, const double *power,
                               const double *growth, dlf_nonlinear_scales *out)
{
    variance smaller = variance_at(filters, power, FIRST_RADIUS), larger = smaller;

    for (size_t s = 0; s < DLF_SLICES; s++) {
        const double target = -2 * log(growth[s]);

        while (smaller.value < target) {
            if (smaller.at + STRIDE + DLF_FILTER_TAIL > DLF_WAVENUMBERS)
                return false;
            larger = smaller;
            smaller = variance_at(filters, power, smaller.at + STRIDE);
        }
        if (!(larger.value < target))
            return false;
        solve_between(&larger, &smaller, target, s, out);
    }
    return true;
}

/* The paper's appendix. Each power of y = k R rises by a fixed factor from one row to the next. */
typedef struct {
    double alpha[DLF_SLICES], beta[DLF_SLICES], nu[DLF_SLICES], y[DLF_SLICES];
    double term[3][DLF_SLICES]; /* a y^(3 f1), b y^f2 and (c f3 y)^(3 - gamma) */
    double rise[3][DLF_SLICES];
} fit;

DLF_KERNEL static void start_fit(const dlf_nonlinear_scales *scales, const double *matter,
                                 double w0, const double *first_log_k, double step, fit *restrict f)
{
    for (size_t s = 0; s < DLF_SLICES; s++) {
        const double n = scales->slope[s], c = scales->curvature[s];
        const double dark = (1 - matter[s]) * (1 + w0), log_matter = log(matter[s]);
        const double log_a = 1.5222 + n * (2.8553 + n * (2.3706 + n * (0.9903 + n * 0.2250))) -
                             0.6038 * c + 0.1749 * dark;
        const double log_b = -0.5642 + n * (0.5864 + n * 0.5716) - 1.5474 * c + 0.2279 * dark;
        const double log_c = 0.3698 + n * (2.0404 + n * 0.8161) + 0.5869 * c;
        const double gamma = 0.1971 - 0.0843 * n + 0.8460 * c;
        const double f1 = exp(-0.0307 * log_matter), f2 = exp(-0.0585 * log_matter);
        const double log_y = first_log_k[s] + scales->log_radius[s];

        f->alpha[s] = fabs(6.0835 + n * (1.3373 - n * 0.1959) - 5.5274 * c);
        f->beta[s] = 2.0379 + n * (-0.7354 + n * (0.3157 + n * (1.2490 + n * 0.3980))) - 0.1682 * c;
        f->nu[s] = exp(M_LN10 * (5.2105 + 3.6902 * n));
        f->y[s] = exp(log_y);
        f->term[0][s] = exp(M_LN10 * log_a + 3 * f1 * log_y);
        f->term[1][s] = exp(M_LN10 * log_b + f2 * log_y);
        f->term[2][s] = exp((3 - gamma) * (M_LN10 * log_c + 0.0743 * log_matter + log_y));
        f->rise[0][s] = exp(3 * f1 * step);
        f->rise[1][s] = exp(f2 * step);
        f->rise[2][s] = exp((3 - gamma) * step);
    }
}

DLF_KERNEL static void apply_row(fit *restrict f, double y_rise, double *restrict power)
{
    const double least_exponent = -200; /* keeps exp on its vector path */

    for (size_t s = 0; s < DLF_SLICES; s++) {
        const double linear = power[s], y = f->y[s];
        const double exponent = f->beta[s] * log(1 + linear) - y / 4 - y * y / 8;
        const double quasi_linear = linear / (1 + f->alpha[s] * linear) *
                                    exp(exponent > least_exponent ? exponent : least_exponent);
        const double halo =
            f->term[0][s] * y * y / ((1 + f->term[1][s] + f->term[2][s]) * (y * y + f->nu[s]));

        power[s] = quasi_linear + halo;
        f->y[s] *= y_rise;
        for (size_t k = 0; k < 3; k++)
            f->term[k][s] *= f->rise[k][s];
    }
}

void dlf_halofit(const dlf_nonlinear_scales *scales, const double *matter, double w0, size_t count,
                 const double *first_log_k, double step, double *power)
{
    const double y_rise = exp(step);
    fit f;

    start_fit(scales, matter, w0, first_log_k, step, &f);
    for (size_t row = 0; row < count; row++)
        apply_row(&f, y_rise, power + row * DLF_SLICES);
}
