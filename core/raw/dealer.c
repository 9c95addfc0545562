#include "core/raw/dealer.h"

#include "core/math/vector.h"

/* Steps of this share of a circle, in units of 2^-64, cover it most evenly. */
static const uint64_t golden_step = 0x9E3779B97F4A7C15U;

static bool are_coprime(uint32_t a, uint32_t b)
{
    while (b) {
        const uint32_t rest = a % b;

        a = b;
        b = rest;
    }
    return a == 1;
}

dlf_dealer dlf_dealer_create(dlf_arena *arena, dlf_raw_lottery lottery, size_t n_data,
                             uint64_t seed)
{
    dlf_dealer self = {lottery, (uint32_t)n_data, (uint32_t)((golden_step >> 32) * n_data >> 32),
                       seed, .cursor = DLF_NEW(arena, uint32_t, lottery.rows->count)};

    while (!are_coprime(self.stride, self.n_data))
        self.stride++;
    if (self.cursor)
        dlf_dealer_restart(&self);
    return self;
}

void dlf_dealer_restart(dlf_dealer *self)
{
    dlf_rng rng = dlf_stream(self->seed, DLF_FOR_TRAINING, 0);

    self->turn = 0;
    for (size_t r = 0; r < self->lottery.rows->count; r++)
        self->cursor[r] = (uint32_t)dlf_below(&rng, self->n_data);
}

void dlf_deal(dlf_dealer *self, dlf_raw_batch *batch)
{
    uint32_t row = 0;

    batch->count = DLF_HEAD_BATCH;
    batch->straight = false;
    for (size_t b = 0; b < DLF_HEAD_BATCH; b++) {
        if (b % DLF_LANES == 0) {
            self->turn += golden_step;
            row = self->lottery.tickets[(self->turn >> 32) * self->lottery.n_tickets >> 32];
        }
        const uint32_t next = self->cursor[row] + self->stride;

        batch->row[b] = row;
        batch->datum[b] = self->cursor[row] = next < self->n_data ? next : next - self->n_data;
    }
}
