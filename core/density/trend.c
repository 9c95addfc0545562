#include "core/density/trend.h"

#include "core/base/sizes.h"
#include "core/density/regression.h"
#include "core/math/linalg.h"

#include <math.h>

void dlf_trend_confine(const dlf_trend *trend, size_t count, const double *whitened,
                       double *confined)
{
    const size_t n = trend->input.n;

    for (size_t r = 0; r < count; r++) {
        double *x = confined + r * n;

        for (size_t j = 0; j < n; j++) {
            const double value = whitened[r * n + j];

            x[j] = value < trend->low[j] ? trend->low[j] : value;
            x[j] = value > trend->high[j] ? trend->high[j] : x[j];
        }
        const double distance = sqrt(dlf_dot(n, x, x));

        for (size_t j = 0; distance > trend->radius && j < n; j++)
            x[j] *= trend->radius / distance;
    }
}

void dlf_trend_mean(const dlf_trend *trend, size_t count, const double *whitened,
                    const double *confined, double *mean, double *features)
{
    const size_t n_x = trend->input.n, n_y = trend->output.n;

    dlf_polynomial_features(&trend->polynomial, count, confined, features);
    dlf_gemm(DLF_TT, count, n_y, trend->polynomial.n_terms, 1, features, trend->coefficients, 0,
             mean);
    for (size_t r = 0; r < count; r++)
        for (size_t j = 0; j < n_x; j++) {
            const double beyond = whitened[r * n_x + j] - confined[r * n_x + j];

            for (size_t i = 0; beyond != 0 && i < n_y; i++)
                mean[r * n_y + i] += trend->slope[i * n_x + j] * beyond;
        }
}

void dlf_trend_archive(dlf_trend *trend, dlf_arena *arena, dlf_archive *archive)
{
    size_t degree = trend->polynomial.degree;
    bool has_errors = trend->errors != NULL;

    dlf_affine_archive(&trend->input, arena, archive);
    dlf_affine_archive(&trend->output, arena, archive);
    dlf_archive_size(archive, &degree);
    const size_t n_x = trend->input.n, n_y = trend->output.n;

    if (dlf_archive_loading(archive) && !archive->failed)
        archive->failed = degree > DLF_HIGHEST_DEGREE || n_x > DLF_MAX_SUMMARIES ||
                          !dlf_polynomial_init(&trend->polynomial, arena, n_x, degree);
    dlf_archive_doubles(archive, arena, n_y * trend->polynomial.n_terms, &trend->coefficients);
    dlf_archive_doubles(archive, arena, n_y * n_x, &trend->slope);
    dlf_archive_doubles(archive, arena, n_x, &trend->low);
    dlf_archive_doubles(archive, arena, n_x, &trend->high);
    dlf_archive_real(archive, &trend->radius);
    dlf_archive_flag(archive, &has_errors);
    if (has_errors)
        dlf_archive_doubles(archive, arena, n_y * DLF_TREND_ERRORS * trend->polynomial.n_terms,
                            &trend->errors);
    dlf_archive_real(archive, &trend->noise_error);
}
