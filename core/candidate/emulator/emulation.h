/* Fits an emulator to some of a run's rows, a pass at a time. */
#pragma once

#include "core/candidate/emulator/fit.h"
#include "core/summary/summary.h"

/* Start it zeroed. */
typedef struct {
    dlf_arena arena;
    dlf_emulator_rows rows;
    size_t passes;
} dlf_emulation;

/* The most rows that it takes, of so many data. */
size_t dlf_emulation_room(size_t n_data);

/* Takes the latest of the rows that are `near`, and are not `held_out`, which may be NULL. */
dlf_status dlf_emulation_start(dlf_emulation *self, const dlf_summary *summary, dlf_columns columns,
                               const dlf_rows *rows, const bool *near, const bool *held_out,
                               dlf_error *err);

/* Replaces *model, which may be NULL, by the next pass's. False if out of memory. */
bool dlf_emulation_step(dlf_emulation *self, dlf_emulator **model, dlf_losses *losses, bool *done);

void dlf_emulation_end(dlf_emulation *self);

/* Whether pairs of rows with one seed may be worth their second call, by a model's pair_weight. */
bool dlf_pairs_may_pay(double pair_weight);
