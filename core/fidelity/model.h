/* A normal likelihood of an expensive simulator's data, or of their features. Its mean is that of a
 * cheap simulator plus a learned difference, on the few axes along which that sum moves. */
#pragma once

#include "core/candidate/emulator/model.h"

typedef struct {
    dlf_arena arena;
    dlf_emulator *cheap; /* owned; NULL if the expensive rows stand alone */
    dlf_region region;   /* of the rows of both */
    size_t width, n_points, n_axes;
    double *inverse_lengths; /* [n], of the region's coordinates */
    double *points;          /* [n_points][n], in units of those lengths */
    double *origin;          /* [width] */
    double *projection;      /* [n_axes][width], of the data less their origin */
    double *coefficients;    /* [n_axes][terms] */
} dlf_corrected;

void dlf_corrected_free(dlf_corrected *self);

/* The terms of its mean are a constant, the cheap mean on each of its axes, and the kernel. */
static inline size_t dlf_corrected_terms(const dlf_corrected *self)
{
    return 1 + (self->cheap ? self->cheap->n_axes : 0) + self->n_points;
}

size_t dlf_corrected_work_len(const dlf_corrected *self);

/* terms[count][terms] at values[count][n], for count <= DLF_TARGET_BATCH. */
void dlf_corrected_expand(const dlf_corrected *self, size_t count, const double *values,
                          double *terms, double *work);

/* out[count] = the log likelihood of data[width], up to a constant. It falls beyond the region. */
void dlf_corrected_evaluate(const dlf_corrected *self, const double *data, size_t count,
                            const double *values, double *out, double *work);

/* Saves *model, which may be NULL; or loads a new one there. */
void dlf_corrected_record(dlf_corrected **model, size_t n, size_t width, dlf_record group);
