/* The joint prior of all the parameters phi: those of interest, theta, and the nuisances, eta.
 *
 * Every prior is flat or normal, inside a box, in its parameter's *coordinate*: the value itself,
 * or its logarithm for the log_ kinds. Densities and draws here are in coordinates, where samplers
 * do best; dlf_prior_value and dlf_prior_coordinate convert. */
#ifndef DLF_PRIOR_PRIOR_H
#define DLF_PRIOR_PRIOR_H

#include "core/base/sizes.h"
#include "core/prior/truncated.h"

typedef struct {
    const char *name; /* as the API spells it */
    bool normal, logarithmic;
} dlf_prior_type;

extern const dlf_prior_type dlf_prior_types[4];

/* One independent factor of the prior. Only a plain normal may have count > 1. */
typedef struct {
    const dlf_prior_type *type;
    size_t count;
    const double *mean, *covariance; /* of the coordinates; unused by the flat kinds */
    const double *min, *max;         /* of the values; infinite for no bound */
    const bool *nuisance;
} dlf_prior_spec;

typedef struct {
    size_t count, n_theta;
    size_t *index;        /* [count] positions in phi: those in theta come first */
    dlf_truncated normal; /* n is 0 if the block is flat */
} dlf_prior_block;

typedef struct {
    dlf_arena arena;
    size_t n, n_theta, n_eta, n_blocks;
    size_t theta[DLF_MAX_PARAMETERS], eta[DLF_MAX_PARAMETERS]; /* positions in phi */
    dlf_prior_block blocks[DLF_MAX_PARAMETERS];
    bool logarithmic[DLF_MAX_PARAMETERS];

    /* Of the coordinates: the box, and the uncut normal, whose precision is 0 where flat. */
    double low[DLF_MAX_PARAMETERS], high[DLF_MAX_PARAMETERS], centre[DLF_MAX_PARAMETERS];
    double *curvature; /* [n][n] */

    /* Of the values: bounds, medians, and the normal that has the prior's moments. */
    double min[DLF_MAX_PARAMETERS], max[DLF_MAX_PARAMETERS];
    double median[DLF_MAX_PARAMETERS], mean[DLF_MAX_PARAMETERS];
    double *precision; /* [n][n] */
} dlf_prior;

/* An empty prior with room for n <= DLF_MAX_PARAMETERS parameters, all of which must be added. */
dlf_prior *dlf_prior_create(size_t n);
void dlf_prior_free(dlf_prior *prior);

/* Appends a factor. Needs min < max, finite for the flat kinds and positive for log_uniform. */
dlf_status dlf_prior_add(dlf_prior *prior, const dlf_prior_spec *spec, dlf_error *err);

double dlf_prior_value(const dlf_prior *prior, size_t i, double coordinate);
double dlf_prior_coordinate(const dlf_prior *prior, size_t i, double value);

/* Converts a whole phi[n]; the two arrays may be the same. */
void dlf_prior_values(const dlf_prior *prior, const double *coordinates, double *values);

/* How far the value of parameter i, near `value`, moves in one standard deviation of the prior. */
double dlf_prior_scale(const dlf_prior *prior, size_t i, double value);

/* log p(phi), and log p(theta) of theta[n_theta]. Both are normalised. */
double dlf_prior_log_density(const dlf_prior *prior, const double *phi);
double dlf_prior_log_marginal(const dlf_prior *prior, const double *theta);

/* log p(theta); and log p(eta | theta) of phi, which is defined outside the bounds of theta too.
 * These are densities in the values, not the coordinates. */
double dlf_prior_log_marginal_of_values(const dlf_prior *prior, const double *theta);
double dlf_prior_log_conditional_of_values(const dlf_prior *prior, const double *phi);

/* Roughly how much of parameter i's marginal lies outside these values. */
double dlf_prior_mass_outside(const dlf_prior *prior, size_t i, double low, double high);

/* Draws all of phi; or its nuisances from p(eta | theta), given the theta that phi holds. */
void dlf_prior_draw(const dlf_prior *prior, dlf_rng *rng, double *phi);
void dlf_prior_draw_nuisances(const dlf_prior *prior, dlf_rng *rng, double *phi);

#endif
