#include "core/density/trainer.h"

#include "core/base/sizes.h"
#include "core/base/tuning.h"
#include "core/base/turn.h"
#include "core/math/kernel.h"
#include "core/math/vector.h"

#include <string.h>

enum { MOST_EPOCHS = 2000, WORK_PER_ADVANCE = 1 << 25 /* rows x weights */ };

static const double first_decay = 0.9, second_decay = 0.999;

static size_t padded(size_t count)
{
    return dlf_pieces(count, DLF_LANES) * DLF_LANES;
}

/* Loads the rows into the batch. The padding repeats the first, with no weight. */
static dlf_batch gather(dlf_trainer *t, const size_t *rows, size_t count)
{
    const size_t width = padded(count), n_x = t->shape.n_x, n_y = t->shape.n_y;
    const size_t stride = dlf_max(t->examples.stride, n_x);

    for (size_t b = 0; b < width; b++) {
        const size_t row = rows[b < count ? b : 0];

        for (size_t i = 0; i < n_x; i++)
            t->x[i * width + b] = t->examples.x[row * stride + i];
        for (size_t i = 0; i < n_y; i++)
            t->y[i * width + b] = t->examples.y[row * n_y + i];
        t->row_weight[b] = b < count ? 1 / (float)count : 0;
    }
    return (dlf_batch){width, t->x, t->y, t->row_weight};
}

/* The mean loss of rows[first..]; also sets log_q[row] for each, unless that is NULL. */
static double measure(dlf_trainer *t, const float *weights, size_t first, double *log_q)
{
    const size_t end = t->examples.count, room = padded(t->batch_size);
    double sum = 0;

    for (size_t at = first; at < end; at += room) {
        const size_t count = dlf_min(room, end - at);
        const dlf_batch batch = gather(t, t->rows + at, count);

        t->type->evaluate(&t->shape, weights, &batch, t->log_q, NULL, t->work);
        for (size_t b = 0; b < count; b++) {
            sum += t->log_q[b];
            if (log_q)
                log_q[t->rows[at + b]] = t->log_q[b];
        }
    }
    return -sum / (double)(end - first);
}

dlf_schedule dlf_brisk_schedule(dlf_schedule usual, size_t rows)
{
    const size_t steps = dlf_max(rows / usual.largest_batch, usual.batches);

    usual.patience = dlf_max(DLF_BRISK_PATIENCE / steps, DLF_FEWEST_PATIENT_EPOCHS);
    usual.averaging = 1 - 1 / (double)dlf_min(2 * steps, DLF_BRISK_PATIENCE);
    return usual;
}

bool dlf_trainer_init(dlf_trainer *trainer, dlf_arena *arena, const dlf_network_type *type,
                      const dlf_shape *shape, dlf_schedule schedule, const dlf_examples *examples,
                      size_t fold, dlf_rng rng, float *weights)
{
    dlf_trainer *t = trainer;
    const size_t count = examples->count, n = type->n_weights(shape);

    *t = (dlf_trainer){.type = type,
                       .shape = *shape,
                       .schedule = schedule,
                       .examples = *examples,
                       .best = weights,
                       .rng = rng,
                       .n_weights = n};
    t->rows = DLF_NEW(arena, size_t, count);
    if (!t->rows)
        return false;
    for (size_t row = 0, held = count; row < count; row++)
        t->rows[(examples->group ? examples->group[row] : row) % schedule.folds == fold
                    ? --held
                    : t->n_training++] = row;
    t->batch_size =
        dlf_clamp(dlf_pieces(t->n_training, schedule.batches), 1, schedule.largest_batch);

    const size_t width = padded(t->batch_size);

    /* Padded too, so that the optimiser's loops have no tails. */
    t->weights = DLF_NEW(arena, float, padded(n));
    t->averaged = DLF_NEW(arena, float, padded(n));
    t->gradient = DLF_NEW(arena, float, padded(n));
    t->first_moment = DLF_NEW(arena, float, padded(n));
    t->second_moment = DLF_NEW(arena, float, padded(n));
    t->x = DLF_NEW(arena, float, width * shape->n_x);
    t->y = DLF_NEW(arena, float, width * shape->n_y);
    t->row_weight = DLF_NEW(arena, float, width);
    t->log_q = DLF_NEW(arena, float, width);
    t->work = DLF_NEW(arena, float, type->work_len(shape, width));
    if (arena->failed)
        return false;
    memcpy(t->weights, weights, n * sizeof(float));
    memcpy(t->averaged, weights, n * sizeof(float));
    t->best_loss = measure(t, weights, t->n_training, NULL);
    if (isnan(t->best_loss))
        t->best_loss = INFINITY;
    return true;
}

DLF_KERNEL static double norm(size_t n, const float *x)
{
    double lanes[DLF_LANES] = {0}, sum = 0;

    for (size_t i = 0; i < n; i += DLF_LANES)
        for (size_t k = 0; k < DLF_LANES; k++)
            lanes[k] += (double)x[i + k] * x[i + k];
    for (size_t k = 0; k < DLF_LANES; k++)
        sum += lanes[k];
    return sqrt(sum);
}

DLF_KERNEL static void adam(const dlf_trainer *t, float clip, float rate)
{
    const float a = (float)(1 - first_decay), b = (float)(1 - second_decay);
    const float kept = (float)(1 - t->schedule.decay * t->schedule.learning_rate);
    const float blend = (float)(1 - t->schedule.averaging);
    const float *restrict gradient = t->gradient;
    float *restrict first = t->first_moment, *restrict second = t->second_moment;
    float *restrict weights = t->weights, *restrict averaged = t->averaged;
    const size_t n = padded(t->n_weights);

    for (size_t i = 0; i < n; i++) {
        /* The small term keeps the moments of an idle weight from decaying into subnormals. */
        const float g = clip * gradient[i] + (weights[i] != 0 ? 1e-15F : 0);

        first[i] += a * (g - first[i]);
        second[i] += b * (g * g - second[i]);
        weights[i] = kept * weights[i] - rate * first[i] / (sqrtf(second[i]) + 1e-8F);
        averaged[i] += blend * (weights[i] - averaged[i]);
    }
}

static void descend(dlf_trainer *t)
{
    for (size_t i = t->n_training; i > 1; i--) {
        const size_t j = dlf_below(&t->rng, i), row = t->rows[j];

        t->rows[j] = t->rows[i - 1];
        t->rows[i - 1] = row;
    }
    for (size_t at = 0; at < t->n_training && dlf_yield(); at += t->batch_size) {
        const dlf_batch batch = gather(t, t->rows + at, dlf_min(t->batch_size, t->n_training - at));

        t->type->evaluate(&t->shape, t->weights, &batch, t->log_q, t->gradient, t->work);
        const double size = norm(padded(t->n_weights), t->gradient);

        if (!isfinite(size))
            continue;
        const double step = (double)++t->steps;
        const double unbias = sqrt(1 - pow(second_decay, step)) / (1 - pow(first_decay, step));

        adam(t, (float)fmin(1, dlf_largest_gradient / size),
             (float)(t->schedule.learning_rate * unbias));
    }
}

void dlf_trainer_epoch(dlf_trainer *trainer)
{
    dlf_trainer *t = trainer;

    descend(t);
    const double loss = measure(t, t->averaged, t->n_training, NULL);

    t->stale = loss < t->best_loss - dlf_epoch_negligible_gain ? 0 : t->stale + 1;
    if (loss < t->best_loss) {
        t->best_loss = loss;
        memcpy(t->best, t->averaged, t->n_weights * sizeof(float));
    }
    t->finished = ++t->epochs >= MOST_EPOCHS || t->stale >= t->schedule.patience;
}

void dlf_trainer_advance(dlf_trainer *trainer)
{
    for (size_t work = 0; !trainer->finished && work < WORK_PER_ADVANCE;
         work += trainer->examples.count * trainer->n_weights)
        dlf_trainer_epoch(trainer);
}

void dlf_trainer_score(dlf_trainer *trainer, double *log_q)
{
    measure(trainer, trainer->best, 0, log_q);
}
