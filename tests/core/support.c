#include "tests/core/support.h"

#include "core/math/linalg.h"

void check_near(double value, double expected, double tolerance, const char *what, const char *file,
                int line)
{
    if (fabs(value - expected) <= tolerance)
        return;
    print_error("%s is %.12g, not within %g of %.12g\n", what, value, tolerance, expected);
    _fail(file, line);
}

dlf_prior *make_prior(size_t n, const scalar_prior *parts)
{
    dlf_prior *prior = dlf_prior_create(n);
    dlf_error err;

    assert_non_null(prior);
    for (const scalar_prior *p = parts; p < parts + n; p++) {
        const dlf_prior_type *const *type = dlf_prior_types;

        while (strcmp((*type)->name, p->type) != 0)
            type++;
        assert_ok(dlf_prior_add(
            prior,
            &(dlf_prior_spec){
                *type, 1, {&p->a, &p->b, &(double){1}}, .min = &p->min, &p->max, &p->nuisance},
            &err));
    }
    return prior;
}

dlf_prior *make_joint_prior(size_t n, const double *mean, const double *covariance,
                            const double *min, const double *max, const bool *nuisance)
{
    dlf_prior *prior = dlf_prior_create(n);
    const dlf_prior_spec spec = {dlf_prior_types[2],  n, {mean}, covariance, min, max,
                                 .nuisance = nuisance};
    dlf_error err;

    assert_non_null(prior);
    assert_ok(dlf_prior_add(prior, &spec, &err));
    return prior;
}

void random_covariance(dlf_rng *rng, size_t n, double *covariance)
{
    dlf_arena arena = {0};
    double *root = dlf_matrix(&arena, n, 2 * n);

    dlf_normals(rng, 2 * n * n, root);
    dlf_gemm(DLF_NT, n, n, 2 * n, 0.5 / (double)n, root, root, 0, covariance);
    for (size_t i = 0; i < n; i++)
        covariance[i * n + i] += 0.2;
    dlf_arena_free(&arena);
}

dlf_rng test_rng(uint64_t index)
{
    return dlf_stream(1, DLF_FOR_MOCK, index);
}
