/* Trains an encoder on a table, and measures it on rows that it has not seen.
 *
 * Each row has a weight in the table's estimate of a derivative, and the encoder is fitted to those
 * weights by least squares. What it becomes depends on where the rows lie:
 *
 *   - Drawn from the prior, the weights are linear in the parameters, and it estimates them.
 *   - Drawn from a normal about the fiducial point, they are that normal's score, whose mean given
 *     the data is the score of the likelihood, smoothed over that normal.
 *   - In matched sets, the loss is tr(cov f) - 2 tr(d mean(f) / d phi). Its least value over linear
 *     maps of f is minus the trace of f's Fisher matrix, so the encoder maximises information. */
#pragma once

#include "core/score/estimated/estimate.h"
#include "core/score/learned/encoder.h"

/* How many sets must bear on the slopes, if the rows are to be learned from. */
enum { DLF_ENCODER_FEWEST_SEEDS = 16 };

typedef struct dlf_encoder_training dlf_encoder_training;

/* The fewest rows that an encoder of n parameters should be given. */
size_t dlf_encoder_training_fewest_rows(size_t n);

/* Borrows the table's data, the prior and point[n]. The encoder's arrays come from `arena`. */
dlf_status dlf_encoder_training_create(const dlf_table *table, const dlf_prior *prior,
                                       const double *point, uint64_t seed, dlf_arena *arena,
                                       dlf_encoder_training **out, dlf_error *err);

/* Trains for a few milliseconds. True once there is no more to do. */
bool dlf_encoder_training_advance(dlf_encoder_training *training);

/* Gives the encoder, and the normal score of its features. */
dlf_status dlf_encoder_training_finish(dlf_encoder_training *training, dlf_encoder *encoder,
                                       dlf_score *score, dlf_estimate_notes *notes, dlf_error *err);

void dlf_encoder_training_free(dlf_encoder_training *training);
