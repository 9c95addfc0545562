/* A candidate is one way from the simulations to a likelihood. All of a run's candidates learn from
 * the same rows, in the same parameters: the summary's inputs. None knows of another. */
#pragma once

#include "core/summary/summary.h"

typedef struct dlf_candidate_type dlf_candidate_type;

typedef struct {
    const dlf_candidate_type *type;
    void *state; /* the type's own */
    const dlf_problem *problem;
    dlf_summary *summary;
    const dlf_rows *rows;
} dlf_candidate;

/* What a candidate is to learn from after one round. */
typedef struct {
    size_t round;
    bool last;     /* whether the fit may be the result's, and not only a proposal's */
    size_t latest; /* the first row of the latest round that made any */
    /* [rows->count]: the valid rows that lie near the posterior so far; and those of them that will
     * judge. Both are NULL if nothing is to be judged. */
    const bool *near, *judges;
} dlf_lesson;

typedef struct {
    bool done;
    bool needless;     /* set instead, if neither this round nor any later one could add anything */
    bool stale;        /* set instead, if the rows need new digests before the next step */
    dlf_losses losses; /* NaN if there was too little to learn from */
} dlf_training;

typedef enum {
    DLF_UNSUITED,
    DLF_SUITED,   /* the rows show nothing that its form lacks */
    DLF_COMPLETE, /* and they would have, had its fit missed anything */
} dlf_adequacy;

struct dlf_candidate_type {
    const char *name; /* as the API and records spell it */
    size_t state_size;
    bool local;  /* whether it holds only where the near rows are */
    bool costly; /* whether a fit takes seconds, and a point of its likelihood much of a millisecond
                  */
    bool fragile; /* whether data that are unlike any row may get any likelihood from it */
    bool refits;  /* whether it is worth fitting once more, with the judges among its rows */
    /* The bytes that it needs at most, or 0 if it does not apply. */
    double (*needs)(const dlf_problem *problem);
    /* Does a bounded piece of fitting, with no row pending. */
    dlf_status (*step)(const dlf_candidate *self, const dlf_lesson *lesson, dlf_executor *executor,
                       dlf_training *out, dlf_error *err);
    /* With a power of 1, of data that are given both ways. It has no `evaluate` before a fit. */
    dlf_tempered (*likelihood)(const dlf_candidate *self, const double *data,
                               const double *features);
    void (*record)(const dlf_candidate *self, dlf_record group);
    void (*release)(const dlf_candidate *self);

    /* The rest may be NULL. */
    /* If it trains on the judges too: as `evaluate` for one of them, by a fit that never saw it. */
    void (*held_out)(const dlf_candidate *self, size_t row, const double *features, size_t count,
                     const double *values, double *out, double *work);
    /* Sets z[n_data] to the normal scores of the data in their distributions at values[n], each
     * given those before it. It needs the likelihood's scratch, and n_data more. */
    void (*residuals)(const dlf_candidate *self, const double *data, const double *values,
                      double *z, double *work);
    /* Whether it would gain from pairs of rows that share a seed. */
    bool (*wants_twins)(const dlf_candidate *self);
    /* Just after a fit. */
    dlf_adequacy (*adequacy)(const dlf_candidate *self);
};
