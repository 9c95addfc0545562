#include "core/problem/rows.h"

#include <stdlib.h>
#include <string.h>

dlf_rows dlf_rows_of(const dlf_problem *problem, size_t digest_size, dlf_data_reader reader,
                     dlf_arena *arena)
{
    const size_t room = problem->simulations + problem->mocks, n = problem->prior->n;
    double *parameters = dlf_matrix(arena, room, n);

    return (dlf_rows){.n_parameters = n,
                      .digest_size = digest_size,
                      .parameters = parameters,
                      .points =
                          problem->prior->has_shares ? dlf_matrix(arena, room, n) : parameters,
                      .seeds = DLF_NEW(arena, uint32_t, room),
                      .digests = dlf_matrix(arena, room, digest_size),
                      .status = DLF_NEW(arena, dlf_row_status, room),
                      .cheap = DLF_NEW(arena, bool, room),
                      .problem = problem,
                      .reader = reader,
                      .inherited_seeds = DLF_NEW(arena, uint32_t, problem->heritage.rows + 1)};
}

void dlf_rows_restore(dlf_rows *rows, size_t row, const double *phi, uint32_t seed)
{
    if (row >= rows->count)
        return;
    const size_t n = rows->n_parameters;

    memcpy(rows->points + row * n, phi, n * sizeof *phi);
    dlf_prior_close(rows->problem->prior, 1, rows->points + row * n);
    memmove(rows->parameters + row * n, rows->points + row * n, n * sizeof *phi);
    dlf_prior_loosen(rows->problem->prior, rows->parameters + row * n);
    rows->seeds[row] = seed;
}

static int compare_seeds(const void *a, const void *b)
{
    return (*(const uint32_t *)a > *(const uint32_t *)b) -
           (*(const uint32_t *)a < *(const uint32_t *)b);
}

/* Inherited seeds come from other sequences, so one may be met by chance. The row then takes a seed
 * from far beyond any job's last. */
static uint32_t seed_of(dlf_rows *rows, size_t row)
{
    const size_t count = rows->problem->heritage.rows, beyond = (size_t)1 << 24;

    if (!rows->inherited_seeds[0]) {
        memcpy(rows->inherited_seeds, rows->seeds, count * sizeof(uint32_t));
        qsort(rows->inherited_seeds, count, sizeof(uint32_t), compare_seeds);
    }
    for (;; row += beyond) {
        const uint32_t seed = dlf_simulation_seed(rows->problem->seed, row);

        if (!bsearch(&seed, rows->inherited_seeds, count, sizeof seed, compare_seeds))
            return seed;
    }
}

void dlf_rows_append(dlf_rows *rows, const double *point, uint32_t seed)
{
    const dlf_problem *p = rows->problem;
    size_t round = 0;

    while (p->fidelities.used && round < p->rounds && p->round_end[round] <= rows->count)
        round++;
    rows->cheap[rows->count] = round < p->rounds && rows->count < p->fidelities.cheap_end[round];
    rows->pending++;
    dlf_rows_restore(rows, rows->count++, point, seed);
}

void dlf_rows_ask(dlf_rows *rows, const double *phi, size_t seeded_as)
{
    double point[DLF_MAX_PARAMETERS];

    memcpy(point, phi, rows->n_parameters * sizeof *phi);
    /* Every simulation passes here, so none can break a constraint, whatever design asked for it.
     */
    dlf_prior_admit(rows->problem->prior, rows->problem->fiducial, point);
    dlf_rows_append(rows, point, seed_of(rows, seeded_as));
}

void dlf_rows_ask_at(dlf_rows *rows, const dlf_space *space, const double *x)
{
    dlf_rng rng = dlf_stream(rows->problem->seed, DLF_FOR_LATENT, rows->count);
    double phi[DLF_MAX_PARAMETERS];

    for (size_t a = 0; a < space->n; a++)
        phi[space->place[a]] = x[a];
    if (!dlf_has_nuisances(space))
        dlf_prior_draw_nuisances(space->prior, &rng, phi);
    dlf_prior_values(space->prior, phi, phi);
    dlf_rows_ask(rows, phi, rows->count);
}

void dlf_rows_ask_table(dlf_rows *rows, size_t count)
{
    const dlf_suite *table = rows->problem->table;

    while (count-- > 0) {
        const size_t row = rows->problem->table_order[rows->count];

        dlf_rows_append(rows, table->phi + row * table->n, (uint32_t)table->seeds[row]);
    }
}

void dlf_rows_ask_from_prior(dlf_rows *rows, size_t count)
{
    const dlf_problem *p = rows->problem;
    double phi[DLF_MAX_PARAMETERS];

    while (count-- > 0) {
        dlf_rng rng = dlf_stream(p->seed, DLF_FOR_DESIGN,
                                 !p->heritage.rows && dlf_repeats_first(rows) ? 0 : rows->count);

        dlf_prior_draw(p->prior, &rng, phi);
        dlf_prior_values(p->prior, phi, phi);
        dlf_rows_ask(rows, phi, rows->count);
    }
}

void dlf_rows_pair(dlf_rows *rows, size_t first)
{
    for (size_t pair = 0; pair < (rows->count - first) / DLF_ROWS_PER_TWIN; pair++)
        rows->seeds[first + 2 * pair + 1] = rows->seeds[first + 2 * pair];
}

void dlf_rows_tell(dlf_rows *rows, size_t row, bool valid, const double *digest)
{
    if (row >= rows->count || rows->status[row] != DLF_ROW_PENDING)
        return;
    rows->pending--;
    rows->invalid += !valid;
    rows->status[row] = valid ? DLF_ROW_VALID : DLF_ROW_INVALID;
    if (valid && digest)
        memcpy(rows->digests + row * rows->digest_size, digest, rows->digest_size * sizeof *digest);
}

dlf_status dlf_rows_read(const dlf_rows *rows, size_t row, double *data, dlf_error *err)
{
    if (!dlf_yield())
        return dlf_fail_memory(err);
    return rows->reader.read(rows->reader.context, row, data, err);
}

dlf_status dlf_rows_gather(const dlf_rows *rows, size_t count, const size_t *chosen, bool read,
                           dlf_arena *arena, dlf_table *out, dlf_error *err)
{
    const size_t n = rows->n_parameters, d = read ? rows->problem->n_data : 0;
    double *phi = dlf_matrix(arena, count, n), *seeds = dlf_vector(arena, count);
    double *data = dlf_matrix(arena, count, d);

    *out = (dlf_table){count, n, d, phi, seeds, data};
    if (arena->failed)
        return dlf_fail_memory(err);
    for (size_t k = 0; k < count; k++) {
        memcpy(phi + k * n, dlf_row_phi(rows, chosen[k]), n * sizeof *phi);
        seeds[k] = rows->seeds[chosen[k]];
        if (read && dlf_rows_read(rows, chosen[k], data + k * d, err))
            return err->code;
    }
    return DLF_OK;
}

size_t *dlf_rows_valid(const dlf_rows *rows, size_t first, size_t end, dlf_arena *arena,
                       size_t *count)
{
    size_t *places = DLF_NEW(arena, size_t, rows->count);

    *count = 0;
    for (size_t r = first; places && r < dlf_min(end, rows->count); r++)
        if (rows->status[r] == DLF_ROW_VALID)
            places[(*count)++] = r;
    return places;
}

size_t *dlf_rows_independent(const dlf_rows *rows, size_t first, dlf_arena *arena, size_t *count)
{
    size_t valid = 0, *places = dlf_rows_valid(rows, first, SIZE_MAX, arena, &valid);

    *count = 0;
    for (size_t k = 0; k < valid; k++)
        if (!dlf_row_is_twin(rows, places[k]))
            places[(*count)++] = places[k];
    return places;
}
