/* Scores candidates by the posterior density that they give to the true parameters of held-out
 * rows.
 *
 * In each trial, one row's data must pick the true value of one parameter of interest from among
 * some that the latest rows have. The other parameters follow it as they do among those rows, which
 * marginalises them where the posterior is normal. */
#pragma once

#include "core/candidate/candidate.h"

enum {
    DLF_MOST_CANDIDATES = 4,
    DLF_FEWEST_JUDGES = 20,
    DLF_MOST_JUDGES = 400, /* these tell a width to a few hundredths */
};

typedef struct dlf_judge dlf_judge;

/* Trials are held on the data of held-out rows, and again on the observation. */
typedef enum { DLF_HELD_OUT, DLF_OBSERVED, DLF_PANELS } dlf_panel;

/* All is borrowed. */
typedef struct {
    const dlf_lesson *lesson;
    size_t count;
    const dlf_candidate *candidates[DLF_MOST_CANDIDATES]; /* which must all have likelihoods */
    /* Whether they were fitted before the latest rows were made. Those then have no digests yet,
     * and a hundred of them will do. */
    bool early;
    /* Some of the latest rows, whose parameters stand for draws from the observation's posterior.
     */
    size_t n_standing;
    const size_t *standing;
    const dlf_judge *earlier; /* whose trials are to be held again; or NULL */
} dlf_hearing;

/* NULL if out of memory; dlf_arena_free frees a judge. */
dlf_judge *dlf_judge_create(const dlf_hearing *hearing);

/* Holds a bounded number of trials. The rest of this file needs *done. */
dlf_status dlf_judge_step(dlf_judge *self, dlf_executor *executor, bool *done, dlf_error *err);

size_t dlf_judge_trials(const dlf_judge *self);

/* In nats a row, summed over the parameters of interest. 0 is what the proposal itself scores. */
typedef struct {
    double score, error;
} dlf_grade;

/* Of the likelihood whose logarithm is the candidates' with these weights; less that of the
 * `other` weights, unless those are NULL. */
dlf_grade dlf_judge_grade(const dlf_judge *self, const double *weights, const double *other);

/* Sets the best weights[DLF_MOST_CANDIDATES] among the candidates whose weight is not 0 at first.
 * They sum to 1; or to less, which widens the posterior, if that gains over so many nats. Returns
 * the log chance of all the trials. */
double dlf_judge_blend(const dlf_judge *self, double nats_to_widen, double *weights);

/* A posterior among one trial's choices. */
typedef struct {
    double mean, variance; /* about the true value, in the latest rows' sds */
    double below, own;     /* its chances of a lower value than the true one, and of that */
} dlf_trial;

/* Trial t is of parameter t % n_theta. */
typedef struct {
    size_t count;
    dlf_trial *each; /* NULL if out of memory */
} dlf_trials;

dlf_trials dlf_judge_posteriors(const dlf_judge *self, dlf_panel which, const double *weights,
                                dlf_arena *arena);
