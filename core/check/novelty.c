#include "core/check/novelty.h"

#include "core/math/linalg.h"
#include "core/math/moments.h"
#include "core/math/scaling.h"
#include "core/math/tail.h"
#include "core/score/estimated/whitener.h"

#include <gsl/gsl_sort_double.h>
#include <math.h>
#include <string.h>

enum { MOST_ROWS = 2000, FEWEST_ROWS = 40, MOST_VALUES = 1 << 21, NEIGHBOURS = 4 };
enum { FEATURES, DATA, BOTH, MEASURES };

struct dlf_novelty {
    const dlf_summary *summary;
    size_t fitted, judging; /* rows */
    dlf_scaling of_features, of_digests, of_data;
    size_t rank;
    double *map;        /* [rank][features], which whitens them */
    double *neighbours; /* [fitted][rank] */
    double *slopes;     /* [n_data][digests + 1]; NULL if the summaries leave nothing unexplained */
    dlf_data_whitener whitener;
    double *sorted[MEASURES]; /* [judging] each */
};

static void place(const dlf_novelty *self, const double *features, double *out)
{
    double scaled[DLF_MAX_SUMMARIES];

    dlf_scale(&self->of_features, 1, features, scaled);
    dlf_gemv(self->rank, self->of_features.n, self->map, scaled, out);
}

/* From its few nearest neighbours. */
static double distance_of(const dlf_novelty *self, const double *features)
{
    double x[DLF_MAX_SUMMARIES], nearest[NEIGHBOURS], sum = 1e-12;

    place(self, features, x);
    for (size_t k = 0; k < NEIGHBOURS; k++)
        nearest[k] = INFINITY;
    for (size_t r = 0; r < self->fitted; r++) {
        const double *other = self->neighbours + r * self->rank;
        double squares = 0;

        for (size_t j = 0; j < self->rank; j++)
            squares += (x[j] - other[j]) * (x[j] - other[j]);
        for (size_t k = 0; squares < nearest[NEIGHBOURS - 1] && k < NEIGHBOURS; k++) {
            const double larger = fmax(squares, nearest[k]);

            nearest[k] = fmin(squares, nearest[k]);
            squares = larger;
        }
    }
    for (size_t k = 0; k < NEIGHBOURS; k++)
        sum += nearest[k];
    return sqrt(sum);
}

/* Overwrites the scaled data with their residuals. */
static void explain(const dlf_novelty *self, const double *digest, double *data)
{
    const size_t n = self->of_digests.n;
    double x[2 * DLF_MAX_PARAMETERS + 1];

    dlf_scale(&self->of_digests, 1, digest, x);
    x[n] = 1;
    for (size_t i = 0; i < self->of_data.n; i++)
        data[i] -= dlf_dot(n + 1, self->slopes + i * (n + 1), x);
}

/* With the data scaled, and to be overwritten. */
static bool measure(const dlf_novelty *self, double *data, const double *digest, double *out)
{
    double features[DLF_MAX_PARAMETERS];

    dlf_features(self->summary, digest, features);
    out[FEATURES] = self->rank ? distance_of(self, features) : NAN;
    out[DATA] = NAN;
    if (!self->slopes)
        return true;
    explain(self, digest, data);
    if (!dlf_whiten_data(&self->whitener, 1, data))
        return false;
    out[DATA] = log(dlf_dot(self->of_data.n, data, data) + 1e-300);
    return true;
}

/* A row that judges is among the sorted ones, and must not count itself. */
static void chances_of(const dlf_novelty *self, const double *measures, bool judging, double *out)
{
    for (size_t m = FEATURES; m < BOTH; m++)
        out[m] = isnan(measures[m])
                     ? NAN
                     : dlf_tail_chance(self->judging, self->sorted[m],
                                       judging ? nextafter(measures[m], INFINITY) : measures[m]);
    out[BOTH] = -log(fmax(fmin(out[FEATURES], out[DATA]), 1e-300));
}

bool dlf_novelty_of(const dlf_novelty *self, const double *data, const double *digest,
                    dlf_novelty_chances *out)
{
    DLF_SCRATCH(arena);
    double *scaled = dlf_vector(&arena, self->of_data.n), measures[MEASURES], p[MEASURES];

    *out = (dlf_novelty_chances){NAN, NAN, NAN};
    if (!self->judging || !scaled)
        return scaled != NULL;
    if (self->summary->type->encode_as_row) {
        double *own = dlf_vector(&arena, dlf_digest_size(self->summary->problem));
        double *work = dlf_vector(&arena, dlf_summary_work_len(self->summary));

        if (arena.failed)
            return false;
        dlf_summary_digest_as_row(self->summary, data, own, work);
        digest = own;
    }
    dlf_scale(&self->of_data, 1, data, scaled);
    if (!measure(self, scaled, digest, measures))
        return false;
    chances_of(self, measures, false, p);
    const double least = fmin(p[FEATURES], p[DATA]);

    *out = (dlf_novelty_chances){p[FEATURES], p[DATA], least};
    /* The smaller of two chances is ranked in turn, and lies within twice itself. */
    if (!isnan(p[FEATURES] + p[DATA]))
        out->both = fmin(fmax(dlf_tail_chance(self->judging, self->sorted[BOTH], p[BOTH]), least),
                         2 * least);
    return true;
}

static bool fit_features(dlf_novelty *self, dlf_arena *arena, const double *digests, size_t stride)
{
    const size_t k = dlf_count_features(self->summary), count = self->fitted;
    double *features = dlf_matrix(arena, count, k), *scaled = dlf_matrix(arena, count, k);
    double mean[DLF_MAX_SUMMARIES];

    self->map = dlf_matrix(arena, k, k);
    self->neighbours = dlf_matrix(arena, count, k);
    if (arena->failed)
        return false;
    for (size_t r = 0; r < count; r++)
        dlf_features(self->summary, digests + r * stride, features + r * k);
    if (!dlf_scaling_fit_evenly(&self->of_features, arena, count, k, features))
        return false;
    dlf_scale(&self->of_features, count, features, scaled);
    dlf_moments(count, k, scaled, NULL, mean, self->map);
    if (!dlf_whitener(k, self->map, NULL, 1e-10, &self->rank))
        return false;
    for (size_t r = 0; r < count; r++)
        place(self, features + r * k, self->neighbours + r * self->rank);
    return true;
}

/* The first rows of the scaled data become their residuals. */
static bool fit_data(dlf_novelty *self, dlf_arena *arena, const double *digests, size_t n,
                     double *data)
{
    const size_t d = self->of_data.n, count = self->fitted;
    double *x = dlf_matrix(arena, count, n + 1), *inverse = dlf_matrix(arena, n + 1, n + 1);
    double *cross = dlf_matrix(arena, d, n + 1), *slopes = dlf_matrix(arena, d, n + 1);
    const double *idle_sd = dlf_vector(arena, d);

    if (arena->failed ||
        !dlf_scaling_fit(&self->of_digests, arena, DLF_AS_THEY_ARE, count, n, digests))
        return false;
    for (size_t r = 0; r < count; r++) {
        dlf_scale(&self->of_digests, 1, digests + r * n, x + r * (n + 1));
        x[r * (n + 1) + n] = 1;
    }
    dlf_gemm(DLF_TN, n + 1, n + 1, count, 1, x, x, 0, inverse);
    dlf_gemm(DLF_TN, d, n + 1, count, 1, data, x, 0, cross);
    if (!dlf_pseudo_invert(n + 1, inverse))
        return false;
    dlf_gemm(DLF_NN, d, n + 1, n + 1, 1, cross, inverse, 0, slopes);
    dlf_gemm(DLF_NT, count, d, n + 1, -1, x, slopes, 1, data);
    if (dlf_data_whitener_fit(&self->whitener, arena, count, count - n - 1, d, data, idle_sd))
        self->slopes = slopes;
    return !arena->failed;
}

static bool judge(dlf_novelty *self, dlf_arena *arena, const double *digests, size_t n,
                  double *data)
{
    const size_t count = self->judging;
    double *measures = dlf_matrix(arena, count, MEASURES), p[MEASURES];

    for (size_t m = 0; m < MEASURES; m++)
        self->sorted[m] = dlf_vector(arena, count);
    for (size_t r = 0; r < count; r++) {
        if (arena->failed ||
            !measure(self, data + r * self->of_data.n, digests + r * n, measures + r * MEASURES))
            return false;
        self->sorted[FEATURES][r] = measures[r * MEASURES + FEATURES];
        self->sorted[DATA][r] = measures[r * MEASURES + DATA];
    }
    gsl_sort(self->sorted[FEATURES], 1, count);
    gsl_sort(self->sorted[DATA], 1, count);
    for (size_t r = 0; r < count; r++) {
        chances_of(self, measures + r * MEASURES, true, p);
        self->sorted[BOTH][r] = p[BOTH];
    }
    gsl_sort(self->sorted[BOTH], 1, count);
    return true;
}

dlf_status dlf_novelty_create(const dlf_summary *summary, const dlf_rows *rows, dlf_arena *arena,
                              const dlf_novelty **out, dlf_error *err)
{
    const dlf_problem *p = summary->problem;
    const size_t d = p->n_data, n = rows->digest_size - !p->simulator;
    size_t total = 0;
    DLF_SCRATCH(scratch);
    const size_t *valid =
        dlf_rows_independent(rows, dlf_first_comparable_row(summary, rows), &scratch, &total);
    const size_t count = dlf_min(total, dlf_clamp(MOST_VALUES / d, FEWEST_ROWS, MOST_ROWS));
    double *data = dlf_matrix(&scratch, count, d), *digests = dlf_matrix(&scratch, count, n);
    dlf_novelty *self = DLF_NEW(arena, dlf_novelty, 1);

    *out = self;
    if (scratch.failed || !self)
        return dlf_fail_memory(err);
    if (count < FEWEST_ROWS)
        return DLF_OK;
    *self = (dlf_novelty){summary, count / 2, .judging = count - count / 2};
    for (size_t k = 0; k < count; k++) {
        const size_t row = valid[k * total / count], at = k % 2 ? k / 2 : self->fitted + k / 2;

        if (dlf_rows_read(rows, row, data + at * d, err))
            return err->code;
        memcpy(digests + at * n, dlf_row_digest(rows, row), n * sizeof *digests);
    }
    if (!fit_features(self, arena, digests, n) ||
        !dlf_scaling_fit_evenly(&self->of_data, arena, count, d, data))
        return dlf_fail_memory(err);
    dlf_scale(&self->of_data, count, data, data);
    const bool compressed = (summary->type->scored || summary->type->global) && self->rank < d &&
                            n < DLF_MAX_PARAMETERS && self->fitted >= 2 * n + 4;

    return (!compressed || fit_data(self, arena, digests, n, data)) &&
                   judge(self, arena, digests + self->fitted * n, n, data + self->fitted * d)
               ? DLF_OK
               : dlf_fail_memory(err);
}
