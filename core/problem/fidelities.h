/* The rows of a run that has two simulators. An expensive row takes the point and the seed of a
 * cheap one, its *partner*, wherever it can. */
#pragma once

#include "core/problem/rows.h"

/* The cheap calls that the problem plans for the rows before `end`. Inherited rows take none. */
size_t dlf_count_cheap_calls(const dlf_problem *problem, size_t end);

/* How many points a round's method is to propose: for its cheap rows, if it has any. */
size_t dlf_count_proposed(const dlf_rows *rows, size_t round);

/* Whether those are for expensive rows, since the round has no cheap ones to repeat. */
bool dlf_proposes_expensive(const dlf_problem *problem, size_t round);

/* Asks for the first round's cheap rows: from the prior, and then at the points of any table. */
void dlf_rows_ask_first_cheap(dlf_rows *rows);

/* Asks for the rest of a round: the table, or the last of its cheap rows again. */
void dlf_rows_ask_expensive(dlf_rows *rows, size_t round);

static inline void dlf_rows_repeat(dlf_rows *rows, size_t row)
{
    dlf_rows_append(rows, dlf_row_point(rows, row), rows->seeds[row]);
}

/* The table's own number for a row that comes from it, with one simulator or two. */
static inline size_t dlf_place_in_table(const dlf_problem *problem, size_t row)
{
    return problem->table ? problem->table_order[row]
                          : problem->fidelities.order[row - problem->fidelities.cheap_end[0]];
}

typedef struct {
    size_t count, invalid;
} dlf_row_tally;

/* These two serve any run: with one simulator, no row is cheap. The second lists the valid rows,
 * and is NULL if out of memory. */
dlf_row_tally dlf_tally_rows(const dlf_rows *rows, bool cheap);
size_t *dlf_rows_of_fidelity(const dlf_rows *rows, bool cheap, dlf_arena *arena, size_t *count);

/* [rows->count]: a row of the other simulator at each one's point, with the same seed if there is
 * one such; or SIZE_MAX. NULL if out of memory. */
size_t *dlf_find_partners(const dlf_rows *rows, dlf_arena *arena);
