/* Deals pairs of a row and a datum into batches, as evenly as it can. Each row comes up as often as
 * its weight says, and gives all its data before it repeats one. Pairs that are drawn at random
 * would add noise of their own to a fit that passes through them only a few times. */
#pragma once

#include "core/raw/model.h"

/* Which rows there are to train on. */
typedef struct {
    const dlf_raw_rows *rows;
    size_t n_tickets;
    const uint32_t *tickets; /* rows, each as often as its weight says */
} dlf_raw_lottery;

typedef struct {
    dlf_raw_lottery lottery;
    uint32_t n_data, stride;
    uint64_t seed, turn;
    uint32_t *cursor; /* [rows]: the datum that each gave last */
} dlf_dealer;

/* If memory runs out, the arena says so. */
dlf_dealer dlf_dealer_create(dlf_arena *arena, dlf_raw_lottery lottery, size_t n_data,
                             uint64_t seed);

/* The same batches then come again. */
void dlf_dealer_restart(dlf_dealer *self);

void dlf_deal(dlf_dealer *self, dlf_raw_batch *batch);
