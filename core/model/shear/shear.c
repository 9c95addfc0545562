/* With chi in units of c / H0, lensing efficiencies q, and Delta^2 taken at k = ell / chi:
 *
 *     C_ij(ell) = 2 pi^2 (1.5 Omega_m)^2 / ell^3 Int dchi chi^3 (1 + z)^2 q_i q_j Delta^2
 *
 * ell C(ell) is smooth in ln ell, so it is computed at a few dozen multipoles. A band's mean over
 * its integers is then a fixed weighted sum of those, and is taken before the bins are paired. */
#include "core/model/shear/shear.h"

#include "core/base/sizes.h"
#include "core/math/kernel.h"
#include "core/math/linalg.h"
#include "core/model/shear/halofit.h"

/* Multipoles are STRIDE wavenumbers apart, so one set of interpolation weights serves a slice. */
enum { STRIDE = 6, STENCIL = 6 };

static const double hubble_distance = 2997.92458; /* Mpc / h */
static const double log_ell_step = STRIDE * DLF_LOG_K_STEP;

typedef struct {
    dlf_model model;
    dlf_redshifts redshifts;
    dlf_wavenumbers wavenumbers;
    dlf_filters filters;
    dlf_sources sources;
    size_t bins, bands, multipoles;
    double first_log_ell;
    double *band_weights; /* [bands][multipoles], of ell^3 C(ell) */
    double *noise;
} shear;

/* Lagrange's weights for `count` points at 0, 1, ..., for the value at t. */
static void lagrange(size_t count, double t, double *weights)
{
    for (size_t i = 0; i < count; i++) {
        double above = 1, below = 1;

        for (size_t j = 0; j < count; j++) {
            above *= j == i ? 1 : t - (double)j;
            below *= j == i ? 1 : (double)i - (double)j;
        }
        weights[i] = above / below;
    }
}

/* The linear Delta^2[multipoles][DLF_SLICES]. False if a wavenumber is outside the table. */
static bool sample_linear_power(const shear *self, const double *table, const double *growth,
                                const double *first_log_k, double *power)
{
    for (size_t s = 0; s < DLF_SLICES; s++) {
        const double place = (first_log_k[s] - DLF_FIRST_LOG_K) / DLF_LOG_K_STEP - 1;
        double w[4];

        if (!(place >= 0 &&
              place + (double)(STRIDE * (self->multipoles - 1)) < DLF_WAVENUMBERS - 4))
            return false;
        const double *p = table + (size_t)place;

        lagrange(4, 1 + place - floor(place), w);
        for (size_t m = 0; m < self->multipoles; m++, p += STRIDE)
            power[m * DLF_SLICES + s] =
                growth[s] * growth[s] * (w[0] * p[0] + w[1] * p[1] + w[2] * p[2] + w[3] * p[3]);
    }
    return true;
}

static bool nonlinear_power(const shear *self, const dlf_cosmology *cosmology,
                            const dlf_background *background, double *power)
{
    double table[DLF_WAVENUMBERS], first_log_k[DLF_SLICES];
    dlf_nonlinear_scales scales;

    for (size_t s = 0; s < DLF_SLICES; s++)
        first_log_k[s] = self->first_log_ell - log(hubble_distance * background->chi[2 * s + 2]);
    if (!dlf_linear_power(&self->wavenumbers, cosmology, table) ||
        !dlf_find_nonlinear_scales(&self->filters, table, background->growth, &scales) ||
        !sample_linear_power(self, table, background->growth, first_log_k, power))
        return false;
    dlf_halofit(&scales, background->matter, cosmology->w0, self->multipoles, first_log_k,
                log_ell_step, power);
    return true;
}

/* pairs[bins (bins + 1) / 2][DLF_SLICES] = weight q_i q_j. */
DLF_KERNEL static void pair_up(size_t bins, const double *weight, const double *q,
                               double *restrict pairs)
{
    for (size_t i = 0; i < bins; i++)
        for (size_t j = i; j < bins; j++, pairs += DLF_SLICES)
            for (size_t s = 0; s < DLF_SLICES; s++)
                pairs[s] = weight[s] * q[i * DLF_SLICES + s] * q[j * DLF_SLICES + s];
}

static bool predict(const dlf_model *model, const double *p, double *mean, double *work)
{
    const shear *self = (const shear *)model;
    const dlf_cosmology cosmology = {p[0], p[1], p[2], p[3], p[4], p[5]};
    const size_t n_pairs = model->n_data / self->bands;
    double *power = work, *banded = power + self->multipoles * DLF_SLICES;
    double *q = banded + self->bands * DLF_SLICES, *pairs = q + self->bins * DLF_SLICES;
    double weight[DLF_SLICES];
    dlf_background background;

    if (!dlf_background_solve(&self->redshifts, &cosmology, &background) ||
        !nonlinear_power(self, &cosmology, &background, power))
        return false;
    for (size_t bin = 0; bin < self->bins; bin++)
        if (!dlf_lensing_efficiency(&self->sources, bin, p[DLF_SHEAR_COSMOLOGICAL + bin],
                                    &self->redshifts, background.chi, q + bin * DLF_SLICES))
            return false;
    for (size_t s = 0; s < DLF_SLICES; s++) {
        const double chi = background.chi[2 * s + 2];
        const double lens = 1.5 * cosmology.omega_m * chi * (1 + self->redshifts.z[2 * s + 2]);

        weight[s] = 2 * M_PI * M_PI * background.depth[s] * chi * lens * lens;
    }
    pair_up(self->bins, weight, q, pairs);
    dlf_gemm(DLF_NN, self->bands, DLF_SLICES, self->multipoles, 1, self->band_weights, power, 0,
             banded);
    dlf_gemm(DLF_NT, self->bands, n_pairs, DLF_SLICES, 1, banded, pairs, 0, mean);
    for (size_t band = 0; band < self->bands; band++)
        for (size_t bin = 0; bin < self->bins; mean += self->bins - bin++)
            *mean += self->noise[bin];
    return true;
}

double dlf_survey_modes(const dlf_survey *survey, size_t band)
{
    const double first = (double)survey->edges[band], end = (double)survey->edges[band + 1];

    return end * end - first * first;
}

static void weigh_band(shear *self, const dlf_survey *survey, size_t band)
{
    double *weights = self->band_weights + band * self->multipoles, w[STENCIL];

    for (size_t ell = survey->edges[band]; ell < survey->edges[band + 1]; ell++) {
        const double place = (log((double)ell) - self->first_log_ell) / log_ell_step;
        const size_t first =
            dlf_min((size_t)fmax(place + 1 - STENCIL / 2.0, 0), self->multipoles - STENCIL);

        lagrange(STENCIL, place - (double)first, w);
        for (size_t k = 0; k < STENCIL; k++)
            weights[first + k] += w[k] * (2 + 1 / (double)ell);
    }
    for (size_t m = 0; m < self->multipoles; m++)
        weights[m] *= exp(-2 * (self->first_log_ell + log_ell_step * (double)m)) /
                      dlf_survey_modes(survey, band);
}

dlf_model *dlf_shear_create(const dlf_survey *survey)
{
    const size_t bins = survey->sources->table.bins, bands = survey->bands;
    const size_t n_pairs = bins * (bins + 1) / 2;
    const double span = log((double)survey->edges[bands] / (double)survey->edges[0]);
    shear *self = dlf_arena_object(sizeof *self);

    if (!self)
        return NULL;
    dlf_model *model = &self->model;

    self->bins = bins;
    self->bands = bands;
    self->first_log_ell = log((double)survey->edges[0]) - log_ell_step;
    self->multipoles = dlf_max((size_t)(span / log_ell_step) + 4, STENCIL);
    *model = (dlf_model){model->arena, DLF_SHEAR_COSMOLOGICAL + bins, bands * n_pairs,
                         (self->multipoles + bands + bins + n_pairs) * DLF_SLICES, predict};
    self->band_weights = dlf_matrix(&model->arena, bands, self->multipoles);
    self->noise = dlf_copy(&model->arena, bins, survey->noise);
    if (!dlf_sources_init(&self->sources, &model->arena, &survey->sources->table)) {
        dlf_model_free(model);
        return NULL;
    }
    dlf_redshifts_init(&self->redshifts, survey->z_max);
    dlf_wavenumbers_init(&self->wavenumbers);
    dlf_filters_init(&self->filters);
    for (size_t band = 0; band < bands; band++)
        weigh_band(self, survey, band);
    return model;
}
