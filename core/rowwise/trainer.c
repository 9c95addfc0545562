#include "core/rowwise/trainer.h"

#include "core/base/sizes.h"

#include <string.h>

enum { STEPS_PER_ADVANCE = 96, MOST_PASSES = 40, FEWEST_STEPS = 400 };

/* The weights forget over so many passes through the rows. */
static const double passes_remembered = 6, most_decay = 0.02;

void dlf_block_set_example(const dlf_block *block, size_t b, const dlf_examples *examples,
                           size_t row)
{
    dlf_block_set_cells(block, b, examples->cells + row * examples->columns);
    dlf_block_set_point(block, b, examples->points + examples->call[row] * (2 * block->model->n));
}

bool dlf_row_trainer_init(dlf_row_trainer *self, dlf_arena *arena, dlf_row_model *model,
                          const dlf_examples *examples, dlf_factor *factor, size_t k, size_t member,
                          size_t steps, dlf_rng rng)
{
    const dlf_mlp mlp = dlf_factor_mlp(model, factor, k);
    const size_t n = dlf_mlp_n_weights(mlp);

    *self = (dlf_row_trainer){model,
                              examples,
                              factor,
                              k,
                              n,
                              .rng = rng,
                              .order = DLF_NEW(arena, size_t, examples->count),
                              .weights = DLF_NEW(&model->arena, float, n),
                              .mean = DLF_NEW(arena, float, n),
                              .gradient = DLF_NEW(arena, float, n),
                              .part = DLF_NEW(arena, float, n),
                              .room = dlf_vector(arena, dlf_block_len(model))};
    for (size_t layer = 0; layer <= mlp.layers; layer++)
        dlf_soap_init(self->layers + layer, arena, mlp, layer);
    if (arena->failed || !self->weights)
        return false;
    for (size_t row = 0; row < examples->count; row++)
        if (dlf_member_of(examples->call[row]) == member)
            self->order[self->count++] = row;
    self->next = self->count;
    self->pace = (dlf_schedule){
        .steps = self->count ? dlf_max(dlf_min(steps, MOST_PASSES * self->count / DLF_ROW_BATCH),
                                       FEWEST_STEPS)
                             : 0,
        .decay = fmin(DLF_ROW_BATCH / (passes_remembered * (double)self->count), most_decay)};
    dlf_factor_start(factor, mlp, &self->rng, self->weights);
    factor->weights[member] = self->weights;
    return true;
}

/* Of the next batch. Returns the sum of its -log q. */
static double find_gradient(dlf_row_trainer *self)
{
    const dlf_block block = dlf_block_in(self->model, self->k + 1, DLF_ROW_BLOCK, self->room);
    float log_q[DLF_ROW_BLOCK];
    double loss = 0;

    for (size_t first = 0; first < DLF_ROW_BATCH; first += DLF_ROW_BLOCK) {
        for (size_t b = 0; b < DLF_ROW_BLOCK; b++) {
            if (self->next == self->count) {
                dlf_shuffle(&self->rng, self->count, self->order);
                self->next = 0;
            }
            dlf_block_set_example(&block, b, self->examples, self->order[self->next++]);
        }
        dlf_block_pass(&block, self->factor, self->k, self->weights, log_q,
                       first ? self->part : self->gradient);
        for (size_t i = 0; first && i < self->n_weights; i++)
            self->gradient[i] += self->part[i];
        for (size_t b = 0; b < DLF_ROW_BLOCK; b++)
            loss -= log_q[b];
    }
    return loss;
}

void dlf_row_trainer_advance(dlf_row_trainer *self)
{
    dlf_schedule *pace = &self->pace;

    for (size_t step = 0; step < STEPS_PER_ADVANCE && !dlf_row_trainer_is_done(self); step++) {
        const double loss = find_gradient(self) / DLF_ROW_BATCH;
        double squares = 0;

        for (size_t i = 0; i < self->n_weights; i++)
            squares += (double)self->gradient[i] * self->gradient[i];
        if (!dlf_schedule_next(pace, DLF_ROW_BATCH, sqrt(squares) / DLF_ROW_BATCH))
            continue;
        for (size_t layer = 0; layer <= self->model->layers; layer++)
            dlf_soap_step(self->layers + layer, self->gradient, pace->scale,
                          pace->rate * (layer ? 1 : (float)dlf_raw_first_layer_rate), pace->kept,
                          self->weights);
        if (!pace->averaged)
            continue;
        self->loss += (loss - self->loss) / (double)pace->averaged;
        for (size_t i = 0; i < self->n_weights; i++)
            self->mean[i] += (self->weights[i] - self->mean[i]) / (float)pace->averaged;
    }
    if (dlf_row_trainer_is_done(self) && pace->averaged)
        memcpy(self->weights, self->mean, self->n_weights * sizeof *self->mean);
}
