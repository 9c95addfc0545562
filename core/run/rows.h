/* The simulations that a run has asked for, and what it has been told of them. A row's place in
 * the table is its identity, so nothing depends on the order in which results arrive. */
#ifndef DLF_RUN_ROWS_H
#define DLF_RUN_ROWS_H

#include <stdbool.h>
#include <stddef.h>

typedef enum { DLF_ROW_PENDING, DLF_ROW_VALID, DLF_ROW_INVALID } dlf_row_status;

typedef struct {
    size_t n_parameters, n_summaries;
    size_t count, pending, invalid;
    double *parameters; /* [count][n_parameters], values */
    double *summaries;  /* [count][n_summaries], unscaled */
    dlf_row_status *status;
} dlf_rows;

#endif
