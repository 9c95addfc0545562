/* The inside of a contest's round, for the files of this folder alone. */
#pragma once

#include "core/choose/contest.h"

/* So many defeats in turn put an entrant out. */
enum { DLF_ROUT = 2 };

/* So many rows' parameters stand for the observation's posterior in the judge's trials. */
enum { DLF_STANDING = 16 };

/* A difference of scores is clear at so many of its errors. */
static const double dlf_clear_errors = 2;

struct dlf_contest_round {
    dlf_arena arena;
    enum { PLACING, RECALLING, FITTING, JUDGING, REFITTING } phase;
    dlf_lesson lesson;
    bool *near, *judges;

    /* The blend so far, at the earlier rows and some of the latest. */
    dlf_tempered blend;
    size_t n_levels, placed, work_len;
    double *values, *levels, *work;

    size_t n_standing, standing[DLF_STANDING];
    double earlier_weights[DLF_MOST_CANDIDATES]; /* of the candidates that `earlier` has heard */

    size_t next; /* the entrant that is being fitted */
    bool fitted[DLF_MOST_CANDIDATES];
    dlf_losses losses[DLF_MOST_CANDIDATES];
};

static inline dlf_adequacy dlf_adequacy_of(const dlf_contest *self, size_t k)
{
    const dlf_candidate *c = &self->entrants[k].candidate;

    return self->round->fitted[k] && c->type->adequacy ? c->type->adequacy(c) : DLF_UNSUITED;
}

/* Once the judge has heard the fitted entrants: sets their weights and grades, and the review.
 * False if out of memory. */
bool dlf_give_verdict(dlf_contest *self);
