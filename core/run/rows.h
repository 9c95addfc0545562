/* The simulations that a run has asked for, and what it has been told of them. A row's place in
 * the table is its identity, so nothing depends on the order in which results arrive. */
#ifndef DLF_RUN_ROWS_H
#define DLF_RUN_ROWS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef enum { DLF_ROW_PENDING, DLF_ROW_VALID, DLF_ROW_INVALID } dlf_row_status;

/* A digest is all that a run keeps of a simulation's data: its summaries, unscaled; then, for a
 * black box, its whole score if the nuisances need that, and a fingerprint of the data. */
typedef struct {
    size_t n_parameters, digest_size;
    size_t count, pending, invalid;
    double *parameters; /* [count][n_parameters], values */
    uint32_t *seeds;    /* 0 for a table's row that has none */
    double *digests;    /* [count][digest_size] */
    dlf_row_status *status;
} dlf_rows;

#endif
