/* The many observations of a job: its "observations", or the rows that it is calibrated on. */
#pragma once

#include "server/definition/models.h"

typedef struct {
    row_source *source;
    size_t size;     /* of the model's data, gaps included */
    size_t *columns; /* where each of those is in that source */
    bool *empty;     /* in the model's order: the data that no observation has */
    double *row, *whole;
    double *data; /* [whole_room] */
    whole_data form;
    const dlf_problem *problem;
} catalogue;

/* Opens them, and matches any names to the model's. NULL with an error. */
catalogue *check_catalogue(checker *c, const field *f, row_source *source,
                           const built_model *model);

/* A row that has a number wherever the catalogue, if there is one, has any. It stands in for an
 * observation that a job lacks. It comes from the model's table, or else from the catalogue. */
const table *check_stand_in(checker *c, const field *f, const built_model *model,
                            const catalogue *observations);

/* Gives it to the problem, whose observation has been read. Leaves the count and any truths. */
bool catalogue_attach(checker *c, const field *f, catalogue *self, whole_data form,
                      dlf_problem *problem);

/* Reads a definition's "calibration", once its method is known. */
void check_calibration(checker *c, const field *root, const built_model *model,
                       const name_list *offered, whole_data form, dlf_problem *problem);
