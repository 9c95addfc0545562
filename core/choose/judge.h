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

/* Borrows the candidates, which must all have likelihoods, and the lesson. NULL if out of memory;
 * dlf_arena_free frees a judge. */
dlf_judge *dlf_judge_create(size_t count, const dlf_candidate *const *candidates,
                            const dlf_lesson *lesson);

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
 * They sum to 1; or, if `cautious` and that is clearly too narrow, to less. Returns the log chance
 * of all the trials. */
double dlf_judge_blend(const dlf_judge *self, bool cautious, double *weights);

/* shifts[n_theta]: the bias of that likelihood's posterior means, with its error, in sds. */
void dlf_judge_shifts(const dlf_judge *self, const double *weights, double *shifts);
