/* Trains one member's network for one factor, on that member's rows. */
#pragma once

#include "core/density/soap.h"
#include "core/raw/schedule.h"
#include "core/rowwise/model.h"

enum { DLF_ROW_BATCH = 4 * DLF_ROW_BLOCK, DLF_ROW_LAYERS = 3, DLF_ROW_UNITS = 48 };

/* Rows as the networks take them. */
typedef struct {
    size_t count, columns;
    dlf_cell *cells;     /* [count][columns] */
    uint32_t *call;      /* [count] */
    const float *points; /* [calls][2 n] */
} dlf_examples;

/* Neighbouring calls may share a point, and then share their member too. */
static inline size_t dlf_member_of(size_t call)
{
    return call / 2 % DLF_MEMBERS;
}

/* Sets a block's b-th row to one of the examples. */
void dlf_block_set_example(const dlf_block *block, size_t b, const dlf_examples *examples,
                           size_t row);

typedef struct {
    const dlf_row_model *model;
    const dlf_examples *examples;
    const dlf_factor *factor;
    size_t k, member, n_weights;
    dlf_schedule pace;
    dlf_rng rng;
    size_t count, next, *order; /* of the member's rows, which are shuffled for each pass */
    dlf_soap layers[DLF_ROW_LAYERS + 1];
    float *weights, *mean, *gradient, *part;
    double *room;
    double loss; /* of a row, over the last steps */
    /* Then the examples are passed through once, and the other member's give their log q with the
     * scale a little lower, as it is, and a little higher. */
    size_t tried;
    double levels[3];
} dlf_row_trainer;

/* Gives the factor, which is of the examples' k-th column, its member's weights from the model's
 * arena. It makes `steps`, or as many as the rows can bear. False if out of memory. */
bool dlf_row_trainer_init(dlf_row_trainer *self, dlf_arena *arena, dlf_row_model *model,
                          const dlf_examples *examples, dlf_factor *factor, size_t k, size_t member,
                          size_t steps, dlf_rng rng);

/* Does some tens of milliseconds of work, if there is any left. */
void dlf_row_trainer_advance(dlf_row_trainer *self);

static inline bool dlf_row_trainer_is_done(const dlf_row_trainer *self)
{
    return self->tried == self->examples->count;
}
