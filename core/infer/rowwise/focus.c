#include "core/infer/rowwise/focus.h"

#include "core/math/linalg.h"
#include "core/problem/hints.h"

#include <gsl/gsl_statistics_double.h>
#include <math.h>
#include <string.h>

enum {
    USUAL_ROWS = 256,
    FIRST_ROWS = 48,  /* what the rows are worth in the first posterior, before any has a weight */
    PROBES = 64,      /* from each posterior */
    MOST_BATCHES = 4, /* of those are matched */
    MOST_PROBES = MOST_BATCHES * PROBES,
    TASKS = 16,
    BLOCKS_PER_STEP = 64,
    TRIES_PER_SIZE = 3,
    MOST_TRIES = 24,
};

/* In nats: the sd of the mismatch over a posterior that is good enough, and the one aimed for. */
static const double mismatch_allowed = 0.1, mismatch_wanted = 0.02;

/* A posterior that is too narrow for its error by less than this is not drawn again. */
static const double negligible_widening = 1.05;

/* Not all the simulated rows bear on one posterior: at best, about one in so many does. And the
 * shape of a row's distribution takes up some, however short the list. */
static const double rows_per_useful = 4, rows_for_shape = 300;

struct dlf_focus {
    dlf_arena arena, of_stand_in;
    const dlf_row_model *model;
    const dlf_rows *calls;
    const double *list;
    size_t count, samples, size, tries;
    dlf_effort effort;
    uint64_t seed;

    enum { SAMPLING, PROBING } phase;
    dlf_stand_in stand_in;
    double power; /* of the present posterior */
    double goal;  /* of the last */
    bool widened;
    dlf_tempered likelihood;
    dlf_sampler *sampler;

    /* The probes are kept in a ring of batches. */
    size_t batches, probed; /* the second counts the rows */
    double *probes;         /* [MOST_PROBES][n], values */
    double totals[MOST_PROBES], powers[MOST_BATCHES];
    double sums[TASKS][DLF_MEMBERS][PROBES];
    double *spread; /* [count]: each row's largest variance over a batch, times its power */
    double *room;   /* [TASKS][dlf_block_len] */
    double *terms;  /* [the stand-in's rows][MOST_PROBES] */
};

static void evaluate(const dlf_tempered *self, size_t count, const double *values, double *out,
                     double *work)
{
    dlf_row_likelihood(self->model, self->observed, self->features, count, values, out, work);
}

dlf_tempered dlf_list_likelihood(const dlf_row_model *model, const dlf_prior *prior,
                                 const double *list, const double *weights)
{
    return (dlf_tempered){dlf_space_of(prior, true), model, list,   evaluate,
                          dlf_block_len(model),      1,     weights};
}

static bool is_whole(const dlf_focus *self)
{
    return 2 * self->count <= 3 * self->size;
}

/* Takes each row with a chance that grows with its spread, and weighs it by the inverse of that. So
 * a row at an edge, which may decide the posterior alone, is always among them. */
static bool choose_rows(dlf_focus *self)
{
    const size_t columns = self->model->columns, room = dlf_min(self->count, 2 * self->size);
    dlf_stand_in *s = &self->stand_in;
    double mean = 1e-300, due = 0.5;
    size_t taken = 0;

    dlf_arena_free(&self->of_stand_in);
    s->list = dlf_vector(&self->of_stand_in, 1 + room * columns);
    s->weights = dlf_vector(&self->of_stand_in, room);
    self->terms = dlf_matrix(&self->of_stand_in, room, MOST_PROBES);
    if (self->of_stand_in.failed)
        return false;
    for (size_t i = 0; i < self->count; i++)
        mean += self->spread[i] / (double)self->count;
    /* Large steps through the list are as good as a shuffle, whatever it is sorted by. */
    for (size_t k = 0; k < self->count && taken < room; k++) {
        const size_t i = is_whole(self) ? k : k * 2654435761U % self->count;
        const double worth = self->batches ? (1 + self->spread[i] / mean) / 2 : 1;
        const double chance =
            is_whole(self) ? 1 : fmin(worth * (double)self->size / (double)self->count, 1);

        if ((due += chance) < 1)
            continue;
        due--;
        memcpy(s->list + 1 + taken * columns, self->list + 1 + i * columns,
               columns * sizeof(double));
        s->weights[taken++] = 1 / chance;
    }
    s->list[0] = (double)taken;
    return true;
}

static bool start_sampler(dlf_focus *self)
{
    const bool last = self->power == self->goal;

    dlf_sampler_free(self->sampler);
    self->likelihood = dlf_list_likelihood(self->model, self->calls->problem->prior,
                                           self->stand_in.list, self->stand_in.weights);
    self->likelihood.power = self->power;
    self->sampler = dlf_rows_sampler(
        self->calls, &self->likelihood, last ? dlf_max(self->samples, PROBES) : PROBES,
        last ? self->effort : DLF_FRUGAL, dlf_subseed(self->seed, DLF_FOR_CHAIN, self->batches));
    self->phase = SAMPLING;
    return self->sampler != NULL;
}

dlf_focus *dlf_focus_create(const dlf_row_model *model, const dlf_rows *rows, const double *list,
                            size_t samples, dlf_effort effort, uint64_t seed)
{
    dlf_focus *self = dlf_arena_object(sizeof *self);

    if (!self)
        return NULL;
    self->model = model;
    self->calls = rows;
    self->list = list;
    self->count = (size_t)*list;
    self->samples = samples;
    self->size = USUAL_ROWS;
    self->effort = effort;
    self->seed = seed;
    self->goal = 1;
    self->power = is_whole(self) ? 1 : FIRST_ROWS / *list;
    self->probes = dlf_matrix(&self->arena, MOST_PROBES, model->n);
    self->spread = dlf_vector(&self->arena, self->count);
    self->room = dlf_matrix(&self->arena, TASKS, dlf_block_len(model));
    if (!self->arena.failed && choose_rows(self) && start_sampler(self))
        return self;
    dlf_focus_free(self);
    return NULL;
}

void dlf_focus_free(dlf_focus *self)
{
    if (!self)
        return;
    dlf_sampler_free(self->sampler);
    dlf_arena_free(&self->of_stand_in);
    dlf_arena_free(&self->arena);
}

/* The place of the latest batch's first probe. */
static size_t latest_probe(const dlf_focus *self)
{
    return (self->batches - 1) % MOST_BATCHES * PROBES;
}

static void take_probes(dlf_focus *self, const double *drawn)
{
    const dlf_prior *prior = self->calls->problem->prior;
    const size_t n = prior->n, count = self->power == self->goal ? self->samples : PROBES;

    self->powers[self->batches++ % MOST_BATCHES] = self->power;
    for (size_t j = 0; j < PROBES; j++)
        dlf_prior_values(prior, drawn + j * dlf_max(count, PROBES) / PROBES * n,
                         self->probes + (latest_probe(self) + j) * n);
    memset(self->sums, 0, sizeof self->sums);
    self->probed = 0;
    self->phase = PROBING;
}

static size_t blocks_per_step(const dlf_focus *self)
{
    return dlf_max(BLOCKS_PER_STEP / (self->model->columns - self->model->covariates), 1);
}

static void probe_rows(void *context, size_t task)
{
    dlf_focus *self = context;
    const dlf_row_model *m = self->model;
    const size_t end = dlf_min(self->probed + blocks_per_step(self) * DLF_ROW_BLOCK, self->count);
    float log_q[DLF_ROW_BLOCK], terms[DLF_ROW_BLOCK][PROBES];

    for (size_t first = self->probed + task * DLF_ROW_BLOCK; first < end;
         first += (size_t)TASKS * DLF_ROW_BLOCK) {
        const dlf_block block =
            dlf_block_of(m, dlf_min(DLF_ROW_BLOCK, end - first),
                         self->list + 1 + first * m->columns, self->room + task * dlf_block_len(m));

        for (size_t j = 0; j < PROBES; j++) {
            dlf_block_place(&block, self->probes + (latest_probe(self) + j) * m->n);
            for (size_t member = 0; member < DLF_MEMBERS; member++) {
                dlf_block_likelihood(&block, member, log_q);
                for (size_t b = 0; b < block.count; b++) {
                    self->sums[task][member][j] += log_q[b];
                    terms[b][j] = (member ? terms[b][j] : 0) + log_q[b] / DLF_MEMBERS;
                }
            }
        }
        for (size_t b = 0; b < block.count; b++) {
            double squares = 0;

            for (size_t j = 1; j < PROBES; j++)
                squares += pow(terms[b][j] - terms[b][j - 1], 2);
            self->spread[first + b] = fmax(self->spread[first + b], self->power * squares);
        }
    }
}

/* Sets the terms of the stand-in's rows at one batch of probes. */
static void take_terms(void *context, size_t batch)
{
    dlf_focus *self = context;
    const dlf_row_model *m = self->model;
    const size_t count = (size_t)*self->stand_in.list;
    float log_q[DLF_ROW_BLOCK];

    for (size_t i = 0; i < count; i++)
        memset(self->terms + i * MOST_PROBES + batch * PROBES, 0, PROBES * sizeof(double));
    for (size_t first = 0; first < count; first += DLF_ROW_BLOCK) {
        const dlf_block block = dlf_block_of(m, dlf_min(DLF_ROW_BLOCK, count - first),
                                             self->stand_in.list + 1 + first * m->columns,
                                             self->room + batch * dlf_block_len(m));

        for (size_t j = batch * PROBES; j < (batch + 1) * PROBES; j++) {
            dlf_block_place(&block, self->probes + j * m->n);
            for (size_t member = 0; member < DLF_MEMBERS; member++) {
                dlf_block_likelihood(&block, member, log_q);
                for (size_t b = 0; b < block.count; b++)
                    self->terms[(first + b) * MOST_PROBES + j] += (double)log_q[b] / DLF_MEMBERS;
            }
        }
    }
}

static void centre(size_t count, double *x)
{
    const double mean = gsl_stats_mean(x, 1, count);

    for (size_t j = 0; j < count; j++)
        x[j] -= mean;
}

/* Sets misses[count] of the stand-in at those probes from `first` on, less their mean. */
static void find_misses(const dlf_focus *self, size_t first, size_t count, double *misses)
{
    memcpy(misses, self->totals + first, count * sizeof *misses);
    for (size_t i = 0; i < (size_t)*self->stand_in.list; i++)
        for (size_t j = 0; j < count; j++)
            misses[j] -= self->stand_in.weights[i] * self->terms[i * MOST_PROBES + first + j];
    centre(count, misses);
}

/* Changes the weights by the least shares of themselves that match the probes. None may turn
 * negative, or the likelihood could rise where it has not been probed; so those that would are
 * cut to a tenth, and all try again. False if out of memory. */
static bool match_probes(dlf_focus *self, dlf_executor *executor)
{
    enum { PASSES = 8 };

    const size_t batches = dlf_min(self->batches, MOST_BATCHES), n = batches * PROBES;
    const size_t count = (size_t)*self->stand_in.list;
    double *weights = self->stand_in.weights, misses[MOST_PROBES];
    DLF_SCRATCH(arena);
    double *scaled = dlf_matrix(&arena, count, n), *kernel = dlf_matrix(&arena, n, n);

    dlf_parallel_for(executor, batches, take_terms, self);
    for (size_t pass = 0; !arena.failed && pass < PASSES; pass++) {
        for (size_t i = 0; i < count; i++) {
            for (size_t j = 0; j < n; j++)
                scaled[i * n + j] = weights[i] * self->terms[i * MOST_PROBES + j];
            centre(n, scaled + i * n);
        }
        dlf_gram(count, n, n, 1, scaled, 0, kernel);
        for (size_t j = 0; j < n; j++)
            kernel[j * (n + 1)] +=
                1e-11 * kernel[j * (n + 1)] + pow(mismatch_wanted / self->powers[j / PROBES], 2);
        if (dlf_cholesky(n, kernel))
            break;
        find_misses(self, 0, n, misses);
        dlf_cholesky_solve(n, kernel, 1, misses);
        bool clipped = false;

        for (size_t i = 0; i < count; i++) {
            const double factor = 1 + dlf_dot(n, scaled + i * n, misses);

            clipped |= factor < 0.1;
            weights[i] *= fmax(factor, 0.1);
        }
        if (!clipped)
            break;
    }
    return !arena.failed;
}

/* Half the members' difference, difference[PROBES], is like the error of their mean. That moves a
 * moment by its covariance with it. One such difference tells little, so each parameter's error is
 * drawn towards that of them all; and none is less than the rows' own scatter gives. Returns the
 * mean square of the errors of the means. */
static double measure_errors(dlf_focus *self, const double *difference)
{
    const dlf_row_model *m = self->model;
    const double pooled = gsl_stats_variance(difference, 1, PROBES) / (double)m->n;
    const double of_shape = rows_for_shape / (double)m->rows;
    const double least =
        of_shape + rows_per_useful * self->power * (double)self->count / (double)m->rows;
    double z[PROBES], squares[PROBES], total = 0;

    for (size_t a = 0; a < m->n; a++) {
        for (size_t j = 0; j < PROBES; j++)
            z[j] = self->probes[(latest_probe(self) + j) * m->n + a];
        centre(PROBES, z);
        const double sd = gsl_stats_sd(z, 1, PROBES);

        for (size_t j = 0; j < PROBES; j++) {
            z[j] = sd > 0 ? z[j] / sd : 0;
            squares[j] = z[j] * z[j] / 2;
        }
        const double shift = gsl_stats_covariance(z, 1, difference, 1, PROBES);
        const double stretch = gsl_stats_covariance(squares, 1, difference, 1, PROBES);

        self->stand_in.mean_errors[a] = sqrt(fmax((shift * shift + pooled) / 2, least));
        self->stand_in.sd_errors[a] =
            fmin(sqrt((stretch * stretch + of_shape) / 4 + (pooled + least) / 32), 1);
        total += pow(self->stand_in.mean_errors[a], 2) / (double)m->n;
    }
    return total;
}

/* Once a batch has been probed: sets *done, or starts the next posterior. False if out of memory.
 */
static bool conclude(dlf_focus *self, dlf_executor *executor, bool *done)
{
    const size_t first = latest_probe(self);
    double difference[PROBES] = {0}, misses[PROBES];

    for (size_t j = 0; j < PROBES; j++) {
        self->totals[first + j] = 0;
        for (size_t task = 0; task < TASKS; task++) {
            const double one = self->sums[task][0][j], other = self->sums[task][1][j];

            self->totals[first + j] += (one + other) / 2;
            difference[j] += self->power * (one - other) / 2;
        }
    }
    take_terms(self, first / PROBES);
    find_misses(self, first, PROBES, misses);
    const double mismatch = self->power * gsl_stats_sd(misses, 1, PROBES);

    if (self->power == self->goal &&
        (is_whole(self) || mismatch < mismatch_allowed || self->tries >= MOST_TRIES)) {
        const double variance = measure_errors(self, difference);
        const double widening = self->widened ? 1 : 1 + fmin(variance, 1e6);

        self->widened = true;
        self->power = self->goal /= widening;
        *done = widening < negligible_widening * negligible_widening;
        for (size_t i = 0; *done && i < (size_t)*self->stand_in.list; i++)
            self->stand_in.weights[i] *= self->goal;
        return *done || start_sampler(self);
    }
    if (self->batches > 1 && ++self->tries % TRIES_PER_SIZE == 0)
        self->size *= 2;
    /* A posterior that was far off says little of a much sharper one. */
    self->power = fmin(self->power * (mismatch < 2 ? 1000 : 16), self->goal);
    return choose_rows(self) && (is_whole(self) || match_probes(self, executor)) &&
           start_sampler(self);
}

dlf_status dlf_focus_step(dlf_focus *self, dlf_executor *executor, const dlf_stand_in **out,
                          const double **samples, dlf_error *err)
{
    bool done = false;

    if (self->phase == SAMPLING) {
        if (dlf_sampler_step(self->sampler, executor, err))
            return err->code;
        if (dlf_sampler_samples(self->sampler))
            take_probes(self, dlf_sampler_samples(self->sampler));
        return DLF_OK;
    }
    if (self->probed < self->count) {
        dlf_parallel_for(executor, TASKS, probe_rows, self);
        self->probed += blocks_per_step(self) * DLF_ROW_BLOCK;
        return DLF_OK;
    }
    if (!conclude(self, executor, &done))
        return dlf_fail_memory(err);
    if (done) {
        *out = &self->stand_in;
        *samples = dlf_sampler_samples(self->sampler);
    }
    return DLF_OK;
}
