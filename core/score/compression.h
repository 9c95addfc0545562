/* From raw data to summaries: the score at the fiducial point, hardened; or the data as they are.
 *
 * `Summaries` are unscaled, as users see them. Density estimators see them `standardised`: in
 * units of their noise at the fiducial point, without the combinations that repeat others. */
#pragma once

#include "core/record/record.h"
#include "core/score/harden.h"
#include "core/score/score.h"

typedef struct {
    dlf_score score; /* its n is 0 if the summaries are the data */
    size_t n_summaries, rank;
    double *fiducial;       /* [n] */
    double *projection;     /* [n_summaries][n] */
    double *standardiser;   /* [rank][n_summaries] */
    double *observed_score; /* [n] */
    double *observed;       /* [n_summaries] */
} dlf_compression;

/* Completes a compression whose `score` has been set up at `fiducial`. */
dlf_status dlf_compression_init(dlf_compression *compression, dlf_arena *arena,
                                const dlf_prior *prior, const double *fiducial,
                                dlf_hardening hardening, const double *observation, dlf_error *err);

/* Sets what it holds of the observation, with work[n_data]. */
dlf_status dlf_compression_observe(dlf_compression *compression, const double *observation,
                                   double *work, dlf_error *err);

/* The compression that leaves n_data <= DLF_MAX_SUMMARIES data as they are. False if out of memory.
 */
bool dlf_compression_init_raw(dlf_compression *compression, dlf_arena *arena, size_t n_data,
                              const double *observation);

/* Makes its standardiser pick out the data that vary in their own right over rows[count][n_data]:
 * not the constant ones, nor those that others fix. False if out of memory. */
bool dlf_compression_select(dlf_compression *compression, size_t count, const double *rows);

/* summaries[n_summaries] of a score. False if they are not finite. */
bool dlf_compression_harden(const dlf_compression *compression, const double *t, double *summaries);

void dlf_compression_standardise(const dlf_compression *compression, const double *summaries,
                                 double *out);

void dlf_compression_record(dlf_compression *compression, dlf_record group);
