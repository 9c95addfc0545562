#include "core/density/trainer.h"
#include "core/math/moments.h"
#include "tests/core/support.h"

enum { COUNT = 32, WIDEST = 4 };

static const struct {
    const dlf_network_type *type;
    dlf_shape shape;
} networks[] = {
    {&dlf_mixture_network, {1, 1, 1, 5, 1}},      {&dlf_mixture_network, {2, 2, 2, 10, 3}},
    {&dlf_mixture_network, {3, WIDEST, 3, 7, 2}}, {&dlf_flow_network, {2, 2, 2, 9, 3}},
    {&dlf_flow_network, {1, WIDEST, 1, 8, 2}},    {&dlf_regressor_network, {3, 2, 2, 6, 1}},
    {&dlf_classifier_network, {2, 1, 2, 6, 0}},
};

/* Far enough from the start that every weight matters. */
static float *random_weights(dlf_arena *arena, size_t k, dlf_rng *rng)
{
    const size_t n = networks[k].type->n_weights(&networks[k].shape);
    float *weights = DLF_NEW(arena, float, n);

    networks[k].type->init(&networks[k].shape, rng, weights);
    for (size_t i = 0; i < n; i++)
        weights[i] += (float)(0.15 * dlf_normal(rng) * (weights[i] != 0));
    return weights;
}

static double loss(size_t k, const float *weights, const dlf_batch *batch, float *gradient,
                   float *work)
{
    float log_q[COUNT];
    double sum = 0;

    networks[k].type->evaluate(&networks[k].shape, weights, batch, log_q, gradient, work);
    for (size_t b = 0; b < COUNT; b++)
        sum -= (double)batch->weight[b] * log_q[b];
    return sum;
}

TEST(gradients_match_finite_differences)
{
    for (size_t k = 0; k < DLF_COUNT(networks); k++) {
        const size_t n = networks[k].type->n_weights(&networks[k].shape);
        const float step = 1.0F / 256;
        float x[WIDEST * COUNT], y[WIDEST * COUNT], share[COUNT];
        const dlf_batch batch = {COUNT, x, y, share};
        dlf_rng rng = test_rng(k);
        dlf_arena arena = {0};
        float *weights = random_weights(&arena, k, &rng), *gradient = DLF_NEW(&arena, float, n);
        float *work = DLF_NEW(&arena, float, networks[k].type->work_len(&networks[k].shape, COUNT));
        double size = 0;

        for (size_t i = 0; i < DLF_COUNT(x); i++) {
            x[i] = (float)dlf_normal(&rng);
            y[i] = (float)(networks[k].shape.components ? dlf_normal(&rng) : (double)(i % 2));
            share[i % COUNT] = (float)(2 * dlf_uniform(&rng) / COUNT);
        }
        loss(k, weights, &batch, gradient, work);
        for (size_t i = 0; i < n; i++) {
            const float kept = weights[i];

            if (kept == 0) {
                assert_true(gradient[i] == 0);
                continue;
            }
            weights[i] = kept + step;
            const double up = loss(k, weights, &batch, NULL, work);

            weights[i] = kept - step;
            const double down = loss(k, weights, &batch, NULL, work);

            weights[i] = kept;
            assert_near(gradient[i], (up - down) / (2 * step), 1e-4 + 1e-3 * fabsf(gradient[i]));
            size += fabsf(gradient[i]) / (double)n;
        }
        assert_true(size > 5e-3); /* so the tolerance above is not met by zeros */
        dlf_arena_free(&arena);
    }
}

static void assert_normalised(size_t k)
{
    enum { SIDE = 8 * COUNT };
    const double step = 30.0 / SIDE;
    dlf_rng rng = test_rng(0);
    dlf_arena arena = {0};
    const float *weights = random_weights(&arena, k, &rng);
    float *work = DLF_NEW(&arena, float, networks[k].type->work_len(&networks[k].shape, SIDE));
    float x[2 * SIDE], y[2 * SIDE], log_q[SIDE];
    double mass = 0;

    for (size_t i = 0; i < SIDE; i++) {
        for (size_t b = 0; b < SIDE; b++) {
            x[b] = 0.7F;
            x[SIDE + b] = -1.1F;
            y[b] = (float)((double)i * step - 15);
            y[SIDE + b] = (float)((double)b * step - 15);
        }
        networks[k].type->evaluate(&networks[k].shape, weights, &(dlf_batch){SIDE, x, y, NULL},
                                   log_q, NULL, work);
        for (size_t b = 0; b < SIDE; b++)
            mass += exp((double)log_q[b]) * step * step;
    }
    assert_near(mass, 1, 1e-4);
    dlf_arena_free(&arena);
}

TEST(mixtures_and_flows_integrate_to_one)
{
    for (size_t k = 0; k < DLF_COUNT(networks); k++)
        if (networks[k].shape.n_x == 2 && networks[k].shape.n_y == 2)
            assert_normalised(k);
}

/* For draws from any smooth density, y_i d log q / d y_j averages to -1 if i = j, and else to 0. */
TEST(draws_obey_steins_identity_for_their_own_density)
{
    enum { BATCHES = 1500 };
    const float step = 1.0F / 64, steps[] = {-step, step};

    for (size_t k = 0; networks[k].type->draw; k++) {
        const dlf_shape *shape = &networks[k].shape;
        const size_t d = shape->n_y;
        dlf_rng rng = test_rng(k);
        dlf_arena arena = {0};
        const float *weights = random_weights(&arena, k, &rng);
        float *work = DLF_NEW(&arena, float, networks[k].type->work_len(shape, COUNT));
        float x[WIDEST * COUNT], y[WIDEST * COUNT], moved[WIDEST * COUNT], log_q[2][COUNT];
        double sums[WIDEST][WIDEST] = {0};

        for (size_t i = 0; i < DLF_COUNT(x); i++)
            x[i] = (float)dlf_normal(&rng);
        for (size_t batch = 0; batch < BATCHES * d; batch++) {
            const size_t j = batch % d;

            networks[k].type->draw(shape, weights, COUNT, x, &rng, y, work);
            for (size_t side = 0; side < 2; side++) {
                for (size_t i = 0; i < d * COUNT; i++)
                    moved[i] = y[i] + (float)(i / COUNT == j) * steps[side];
                networks[k].type->evaluate(shape, weights, &(dlf_batch){COUNT, x, moved, NULL},
                                           log_q[side], NULL, work);
            }
            for (size_t i = 0; i < d * COUNT; i++)
                sums[i / COUNT][j] +=
                    y[i] * (log_q[1][i % COUNT] - log_q[0][i % COUNT]) / (2 * step);
        }
        for (size_t i = 0; i < d * d; i++)
            assert_near(sums[i / d][i % d] / (BATCHES * COUNT), i / d == i % d ? -1 : 0, 0.04);
        dlf_arena_free(&arena);
    }
}

TEST(training_reaches_the_entropy_and_stops_by_itself)
{
    enum { ROWS = 4000 };
    const dlf_shape shape = {1, 1, 2, 16, 3};
    const dlf_schedule schedule = {0.005, 0, 8, 256, 20, 0.9, 4};
    static float x[ROWS], y[ROWS];
    dlf_rng rng = test_rng(0);
    dlf_arena arena = {0};
    float *weights = DLF_NEW(&arena, float, dlf_mixture_network.n_weights(&shape));
    dlf_trainer trainer;

    /* Two branches that never overlap, each of sd 0.1. */
    for (size_t r = 0; r < ROWS; r++) {
        x[r] = (float)dlf_normal(&rng);
        y[r] = (float)(sin((double)x[r]) + (dlf_uniform(&rng) < 0.5 ? -1 : 1) +
                       0.1 * dlf_normal(&rng));
    }
    dlf_mixture_network.init(&shape, &rng, weights);
    assert_true(dlf_trainer_init(&trainer, &arena, &dlf_mixture_network, &shape, schedule,
                                 &(dlf_examples){ROWS, x, y, .group = NULL}, 0, rng, weights));
    while (!trainer.finished)
        dlf_trainer_advance(&trainer);
    assert_near(trainer.best_loss, M_LN2 + log(0.1) + (1 + DLF_LOG_2PI) / 2, 0.08);
    assert_true(trainer.epochs < 1000);
    dlf_arena_free(&arena);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(gradients_match_finite_differences),
        cmocka_unit_test(mixtures_and_flows_integrate_to_one),
        cmocka_unit_test(draws_obey_steins_identity_for_their_own_density),
        cmocka_unit_test(training_reaches_the_entropy_and_stops_by_itself),
    };

    dlf_setup();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
