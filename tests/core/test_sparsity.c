#include "core/base/tuning.h"
#include "core/density/sparsity.h"
#include "core/math/moments.h"
#include "tests/core/support.h"

enum { N = 8, ROWS = 400, FRESH = 2000, SEEDS = 3 };

/* Datum i is theta_i plus unit noise. Every other parameter bears on it by `leak`, and so does a
 * noise that all the data share. The first is also bent. Returns the true log density. */
static double simulate(double leak, double bend, dlf_rng *rng, double *theta, double *data)
{
    const double shared = leak * dlf_normal(rng), pull = leak * leak / (1 + N * leak * leak);
    double total = 0, squares = 0;

    dlf_normals(rng, N, theta);
    for (size_t i = 0; i < N; i++) {
        data[i] = shared + dlf_normal(rng);
        total += data[i];
        squares += data[i] * data[i];
        for (size_t j = 0; j < N; j++)
            data[i] += (i == j ? 1 : (i * j + i) % 3 ? leak : -leak) * theta[j];
    }
    data[0] += bend * theta[1] * theta[2];
    return -(squares - pull * total * total + log1p(N * leak * leak) + N * DLF_LOG_2PI) / 2;
}

static double log_density(const dlf_trend *trend, const double *theta, const double *data)
{
    double x[N], confined[N], mean[N], y[N], features[DLF_TREND_MOST_TERMS], squares = 0;

    dlf_affine_apply(&trend->input, 1, theta, x);
    dlf_trend_confine(trend, 1, x, confined);
    dlf_trend_mean(trend, 1, x, confined, mean, features);
    dlf_affine_apply(&trend->output, 1, data, y);
    for (size_t i = 0; i < N; i++)
        squares += pow(y[i] - mean[i], 2);
    return trend->output.log_det - (squares + N * DLF_LOG_2PI) / 2;
}

/* From the true likelihood, as a mean over the seeds. */
typedef struct {
    double full, simplified;
} divergences;

static divergences diverge(double leak, double bend)
{
    static double theta[ROWS][N], data[ROWS][N], residuals[ROWS * N];
    const dlf_trend_rows rows = {ROWS, N, N, theta[0], data[0], .target = NULL};
    divergences mean = {0};
    double optimism = 0;
    dlf_error err;

    for (uint64_t seed = 0; seed < SEEDS; seed++) {
        DLF_SCRATCH(arena);
        dlf_rng rng = test_rng(seed);
        dlf_trend full;

        for (size_t r = 0; r < ROWS; r++)
            simulate(leak, bend, &rng, theta[r], data[r]);
        assert_ok(dlf_trend_fit(&full, &arena, &rows, residuals, &optimism, &err));
        dlf_trend simplified = full;

        assert_ok(dlf_trend_simplify(&simplified, &arena, &rows, residuals, &optimism, &err));
        for (size_t r = 0; r < FRESH; r++) {
            const double truth = simulate(leak, bend, &rng, theta[0], data[0]);

            mean.full += (truth - log_density(&full, theta[0], data[0])) / (SEEDS * FRESH);
            mean.simplified +=
                (truth - log_density(&simplified, theta[0], data[0])) / (SEEDS * FRESH);
        }
    }
    return mean;
}

/* Each fitted number costs half a nat over the rows. A datum has a mean, N slopes and (N + 1) / 2
 * covariances, of which three are not zero. */
TEST(a_plane_costs_only_its_own_terms_and_its_zeros_cost_little)
{
    const divergences dense = diverge(0.5, 0), sparse = diverge(0, 0);
    const double of_plane = N * (1 + N + (N + 1) / 2.0) / (2 * ROWS);

    assert_true(dense.full > 1.5 * of_plane && sparse.full > 1.5 * of_plane);
    assert_near(dense.simplified, of_plane, 0.025);
    assert_near(sparse.simplified, N * 3.0 / (2 * ROWS), 0.025);
}

/* From well under the noise of a term, which is 0.05, to well above it. */
TEST(terms_that_are_only_small_come_to_little_harm)
{
    const double sizes[] = {0.03, 0.1, 0.25, 0.5, 1};

    for (size_t k = 0; k < DLF_COUNT(sizes); k++) {
        const divergences leaky = diverge(sizes[k], 0), bent = diverge(0.5, sizes[k]);

        assert_true(leaky.simplified < 1.1 * leaky.full && bent.simplified < 1.1 * bent.full);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_plane_costs_only_its_own_terms_and_its_zeros_cost_little),
        cmocka_unit_test(terms_that_are_only_small_come_to_little_harm),
    };

    dlf_setup();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
