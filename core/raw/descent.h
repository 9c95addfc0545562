/* Trains one of a raw model's networks on pairs of a row and a datum, for a fixed number of
 * steps over which the rate falls to zero. */
#pragma once

#include "core/base/parallel.h"
#include "core/density/soap.h"
#include "core/raw/dealer.h"
#include "core/raw/schedule.h"

enum { DLF_DESCENT_TASKS = DLF_RAW_BATCH / DLF_HEAD_BATCH };

typedef struct {
    dlf_raw_model *model;
    size_t network, n_weights, n_own;
    dlf_dealer dealer;
    dlf_schedule pace;
    dlf_soap layers[DLF_MOST_RAW_LAYERS];
    float *mean; /* of the weights and the data's own numbers, over the last steps */
    float *own_gradient, *own_moments;
    struct {
        dlf_raw_batch batch;
        float *gradient, *work;
        const float *own;
    } tasks[DLF_DESCENT_TASKS];
} dlf_descent;

/* Goes on from the network's weights; or gives it its first. False if out of memory. */
bool dlf_descent_init(dlf_descent *self, dlf_arena *arena, dlf_raw_model *model, size_t network,
                      dlf_raw_lottery lottery, size_t steps, double decay, uint64_t seed);

/* Makes a few milliseconds' worth of steps. True once it has made them all. */
bool dlf_descent_advance(dlf_descent *self, dlf_executor *executor);

/* These copy all that it trains, [n_weights + n_own], or exchange it. */
void dlf_descent_copy(const dlf_descent *self, float *out);
void dlf_descent_swap(dlf_descent *self, float *other);
