#include "core/compress/compression.h"

#include "core/math/linalg.h"

/* A summary left with less of its unhardened variance than this holds only rounding. */
static const double null_variance = 1e-13;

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
    dlf_score_apply(&c->score, observation, c->observed_score, work);
    if (!dlf_whitener(k, c->standardiser, unhardened, null_variance, &c->rank) ||
        !dlf_compression_harden(c, c->observed_score, c->observed))
        return dlf_fail(err, DLF_ENUMERIC,
                        "the observation's summaries overflow double precision; check that the "
                        "observation and the model have the same units");
    return DLF_OK;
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

void dlf_compression_archive(dlf_compression *compression, dlf_arena *arena, dlf_archive *archive)
{
    dlf_compression *c = compression;

    dlf_score_archive(&c->score, arena, archive);
    dlf_archive_size(archive, &c->n_summaries);
    dlf_archive_size(archive, &c->rank);
    dlf_archive_doubles(archive, arena, c->score.n, &c->fiducial);
    dlf_archive_doubles(archive, arena, c->n_summaries * c->score.n, &c->projection);
    dlf_archive_doubles(archive, arena, c->rank * c->n_summaries, &c->standardiser);
    dlf_archive_doubles(archive, arena, c->score.n, &c->observed_score);
    dlf_archive_doubles(archive, arena, c->n_summaries, &c->observed);
}
