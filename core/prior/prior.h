/* The joint prior of all the parameters phi: those of interest, theta, and the nuisances, eta.
 *
 * It is a product of blocks, each a density inside a box in its parameters' *coordinates*: the
 * values themselves, or their logarithms. Densities and draws here are in coordinates, where
 * samplers do best; dlf_prior_value and dlf_prior_coordinate convert. A discrete value is its
 * coordinate rounded, and a periodic one is its coordinate brought into the box. Constraints may
 * cut that product. */
#pragma once

#include "core/base/arena.h"
#include "core/base/error.h"
#include "core/base/sizes.h"
#include "core/math/random.h"
#include "core/prior/constraints.h"
#include "core/prior/mixture.h"

enum { DLF_PRIOR_SETTINGS = 3 };

typedef struct dlf_prior dlf_prior;
typedef struct dlf_prior_type dlf_prior_type;

/* One independent factor of the prior. It has count > 1 only with a covariance, a mixture or
 * shares. */
typedef struct {
    const dlf_prior_type *type;
    size_t count;
    const double *settings[DLF_PRIOR_SETTINGS]; /* [count] each, in the type's order */
    const double *covariance;                   /* in place of the setting "sd"; or NULL */
    const double *min, *max;                    /* of the values; infinite for no bound */
    const bool *nuisance;
    size_t length; /* of the settings that are lists */
    const dlf_mixture *mixture;
    bool periodic;
} dlf_prior_spec;

typedef struct {
    const dlf_prior_type *type;
    const void *state;
    size_t first, count, n_theta; /* it has `count` places in phi, from `first` */
    size_t *index;                /* [count]: those places, with the ones in theta first */
    bool constrained;
} dlf_prior_block;

/* A family of priors. Its x are a block's coordinates, in the order of the block's index. */
struct dlf_prior_type {
    const char *name; /* as the API spells it */
    struct {
        const char *key; /* NULL after the last */
        /* A number for each parameter, or one list that they share. */
        enum { DLF_ANY, DLF_POSITIVE, DLF_LIST } kind;
    } settings[DLF_PRIOR_SETTINGS];
    /* Bounds may be given; must be; are 0 and 1 by default; or follow from its settings. */
    enum { DLF_ANY_BOX, DLF_NEEDED_BOX, DLF_UNIT_BOX, DLF_NO_BOX } box;
    bool logarithmic, discrete;
    bool circular, correlated,
        fitted;   /* whether it may be periodic; or take a covariance; or a mixture */
    bool simplex; /* whether its parameters are shares of one, as in core/prior/dirichlet.c */
    bool robust;  /* whether its mean and precision only stand in for moments */
    /* Sets the block's state; its parameters' median, mean and precision; and, if it is a normal,
     * their centre and curvature. The box is set already. */
    dlf_status (*init)(dlf_prior *prior, dlf_prior_block *block, const dlf_prior_spec *spec,
                       dlf_error *err);
    /* Normalised: of x[0..count), with the rest integrated out; and of the rest, given those. Only
     * a correlated family needs the second. */
    double (*log_marginal)(const void *state, size_t count, const double *x);
    double (*log_conditional)(const void *state, size_t given, const double *x);
    void (*draw)(const void *state, size_t given, dlf_rng *rng, double *x);
};

/* Whether its parameters make one block. */
static inline bool dlf_spec_is_joint(const dlf_prior_spec *spec)
{
    return spec->covariance || spec->mixture || spec->type->simplex;
}

/* Ends with NULL. */
extern const dlf_prior_type *const dlf_prior_types[];
extern const dlf_prior_type dlf_normal_prior, dlf_log_normal_prior;

struct dlf_prior {
    dlf_arena arena;
    size_t n, n_theta, n_eta, n_blocks;
    size_t theta[DLF_MAX_PARAMETERS], eta[DLF_MAX_PARAMETERS]; /* positions in phi */
    dlf_prior_block blocks[DLF_MAX_PARAMETERS];
    const dlf_prior_block *block_of[DLF_MAX_PARAMETERS];
    bool logarithmic[DLF_MAX_PARAMETERS], discrete[DLF_MAX_PARAMETERS];
    double period[DLF_MAX_PARAMETERS]; /* 0 unless it is periodic */
    bool has_shares;
    dlf_cuts constraints;

    /* Of the coordinates: the box, and the uncut normal, with precision 0 for other families. */
    double low[DLF_MAX_PARAMETERS], high[DLF_MAX_PARAMETERS], centre[DLF_MAX_PARAMETERS];
    double *curvature; /* [n][n] */

    /* Of the values: bounds, medians, and the normal that has the prior's moments. */
    double min[DLF_MAX_PARAMETERS], max[DLF_MAX_PARAMETERS];
    double median[DLF_MAX_PARAMETERS], mean[DLF_MAX_PARAMETERS];
    double *precision; /* [n][n] */
};

/* An empty prior with room for n <= DLF_MAX_PARAMETERS parameters, all of which must be added. */
dlf_prior *dlf_prior_create(size_t n);
void dlf_prior_free(dlf_prior *prior);

/* Appends a factor. Needs min < max, finite for the flat kinds and positive for log_uniform. */
dlf_status dlf_prior_add(dlf_prior *prior, const dlf_prior_spec *spec, dlf_error *err);

/* Once all are added. `given` has its count, terms and bounds. It moves the medians inside. */
dlf_status dlf_prior_constrain(dlf_prior *prior, const dlf_cuts *given, const char *const *names,
                               dlf_error *err);

/* Whether the values phi meet the constraints. */
bool dlf_prior_allows(const dlf_prior *prior, const double *phi);

/* Rounds the discrete ones of the values phi, and closes its shares. If they then break a
 * constraint, it moves them towards the anchor, which meets them all. */
void dlf_prior_admit(const dlf_prior *prior, const double *anchor, double *phi);

/* Hardening takes the nuisances' prior for a normal one, and so loses what skew, heavy tails, whole
 * numbers, periods and constraints would say. Whether it has none of those. */
bool dlf_prior_suits_hardening(const dlf_prior *prior);

/* Shares that a user gives may miss a sum of one by this, as they do with three decimals each. */
static const double dlf_sum_rounding = 0.005;

/* Of parameter i and the shares that go with it, in the values phi; 1 if it is no share. */
double dlf_prior_sum_of_shares(const dlf_prior *prior, size_t i, const double *phi);

/* Scales each set of shares in the values phi[count][n] to a sum of one. */
void dlf_prior_close(const dlf_prior *prior, size_t count, double *phi);

/* Gives each closed set of phi[n] a sum from its prior, which is the same for the same shares. */
void dlf_prior_loosen(const dlf_prior *prior, double *phi);

/* log p(theta) as a user means it: of the values, with a density for all but one of each set of
 * shares, which must sum to one. */
double dlf_prior_log_closed(const dlf_prior *prior, const double *theta);

/* Whether any of its families can have heavy tails. */
bool dlf_prior_may_be_wild(const dlf_prior *prior);

/* In phi[count][n], moves each periodic column by whole periods to lie about its mean. */
void dlf_prior_unwrap(const dlf_prior *prior, size_t count, double *phi);

/* For a family's init: sets a lone parameter's median, which is at the coordinate `middle`; and its
 * mean and precision, by quadrature between the other two. */
dlf_status dlf_prior_describe(dlf_prior *prior, size_t i, double from, double middle, double to,
                              dlf_error *err);

/* Whether two priors of the same parameters are one distribution. */
bool dlf_prior_equal(const dlf_prior *a, const dlf_prior *b);

/* What parameter i's family adds to the log density of its coordinate u, beyond the uncut normal.
 */
double dlf_prior_log_excess(const dlf_prior *prior, size_t i, double u);

double dlf_prior_value(const dlf_prior *prior, size_t i, double coordinate);
double dlf_prior_coordinate(const dlf_prior *prior, size_t i, double value);

/* These convert a whole phi[n]; the two arrays may be the same. */
void dlf_prior_values(const dlf_prior *prior, const double *coordinates, double *values);
void dlf_prior_coordinates(const dlf_prior *prior, const double *values, double *coordinates);

/* These copy theta[n_theta] out of phi[n], which it may overwrite; or into it. */
void dlf_prior_get_theta(const dlf_prior *prior, const double *phi, double *theta);
void dlf_prior_set_theta(const dlf_prior *prior, const double *theta, double *phi);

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
