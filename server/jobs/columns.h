/* What it takes to label a job's samples and simulations, without reading its model again. */
#pragma once

#include "server/definition/definition.h"
#include "server/formats/column.h"

typedef struct {
    json_t *json;             /* owns the names and labels */
    size_t stored;            /* values in a stored row of samples */
    size_t summaries, n_data; /* of a simulation */
    bool lists;               /* if so, n_data is of each of its rows */
    bool blind;               /* if so, the columns have offsets, and no bounds or truths */
    size_t count;
    column chosen[DLF_MAX_PARAMETERS];
} job_columns;

void columns_put(txn *t, int64_t job, const definition *d);

/* The first two have the derived parameters, and not the pinned ones. The last has just phi. */
typedef enum { COLUMNS_OF_INTEREST, COLUMNS_SHOWN, COLUMNS_SIMULATED } column_choice;

/* Free them even if the transaction fails. */
void columns_get(txn *t, int64_t job, column_choice choice, job_columns *out);
void columns_free(job_columns *columns);

/* Sets out[*count], which has room for DLF_MAX_PARAMETERS, to the chosen ones that `names` lists
 * between commas. If that is NULL, it takes those of interest, or all. */
void columns_pick(txn *t, const job_columns *columns, const char *names, bool with_nuisances,
                  column *out, size_t *count);

/* Among the chosen; or NULL. */
const column *columns_find(const job_columns *columns, const char *name);

/* Of the stored row of each of a job's many observations. */
size_t columns_entry_size(const job_columns *columns);

json_t *columns_names(const job_columns *columns);
