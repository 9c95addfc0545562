/* After each round, the candidates learn from the same rows, and the judge weighs them. The run's
 * likelihood is their *blend*: the weighted sum of their logarithms. It proposes the next round.
 *
 * The first entrant is always DELFI on the summaries. Unless the compression is `contested`, it is
 * the only one, and only the last round is judged, for the review. */
#pragma once

#include "core/choose/review.h"
#include "core/learn/region.h"

/* The summaries first, and then by rising cost. Ends with NULL. */
extern const dlf_candidate_type *const dlf_candidate_types[];

/* Whether the job asks for this candidate by its name. */
bool dlf_is_named(const dlf_candidate_type *type, const dlf_problem *problem);
bool dlf_enters(const dlf_candidate_type *type, const dlf_problem *problem);

typedef struct {
    dlf_candidate candidate;
    double weight;
    /* NaN until it is judged. While it sits out, it keeps its distance from the blend's score. */
    dlf_grade grade;
    size_t defeats; /* the rounds since it last added anything to the blend */
} dlf_entrant;

typedef struct dlf_contest_round dlf_contest_round;

typedef struct {
    dlf_arena arena;
    size_t count;
    dlf_entrant entrants[DLF_MOST_CANDIDATES];
    double score;      /* of the blend */
    dlf_region region; /* of the near rows, if the fits have closed in on them */
    dlf_review review; /* in which candidates are numbered as entrants */
    /* The work in hand. dlf_arena_free frees each. */
    dlf_contest_round *round;
    dlf_judge *judge, *earlier; /* the second has heard the blend of the round before */
} dlf_contest;

/* Whether there is a contest, and its latest round was judged. */
static inline bool dlf_was_reviewed(const dlf_contest *self)
{
    return self && self->review.first_judge > 0;
}

/* In bytes, at most. */
double dlf_contest_memory(const dlf_problem *problem);

/* NULL if out of memory. */
dlf_contest *dlf_contest_create(dlf_summary *summary, const dlf_rows *rows);
void dlf_contest_free(dlf_contest *self);

/* Does a bounded piece of the work that follows a round's simulations. */
dlf_status dlf_contest_step(dlf_contest *self, size_t round, dlf_executor *executor,
                            dlf_training *out, dlf_error *err);

/* The blend, with a power of 1. It has no `evaluate` until a candidate has been fitted. */
dlf_tempered dlf_contest_likelihood(const dlf_contest *self, const double *data,
                                    const double *features);

/* The entrant with the most weight. */
const dlf_entrant *dlf_contest_leader(const dlf_contest *self);

/* The sum of the weights. It is under 1 if the judge has widened the posterior. */
double dlf_contest_power(const dlf_contest *self);

bool dlf_contest_is_costly(const dlf_contest *self);

/* As the API spells it: the summaries go by the name of their compression. */
const char *dlf_entrant_name(const dlf_entrant *entrant);

void dlf_contest_record(dlf_contest *self, dlf_record group);
