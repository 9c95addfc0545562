/* An inference method: it chooses simulations, learns from them, and gives a likelihood to sample.
 */
#pragma once

#include "core/candidate/summaries/summaries.h"
#include "core/choose/contest.h"

enum { DLF_PREVIEW_SAMPLES = 512, DLF_LANDMARKS = 320 };

typedef struct dlf_interpolant dlf_interpolant;

typedef struct {
    dlf_arena arena;
    const dlf_method_type *type;
    void *state; /* the type's own */
    const dlf_problem *problem;
    dlf_summary *summary;
    const dlf_rows *rows;
    dlf_contest *contest; /* NULL unless the method learns a likelihood */
    /* Of the posterior's samples of phi, if the nuisances were learned too; else NULL. */
    double *chain_mean, *chain_covariance;
    double *landmarks;            /* [DLF_LANDMARKS][n_theta] of them; or NULL */
    dlf_interpolant *interpolant; /* borrowed; or NULL */
    const double *drawn; /* the first of those samples, in the coordinates of its own target */
} dlf_method;

/* In the coordinates of the summary's inputs. The arrays belong to the method. */
typedef struct {
    const double *points;  /* [count]; NULL until they are chosen */
    const double *preview; /* [DLF_PREVIEW_SAMPLES] of the posterior so far; or NULL */
    bool paired;           /* whether some of the points are to be twins */
    /* [count]: the row whose point and seed each is to take instead, or SIZE_MAX; or NULL. */
    const size_t *repeats;
} dlf_proposal;

/* A type that makes no simulations has only a name and a `likelihood`. */
struct dlf_method_type {
    const char *name; /* as the API spells it */
    /* With a power of 1, of an observation that is given both ways. */
    dlf_tempered (*likelihood)(const dlf_method *self, const double *data, const double *features);
    size_t state_size;
    size_t (*fewest_rows)(const dlf_problem *problem); /* to train on */
    double (*memory)(const dlf_problem *problem);      /* in bytes, at most */
    /* Whenever it has a new summary. False if out of memory. It may be NULL. */
    bool (*start)(dlf_method *self);
    /* Each does a bounded piece of a round's work, with no row pending. */
    dlf_status (*propose)(dlf_method *self, size_t round, size_t count, dlf_executor *executor,
                          dlf_proposal *out, dlf_error *err);
    dlf_status (*train)(dlf_method *self, size_t round, dlf_executor *executor, dlf_training *out,
                        dlf_error *err);
    /* out[n]: what learning from other rows would do to the moments of samples[count][n]. False if
     * out of memory. */
    bool (*errors)(const dlf_method *self, size_t count, const double *samples,
                   dlf_moment_errors *out);
    /* The density of the features that it has learned, for diagnostics; or NULL. */
    const dlf_likelihood *(*density)(const dlf_method *self);
    void (*record)(void *self, dlf_record model);
    void (*release)(dlf_method *self);
    /* What to sample in place of the prior times `likelihood`, if that is cheaper; or NULL. Its
     * first coordinates are the likelihood's. */
    dlf_target (*target)(dlf_method *self);

    /* Only a method that learns the posterior itself has the rest. Its `likelihood` is that over
     * the rows' density, and is good only for sampling. */
    /* The density that it has learned, or NULL. Sets what that takes of the features, if asked. */
    const dlf_likelihood *(*posterior)(const dlf_method *self, const double *features,
                                       double *inputs);
    /* Sets *drawn if it could make independent draws x[count], in the coordinates of that
     * likelihood; else the sampler must. False if out of memory. */
    bool (*draw)(const dlf_method *self, const double *features, size_t count, dlf_rng *rng,
                 double *x, bool *drawn);
    /* Gives the observation's samples phi[count][n] the nuisances that it did not draw. */
    bool (*complete)(const dlf_method *self, size_t count, dlf_rng *rng, double *phi);

    /* Before its observation's posterior is sampled: does a bounded piece of work towards a cheaper
     * likelihood for that. It may be NULL. */
    dlf_status (*prepare)(dlf_method *self, dlf_executor *executor, bool *done, dlf_error *err);
};

/* The default first. Ends with NULL. */
extern const dlf_method_type *const dlf_method_types[];

/* Also sets what follows from the type. */
static inline void dlf_set_method(dlf_problem *problem, const dlf_method_type *type)
{
    problem->method = type;
    problem->amortised = type->posterior != NULL;
}

static inline bool dlf_learns(const dlf_problem *problem)
{
    return problem->method->train != NULL;
}

static inline size_t dlf_fewest_for_training(const dlf_problem *problem)
{
    return dlf_learns(problem) ? problem->method->fewest_rows(problem) : 0;
}

/* Of the problem's own observation. */
static inline dlf_tempered dlf_observed_likelihood(const dlf_method *method)
{
    return method->type->likelihood(method, method->problem->observation,
                                    method->summary->observed);
}

static inline const dlf_likelihood *dlf_density_of(const dlf_method *method)
{
    return method->type->density ? method->type->density(method) : NULL;
}

/* Whether that density has most of the weight in the method's likelihood. */
static inline bool dlf_density_leads(const dlf_method *method)
{
    return !method->contest || dlf_contest_leader(method->contest) == method->contest->entrants;
}

/* A view of that density for other observations than its own, which gave it its truncation. It is
 * all zero if there is no density. */
static inline dlf_likelihood dlf_untruncated_density(const dlf_method *method)
{
    const dlf_likelihood *density = dlf_density_of(method);
    dlf_likelihood view = density ? *density : (dlf_likelihood){0};

    view.truncation.likelihood = NULL;
    return view;
}
