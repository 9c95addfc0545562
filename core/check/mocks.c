#include "core/check/mocks.h"

#include "core/check/calibration.h"
#include "core/math/moments.h"
#include "core/sample/sampler.h"

#include <gsl/gsl_sort_double.h>
#include <math.h>
#include <string.h>

enum {
    FLOOR_SAMPLES = 2048,
    FLOOR_RANK = 3, /* so the region holds 99.8% of the observation's own posterior */
    SPARE_DRAWS = 4096,
    MOCK_SAMPLES = 128,
    LANES = 8,
    STEPS_PER_TURN = 8,
};

/* The cut prior is found by annealing towards walls this steep. What lies beyond them is dropped.
 */
static const double steepness = 8;

/* Each lane samples every LANES-th mock, one after another. */
typedef struct {
    const dlf_mock_test *test;
    size_t mock;
    double observed[DLF_MAX_PARAMETERS];
    double *data; /* [n_data] of that mock, if the likelihood is direct; else NULL */
    dlf_tempered likelihood;
    dlf_sampler *sampler;
    bool out_of_memory;
} lane;

struct dlf_mock_test {
    dlf_arena arena;
    const dlf_method *method;
    const dlf_problem *problem;
    const dlf_summary *summary;
    dlf_rows *rows;
    size_t first;
    dlf_tempered likelihood;
    dlf_sampler *sampler;
    dlf_target base;
    dlf_likelihood plain; /* DELFI's density, untruncated */
    double floor;         /* NaN until it is known */
    size_t n_draws;
    double *draws; /* [n_draws][n_inputs] of the cut prior: the mocks' first, then the spare ones */
    double scale[DLF_MAX_SUMMARIES];
    double *ranks; /* [mocks][shown + 1] */
    lane lanes[LANES];
};

void dlf_mock_test_free(dlf_mock_test *test)
{
    if (!test)
        return;
    for (size_t k = 0; k < LANES; k++)
        dlf_sampler_free(test->lanes[k].sampler);
    dlf_sampler_free(test->sampler);
    dlf_arena_free(&test->arena);
}

double dlf_mock_test_progress(const dlf_mock_test *test)
{
    return test ? fmin((double)test->lanes[0].mock / (double)test->problem->mocks, 1) : 0;
}

static void bounds(const void *context, size_t j, double *low, double *high)
{
    const dlf_target *base = &((const lane *)context)->test->base;

    base->bounds(base->context, j, low, high);
}

static double log_prior(const void *context, const double *x)
{
    const dlf_target *base = &((const lane *)context)->test->base;

    return base->log_prior(base->context, x);
}

static void draw_whole_prior(const void *context, dlf_rng *rng, double *x)
{
    const dlf_target *base = &((const lane *)context)->test->base;

    base->draw_prior(base->context, rng, x);
}

static void draw_cut_prior(const void *context, dlf_rng *rng, double *x)
{
    const dlf_mock_test *test = ((const lane *)context)->test;
    const size_t mocks = test->problem->mocks, n = test->base.n;

    memcpy(x, test->draws + (mocks + dlf_below(rng, test->n_draws - mocks)) * n, n * sizeof *x);
}

/* 0 inside the region, and falling outside it. Leaves the points' values at the start of `work`. */
static void log_walls(const void *context, size_t count, const double *x, double *out, double *work)
{
    const dlf_mock_test *test = ((const lane *)context)->test;
    const size_t n = test->base.n;
    double whitened[DLF_MAX_SUMMARIES], confined[DLF_MAX_SUMMARIES];

    test->base.log_likelihood(test->base.context, count, x, out, work);
    for (size_t r = 0; r < count; r++) {
        out[r] = steepness * fmin(out[r] - test->floor, 0);
        if (test->plain.n_summaries)
            dlf_likelihood_place(&test->plain, 1, work + r * n, whitened, confined);
        for (size_t a = 0; test->plain.n_summaries && a < n; a++)
            out[r] -= steepness * steepness * fabs(whitened[a] - confined[a]);
    }
}

static void log_likelihood_of_mock(const void *context, size_t count, const double *x, double *out,
                                   double *work)
{
    const lane *self = context;
    double walls[DLF_TARGET_BATCH];

    log_walls(context, count, x, walls, work);
    self->likelihood.evaluate(&self->likelihood, count, work, out,
                              work + DLF_TARGET_BATCH * self->likelihood.space.n);
    for (size_t r = 0; r < count; r++)
        out[r] = walls[r] == 0 ? out[r] : -INFINITY;
}

dlf_mock_test *dlf_mock_test_create(const dlf_method *method, dlf_rows *rows, size_t first)
{
    const dlf_problem *problem = method->problem;
    dlf_mock_test *test = dlf_arena_object(sizeof *test);

    if (!test)
        return NULL;
    *test = (dlf_mock_test){
        test->arena, method, problem, method->summary, rows, first, dlf_observed_likelihood(method),
        .floor = NAN};
    test->base = dlf_target_of(&test->likelihood);
    test->plain = dlf_untruncated_density(method);
    test->ranks = dlf_matrix(&test->arena, problem->mocks, dlf_count_shown(problem) + 1);
    for (size_t k = 0; k < LANES; k++)
        test->lanes[k] = (lane){
            test, .mock = k,
            .data = method->summary->direct ? dlf_vector(&test->arena, problem->n_data) : NULL};
    test->sampler = dlf_sampler_create(&test->base, FLOOR_SAMPLES, DLF_ROUGH,
                                       dlf_subseed(problem->seed, DLF_FOR_CALIBRATION, 0));
    if (test->sampler && !test->arena.failed)
        return test;
    dlf_mock_test_free(test);
    return NULL;
}

static dlf_target walled_prior(const dlf_mock_test *test)
{
    return (dlf_target){test->lanes, test->base.n, test->base.work_len, bounds, draw_whole_prior,
                        log_prior,   log_walls};
}

static size_t draws_wanted(const dlf_mock_test *test)
{
    return 2 * test->problem->mocks + SPARE_DRAWS;
}

static dlf_status set_floor(dlf_mock_test *test, const double *posterior, dlf_error *err)
{
    const dlf_target target = walled_prior(test);
    double *levels = dlf_target_levels(&test->base, FLOOR_SAMPLES, posterior, &test->arena);

    if (!levels)
        return dlf_fail_memory(err);
    gsl_sort(levels, 1, FLOOR_SAMPLES);
    /* A learned posterior is meant for the whole prior. */
    test->floor = test->problem->amortised ? -INFINITY : levels[FLOOR_RANK];
    dlf_sampler_free(test->sampler);
    test->sampler = dlf_sampler_create(&target, draws_wanted(test),
                                       test->summary->direct ? DLF_SPARING : DLF_THOROUGH,
                                       dlf_subseed(test->problem->seed, DLF_FOR_CALIBRATION, 1));
    return test->sampler ? DLF_OK : dlf_fail_memory(err);
}

/* Shuffles the draws that are inside the walls, so that neighbours in a chain are parted. */
static dlf_status keep_draws(dlf_mock_test *test, const double *drawn, dlf_error *err)
{
    const dlf_target target = walled_prior(test);
    const size_t n = target.n, count = draws_wanted(test);
    const double *walls = dlf_target_levels(&target, count, drawn, &test->arena);
    double mean[DLF_MAX_SUMMARIES], *covariance = dlf_matrix(&test->arena, n, n);
    dlf_rng rng = dlf_stream(test->problem->seed, DLF_FOR_CALIBRATION, 2);

    test->draws = dlf_matrix(&test->arena, count, n);
    if (test->arena.failed)
        return dlf_fail_memory(err);
    for (size_t r = 0; r < count; r++)
        if (walls[r] == 0) {
            double *place = test->draws + dlf_below(&rng, test->n_draws + 1) * n;

            memmove(test->draws + test->n_draws++ * n, place, n * sizeof *place);
            memcpy(place, drawn + r * n, n * sizeof *place);
        }
    if (test->n_draws < test->problem->mocks + SPARE_DRAWS / 8)
        return dlf_fail(err, DLF_ENUMERIC,
                        "the posterior lies outside the region that was simulated, so there is "
                        "nothing to calibrate; add \"inference.simulations\"");
    dlf_moments(test->n_draws, n, test->draws, NULL, mean, covariance);
    for (size_t a = 0; a < n; a++)
        test->scale[a] = sqrt(covariance[a * (n + 1)]);
    dlf_space_theta(&test->likelihood.space, test->scale, test->scale);
    for (size_t a = test->problem->prior->n_theta; a < DLF_MAX_SUMMARIES; a++)
        test->scale[a] = 0;
    dlf_sampler_free(test->sampler);
    test->sampler = NULL;
    return DLF_OK;
}

/* `samples` is NULL if the likelihood gave this mock no posterior, which ranks as badly as can be.
 */
static void rank_mock(lane *self, const double *samples)
{
    const dlf_mock_test *test = self->test;
    const dlf_space *space = &test->likelihood.space;
    const size_t k = dlf_count_shown(test->problem), row = test->first + self->mock;
    dlf_rng rng = dlf_stream(test->problem->seed, DLF_FOR_REPLICATES, row);
    double truth[DLF_MAX_SUMMARIES], reference[DLF_MAX_SUMMARIES], phi[DLF_MAX_PARAMETERS];
    DLF_SCRATCH(arena);
    double *theta = dlf_matrix(&arena, MOCK_SAMPLES, k);

    dlf_rank_coordinates(test->problem, dlf_row_phi(test->rows, row), &rng, truth);
    draw_cut_prior(self, &rng, reference);
    dlf_space_theta(space, reference, reference);
    for (size_t s = 0; samples && theta && s < MOCK_SAMPLES; s++) {
        dlf_space_theta(space, samples + s * space->n, theta + s * k);
        dlf_space_expand(space, 1, samples + s * space->n, test->problem->fiducial, phi);
        dlf_rank_derived(test->problem, phi, &rng, theta + s * k);
    }
    if (samples && theta)
        dlf_rank_truth(MOCK_SAMPLES, k, theta, truth, reference, test->scale, &rng,
                       test->ranks + self->mock * (k + 1));
    self->out_of_memory |= !theta;
}

/* Does one step of the lane's present mock, and returns whether that mock is done with. */
static bool step_mock(lane *self)
{
    const dlf_mock_test *test = self->test;
    const size_t row = test->first + self->mock;
    dlf_target target = walled_prior(self->test);
    dlf_error err;

    if (test->rows->status[row] != DLF_ROW_VALID)
        return true;
    if (!self->sampler) {
        target.context = self;
        target.draw_prior = draw_cut_prior;
        target.log_likelihood = log_likelihood_of_mock;
        dlf_features(test->summary, dlf_row_digest(test->rows, row), self->observed);
        self->likelihood = test->method->type->likelihood(test->method, self->data, self->observed);
        self->sampler =
            dlf_sampler_create(&target, MOCK_SAMPLES, DLF_QUICK,
                               dlf_subseed(test->problem->seed, DLF_FOR_POSTERIOR, row));
    }
    const dlf_status status =
        self->sampler ? dlf_sampler_step(self->sampler, NULL, &err) : DLF_ENOMEM;

    self->out_of_memory |= status == DLF_ENOMEM;
    if (!status && !dlf_sampler_samples(self->sampler))
        return false;
    rank_mock(self, status ? NULL : dlf_sampler_samples(self->sampler));
    dlf_sampler_free(self->sampler);
    self->sampler = NULL;
    return true;
}

static void advance_lane(void *context, size_t index)
{
    lane *self = &((dlf_mock_test *)context)->lanes[index];

    for (int step = 0; step < STEPS_PER_TURN && self->mock < self->test->problem->mocks; step++)
        if (step_mock(self)) {
            self->mock += LANES;
            /* Only the driving thread may read the next one's data. */
            if (self->data)
                return;
        }
}

static dlf_status keep_ranks(dlf_mock_test *test, size_t *count, dlf_error *err)
{
    const size_t width = dlf_count_shown(test->problem) + 1;

    *count = 0;
    for (size_t mock = 0; mock < test->problem->mocks; mock++)
        if (test->rows->status[test->first + mock] == DLF_ROW_VALID)
            memmove(test->ranks + (*count)++ * width, test->ranks + mock * width,
                    width * sizeof(double));
    if (*count < DLF_FEWEST_MOCKS / 2)
        return dlf_fail(err, DLF_ENUMERIC,
                        "only %zu of the %zu mocks were valid; raise \"calibration.simulations\"",
                        *count, test->problem->mocks);
    return DLF_OK;
}

dlf_status dlf_mock_test_step(dlf_mock_test *test, dlf_executor *executor, const double **ranks,
                              size_t *count, dlf_error *err)
{
    bool finished = true;

    if (test->sampler) {
        if (dlf_sampler_step(test->sampler, executor, err))
            return err->code;
        const double *drawn = dlf_sampler_samples(test->sampler);

        return !drawn ? DLF_OK : (isnan(test->floor) ? set_floor : keep_draws)(test, drawn, err);
    }
    if (test->rows->count == test->first) {
        for (size_t mock = 0; mock < test->problem->mocks; mock++)
            dlf_rows_ask_at(test->rows, &test->likelihood.space, test->draws + mock * test->base.n);
        return DLF_OK;
    }
    for (const lane *l = test->lanes; l < test->lanes + LANES; l++)
        if (l->data && !l->sampler && l->mock < test->problem->mocks &&
            test->rows->status[test->first + l->mock] == DLF_ROW_VALID &&
            dlf_rows_read(test->rows, test->first + l->mock, l->data, err))
            return err->code;
    dlf_parallel_for(executor, LANES, advance_lane, test);
    for (const lane *l = test->lanes; l < test->lanes + LANES; l++) {
        if (l->out_of_memory)
            return dlf_fail_memory(err);
        finished &= l->mock >= test->problem->mocks;
    }
    *ranks = finished ? test->ranks : NULL;
    return finished ? keep_ranks(test, count, err) : DLF_OK;
}
