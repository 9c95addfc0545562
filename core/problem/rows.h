/* The simulations that a run has asked for, and what it has been told of them. A row's place in
 * the table is its identity, so nothing depends on the order in which results arrive. */
#pragma once

#include "core/problem/problem.h"
#include "core/sample/space.h"

typedef enum { DLF_ROW_PENDING, DLF_ROW_VALID, DLF_ROW_INVALID } dlf_row_status;

/* Gives back the data[n_data] of a valid row. It is called only within a
 * step, on the thread that drives the run. */
typedef struct {
    dlf_status (*read)(void *context, size_t row, double *data, dlf_error *err);
    void *context;
    /* Appends all of a call's independent rows. `out` then has an address, even for none. */
    dlf_status (*read_list)(void *context, size_t row, dlf_bytes *out, dlf_error *err);
} dlf_data_reader;

/* A digest is all that a run keeps of a simulation's data: its summaries, unscaled; then, for a
 * black box, its whole score if the nuisances need that, and a fingerprint of the data. */
typedef struct {
    size_t n_parameters, digest_size;
    size_t count, pending, invalid;
    double *parameters; /* [count][n_parameters], values */
    double *points;     /* the same as the simulator gets them, with any shares closed */
    uint32_t *seeds;    /* 0 for a table's row that has none */
    double *digests;    /* [count][digest_size] */
    dlf_row_status *status;
    bool *cheap; /* whether it is the cheap simulator's; the caller sets those of a loaded run */

    const dlf_problem *problem;
    dlf_data_reader reader;
    uint32_t *inherited_seeds; /* [heritage.rows]; sorted, once the first is not 0 */
} dlf_rows;

static inline const double *dlf_row_phi(const dlf_rows *rows, size_t row)
{
    return rows->parameters + row * rows->n_parameters;
}

static inline const double *dlf_row_point(const dlf_rows *rows, size_t row)
{
    return rows->points + row * rows->n_parameters;
}

static inline const double *dlf_row_digest(const dlf_rows *rows, size_t row)
{
    return rows->digests + row * rows->digest_size;
}

/* Whether a row was given the seed of the one before it, and so may have much the same noise. */
static inline bool dlf_row_is_twin(const dlf_rows *rows, size_t row)
{
    return !rows->problem->table && row && rows->seeds[row] == rows->seeds[row - 1] &&
           rows->cheap[row] == rows->cheap[row - 1] && rows->seeds[row];
}

/* With room for the problem's whole budget, unless the arena fails. */
dlf_rows dlf_rows_of(const dlf_problem *problem, size_t digest_size, dlf_data_reader reader,
                     dlf_arena *arena);

/* A black box that has no rows for a score gets its first point this many times. The rows serve for
 * training like any others, and show whether it heeds its seed. */
enum { DLF_REPEATS = 4 };

/* Whether the next row is one of those. */
static inline bool dlf_repeats_first(const dlf_rows *rows)
{
    return !rows->problem->simulator && !rows->problem->for_compression && rows->count &&
           rows->count < DLF_REPEATS;
}

/* Adds a pending row at phi (values), with the seed that belongs to row `seeded_as`. */
void dlf_rows_ask(dlf_rows *rows, const double *phi, size_t seeded_as);

/* The same at x[space->n] (coordinates), with any other parameters drawn from their prior. */
void dlf_rows_ask_at(dlf_rows *rows, const dlf_space *space, const double *x);

/* Adds a pending row at this very point, with this very seed. */
void dlf_rows_append(dlf_rows *rows, const double *point, uint32_t seed);

/* These add the table's next rows, or draws from the prior. */
void dlf_rows_ask_table(dlf_rows *rows, size_t count);
void dlf_rows_ask_from_prior(dlf_rows *rows, size_t count);

/* Of the rows from `first` on, makes one in DLF_ROWS_PER_TWIN a twin, before any is simulated. */
enum { DLF_ROWS_PER_TWIN = 5 };
void dlf_rows_pair(dlf_rows *rows, size_t first);

/* Gives a pending row its result; the first one counts. `digest` is NULL while there are none. */
void dlf_rows_tell(dlf_rows *rows, size_t row, bool valid, const double *digest);

/* Gives a loaded run's row back its parameters and its seed. */
void dlf_rows_restore(dlf_rows *rows, size_t row, const double *phi, uint32_t seed);

dlf_status dlf_rows_read(const dlf_rows *rows, size_t row, double *data, dlf_error *err);

/* The table of chosen[count] rows; with their data, if `read`. */
dlf_status dlf_rows_gather(const dlf_rows *rows, size_t count, const size_t *chosen, bool read,
                           dlf_arena *arena, dlf_table *out, dlf_error *err);

/* The places of the valid rows from `first` to before `end`, and how many. NULL if out of memory.
 */
size_t *dlf_rows_valid(const dlf_rows *rows, size_t first, size_t end, dlf_arena *arena,
                       size_t *count);

/* The same to the last row, without the twins. */
size_t *dlf_rows_independent(const dlf_rows *rows, size_t first, dlf_arena *arena, size_t *count);
