/* The inside of the summaries' candidate, for the files of this folder alone. */
#pragma once

#include "core/candidate/summaries/summaries.h"

typedef struct {
    dlf_likelihood *likelihood;         /* NULL until the first fit; the rest is the work in hand */
    bool updating, updated;             /* how far the summary has got with this round's rows */
    double observed[DLF_MAX_SUMMARIES]; /* the features, as they were before that */
    dlf_fit *fit;
    bool pretraining;           /* whether that fit is only for... */
    dlf_likelihood *pretrained; /* ...the first to start from */
    dlf_truncation truncation;  /* for the fit; borrowed from `likelihood` */
    dlf_arena arena;
    /* For each row of the last fit, the member that never saw it; or SIZE_MAX if none of them did.
     */
    size_t n_members, *member;
} dlf_summaries_state;

/* Settles what the next fit's features are, and gathers its rows in the arena. */
dlf_status dlf_summaries_training_set(const dlf_candidate *self, const dlf_lesson *lesson,
                                      dlf_arena *arena, dlf_training_set *set, dlf_error *err);

/* Replaces a set in theta alone by draws from its target. False if out of memory. */
bool dlf_summaries_pretraining_set(const dlf_candidate *self, dlf_arena *arena,
                                   dlf_training_set *set);

/* Marks the rows that the next fit wants, of which the latest round's start at `first`. `observed`
 * are the features as the present likelihood has them. False if out of memory. */
bool dlf_summaries_truncate(dlf_summaries_state *s, size_t first, const double *observed,
                            dlf_arena *arena, dlf_training_set *set);

/* Takes that fit's likelihood in place of the present one. */
void dlf_summaries_adopt(dlf_summaries_state *s, dlf_likelihood *learned);
