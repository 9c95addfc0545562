#include "core/score/compression.h"

#include "core/math/linalg.h"

#include <float.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

/* A summary left with less of its unhardened variance than this holds only rounding. */
static const double null_variance = 1e-13;

static dlf_status fail_by_overflow(dlf_error *err)
{
    return dlf_fail(err, DLF_ENUMERIC,
                    "the observation's summaries overflow double precision; check that the "
                    "observation and the model have the same units");
}

dlf_status dlf_compression_init(dlf_compression *compression, dlf_arena *arena,
                                const dlf_prior *prior, const double *fiducial,
                                dlf_hardening hardening, const double *observation, dlf_error *err)
{
    dlf_compression *c = compression;
    const double *fisher = c->score.fisher;
    const size_t n = prior->n, k = dlf_hardened_size(prior, hardening);
    double unhardened[DLF_MAX_PARAMETERS];
    double *work = dlf_vector(arena, dlf_max(c->score.n_data, k * n));

    c->n_summaries = k;
    c->fiducial = dlf_copy(arena, n, fiducial);
    c->projection = dlf_matrix(arena, k, n);
    c->standardiser = dlf_matrix(arena, k, k);
    c->observed_score = dlf_vector(arena, n);
    c->observed = dlf_vector(arena, k);
    if (arena->failed)
        return dlf_fail_memory(err);
    if (dlf_harden(prior, fisher, hardening, c->projection, err))
        return err->code;

    dlf_gemm(DLF_NN, k, n, n, 1, c->projection, fisher, 0, work);
    dlf_gemm(DLF_NT, k, k, n, 1, work, c->projection, 0, c->standardiser);
    for (size_t a = 0; a < k; a++) {
        unhardened[a] = 0;
        for (size_t b = 0; b < n; b++)
            unhardened[a] +=
                c->projection[a * n + b] * fisher[b * n + b] * c->projection[a * n + b];
    }
    if (!dlf_whitener(k, c->standardiser, unhardened, null_variance, &c->rank))
        return fail_by_overflow(err);
    return dlf_compression_observe(c, observation, work, err);
}

dlf_status dlf_compression_observe(dlf_compression *compression, const double *observation,
                                   double *work, dlf_error *err)
{
    dlf_compression *c = compression;

    if (!c->score.n) {
        memcpy(c->observed, observation, c->n_summaries * sizeof *observation);
        return DLF_OK;
    }
    dlf_score_apply(&c->score, observation, c->observed_score, work);
    return dlf_compression_harden(c, c->observed_score, c->observed) ? DLF_OK
                                                                     : fail_by_overflow(err);
}

bool dlf_compression_init_raw(dlf_compression *compression, dlf_arena *arena, size_t n_data,
                              const double *observation)
{
    *compression = (dlf_compression){.score = {.n_data = n_data},
                                     .n_summaries = n_data,
                                     .standardiser = dlf_matrix(arena, n_data, n_data),
                                     .observed = dlf_copy(arena, n_data, observation)};
    return !arena->failed;
}

/* A power of two that brings the largest of x[count * stride] to about 1, so that its square is
 * finite and not zero. It is 1 for data of any ordinary size, which keeps counts whole. */
static double unit_of(size_t count, const double *x, size_t stride)
{
    double largest = 0;

    for (size_t r = 0; r < count; r++)
        largest = fmax(largest, fabs(x[r * stride]));
    const int exponent = ilogb(fmax(largest, DBL_MIN));

    return abs(exponent) > 128 ? ldexp(1, -exponent) : 1;
}

/* Gram-Schmidt on the columns, after each row is scaled to a like size: in data that span many
 * decades, a few huge rows would otherwise make every column look like every other. */
bool dlf_compression_select(dlf_compression *compression, size_t count, const double *rows)
{
    const size_t n = compression->n_summaries;
    DLF_SCRATCH(arena);
    double *columns = dlf_matrix(&arena, n, count), *basis = dlf_matrix(&arena, n, count);
    double *units = dlf_vector(&arena, n);
    const bool ok = !arena.failed;

    for (size_t j = 0; ok && j < n; j++)
        units[j] = unit_of(count, rows + j, n);
    for (size_t r = 1; ok && r < count; r++) {
        double size = 0;

        for (size_t j = 0; j < n; j++) {
            columns[j * count + r] = (rows[r * n + j] - rows[(r - 1) * n + j]) * units[j];
            size = fmax(size, fabs(columns[j * count + r]));
        }
        for (size_t j = 0; size > 0 && j < n; j++)
            columns[j * count + r] /= size;
    }
    compression->rank = 0;
    memset(compression->standardiser, 0, n * n * sizeof(double));
    for (size_t j = 0; ok && j < n; j++) {
        double *column = columns + j * count;
        const double before = dlf_dot(count, column, column);
        const double own = dlf_remove_along(count, basis, compression->rank, column);

        if (!(own > 1e-20 * before))
            continue;
        for (size_t r = 0; r < count; r++)
            basis[compression->rank * count + r] = column[r] / sqrt(own);
        compression->standardiser[compression->rank++ * n + j] = units[j];
    }
    return ok;
}

bool dlf_compression_harden(const dlf_compression *compression, const double *t, double *summaries)
{
    dlf_gemv(compression->n_summaries, compression->score.n, compression->projection, t, summaries);
    return dlf_all_finite(compression->n_summaries, summaries);
}

void dlf_compression_standardise(const dlf_compression *compression, const double *summaries,
                                 double *out)
{
    dlf_gemv(compression->rank, compression->n_summaries, compression->standardiser, summaries,
             out);
}

void dlf_compression_record(dlf_compression *compression, dlf_record group)
{
    dlf_compression *c = compression;
    dlf_score *score = &c->score;
    const size_t n = score->n = dlf_record_rows(group, "score/fisher", score->n);
    const size_t d = score->n_data = dlf_record_rows(group, "score/mean", score->n_data);
    const size_t k = c->n_summaries = dlf_record_rows(group, "observed", c->n_summaries);

    if (n) {
        dlf_record_doubles(group, "score/mean", d, 1, &score->mean);
        dlf_record_doubles(group, "score/linear", n, d, &score->linear);
        dlf_record_optional(group, "score/quadratic", n * d, d, &score->quadratic);
        dlf_record_doubles(group, "score/offset", n, 1, &score->offset);
        dlf_record_doubles(group, "score/fisher", n, n, &score->fisher);
    }
    dlf_record_size(group, "rank", &c->rank);
    dlf_record_doubles(group, "fiducial", n, 1, &c->fiducial);
    dlf_record_doubles(group, "projection", k, n, &c->projection);
    dlf_record_doubles(group, "standardiser", k, k, &c->standardiser);
    dlf_record_doubles(group, "observed_score", n, 1, &c->observed_score);
    dlf_record_doubles(group, "observed", k, 1, &c->observed);
    dlf_record_require(group, c->rank <= k);
}
