/* The inside of the summaries' candidate, for the files of this folder alone. */
#pragma once

#include "core/candidate/summaries/summaries.h"

/* The rows of one fit. */
typedef struct {
    dlf_arena arena;
    size_t count, rows; /* of its training set; and how many of those it learns from */
    size_t *member;     /* [count]: the one that never saw each; or SIZE_MAX if none of them did */
} dlf_fitted_rows;

typedef struct {
    dlf_likelihood *likelihood;         /* NULL until the first fit; the rest is the work in hand */
    bool updating, updated;             /* how far the summary has got with this round's rows */
    double observed[DLF_MAX_SUMMARIES]; /* the features, as they were before that */
    dlf_fit *fit;
    bool pretraining;           /* whether that fit is only for... */
    dlf_likelihood *pretrained; /* ...the first to start from */
    dlf_truncation truncation;  /* for the fit; borrowed from `likelihood` */
    dlf_fitted_rows fitted, fitting;
    /* While it closes in on a table's rows: the losses of the present likelihood, and its held-out
     * loss on the rows of the next. */
    bool closing;
    dlf_losses losses;
    double to_beat;
} dlf_summaries_state;

/* Settles what the next fit's features are, and gathers its rows in the arena. */
dlf_status dlf_summaries_training_set(const dlf_candidate *self, const dlf_lesson *lesson,
                                      dlf_arena *arena, dlf_training_set *set, dlf_error *err);

/* Replaces a set in theta alone by draws from its target. False if out of memory. */
bool dlf_summaries_pretraining_set(const dlf_candidate *self, dlf_arena *arena,
                                   dlf_training_set *set);

/* Marks the rows that the next fit wants, of which the latest round's start at `first`. `observed`
 * are the features as the present likelihood has them. False if out of memory. */
bool dlf_summaries_truncate(const dlf_candidate *self, size_t first, const double *observed,
                            dlf_arena *arena, dlf_training_set *set);

/* The present likelihood's held-out loss on the rows that a set wants. False if out of memory. */
bool dlf_summaries_loss_on(const dlf_summaries_state *s, const dlf_training_set *set, double *loss);

/* Takes that fit's likelihood in place of the present one. */
void dlf_summaries_adopt(dlf_summaries_state *s, dlf_likelihood *learned);
