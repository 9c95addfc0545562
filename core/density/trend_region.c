/* A few far rows set the box and the ball, whose corners may then hold none. A polynomial of high
 * degree is free there, and can turn back to the observation. */
#include "core/base/sizes.h"
#include "core/base/tuning.h"
#include "core/density/trend.h"
#include "core/math/linalg.h"
#include "core/math/random.h"

#include <gsl/gsl_statistics_double.h>
#include <math.h>

enum { PROBES = 64, STEPS = 8 };

typedef struct {
    double *directions, *points, *features, *errors;
} probes;

/* The largest variance of an output's error, on the region's edge. */
static double doubt_at_edge(const dlf_trend *trend, const probes *p)
{
    const size_t n = trend->input.n, outputs = trend->output.n, draws = trend->n_errors;
    double worst = 0;

    for (double *x = p->points; x < p->points + PROBES * n; x += n) {
        const double *direction = p->directions + (x - p->points);
        const double scale = trend->radius / sqrt(dlf_dot(n, direction, direction));

        for (size_t j = 0; j < n; j++)
            x[j] = fmin(fmax(scale * direction[j], trend->low[j]), trend->high[j]);
    }
    dlf_polynomial_features(&trend->polynomial, PROBES, p->points, p->features);
    dlf_gemm(DLF_TT, PROBES, outputs * draws, trend->polynomial.n_terms, 1, p->features,
             trend->errors, 0, p->errors);
    for (const double *e = p->errors; e < p->errors + PROBES * outputs * draws; e += draws)
        worst = fmax(worst, dlf_dot(draws, e, e) / (double)draws);
    return worst;
}

bool dlf_trend_draw_in(dlf_trend *trend, size_t count, const double *whitened)
{
    const size_t n = trend->input.n;
    DLF_SCRATCH(arena);
    dlf_rng rng = dlf_stream(count, DLF_FOR_ERRORS, 0);
    const probes p = {dlf_matrix(&arena, PROBES, n), dlf_matrix(&arena, PROBES, n),
                      dlf_matrix(&arena, PROBES, trend->polynomial.n_terms),
                      dlf_matrix(&arena, PROBES, trend->output.n * trend->n_errors)};
    double *distances = dlf_vector(&arena, count);

    if (arena.failed)
        return false;
    dlf_normals(&rng, PROBES * n, p.directions);
    for (size_t r = 0; r < count; r++)
        distances[r] = sqrt(dlf_dot(n, whitened + r * n, whitened + r * n));
    const size_t beyond = (size_t)(dlf_trend_rows_beyond * (double)count);
    const double step =
        (trend->radius - gsl_stats_select(distances, 1, count, count - 1 - beyond)) / STEPS;

    for (int k = 0; k < STEPS && doubt_at_edge(trend, &p) > dlf_trend_doubt_allowed; k++)
        trend->radius -= step;
    return true;
}
