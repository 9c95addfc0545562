#include "core/problem/fidelities.h"

#include "core/math/group.h"

size_t dlf_count_cheap_calls(const dlf_problem *problem, size_t end)
{
    size_t count = 0;

    for (size_t r = 0; problem->fidelities.used && r < problem->rounds; r++)
        count += dlf_min(problem->fidelities.cheap_end[r], end) -
                 dlf_min(dlf_round_start(problem, r), end);
    return count;
}

bool dlf_proposes_expensive(const dlf_problem *problem, size_t round)
{
    return !problem->fidelities.table &&
           problem->fidelities.cheap_end[round] <= dlf_round_start(problem, round);
}

size_t dlf_count_proposed(const dlf_rows *rows, size_t round)
{
    const dlf_problem *p = rows->problem;
    const size_t end =
        dlf_proposes_expensive(p, round) ? p->round_end[round] : p->fidelities.cheap_end[round];

    return dlf_max(end, rows->count) - rows->count;
}

static const double *table_point(const dlf_fidelities *f, size_t k)
{
    return f->table->phi + f->order[k] * f->table->n;
}

void dlf_rows_ask_first_cheap(dlf_rows *rows)
{
    const dlf_problem *p = rows->problem;
    const dlf_fidelities *f = &p->fidelities;

    dlf_rows_ask_from_prior(rows, f->cheap_end[0] - f->count);
    dlf_rows_pair(rows, DLF_REPEATS);
    for (size_t k = 0; k < f->count; k++) {
        const uint32_t seed = (uint32_t)f->table->seeds[f->order[k]];

        dlf_rows_append(rows, table_point(f, k),
                        seed ? seed : dlf_simulation_seed(p->seed, rows->count));
    }
}

/* The last cheap rows have seeds of their own. If there are too few, the points go round again with
 * new seeds. */
void dlf_rows_ask_expensive(dlf_rows *rows, size_t round)
{
    const dlf_problem *p = rows->problem;
    const dlf_fidelities *f = &p->fidelities;
    const size_t end = f->cheap_end[round], made = end - dlf_round_start(p, round);

    for (size_t k = 0; rows->count < p->round_end[round]; k++) {
        if (f->table) {
            dlf_rows_append(rows, table_point(f, k), (uint32_t)f->table->seeds[f->order[k]]);
            continue;
        }
        const size_t row = end - 1 - k % made;

        if (k < made && !dlf_row_is_twin(rows, row))
            dlf_rows_repeat(rows, row);
        else
            dlf_rows_ask(rows, dlf_row_point(rows, row), rows->count);
    }
}

dlf_row_tally dlf_tally_rows(const dlf_rows *rows, bool cheap)
{
    dlf_row_tally tally = {0};

    for (size_t r = 0; r < rows->count; r++) {
        tally.count += rows->cheap[r] == cheap;
        tally.invalid += rows->cheap[r] == cheap && rows->status[r] == DLF_ROW_INVALID;
    }
    return tally;
}

size_t *dlf_rows_of_fidelity(const dlf_rows *rows, bool cheap, dlf_arena *arena, size_t *count)
{
    size_t valid = 0, *places = dlf_rows_valid(rows, 0, SIZE_MAX, arena, &valid);

    *count = 0;
    for (size_t k = 0; k < valid; k++)
        if (rows->cheap[places[k]] == cheap)
            places[(*count)++] = places[k];
    return places;
}

size_t *dlf_find_partners(const dlf_rows *rows, dlf_arena *arena)
{
    size_t *partners = DLF_NEW(arena, size_t, rows->count);
    DLF_SCRATCH(scratch);
    double *keys = dlf_vector(&scratch, rows->count);
    dlf_groups points;

    if (!partners || !keys)
        return NULL;
    for (size_t r = 0; r < rows->count; r++) {
        partners[r] = SIZE_MAX;
        keys[r] = dlf_fingerprint(rows->n_parameters, dlf_row_point(rows, r));
    }
    if (!dlf_group(&points, &scratch, rows->count, keys))
        return NULL;
    for (size_t r = 0; r < rows->count; r++) {
        const size_t *first = points.rows + points.start[points.of[r]];
        const size_t *end = points.rows + points.start[points.of[r] + 1];

        for (const size_t *other = first; !rows->cheap[r] && other < end; other++)
            if (rows->cheap[*other] &&
                (partners[r] == SIZE_MAX || rows->seeds[*other] == rows->seeds[r]))
                partners[r] = *other;
        if (!rows->cheap[r] && partners[r] != SIZE_MAX)
            partners[partners[r]] = r;
    }
    return partners;
}
