/* Distances are integrated once on a grid in x = ln(1 + z). What is interpolated to the supernovae
 * is g = ln(chi / x), which is smooth down to z = 0; cubic Hermite pieces give it to 1e-8. */
#include "core/model/supernovae.h"

#include "core/base/sizes.h"
#include "core/model/gaussian.h"

#include <math.h>

static const double hubble_distance = 299792.458 / 70; /* Mpc */
static const double widest_step = 0.02, highest_redshift = 1e4, mass_step = 10;
/* The speeds of the Sun and of a host, over that of light, are well below this. */
static const double largest_motion = 0.05;

typedef struct {
    size_t interval;
    double weight[4]; /* of g and dg/dx at the interval's two ends, in magnitudes */
    double base;      /* the part of the magnitude that no parameter changes */
    double stretch, colour, massive;
} supernova;

typedef struct {
    dlf_model model;
    size_t intervals;
    double step;
    supernova *supernovae;
} hubble_diagram;

/* Fills nodes[intervals + 1][2] with g and dg/dx. False if E^2 is not positive all the way. */
static bool integrate_distance(const hubble_diagram *self, double omega_m, double w0, double *nodes)
{
    /* (E / (1 + z))^2 is the sum of these two, each of which grows by a factor per half step. */
    double matter = omega_m, dark = 1 - omega_m, chi = 0, slope = 1;
    const double h = self->step;
    const double matter_growth = exp(h / 2), dark_growth = exp((1 + 3 * w0) * h / 2);

    nodes[0] = 0;
    nodes[1] = -(matter + (1 + 3 * w0) * dark) / 4;
    for (size_t k = 1; k <= self->intervals; k++) {
        const double x = (double)k * h;
        const double middle = matter * matter_growth + dark * dark_growth;

        matter *= matter_growth * matter_growth;
        dark *= dark_growth * dark_growth;
        if (!(middle > 0 && matter + dark > 0))
            return false;
        const double next_slope = 1 / sqrt(matter + dark);

        chi += h / 6 * (slope + 4 / sqrt(middle) + next_slope);
        slope = next_slope;
        nodes[2 * k] = log(chi / x);
        nodes[2 * k + 1] = slope / chi - 1 / x;
    }
    return true;
}

static bool predict(const dlf_model *model, const double *p, double *mean, double *work)
{
    const hubble_diagram *self = (const hubble_diagram *)model;
    const double offset = p[DLF_SN_M_B], alpha = p[DLF_SN_ALPHA], beta = p[DLF_SN_BETA];
    const double delta = p[DLF_SN_DELTA_M];

    if (!integrate_distance(self, p[DLF_SN_OMEGA_M], p[DLF_SN_W0], work))
        return false;
    for (size_t i = 0; i < model->n_data; i++) {
        const supernova *sn = &self->supernovae[i];
        const double *g = work + 2 * sn->interval, *w = sn->weight;

        mean[i] = sn->base + (w[0] * g[0] + w[1] * g[1] + w[2] * g[2] + w[3] * g[3]) + offset -
                  alpha * sn->stretch + beta * sn->colour + delta * sn->massive;
    }
    return true;
}

static double cell(const dlf_sn_catalogue *catalogue, dlf_sn_column column, size_t row)
{
    return catalogue->column[column] ? catalogue->column[column][row] : 0;
}

static supernova place(const hubble_diagram *self, const dlf_sn_catalogue *catalogue, size_t row)
{
    const double z = cell(catalogue, DLF_SN_Z, row), x = log1p(z), h = self->step;
    const size_t interval = dlf_min((size_t)(x / h), self->intervals - 1);
    const double t = x / h - (double)interval, s = 1 - t, unit = 5 / M_LN10;
    const double observed =
        catalogue->column[DLF_SN_Z_HELIO] ? cell(catalogue, DLF_SN_Z_HELIO, row) : z;

    return (supernova){
        .interval = interval,
        .weight = {unit * s * s * (1 + 2 * t), unit * h * t * s * s, unit * t * t * (1 + 2 * s),
                   -unit * h * t * t * s},
        .base = 25 + 5 * log10((1 + observed) * hubble_distance * x),
        .stretch = cell(catalogue, DLF_SN_STRETCH, row),
        .colour = cell(catalogue, DLF_SN_COLOUR, row),
        .massive = cell(catalogue, DLF_SN_HOST_MASS, row) > mass_step,
    };
}

dlf_status dlf_supernovae_create(const dlf_sn_catalogue *catalogue, dlf_model **out, dlf_error *err)
{
    double farthest = 0;

    *out = NULL;
    for (size_t i = 0; i < catalogue->n; i++) {
        const double z = cell(catalogue, DLF_SN_Z, i);

        if (!(z > 0 && z <= highest_redshift))
            return dlf_fail(err, DLF_EINVAL,
                            "the redshift in row %zu is %g; it must be above 0 and at most %g",
                            i + 1, z, highest_redshift);
        if (catalogue->column[DLF_SN_Z_HELIO] &&
            !(fabs(log1p(cell(catalogue, DLF_SN_Z_HELIO, i)) - log1p(z)) < largest_motion))
            return dlf_fail(err, DLF_EINVAL,
                            "in row %zu the heliocentric redshift is %g, and the other is %g; mend "
                            "it, or leave \"z_helio\" out of the model's \"columns\"",
                            i + 1, cell(catalogue, DLF_SN_Z_HELIO, i), z);
        farthest = fmax(farthest, log1p(z));
    }
    hubble_diagram *self = dlf_arena_object(sizeof *self);

    if (!self)
        return dlf_fail_memory(err);
    dlf_model *model = &self->model;

    self->intervals = 1 + (size_t)(farthest / widest_step);
    self->step = farthest / (double)self->intervals;
    *model = (dlf_model){model->arena, DLF_SN_PARAMETERS, catalogue->n, 2 * (self->intervals + 1),
                         predict};
    self->supernovae = DLF_NEW(&model->arena, supernova, catalogue->n);
    if (!self->supernovae) {
        dlf_model_free(model);
        return dlf_fail_memory(err);
    }
    for (size_t i = 0; i < catalogue->n; i++)
        self->supernovae[i] = place(self, catalogue, i);
    *out = model;
    return DLF_OK;
}

static double own_variance(const dlf_sn_catalogue *catalogue, const double *factor, size_t row)
{
    return factor[0] * pow(cell(catalogue, DLF_SN_ERROR, row), 2) +
           factor[1] * pow(cell(catalogue, DLF_SN_STRETCH_ERROR, row), 2) +
           factor[2] * pow(cell(catalogue, DLF_SN_COLOUR_ERROR, row), 2) +
           factor[3] * cell(catalogue, DLF_SN_COV_MAG_STRETCH, row) +
           factor[4] * cell(catalogue, DLF_SN_COV_MAG_COLOUR, row) +
           factor[5] * cell(catalogue, DLF_SN_COV_STRETCH_COLOUR, row);
}

dlf_status dlf_supernovae_noise(const dlf_sn_catalogue *catalogue,
                                const double *const matrices[DLF_SN_TERMS], double alpha,
                                double beta, dlf_noise **out, dlf_error *err)
{
    const double factor[DLF_SN_TERMS] = {1,         alpha * alpha, beta * beta,
                                         2 * alpha, -2 * beta,     -2 * alpha * beta};
    const size_t n = catalogue->n;
    bool correlated = false;
    DLF_SCRATCH(arena);

    *out = NULL;
    for (size_t term = 0; term < DLF_SN_TERMS; term++)
        correlated |= matrices[term] != NULL;
    double *values = dlf_matrix(&arena, n, correlated ? n : 1);

    if (!values)
        return dlf_fail_memory(err);
    for (size_t i = 0; i < n; i++) {
        const double variance = own_variance(catalogue, factor, i);

        if (correlated)
            values[i * n + i] = variance;
        else if (variance > 0)
            values[i] = sqrt(variance);
        else
            return dlf_fail(err, DLF_EINVAL,
                            "the errors in row %zu give a variance of %g; it must be positive",
                            i + 1, variance);
    }
    for (size_t term = 0; term < DLF_SN_TERMS; term++)
        for (size_t i = 0; matrices[term] && i < n; i++)
            for (size_t j = 0; j < n; j++)
                values[i * n + j] +=
                    factor[term] * (matrices[term][i * n + j] + matrices[term][j * n + i]) / 2;
    return correlated ? dlf_gaussian_correlated(n, values, out, err)
                      : dlf_gaussian_independent(n, values, out, err);
}
