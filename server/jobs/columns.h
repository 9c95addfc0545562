/* What it takes to label a job's samples and simulations, without reading its model again. */
#pragma once

#include "server/definition/definition.h"
#include "server/formats/column.h"

typedef struct {
    json_t *json;             /* owns the names and labels */
    size_t stored;            /* parameters in a stored row */
    size_t summaries, n_data; /* of a simulation */
    bool lists;               /* if so, n_data is of each of its rows */
    size_t count;
    column chosen[DLF_MAX_PARAMETERS];
} job_columns;

void columns_put(txn *t, int64_t job, const definition *d);

/* Chooses them all, or only those of interest. Free them even if the transaction fails. */
void columns_get(txn *t, int64_t job, bool with_nuisances, job_columns *out);
void columns_free(job_columns *columns);

/* Among the chosen; or NULL. */
const column *columns_find(const job_columns *columns, const char *name);

/* Of the stored row of each of a job's many observations. */
size_t columns_entry_size(const job_columns *columns);

json_t *columns_names(const job_columns *columns);
