#include "core/rowwise/trainer.h"

#include "core/base/sizes.h"

#include <string.h>

enum { STEPS_PER_ADVANCE = 96, BLOCKS_PER_ADVANCE = 512, MOST_PASSES = 40, FEWEST_STEPS = 500 };

/* Any bias is multiplied by the observation's rows, so the steps are small. The weights forget over
 * so many passes through the rows, and not at all while they are averaged. */
static const double full_rate = 0.005, rate_floor = 0.03, passes_remembered = 40, most_decay = 0.01;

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
                              member,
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
        full_rate,
        rate_floor,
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

static void descend(dlf_row_trainer *self)
{
    dlf_schedule *pace = &self->pace;

    for (size_t step = 0; step < STEPS_PER_ADVANCE && pace->step < pace->steps; step++) {
        const double loss = find_gradient(self) / DLF_ROW_BATCH;
        double squares = 0;

        for (size_t i = 0; i < self->n_weights; i++)
            squares += (double)self->gradient[i] * self->gradient[i];
        if (!dlf_schedule_next(pace, DLF_ROW_BATCH, sqrt(squares) / DLF_ROW_BATCH))
            continue;
        for (size_t layer = 0; layer <= self->model->layers; layer++)
            dlf_soap_step(self->layers + layer, self->gradient, pace->scale, pace->rate, pace->kept,
                          self->weights);
        if (!pace->averaged)
            continue;
        pace->decay = 0;
        self->loss += (loss - self->loss) / (double)pace->averaged;
        for (size_t i = 0; i < self->n_weights; i++)
            self->mean[i] += (self->weights[i] - self->mean[i]) / (float)pace->averaged;
    }
    if (pace->step == pace->steps && pace->averaged)
        memcpy(self->weights, self->mean, self->n_weights * sizeof *self->mean);
}

/* A network is too sure of the rows that it has learned, which would bias every parameter that sets
 * a scatter. So the scale of all its distributions is set by the rows that it has not seen. */
static void temper(dlf_row_trainer *self)
{
    const float step = 0.01F, most = 0.1F;
    const dlf_examples *e = self->examples;
    float *bias = self->weights + self->n_weights + DLF_LOG_SCALE -
                  dlf_factor_mlp(self->model, self->factor, self->k).outputs;
    const float learned = *bias;
    float log_q[DLF_ROW_BLOCK];
    size_t rows[DLF_ROW_BLOCK];

    for (size_t turn = 0; turn < BLOCKS_PER_ADVANCE && self->tried < e->count; turn++) {
        size_t count = 0;

        for (; count < DLF_ROW_BLOCK && self->tried < e->count; self->tried++)
            if (dlf_member_of(e->call[self->tried]) != self->member)
                rows[count++] = self->tried;
        const dlf_block block = dlf_block_in(self->model, self->k + 1, count, self->room);

        for (size_t b = 0; b < count; b++)
            dlf_block_set_example(&block, b, e, rows[b]);
        for (size_t j = 0; count && j < DLF_COUNT(self->levels); j++) {
            *bias = learned + ((float)j - 1) * step;
            dlf_block_pass(&block, self->factor, self->k, self->weights, log_q, NULL);
            for (size_t b = 0; b < count; b++)
                self->levels[j] += log_q[b];
        }
    }
    const double *level = self->levels, bend = 2 * level[1] - level[0] - level[2];

    *bias = learned;
    if (dlf_row_trainer_is_done(self) && bend > 0)
        *bias += fminf(fmaxf(step * (float)((level[2] - level[0]) / (2 * bend)), -most), most);
}

void dlf_row_trainer_advance(dlf_row_trainer *self)
{
    if (self->pace.step < self->pace.steps)
        descend(self);
    else if (!dlf_row_trainer_is_done(self))
        temper(self);
}
