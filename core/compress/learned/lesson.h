/* Trains an encoder on a suite, and measures it on rows that it has not seen.
 *
 * Each row has a weight in the suite's estimate of a derivative, and the encoder is fitted to those
 * weights by least squares. What it becomes depends on where the rows lie:
 *
 *   - Drawn from the prior, the weights are linear in the parameters, and it estimates them.
 *   - Drawn from a normal about the fiducial point, they are that normal's score, whose mean given
 *     the data is the score of the likelihood, smoothed over that normal.
 *   - In matched sets, the loss is tr(cov f) - 2 tr(d mean(f) / d phi). Its least value over linear
 *     maps of f is minus the trace of f's Fisher matrix, so the encoder maximises information. */
#ifndef DLF_COMPRESS_LEARNED_LESSON_H
#define DLF_COMPRESS_LEARNED_LESSON_H

#include "core/compress/learned/encoder.h"
#include "core/compress/suite/estimate.h"

typedef struct dlf_lesson dlf_lesson;

/* The fewest rows that a lesson in n parameters should be given. */
size_t dlf_lesson_fewest_rows(size_t n);

/* Whether rows of this design have enough seeds to learn from. */
bool dlf_lesson_can_use(const dlf_design *design);

/* Borrows the suite's data, the prior and point[n]. The encoder's arrays come from `arena`. */
dlf_status dlf_lesson_create(const dlf_suite *suite, const dlf_prior *prior, const double *point,
                             uint64_t seed, dlf_arena *arena, dlf_lesson **out, dlf_error *err);

/* Trains for a few milliseconds. True once there is no more to do. */
bool dlf_lesson_advance(dlf_lesson *lesson);

/* Gives the encoder, and the normal score of its features. */
dlf_status dlf_lesson_finish(dlf_lesson *lesson, dlf_encoder *encoder, dlf_score *score,
                             dlf_estimate_notes *notes, dlf_error *err);

void dlf_lesson_free(dlf_lesson *lesson);

#endif
