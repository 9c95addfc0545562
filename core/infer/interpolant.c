#include "core/infer/interpolant.h"

#include "core/base/shortage.h"
#include "core/learn/kriging.h"
#include "core/math/affine.h"
#include "core/math/linalg.h"

#include <gsl/gsl_statistics_double.h>
#include <math.h>

enum { MOST_PARAMETERS = 12, MOST_DRAWS = 1024, MOST_DRAWS_BEYOND = 2048 };

/* In nats. Depths are below the peak. Each landmark's integral is good to the first, and the fit
 * averages over many. Further down, an error matters less, and may be so much of the depth. */
static const double landmark_error = 0.05, allowed_error = 0.08, allowed_share = 0.04;
static const double deepest = 30;

/* Landmarks are moved out from their mean by these in turn, so that they reach into the tails. */
static const double stretches[] = {1, 1.4, 1.9, 2.5};

struct dlf_interpolant {
    dlf_arena arena;
    dlf_affine frame; /* whitens the landmarks' coordinates */
    dlf_kriging heights;
    double peak;
    bool sound;
};

bool dlf_can_interpolate(const dlf_method *method)
{
    return method->landmarks && method->problem->prior->n_theta <= MOST_PARAMETERS &&
           !method->problem->prior->has_shares;
}

static void to_coordinates(const dlf_prior *prior, const double *theta, double *u)
{
    for (size_t a = 0; a < prior->n_theta; a++)
        u[a] = dlf_prior_coordinate(prior, prior->theta[a], theta[a]);
}

/* Sets theta[n_theta] to landmark k, once it is stretched and brought back within the bounds. */
static void stretch(const dlf_prior *prior, const double *u, size_t k, double *theta)
{
    const size_t n = prior->n_theta;

    for (size_t a = 0; a < n; a++) {
        const size_t i = prior->theta[a];
        const double mean = gsl_stats_mean(u + a, n, DLF_LANDMARKS);
        const double moved = mean + stretches[k % DLF_COUNT(stretches)] * (u[k * n + a] - mean);
        const double margin = 1e-3 * gsl_stats_sd_m(u + a, n, DLF_LANDMARKS, mean);

        theta[a] = dlf_prior_value(
            prior, i, fmin(fmax(moved, prior->low[i] + margin), prior->high[i] - margin));
    }
}

typedef struct {
    size_t count;
    double *x, heights[DLF_LANDMARKS], variances[DLF_LANDMARKS];
} survey;

static dlf_status measure(const dlf_method *method, const dlf_affine *frame, const double *u,
                          survey *out, dlf_error *err)
{
    const dlf_prior *prior = method->problem->prior;
    double theta[MOST_PARAMETERS], top = -INFINITY;

    for (size_t k = 0; k < DLF_LANDMARKS; k++) {
        double *height = out->heights + out->count, *variance = out->variances + out->count;

        stretch(prior, u, k, theta);
        /* A first batch of draws shows how much care the point deserves. */
        if (dlf_evaluate_roughly(method, theta, (dlf_integration){INFINITY, MOST_DRAWS, k + 1},
                                 height, variance, err))
            return err->code;
        const double error = landmark_error + allowed_share * fmax(top - *height - 1, 0);

        if (*variance > error * error &&
            dlf_evaluate_roughly(method, theta, (dlf_integration){error, MOST_DRAWS, k + 1}, height,
                                 variance, err))
            return err->code;
        if (!isfinite(*height + *variance))
            continue;
        *height += *variance / 2; /* the logarithm of a mean lies low by this */
        top = fmax(top, *height);
        to_coordinates(prior, theta, theta);
        dlf_affine_apply(frame, 1, theta, out->x + out->count++ * prior->n_theta);
    }
    return DLF_OK;
}

/* Measures the heights from their peak, and drops the points that lie too deep to matter. */
static void keep_high(survey *s, size_t n, double peak)
{
    size_t kept = 0;

    for (size_t k = 0; k < s->count; k++) {
        const double depth = peak - s->heights[k];

        if (depth > deepest)
            continue;
        for (size_t a = 0; a < n; a++)
            s->x[kept * n + a] = s->x[k * n + a];
        s->heights[kept] = -depth;
        s->variances[kept++] = s->variances[k] + 1e-4 + pow(allowed_share / 2 * depth, 2);
    }
    s->count = kept;
}

static double error_allowed_at(double height)
{
    return allowed_error + allowed_share * fmax(-height, 0);
}

/* Whether each point is predicted by the others as well as is allowed, but for its own noise. */
static bool holds_out(const dlf_kriging *fit, const survey *s)
{
    double misses[DLF_LANDMARKS], excess = 0;

    if (!dlf_kriging_misses(fit, misses))
        return false;
    for (size_t k = 0; k < s->count; k++)
        excess += fmin(misses[k] * misses[k] /
                           (s->variances[k] + pow(error_allowed_at(s->heights[k]), 2)),
                       16);
    return excess < 1.5 * (double)s->count;
}

dlf_interpolant *dlf_interpolant_create(const dlf_method *method, dlf_error *err)
{
    const dlf_prior *prior = method->problem->prior;
    const size_t n = prior->n_theta;
    dlf_interpolant *self = dlf_arena_object(sizeof *self);
    DLF_SCRATCH(arena);
    double *u = dlf_matrix(&arena, DLF_LANDMARKS, n);
    survey s = {.x = self ? dlf_matrix(&self->arena, DLF_LANDMARKS, n) : NULL};
    dlf_status status = u && s.x ? DLF_OK : dlf_fail_memory(err);

    for (size_t k = 0; !status && k < DLF_LANDMARKS; k++)
        to_coordinates(prior, method->landmarks + k * n, u + k * n);
    if (!status && dlf_affine_whitening(&self->frame, &self->arena, DLF_LANDMARKS, n, u))
        status = measure(method, &self->frame, u, &s, err);
    if (!status && s.count > DLF_LANDMARKS / 4) {
        self->peak = gsl_stats_max(s.heights, 1, s.count);
        keep_high(&s, n, self->peak);
        self->sound = dlf_kriging_fit(&self->heights, &self->arena, s.count, n, s.x, s.heights,
                                      s.variances) &&
                      holds_out(&self->heights, &s);
    }
    if (!status && !dlf_shortage_seen())
        return self;
    if (!status)
        dlf_fail_memory(err);
    dlf_arena_free((dlf_arena *)self);
    return NULL;
}

dlf_status dlf_interpolate(const dlf_method *method, size_t count, const double *theta, double *out,
                           dlf_error *err)
{
    const dlf_interpolant *self = method->interpolant;
    const dlf_prior *prior = method->problem->prior;

    if (!self || !self->sound)
        return dlf_evaluate(method, count, theta, out, err);
    for (size_t r = 0; r < count; r++, theta += prior->n_theta) {
        double u[MOST_PARAMETERS], x[MOST_PARAMETERS], work[DLF_LANDMARKS], sd = 0;

        to_coordinates(prior, theta, u);
        dlf_affine_apply(&self->frame, 1, u, x);
        const double height = dlf_kriging_predict(&self->heights, x, &sd, work);
        const double allowed = error_allowed_at(fmax(height + 3 * sd, -deepest));

        out[r] = self->peak + height;
        if (!(sd < allowed && height > -deepest) &&
            dlf_evaluate_roughly(
                method, theta,
                (dlf_integration){fmax(allowed / 2, landmark_error), MOST_DRAWS_BEYOND, 0}, out + r,
                &sd, err))
            return err->code;
    }
    return DLF_OK;
}
