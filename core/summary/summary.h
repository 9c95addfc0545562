/* The one way from data to summaries, for the observation and the simulations alike.
 *
 * A type of compression makes statistics of the data. If it is `scored` they are a score, which is
 * hardened here. *Features* are what a likelihood is then learned of: the standardised summaries;
 * or the whitened score, once hardening has been given up. */
#pragma once

#include "core/density/fit.h"
#include "core/problem/outputs.h"
#include "core/problem/rows.h"
#include "core/sample/sampler.h"
#include "core/score/compression.h"

/* A normal likelihood of theta: as the Fisher matrix sees it, at the posterior's peak. */
typedef struct {
    double *point, *gradient, *precision; /* [n_theta], [n_theta], [n_theta][n_theta] */
} dlf_peak;

typedef struct {
    dlf_arena arena;
    const dlf_summary_type *type;
    void *state; /* the type's own */
    const dlf_problem *problem;

    dlf_compression compression;
    dlf_peak peak;
    dlf_constants constants;
    /* The score was estimated from the rows from `first_row` to the problem's for_compression. In
     * a contest, this is the first row of the latest round. */
    size_t first_row;
    double centre[DLF_MAX_PARAMETERS];
    dlf_estimate_notes notes;
    /* [n_theta], in sds: how far another estimate would move each mean. NULL until measured. */
    double *errors;

    bool direct;       /* whether a likelihood of the data themselves has a share in the result */
    dlf_losses losses; /* of the type's own likelihood */
    const bool *near;  /* [rows], during an update: those that it is to learn from; or NULL */
    bool outdated;     /* whether that update is due even with no new rows */

    double *joint_map; /* [joint_rank][n], once the whole score is learned; else NULL */
    size_t joint_rank;
    dlf_space inputs; /* the parameters that the features are learned in */
    double *observed_digest, observed[DLF_MAX_PARAMETERS]; /* the second are the features */
} dlf_summary;

/* The rows that a type must have of its own. All is zero if it needs none. */
typedef struct {
    size_t fewest, enough, most; /* past `enough`, more would do little */
    size_t usual, fifths;        /* what it adds to a default budget, and takes of a given one */
    size_t held;                 /* how many copies of its rows it holds in memory... */
    double bytes;                /* ...or how much it needs in all, if that is more */
} dlf_summary_needs;

/* Returns what the score is taken of, which it may put in features[n]; by default, the data. */
typedef const double *dlf_encode_function(const dlf_summary *self, const double *data,
                                          double *features, double *work);

/* Every function may be NULL. A type with no `step` is one that only an earlier release fitted. */
struct dlf_summary_type {
    const char *name; /* as the API spells it */
    const char *key;  /* as records spell it, if an earlier type has that name; else NULL */
    bool scored;
    bool searches;   /* whether it proposes the nuisances as well as theta */
    bool contested;  /* whether it is judged, beside any other candidates that enter */
    bool live;       /* whether `update` changes the digests, so that stored ones mean nothing */
    bool from_model; /* whether the score is a built-in model's own, and so exact */
    bool global;     /* whether it learns from all the rows, and they go on to train the method */
    bool direct;     /* whether its method learns a likelihood of the data themselves */
    size_t state_size;
    dlf_summary_needs (*needs)(const dlf_problem *problem);
    /* Does a bounded piece of work, with no row pending. It may ask for more rows, wherever it
     * likes. Once self->compression is complete, it sets *done. */
    dlf_status (*step)(dlf_summary *self, dlf_rows *rows, dlf_executor *executor, bool *done,
                       dlf_error *err);
    dlf_encode_function *encode;
    /* Changes the data's score t[n] before it is hardened. */
    void (*correct)(const dlf_summary *self, const double *data, double *t, double *work);
    size_t (*work_len)(const dlf_summary *self); /* of those two, beyond n_data */
    /* Before each fit: learns from all rows so far, a bounded piece at a time, and may change the
     * features. */
    dlf_status (*update)(dlf_summary *self, const dlf_rows *rows, dlf_executor *executor,
                         bool *done, dlf_error *err);
    /* A likelihood of the data themselves, over all of phi. Some of an earlier release have one,
     * which takes the features' place while self->direct is set. */
    dlf_tempered (*likelihood)(const dlf_summary *self, const double *data);
    /* May change a set's features[set->count][set->n_summaries]. */
    void (*dequantise)(const dlf_rows *rows, const dlf_training_set *set, double *features);
    /* Fills self->errors, which start as zeros. */
    dlf_status (*measure_errors)(dlf_summary *self, const dlf_rows *rows, dlf_error *err);
    /* What it has fitted, which must open for good; and what only resumes `step`. */
    void (*record)(dlf_summary *self, dlf_record model, dlf_record resume);
    void (*release)(dlf_summary *self);
    /* How many numbers `encode` gives, if it is not scored. They are then the summaries. */
    size_t (*width)(const dlf_problem *problem);
    /* If `encode` does better for new data than for the run's rows: this does no better. */
    dlf_encode_function *encode_as_row;
};

/* Those that can be fitted. Ends with NULL. */
extern const dlf_summary_type *const dlf_summary_types[];

/* As the API spells them. */
extern const char *const dlf_request_names[DLF_REQUESTS];

/* The type for what the problem has asked; `sized` if it sets aside a given number of rows. */
const dlf_summary_type *dlf_choose_summary_type(const dlf_problem *problem, bool sized);

/* The problem's type of normal score. */
const dlf_summary_type *dlf_score_type(const dlf_problem *problem);

/* As the API spells the problem's compression. */
const char *dlf_compression_name(const dlf_problem *problem);

static inline const char *dlf_key_of(const dlf_summary_type *type)
{
    return type->key ? type->key : type->name;
}

/* Also sets what follows from the type. */
void dlf_set_compression(dlf_problem *problem, const dlf_summary_type *type);

dlf_summary_needs dlf_needs_of(const dlf_problem *problem);
size_t dlf_count_summaries(const dlf_problem *problem);
size_t dlf_digest_size(const dlf_problem *problem);

/* Whether a digest has the whole score after its summaries. */
bool dlf_keeps_scores(const dlf_problem *problem);

/* NULL if out of memory. */
dlf_summary *dlf_summary_create(const dlf_problem *problem);
void dlf_summary_free(dlf_summary *self);

/* For a type's step: completes the compression from its score, which was taken at `fiducial`. */
dlf_status dlf_summary_adopt_score(dlf_summary *self, const double *fiducial, dlf_error *err);

/* The same, from the normal score that it first estimates there from a table. */
dlf_status dlf_summary_estimate_score(dlf_summary *self, const dlf_table *table,
                                      const dlf_known *known, const double *fiducial,
                                      dlf_error *err);

/* Sets the peak from a score that was taken at phi, of the observation as that score takes it. */
dlf_status dlf_summary_place_peak(dlf_summary *self, const dlf_score *score, const double *phi,
                                  const double *observation, dlf_error *err);

/* [n_theta][n_theta]: the inverse of the peak's precision plus the prior's, which is taken about
 * the values theta. NULL if out of memory. */
double *dlf_peak_covariance(const dlf_summary *self, const double *theta, dlf_arena *arena);

/* Sets the observation's digest and features, once the compression is complete or loaded. */
dlf_status dlf_summary_observe(dlf_summary *self, dlf_error *err);

/* Gives up hardening: the whole score is learned, in all of phi. No row is lost by that. */
dlf_status dlf_summary_go_joint(dlf_summary *self, dlf_error *err);

/* Turns a simulation's finite data into their digest. False if that is not finite. */
size_t dlf_summary_work_len(const dlf_summary *self);
bool dlf_summary_digest(const dlf_summary *self, const double *data, double *digest, double *work);

/* The same, for new data that are to be compared with the rows. */
bool dlf_summary_digest_as_row(const dlf_summary *self, const double *data, double *digest,
                               double *work);

size_t dlf_count_features(const dlf_summary *self);
void dlf_features(const dlf_summary *self, const double *digest, double *features);

/* What is taken of each simulation. */
typedef enum { DLF_DATA, DLF_FEATURES } dlf_columns;

static inline size_t dlf_count_columns(const dlf_summary *self, dlf_columns columns)
{
    return columns == DLF_DATA ? self->problem->n_data : dlf_count_features(self);
}

/* The table of chosen[count] rows. */
dlf_status dlf_gather_columns(const dlf_summary *self, dlf_columns columns, const dlf_rows *rows,
                              size_t count, const size_t *chosen, dlf_arena *arena, dlf_table *out,
                              dlf_error *err);

/* A live summary is fitted to at least so many valid rows. Three quarters of them must do for
 * DELFI. */
static inline size_t dlf_fewest_live_rows(const dlf_problem *problem)
{
    return 48 + 6 * problem->prior->n;
}

/* The first of the rows that an observation is to be like. What is learned with a live summary
 * holds only about the latest ones. */
static inline size_t dlf_first_comparable_row(const dlf_summary *self, const dlf_rows *rows)
{
    const size_t fewest = dlf_min(2 * dlf_fewest_live_rows(self->problem), rows->count);

    return self->type->live ? dlf_min(self->first_row, rows->count - fewest)
                            : self->problem->for_compression;
}

/* Whether its own likelihood of the data takes the features' place. */
static inline bool dlf_summary_is_bypassed(const dlf_summary *self)
{
    return self->direct && self->type->likelihood;
}

/* Whether its likelihood is of summaries that were hardened against the nuisances. What those leave
 * out is lost to any narrower prior on them. */
static inline bool dlf_forgets_nuisances(const dlf_summary *self)
{
    return self->type->scored && self->problem->hardening != DLF_HARDEN_NONE && !self->joint_map &&
           !self->direct;
}

/* Where the score was taken; with no score, the problem's own point. */
static inline const double *dlf_summary_point(const dlf_summary *self)
{
    return self->compression.score.n ? self->compression.fiducial : self->problem->fiducial;
}

void dlf_summary_record(dlf_summary *self, dlf_record model, dlf_record resume);

/* Takes what a parent of the same type has fitted. If that one had `finished`, this one meets its
 * own observation; with its own hardening, unless it is to have the `same_summaries`. */
dlf_status dlf_summary_inherit(dlf_summary *self, dlf_summary *parent, bool finished,
                               bool same_summaries, dlf_error *err);
