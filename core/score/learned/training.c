#include "core/score/learned/training.h"

#include "core/base/tuning.h"
#include "core/density/trainer.h"
#include "core/math/affine.h"
#include "core/math/linalg.h"
#include "core/math/moments.h"

#include <math.h>
#include <string.h>

/* Of every eight seeds, one judges the fit, five are fitted, and two measure the result. */
enum { CYCLE = 8, FIRST_TO_MEASURE = 6, FEWEST_SETS = 4 * CYCLE };

typedef enum { JUDGE, FIT, MEASURE, USES } use;

static dlf_schedule schedule(void)
{
    return (dlf_schedule){dlf_encoder_learning_rate,
                          0,
                          DLF_BATCHES,
                          DLF_LARGEST_BATCH,
                          DLF_ENCODER_PATIENCE,
                          dlf_weight_averaging,
                          FIRST_TO_MEASURE};
}

struct dlf_encoder_training {
    dlf_arena arena, *keep;
    const dlf_prior *prior;
    const double *point;
    dlf_encoder encoder;
    /* The rows are sorted by their use, which has those from start[use]. */
    size_t start[USES + 1];
    size_t *group;       /* [count]: each row's place in the cycle */
    const double **data; /* [count] */
    double *phi, *seeds, *targets;
    /* Reshaping u lowers the loss but adds no information, so the perceptron must beat a rival that
     * sees u alone. */
    dlf_trainer trainer, rival;
};

size_t dlf_encoder_training_fewest_rows(size_t n)
{
    return FEWEST_SETS * (2 * n + 1) + 4;
}

void dlf_encoder_training_free(dlf_encoder_training *training)
{
    if (training)
        dlf_arena_free(&training->arena);
}

static use use_of(size_t group)
{
    return group == 0 ? JUDGE : group < FIRST_TO_MEASURE ? FIT : MEASURE;
}

/* Sets and lone rows are dealt out apart, so that each use gets its share of both. */
static bool sort_rows(dlf_encoder_training *self, const dlf_table *table, const dlf_design *design)
{
    const dlf_groups *sets = &design->sets;
    const size_t n = table->n;
    dlf_affine whitening;
    size_t at = 0;

    for (use u = JUDGE; u < USES; u++) {
        size_t dealt[2] = {0};

        for (size_t set = 0; set < sets->count; set++) {
            const size_t group = dealt[dlf_group_size(sets, set) > 1]++ % CYCLE;

            for (size_t k = sets->start[set]; use_of(group) == u && k < sets->start[set + 1];
                 k++, at++) {
                const size_t row = sets->rows[k];

                self->group[at] = group;
                self->data[at] = table->data + row * table->n_data;
                self->seeds[at] = table->seeds[row];
                memcpy(self->phi + at * n, table->phi + row * n, n * sizeof(double));
                for (size_t a = 0; a < n; a++)
                    self->targets[at * n + a] = design->slopes[a * table->count + row];
            }
        }
        self->start[u + 1] = at;
    }
    if (!dlf_affine_whitening(&whitening, &self->arena, at, n, self->targets))
        return false;
    dlf_affine_apply(&whitening, at, self->targets, self->targets);
    return true;
}

static bool standardise(dlf_encoder_training *self)
{
    dlf_encoder *e = &self->encoder;
    const size_t d = e->n_data, count = self->start[MEASURE];
    DLF_SCRATCH(scratch);
    double *z = dlf_matrix(&scratch, count, d);

    for (size_t i = 0; z && i < d; i++) {
        double mean = 0, sd = 0;

        for (size_t r = 0; r < count; r++)
            mean += (self->data[r][i] - self->data[0][i]) / (double)count;
        e->centre[i] = self->data[0][i] + mean;
        for (size_t r = 0; r < count; r++)
            sd = hypot(sd, self->data[r][i] - e->centre[i]);
        e->scale[i] = sd > 0 ? sqrt((double)count) / sd : 0;
        for (size_t r = 0; r < count; r++)
            z[r * d + i] = (self->data[r][i] - e->centre[i]) * e->scale[i];
    }

    return z && dlf_asinh_fit(&e->transform, self->keep, count, d, z);
}

static dlf_table table_of(const dlf_encoder_training *self, use u, size_t width,
                          const double *values)
{
    const size_t first = self->start[u], n = self->encoder.n;

    return (dlf_table){self->start[u + 1] - first, n,     width, self->phi + first * n,
                       self->seeds + first,        values};
}

/* The normal score of the terms, which is shrunk and so needs few rows; mixed to fit the targets.
 */
static dlf_status fit_linear(const dlf_encoder_training *self, dlf_encoder *e, dlf_error *err)
{
    DLF_SCRATCH(scratch);
    const size_t n = e->n, m = e->n_terms, first = self->start[FIT],
                 count = self->start[MEASURE] - first;
    double *terms = dlf_vector(&scratch, count * m + e->n_data),
           *t = dlf_matrix(&scratch, count, n);
    double *gram = dlf_matrix(&scratch, n, n), *cross = dlf_matrix(&scratch, n, n),
           *mix = dlf_matrix(&scratch, n, n);
    const dlf_table table = table_of(self, FIT, m, terms);
    dlf_estimate_notes notes;
    dlf_score score;

    e->linear = dlf_matrix(self->keep, n, m);
    e->offset = dlf_vector(self->keep, n);
    if (scratch.failed || self->keep->failed)
        return dlf_fail_memory(err);
    for (size_t r = 0; r < count; r++)
        dlf_encoder_terms(e, self->data[first + r], terms + r * m);
    if (dlf_estimate_score(&table, &dlf_linear_only, self->prior, self->point, &scratch, &score,
                           &notes, err))
        return err->code;
    memset(score.mean, 0, m * sizeof(double));
    for (size_t k = 0; k < count * m; k++)
        score.mean[k % m] += terms[k] / (double)count;
    for (size_t k = 0; k < count * m; k++)
        terms[k] -= score.mean[k % m];
    dlf_gemm(DLF_NT, count, n, m, 1, terms, score.linear, 0, t);
    dlf_gemm(DLF_TN, n, n, count, 1, t, t, 0, gram);
    dlf_gemm(DLF_TN, n, n, count, 1, self->targets + first * n, t, 0, cross);
    if (!dlf_pseudo_invert(n, gram))
        return dlf_fail_memory(err);
    dlf_gemm(DLF_NN, n, n, n, 1, cross, gram, 0, mix);
    dlf_gemm(DLF_NN, n, m, n, 1, mix, score.linear, 0, e->linear);
    dlf_gemm(DLF_NT, 1, n, m, -1, score.mean, e->linear, 0, e->offset);
    return DLF_OK;
}

/* Turns an encoder that is linear in the data into one that is to have the squares too. */
static bool add_squares(const dlf_encoder_training *self, dlf_encoder *e, double *terms)
{
    const size_t n = e->n, d = e->n_data, count = self->start[MEASURE];
    double *slopes = dlf_matrix(self->keep, n, d);

    for (size_t r = 0; slopes && r < count; r++) {
        dlf_encoder_terms(e, self->data[r], terms);
        dlf_gemm(DLF_TN, n, d, 1, 1 / (double)count, self->targets + r * n, terms, 1, slopes);
    }
    e->estimator = dlf_copy(self->keep, n * d, e->linear);
    e->slopes = slopes;
    e->n_terms = 2 * d;
    double *kept = dlf_matrix(self->keep, n, n), *before = dlf_matrix(self->keep, n, d);

    /* Least squares shrinks its estimate, which would leave some of the mean in r. A few of
     * Schulz's steps undo that where the estimate is good, and leave near zero what is only noise.
     */
    for (int step = 0; !self->keep->failed && step < 3; step++) {
        memcpy(before, e->estimator, n * d * sizeof *before);
        dlf_gemm(DLF_NT, n, n, d, 1, before, slopes, 0, kept);
        dlf_gemm(DLF_NN, n, d, n, -1, kept, before, 2, e->estimator);
    }
    return !self->keep->failed;
}

/* Writes the perceptron's inputs, and what is left for it to fit. Returns the judged rows' loss. */
static double make_examples(const dlf_encoder_training *self, const dlf_encoder *e, double *terms,
                            float *x, float *y)
{
    const size_t n = e->n, d = e->n_data;
    double u[DLF_MAX_PARAMETERS], loss = 0;

    for (size_t r = 0; r < self->start[MEASURE]; r++) {
        dlf_encoder_terms(e, self->data[r], terms);
        dlf_encoder_linear(e, terms, u);
        for (size_t i = 0; i < d + n; i++)
            *x++ = (float)(i < d ? terms[i] : u[i - d]);
        for (size_t a = 0; a < n; a++) {
            const double miss = self->targets[r * n + a] - u[a];

            *y++ = (float)miss;
            loss += r < self->start[FIT] ? miss * miss / (2 * (double)self->start[FIT]) : 0;
        }
    }
    return loss;
}

static bool start_rival(dlf_encoder_training *self, const dlf_examples *examples, dlf_rng rng)
{
    const size_t n = self->encoder.n, d = self->encoder.n_data;
    const dlf_shape shape = {n, n, DLF_ENCODER_LAYERS, DLF_ENCODER_UNITS, 0};
    float *x = DLF_NEW(&self->arena, float, examples->count *n);
    float *weights = DLF_NEW(&self->arena, float, dlf_regressor_network.n_weights(&shape));

    if (self->arena.failed)
        return false;
    for (size_t r = 0; r < examples->count; r++)
        memcpy(x + r * n, examples->x + r * (d + n) + d, n * sizeof *x);
    dlf_regressor_network.init(&shape, &rng, weights);
    return dlf_trainer_init(
        &self->rival, &self->arena, &dlf_regressor_network, &shape, schedule(),
        &(dlf_examples){examples->count, x, examples->y, .group = examples->group}, 0, rng,
        weights);
}

static dlf_status start_training(dlf_encoder_training *self, uint64_t seed, dlf_error *err)
{
    dlf_encoder *e = &self->encoder, candidate = *e;
    const size_t count = self->start[MEASURE], d = e->n_data;
    const dlf_shape shape = {d + e->n, e->n, DLF_ENCODER_LAYERS, DLF_ENCODER_UNITS, 0};
    float *x = DLF_NEW(&self->arena, float, count *shape.n_x),
          *y = DLF_NEW(&self->arena, float, count *shape.n_y);
    double *terms = dlf_matrix(&self->arena, 2, d), least = INFINITY;
    float *weights = DLF_NEW(self->keep, float, dlf_regressor_network.n_weights(&shape));
    dlf_rng rng = dlf_stream(seed, DLF_FOR_ENCODER, 0);

    if (self->arena.failed || !weights)
        return dlf_fail_memory(err);
    candidate.n_terms = d;
    for (int squares = 0; squares < 2; squares++) {
        if (squares && !add_squares(self, &candidate, terms))
            return dlf_fail_memory(err);
        if (fit_linear(self, &candidate, err))
            return err->code;
        const double loss = make_examples(self, &candidate, terms, x, y);

        if (!e->linear || loss < least) {
            *e = candidate;
            least = loss;
        }
    }
    make_examples(self, e, terms, x, y);
    e->weights = weights;
    dlf_regressor_network.init(&shape, &rng, weights);
    const dlf_examples examples = {count, x, y, .group = self->group};
    const bool ok = dlf_trainer_init(&self->trainer, &self->arena, &dlf_regressor_network, &shape,
                                     schedule(), &examples, 0, rng, weights) &&
                    start_rival(self, &examples, rng);

    return ok ? DLF_OK : dlf_fail_memory(err);
}

static dlf_status prepare(dlf_encoder_training *self, const dlf_table *table, uint64_t seed,
                          dlf_error *err)
{
    const size_t n = table->n, count = table->count;
    dlf_design design;

    self->encoder = (dlf_encoder){.n = n,
                                  .n_data = table->n_data,
                                  .centre = dlf_vector(self->keep, table->n_data),
                                  .scale = dlf_vector(self->keep, table->n_data)};
    self->group = DLF_NEW(&self->arena, size_t, count);
    self->data = DLF_NEW(&self->arena, const double *, count);
    self->phi = dlf_matrix(&self->arena, count, n);
    self->seeds = dlf_vector(&self->arena, count);
    self->targets = dlf_matrix(&self->arena, count, n);
    if (self->arena.failed || self->keep->failed || !dlf_design_init(&design, &self->arena, table))
        return dlf_fail_memory(err);
    if (design.sources < DLF_ENCODER_FEWEST_SEEDS ||
        count < dlf_encoder_training_fewest_rows(n) / 2)
        return dlf_fail(
            err, DLF_ENUMERIC,
            "a compressor cannot be learned from %zu valid simulations with %zu seeds; raise "
            "\"compression.simulations\", or bound the priors to where the model has an answer",
            count, design.sources);
    if (!sort_rows(self, table, &design) || !standardise(self))
        return dlf_fail_memory(err);
    return start_training(self, seed, err);
}

dlf_status dlf_encoder_training_create(const dlf_table *table, const dlf_prior *prior,
                                       const double *point, uint64_t seed, dlf_arena *arena,
                                       dlf_encoder_training **out, dlf_error *err)
{
    dlf_encoder_training *self = dlf_arena_object(sizeof *self);

    *out = NULL;
    if (!self)
        return dlf_fail_memory(err);
    self->keep = arena;
    self->prior = prior;
    self->point = point;
    if (prepare(self, table, seed, err)) {
        dlf_encoder_training_free(self);
        return err->code;
    }
    *out = self;
    return DLF_OK;
}

bool dlf_encoder_training_advance(dlf_encoder_training *training)
{
    dlf_trainer_advance(&training->trainer);
    dlf_trainer_advance(&training->rival);
    return training->trainer.finished && training->rival.finished;
}

dlf_status dlf_encoder_training_finish(dlf_encoder_training *training, dlf_encoder *encoder,
                                       dlf_score *score, dlf_estimate_notes *notes, dlf_error *err)
{
    dlf_encoder *e = &training->encoder;
    const size_t first = training->start[MEASURE], count = training->start[USES] - first;
    const double constant = (double)e->n * DLF_LOG_2PI / 2;

    if (training->trainer.best_loss - constant <
        (1 - dlf_encoder_share_gained) * (training->rival.best_loss - constant)) {
        e->layers = DLF_ENCODER_LAYERS;
        e->units = DLF_ENCODER_UNITS;
    }
    double *features = dlf_matrix(&training->arena, count, e->n);
    double *work = dlf_vector(&training->arena, dlf_encoder_work_len(e));
    const dlf_table unseen = table_of(training, MEASURE, e->n, features);

    if (training->arena.failed)
        return dlf_fail_memory(err);
    for (size_t r = 0; r < count; r++)
        dlf_encode(e, training->data[first + r], features + r * e->n, work);
    *encoder = *e;
    return dlf_estimate_score(&unseen, &dlf_linear_only, training->prior, training->point,
                              training->keep, score, notes, err);
}
