#include "core/learn/ridge.h"

#include "core/base/sizes.h"
#include "core/math/linalg.h"

#include <math.h>
#include <string.h>

enum { BLOCK = 256, PENALTIES = 27, MOST_JUDGING = 2048 };

/* Of some rows, about a centre: their weight, and the weighted sums of their values and products.
 */
typedef struct {
    double weight, *values; /* [n_x + n_y] */
    double *gram, *cross;   /* [n_x][n_x], [n_y][n_x] */
} sums;

/* One fold's normal equations. In the basis in which they are tridiagonal, each penalty is solved
 * in linear time. */
typedef struct {
    dlf_arena arena;
    const dlf_ridge_rows *rows;
    const double *centre; /* [n_x + n_y] */
    bool shared;          /* whether all members see the same inputs, and so share their sums */
    sums own, others;     /* of the rows that it holds out, if those are shared; and of the rest */
    double *mean;         /* [n_x + n_y], of the rest */
    double *bands;        /* with others.gram, as dlf_tridiagonalise leaves them */
    double *losses;       /* [PENALTIES][n_y], summed over `judged` rows */
    size_t judged;
} member;

typedef struct {
    size_t next, count;
    double *x, *y, roots[BLOCK]; /* each row is scaled by the root of its weight */
} block;

static block block_for(const dlf_ridge_rows *s, dlf_arena *arena)
{
    return (block){.x = dlf_matrix(arena, BLOCK, s->n_x), .y = dlf_matrix(arena, BLOCK, s->n_y)};
}

/* Takes the next rows that are held out, or that are not, less the centre. False if none is left.
 */
static bool take_block(const dlf_ridge_rows *s, size_t fold, bool held_out, const double *centre,
                       block *b)
{
    for (b->count = 0; b->next < s->count && b->count < BLOCK; b->next++) {
        if ((s->fold[b->next] == fold) != held_out)
            continue;
        const double root = b->roots[b->count] = s->weights ? sqrt(s->weights[b->next]) : 1;

        for (size_t i = 0; i < s->n_x; i++)
            b->x[b->count * s->n_x + i] = root * (s->x[fold][b->next * s->stride + i] - centre[i]);
        for (size_t t = 0; t < s->n_y; t++)
            b->y[b->count * s->n_y + t] = root * (s->y[b->next * s->n_y + t] - centre[s->n_x + t]);
        b->count++;
    }
    return b->count > 0;
}

static sums no_sums(const dlf_ridge_rows *s, dlf_arena *arena)
{
    return (sums){0, dlf_vector(arena, s->n_x + s->n_y), dlf_matrix(arena, s->n_x, s->n_x),
                  dlf_matrix(arena, s->n_y, s->n_x)};
}

static void sum_rows(void *members, size_t fold)
{
    member *m = (member *)members + fold;
    const size_t n = m->rows->n_x, k = m->rows->n_y;
    sums *s = m->shared ? &m->own : &m->others;
    DLF_SCRATCH(arena);
    block b = block_for(m->rows, &arena);

    *s = no_sums(m->rows, &m->arena);
    m->arena.failed |= arena.failed;
    while (!m->arena.failed && take_block(m->rows, fold, m->shared, m->centre, &b)) {
        s->weight += dlf_dot(b.count, b.roots, b.roots);
        dlf_gemm(DLF_NN, 1, n, b.count, 1, b.roots, b.x, 1, s->values);
        dlf_gemm(DLF_NN, 1, k, b.count, 1, b.roots, b.y, 1, s->values + n);
        dlf_gram(b.count, n, n, 1, b.x, 1, s->gram);
        dlf_gemm(DLF_TN, k, n, b.count, 1, b.y, b.x, 1, s->cross);
    }
}

static void add_to(size_t n, const double *x, double *total)
{
    for (size_t i = 0; i < n; i++)
        total[i] += x[i];
}

/* Leaves the sums of the other folds' rows about their own mean. */
static void centre_sums(member *members, size_t fold)
{
    member *m = members + fold;
    const size_t n = m->rows->n_x, k = m->rows->n_y;
    sums *s = &m->others;

    for (const member *other = members; m->shared && other < members + DLF_FOLDS; other++)
        if (other != m) {
            s->weight += other->own.weight;
            add_to(n + k, other->own.values, s->values);
            add_to(n * n, other->own.gram, s->gram);
            add_to(k * n, other->own.cross, s->cross);
        }
    const double share = s->weight > 0 ? 1 / s->weight : 0;

    dlf_gemm(DLF_TN, n, n, 1, -share, s->values, s->values, 1, s->gram);
    dlf_gemm(DLF_TN, k, n, 1, -share, s->values + n, s->values, 1, s->cross);
    for (size_t i = 0; i < n + k; i++)
        m->mean[i] = m->centre[i] + share * s->values[i];
}

/* Sets slopes[count][n_x] for the targets from `first` on, in the tridiagonal basis, with scratch
 * [2][n_x]. The inputs have a variance of about one, so the penalties run from none to
 * overwhelming. */
static void find_slopes(const member *m, size_t penalty, size_t first, size_t count, double *slopes,
                        double *work)
{
    const size_t n = m->rows->n_x;
    const double added = (double)m->rows->count * pow(10, (double)penalty / 2 - 10);
    const double *below = m->bands + n;
    double *inverse = work, *ratio = work + n;

    /* No pivot is under the penalty, but for rounding. */
    for (size_t i = 0; i < n; i++) {
        inverse[i] = 1 / fmax(m->bands[i] + added - (i ? ratio[i - 1] * below[i - 1] : 0), added);
        ratio[i] = below[i] * inverse[i];
    }
    memcpy(slopes, m->others.cross + first * n, count * n * sizeof *slopes);
    for (size_t i = 1; i < n; i++)
        for (double *x = slopes; x < slopes + count * n; x += n)
            x[i] -= ratio[i - 1] * x[i - 1];
    for (size_t i = n; i-- > 0;)
        for (double *x = slopes; x < slopes + count * n; x += n)
            x[i] = x[i] * inverse[i] - (i + 1 < n ? ratio[i] * x[i + 1] : 0);
}

/* Adds to losses[count][n_y] those of guesses[rows][count][n_y]. */
static void add_losses(const block *b, size_t k, size_t count, const double *guess, double *losses)
{
    for (const double *y = b->y; y < b->y + b->count * k; y += k)
        for (double *loss = losses; loss < losses + count * k; loss += k, guess += k)
            for (size_t t = 0; t < k; t++)
                loss[t] += (y[t] - guess[t]) * (y[t] - guess[t]);
}

/* With few targets, several penalties share one product. */
static bool judge(member *m, size_t fold)
{
    const size_t n = m->rows->n_x, k = m->rows->n_y, together = dlf_pieces(BLOCK, k);
    DLF_SCRATCH(arena);
    block b = block_for(m->rows, &arena);
    double *slopes = dlf_matrix(&arena, PENALTIES * k + 2, n);
    double *guesses = dlf_matrix(&arena, BLOCK, together * k);
    bool ok = !arena.failed;

    for (size_t penalty = 0; ok && penalty < PENALTIES; penalty++)
        find_slopes(m, penalty, 0, k, slopes + penalty * k * n, slopes + PENALTIES * k * n);
    while (ok && m->judged < MOST_JUDGING && take_block(m->rows, fold, true, m->mean, &b)) {
        m->judged += b.count;
        ok = dlf_reflect(n, m->others.gram, m->bands, false, b.count, b.x);
        for (size_t first = 0; first < PENALTIES; first += together) {
            const size_t count = dlf_min(together, PENALTIES - first);

            dlf_gemm(DLF_NT, b.count, count * k, n, 1, b.x, slopes + first * k * n, 0, guesses);
            add_losses(&b, k, count, guesses, m->losses + first * k);
        }
    }
    return ok;
}

static void solve(void *members, size_t fold)
{
    member *m = (member *)members + fold;
    const size_t n = m->rows->n_x, k = m->rows->n_y;

    if (m->shared)
        m->others = no_sums(m->rows, &m->arena);
    m->mean = dlf_vector(&m->arena, n + k);
    m->bands = dlf_matrix(&m->arena, 3, n);
    m->losses = dlf_matrix(&m->arena, PENALTIES, k);
    if (m->arena.failed)
        return;
    centre_sums(members, fold);
    m->arena.failed = !dlf_tridiagonalise(n, m->others.gram, m->bands) ||
                      !dlf_reflect(n, m->others.gram, m->bands, false, k, m->others.cross) ||
                      !judge(m, fold);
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

static bool set_coefficients(const member *m, const size_t *penalties, double *out)
{
    const size_t n = m->rows->n_x, k = m->rows->n_y;
    DLF_SCRATCH(arena);
    double *slopes = dlf_matrix(&arena, k + 2, n);

    for (size_t t = 0; slopes && t < k; t++)
        find_slopes(m, penalties[t], t, 1, slopes + t * n, slopes + k * n);
    if (!slopes || !dlf_reflect(n, m->others.gram, m->bands, true, k, slopes))
        return false;
    for (size_t t = 0; t < k; t++, out += n + 1) {
        memcpy(out, slopes + t * n, n * sizeof *out);
        out[n] = m->mean[n + t] - dlf_dot(n, out, m->mean);
    }
    return true;
}

/* Any point amid the rows keeps their sums from cancelling. */
static double *find_centre(const dlf_ridge_rows *s, dlf_arena *arena)
{
    const size_t taken = dlf_min(s->count, BLOCK);
    double *centre = dlf_vector(arena, s->n_x + s->n_y);

    for (size_t k = 0; centre && k < taken; k++) {
        const size_t r = k * s->count / taken;

        for (size_t i = 0; i < s->n_x; i++)
            centre[i] += s->x[0][r * s->stride + i] / (double)taken;
        for (size_t t = 0; t < s->n_y; t++)
            centre[s->n_x + t] += s->y[r * s->n_y + t] / (double)taken;
    }
    return centre;
}

static bool all_sound(const member *members)
{
    for (size_t f = 0; f < DLF_FOLDS; f++)
        if (members[f].arena.failed)
            return false;
    return true;
}

bool dlf_ridge(const dlf_ridge_rows *rows, dlf_executor *executor,
               double *const coefficients[DLF_FOLDS], double *errors)
{
    DLF_SCRATCH(arena);
    const double *centre = find_centre(rows, &arena);
    size_t *penalties = DLF_NEW(&arena, size_t, rows->n_y);
    member members[DLF_FOLDS];
    bool shared = true;

    if (arena.failed)
        return false;
    for (size_t f = 0; f < DLF_FOLDS; f++)
        shared &= rows->x[f] == rows->x[0];
    for (size_t f = 0; f < DLF_FOLDS; f++)
        members[f] = (member){.rows = rows, centre, shared};
    dlf_parallel_for(executor, DLF_FOLDS, sum_rows, members);
    if (all_sound(members))
        dlf_parallel_for(executor, DLF_FOLDS, solve, members);
    bool ok = all_sound(members);

    for (size_t t = 0; ok && t < rows->n_y; t++)
        penalties[t] = best_penalty(members, t, errors + t);
    for (size_t f = 0; ok && coefficients && f < DLF_FOLDS; f++)
        ok = set_coefficients(members + f, penalties, coefficients[f]);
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
