#include "core/raw/descent.h"

#include "core/base/tuning.h"
#include "core/math/kernel.h"

#include <string.h>

enum { STEPS_PER_ADVANCE = 32, BATCHES_COMPARED = 64 };

bool dlf_descent_init(dlf_descent *self, dlf_arena *arena, dlf_raw_model *model, size_t network,
                      dlf_raw_lottery lottery, size_t steps, double decay, uint64_t seed)
{
    const dlf_mlp mlp = dlf_raw_mlp(model, network);
    const size_t n_own =
        network == DLF_MARGINAL && model->own ? (model->embedding + model->n) * model->n_data : 0;

    *self = (dlf_descent){model, network, dlf_mlp_n_weights(mlp), n_own,
                          .pace = {0, steps, dlf_raw_rate, dlf_raw_rate_floor, decay}};
    if (!model->weights[network]) {
        dlf_rng rng = dlf_stream(seed, DLF_FOR_ENCODER, 0);
        float *weights = model->weights[network] = DLF_NEW(&model->arena, float, self->n_weights);

        if (!weights)
            return false;
        dlf_mlp_init(mlp, &rng, weights);
        dlf_head_start(model->coding.n_atoms, weights + self->n_weights - mlp.outputs);
    }
    for (size_t k = 0; k <= mlp.layers; k++)
        dlf_soap_init(&self->layers[k], arena, mlp, k);
    self->dealer = dlf_dealer_create(arena, lottery, model->n_data, seed);
    self->mean = DLF_NEW(arena, float, self->n_weights + n_own);
    self->own_gradient = DLF_NEW(arena, float, n_own);
    self->own_moments = DLF_NEW(arena, float, 2 * n_own);
    for (size_t t = 0; t < DLF_DESCENT_TASKS; t++) {
        self->tasks[t].gradient = DLF_NEW(arena, float, self->n_weights);
        self->tasks[t].work = DLF_NEW(arena, float, dlf_raw_work_len(model));
    }
    return !arena->failed;
}

static void find_gradient(void *context, size_t t)
{
    dlf_descent *self = context;
    dlf_head_result result;

    self->tasks[t].own =
        dlf_raw_pass(self->model, self->network, self->dealer.lottery.rows, &self->tasks[t].batch,
                     &result, self->tasks[t].gradient, self->tasks[t].work);
}

/* Adds the tasks' gradients into the first, and returns the norm. */
DLF_KERNEL static double add_gradients(dlf_descent *self)
{
    float *restrict sum = self->tasks[0].gradient;
    double lanes[16] = {0}, total = 0;

    for (size_t t = 1; t < DLF_DESCENT_TASKS; t++)
        for (size_t i = 0; i < self->n_weights; i++)
            sum[i] += self->tasks[t].gradient[i];
    for (size_t i = 0; i + 16 <= self->n_weights; i += 16)
        for (size_t k = 0; k < 16; k++)
            lanes[k] += (double)sum[i + k] * sum[i + k];
    for (size_t i = 0; i < 16; i++)
        total += lanes[i] + pow(sum[self->n_weights - 1 - i], 2);
    return sqrt(total) / DLF_RAW_BATCH;
}

static void move_own(dlf_descent *self)
{
    const dlf_raw_model *m = self->model;
    const size_t d = m->n_data;
    float *gradient = self->own_gradient;

    memset(gradient, 0, self->n_own * sizeof *gradient);
    for (size_t t = 0; t < DLF_DESCENT_TASKS; t++)
        for (size_t b = 0; b < DLF_HEAD_BATCH; b++) {
            const float *phi =
                self->dealer.lottery.rows->phi + self->tasks[t].batch.row[b] * (2 * m->n);
            const float *pull = self->tasks[t].own + b;
            float *own = gradient + self->tasks[t].batch.datum[b];

            for (size_t k = 0; k < m->embedding; k++)
                own[k * d] += self->pace.scale * pull[k * DLF_HEAD_BATCH];
            for (size_t a = 0; a < m->n; a++)
                own[(m->embedding + a) * d] +=
                    self->pace.scale * pull[m->embedding * DLF_HEAD_BATCH] * phi[a];
        }
    dlf_adam_direction(self->n_own, self->pace.step, self->own_moments,
                       self->own_moments + self->n_own, gradient);
    for (size_t i = 0; i < self->n_own; i++)
        m->own[i] = self->pace.kept * m->own[i] - self->pace.rate * gradient[i];
}

static void move_part(void *context, size_t part)
{
    dlf_descent *self = context;

    if (part <= self->model->layers)
        dlf_soap_step(&self->layers[part], self->tasks[0].gradient, self->pace.scale,
                      self->pace.rate * (part ? 1 : (float)dlf_raw_first_layer_rate),
                      self->pace.kept, self->model->weights[self->network]);
    else
        move_own(self);
}

DLF_KERNEL static void blend(size_t n, float share, const float *from, float *restrict to)
{
    for (size_t i = 0; i < n; i++)
        to[i] += share * (from[i] - to[i]);
}

/* Of the same examples at each call, for each of them. */
static double training_loss(dlf_descent *self)
{
    dlf_head_result result;
    double loss = 0;

    dlf_dealer_restart(&self->dealer);
    for (size_t k = 0; k < BATCHES_COMPARED; k++) {
        dlf_deal(&self->dealer, &self->tasks[0].batch);
        dlf_raw_pass(self->model, self->network, self->dealer.lottery.rows, &self->tasks[0].batch,
                     &result, NULL, self->tasks[0].work);
        for (size_t b = 0; b < DLF_HEAD_BATCH; b++)
            loss -= result.log_q[b];
    }
    return loss / (BATCHES_COMPARED * DLF_HEAD_BATCH);
}

static float *weight_at(const dlf_descent *self, size_t i)
{
    return i < self->n_weights ? self->model->weights[self->network] + i
                               : self->model->own + (i - self->n_weights);
}

void dlf_descent_copy(const dlf_descent *self, float *out)
{
    for (size_t i = 0; i < self->n_weights + self->n_own; i++)
        out[i] = *weight_at(self, i);
}

void dlf_descent_swap(dlf_descent *self, float *other)
{
    for (size_t i = 0; i < self->n_weights + self->n_own; i++) {
        const float own = *weight_at(self, i);

        *weight_at(self, i) = other[i];
        other[i] = own;
    }
}

/* If the weights jumped while they were averaged, their mean is no network that they ever were. */
static void take_mean(dlf_descent *self)
{
    const double last = training_loss(self);

    dlf_descent_swap(self, self->mean);
    if (!(training_loss(self) < last + dlf_raw_mean_loss_allowed))
        dlf_descent_swap(self, self->mean);
}

bool dlf_descent_advance(dlf_descent *self, dlf_executor *executor)
{
    for (size_t k = 0; k < STEPS_PER_ADVANCE && self->pace.step < self->pace.steps; k++) {
        for (size_t t = 0; t < DLF_DESCENT_TASKS; t++)
            dlf_deal(&self->dealer, &self->tasks[t].batch);
        dlf_parallel_for(executor, DLF_DESCENT_TASKS, find_gradient, self);
        if (!dlf_schedule_next(&self->pace, DLF_RAW_BATCH, add_gradients(self)))
            continue;
        dlf_parallel_for(executor, self->model->layers + 1 + (self->n_own > 0), move_part, self);
        if (self->pace.averaged) {
            blend(self->n_weights, 1 / (float)self->pace.averaged,
                  self->model->weights[self->network], self->mean);
            blend(self->n_own, 1 / (float)self->pace.averaged, self->model->own,
                  self->mean + self->n_weights);
        }
    }
    if (self->pace.step == self->pace.steps && self->pace.averaged)
        take_mean(self);
    return self->pace.step == self->pace.steps;
}
