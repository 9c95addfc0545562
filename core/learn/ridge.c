#include "core/learn/ridge.h"

#include "core/base/sizes.h"
#include "core/math/linalg.h"

#include <math.h>
#include <string.h>

enum { BLOCK = 256, PENALTIES = 27, MOST_JUDGING = 2048 };

/* One fold's normal equations, in the eigenbasis of its inputs. */
typedef struct {
    dlf_arena arena;
    const dlf_ridge_rows *rows;
    double *mean;       /* [n_x + n_y] */
    double *axes;       /* [n_x][n_x] */
    double *variances;  /* [n_x] */
    double *projection; /* [n_x][n_y] */
    double *losses;     /* [PENALTIES][n_y], summed over `judged` rows */
    size_t judged;
} member;

/* Takes the next rows that are held out, or that are not, less the means. Returns how many. */
static size_t take_block(const member *m, size_t fold, bool held_out, size_t *next, double *x,
                         double *y)
{
    const dlf_ridge_rows *s = m->rows;
    size_t taken = 0;

    for (; *next < s->count && taken < BLOCK; ++*next) {
        if ((s->fold[*next] == fold) != held_out)
            continue;
        const double root = s->weights ? sqrt(s->weights[*next]) : 1;

        for (size_t i = 0; i < s->n_x; i++)
            x[taken * s->n_x + i] = root * (s->x[fold][*next * s->stride + i] - m->mean[i]);
        for (size_t t = 0; t < s->n_y; t++)
            y[taken * s->n_y + t] = root * (s->y[*next * s->n_y + t] - m->mean[s->n_x + t]);
        taken++;
    }
    return taken;
}

static void set_means(member *m, size_t fold)
{
    const dlf_ridge_rows *s = m->rows;
    double count = 0;

    for (size_t r = 0; r < s->count; r++) {
        if (s->fold[r] == fold)
            continue;
        const double weight = s->weights ? s->weights[r] : 1;

        count += weight;
        for (size_t i = 0; i < s->n_x; i++)
            m->mean[i] += weight * s->x[fold][r * s->stride + i];
        for (size_t t = 0; t < s->n_y; t++)
            m->mean[s->n_x + t] += weight * s->y[r * s->n_y + t];
    }
    for (size_t i = 0; i < s->n_x + s->n_y; i++)
        m->mean[i] /= fmax(count, 1);
}

/* The inputs have a variance of about one, so the penalties run from none to overwhelming. */
static double gain_of(const member *m, size_t penalty, size_t i)
{
    return 1 /
           (fmax(m->variances[i], 0) + (double)m->rows->count * pow(10, (double)penalty / 2 - 10));
}

static void judge(member *m, size_t fold, double *x, double *y)
{
    const size_t n = m->rows->n_x, k = m->rows->n_y;
    double *rotated = dlf_matrix(&m->arena, BLOCK, n), *misses = dlf_matrix(&m->arena, BLOCK, k);
    double *slopes = dlf_matrix(&m->arena, PENALTIES, n * k);

    for (size_t j = 0; slopes && j < PENALTIES * n; j++) {
        const double gain = gain_of(m, j / n, j % n);

        for (size_t t = 0; t < k; t++)
            slopes[j * k + t] = gain * m->projection[j % n * k + t];
    }
    for (size_t next = 0; !m->arena.failed && next < m->rows->count && m->judged < MOST_JUDGING;) {
        const size_t count = take_block(m, fold, true, &next, x, y);

        m->judged += count;
        dlf_gemm(DLF_NT, count, n, n, 1, x, m->axes, 0, rotated);
        for (size_t penalty = 0; penalty < PENALTIES; penalty++) {
            memcpy(misses, y, count * k * sizeof *y);
            dlf_gemm(DLF_NN, count, k, n, -1, rotated, slopes + penalty * n * k, 1, misses);
            for (const double *miss = misses; miss < misses + count * k; miss += k)
                for (size_t t = 0; t < k; t++)
                    m->losses[penalty * k + t] += miss[t] * miss[t];
        }
    }
}

static void solve(void *members, size_t fold)
{
    member *m = (member *)members + fold;
    const size_t n = m->rows->n_x, k = m->rows->n_y;
    double *x = dlf_matrix(&m->arena, BLOCK, n), *y = dlf_matrix(&m->arena, BLOCK, k);
    double *cross = dlf_matrix(&m->arena, n, k);

    m->mean = dlf_vector(&m->arena, n + k);
    m->axes = dlf_matrix(&m->arena, n, n);
    m->variances = dlf_vector(&m->arena, n);
    m->projection = dlf_matrix(&m->arena, n, k);
    m->losses = dlf_matrix(&m->arena, PENALTIES, k);
    if (m->arena.failed)
        return;
    set_means(m, fold);
    for (size_t next = 0; next < m->rows->count;) {
        const size_t count = take_block(m, fold, false, &next, x, y);

        dlf_gram(count, n, n, 1, x, 1, m->axes);
        dlf_gemm(DLF_TN, n, k, count, 1, x, y, 1, cross);
    }
    m->arena.failed |= !dlf_eigen(n, m->axes, m->variances);
    dlf_gemm(DLF_NN, n, k, n, 1, m->axes, cross, 0, m->projection);
    judge(m, fold, x, y);
}

static size_t best_penalty(const member *members, size_t t, double *error)
{
    size_t best = 0;

    *error = INFINITY;
    for (size_t penalty = PENALTIES; penalty-- > 0;) {
        double loss = 0, judged = 0;

        for (const member *m = members; m < members + DLF_FOLDS; m++) {
            loss += m->losses[penalty * m->rows->n_y + t];
            judged += (double)m->judged;
        }
        best = loss / judged < *error ? penalty : best;
        *error = fmin(*error, loss / judged);
    }
    return best;
}

static void set_coefficients(const member *m, size_t penalty, size_t t, double *out)
{
    const size_t n = m->rows->n_x;

    memset(out, 0, n * sizeof *out);
    for (size_t i = 0; i < n; i++) {
        const double slope = gain_of(m, penalty, i) * m->projection[i * m->rows->n_y + t];

        for (size_t j = 0; j < n; j++)
            out[j] += slope * m->axes[i * n + j];
    }
    out[n] = m->mean[n + t] - dlf_dot(n, out, m->mean);
}

bool dlf_ridge(const dlf_ridge_rows *rows, dlf_executor *executor,
               double *const coefficients[DLF_FOLDS], double *errors)
{
    member members[DLF_FOLDS];
    bool ok = true;

    for (size_t f = 0; f < DLF_FOLDS; f++)
        members[f] = (member){.rows = rows};
    dlf_parallel_for(executor, DLF_FOLDS, solve, members);
    for (size_t f = 0; f < DLF_FOLDS; f++)
        ok &= !members[f].arena.failed;
    for (size_t t = 0; ok && t < rows->n_y; t++) {
        const size_t penalty = best_penalty(members, t, errors + t);

        for (size_t f = 0; coefficients && f < DLF_FOLDS; f++)
            set_coefficients(&members[f], penalty, t, coefficients[f] + t * (rows->n_x + 1));
    }
    for (size_t f = 0; f < DLF_FOLDS; f++)
        dlf_arena_free(&members[f].arena);
    return ok;
}

void dlf_ridge_predict(size_t n_x, size_t n_y, const double *coefficients, const float *x,
                       double *out)
{
    for (size_t t = 0; t < n_y; t++)
        out[t] = coefficients[t * (n_x + 1) + n_x];
    for (size_t first = 0; first < n_x; first += BLOCK) {
        const size_t size = dlf_min(BLOCK, n_x - first);
        double wide[BLOCK];

        for (size_t i = 0; i < size; i++)
            wide[i] = x[first + i];
        for (size_t t = 0; t < n_y; t++)
            out[t] += dlf_dot(size, coefficients + t * (n_x + 1) + first, wide);
    }
}
