/* Trains one network by Adam with decoupled weight decay (Loshchilov and Hutter 2019), and stops
 * early on its held-out rows. */
#pragma once

#include "core/base/arena.h"
#include "core/density/network.h"

typedef struct {
    double learning_rate;
    double decay;         /* of the weights at each step, as a share of that rate */
    size_t batches;       /* in an epoch, as long as each then has at most... */
    size_t largest_batch; /* ...this many rows */
    size_t patience;      /* epochs without a better held-out loss */
    double averaging;     /* decay per step of the running mean of the weights; 0 for none */
    size_t folds;         /* one row in this many is held out */
} dlf_schedule;

typedef struct {
    size_t count;
    const float *x, *y; /* [count][n_x], [count][n_y] */
    const size_t
        *group;    /* [count]: rows of one group are held out together; NULL if each is alone */
    size_t stride; /* between the rows of x, if they are longer than n_x; else 0 */
} dlf_examples;

typedef struct {
    const dlf_network_type *type;
    dlf_shape shape;
    dlf_schedule schedule;
    dlf_examples examples; /* borrowed */
    float *best;           /* borrowed: the weights with the lowest held-out loss so far */
    double best_loss;
    size_t epochs;
    bool finished;

    dlf_rng rng;
    size_t n_weights, n_training, batch_size, steps, stale;
    size_t *rows; /* those to train on, then those held out */
    float *weights, *averaged, *gradient, *first_moment, *second_moment;
    float *x, *y, *row_weight, *log_q, *work;
} dlf_trainer;

/* For rows that come all at once. With many, an epoch has many steps, so the weights are averaged
 * over more of those, and fewer epochs show that the loss has settled. */
dlf_schedule dlf_brisk_schedule(dlf_schedule usual, size_t rows);

/* Starts from `weights`, which always hold the best so far. Row or group i is held out if
 * i % folds == fold, so it stays held out as later rounds add rows. False if out of memory. */
bool dlf_trainer_init(dlf_trainer *trainer, dlf_arena *arena, const dlf_network_type *type,
                      const dlf_shape *shape, dlf_schedule schedule, const dlf_examples *examples,
                      size_t fold, dlf_rng rng, float *weights);

/* One pass over the training rows, and one over those held out. */
void dlf_trainer_epoch(dlf_trainer *trainer);

/* Runs a few milliseconds' worth of epochs, and at least one. */
void dlf_trainer_advance(dlf_trainer *trainer);

/* log q of every row under the best weights: log_q[examples.count]. */
void dlf_trainer_score(dlf_trainer *trainer, double *log_q);
