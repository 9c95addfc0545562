/* What the judge's latest trials say of a run's likelihood: how often its intervals
 * hold the truth, how far another seed would move it, and whether its candidates agree about the
 * observation as well as they do about simulations. */
#pragma once

#include "core/choose/judge.h"

/* All are doubles, so that an array of these is stored as a matrix. */
typedef struct {
    double trials, coverage68, coverage95;
    double mean_error, sd_error; /* in posterior sds */
} dlf_parameter_review;

typedef struct {
    /* The chance that the candidates differ as much about a simulation; NaN if it was not tested.
     */
    double p_value;
    size_t candidate, parameter; /* where they differ most: among the judge's, and in theta */
    double shift;                /* of that mean from the blend's, in its sds */
} dlf_dispute;

/* All zero until a round has been judged. */
typedef struct {
    size_t first_judge; /* no row from here on has trained a candidate that is fitted only once */
    bool moves_known;   /* whether the errors are from a comparison with the round before */
    dlf_parameter_review parameters[DLF_MAX_SUMMARIES];
    dlf_dispute dispute;
    double observation; /* the fingerprint of the data that the dispute is about */
} dlf_review;

/* Of the likelihood with these weights. Its errors are the bias that the trials show. */
bool dlf_review_coverage(const dlf_judge *judge, const double *weights, size_t n_theta,
                         dlf_parameter_review *out);

/* Replaces those errors by ones from how far the posteriors of the same trials have moved since an
 * earlier fit. */
bool dlf_review_moves(const dlf_judge *judge, const double *weights, const dlf_judge *earlier,
                      const double *earlier_weights, size_t n_theta, dlf_parameter_review *out);

/* Between the blend and each of the `count` candidates that has learned nearly as much. Each of
 * these three returns false if out of memory. */
bool dlf_review_dispute(const dlf_judge *judge, size_t count, const double *weights, size_t n_theta,
                        dlf_dispute *out);

void dlf_review_record(dlf_review *self, size_t n_theta, dlf_record group);
