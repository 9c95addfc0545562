/* The labels beside a file's rows and above its columns, and how two sets of them are related. */
#pragma once

#include "server/definition/check.h"

typedef struct {
    size_t count;
    double *keys; /* [count], a fingerprint of each label; NULL if there are none */
    bool text;
    bool counting; /* whether they only number the rows, and so may mean nothing */
} labels;

/* A table may be labelled by its index, by a column of text and by its header. */
enum { BY_TEXT, BY_INDEX, BY_HEADER, KINDS };

typedef enum { UNRELATED, OVERLAPPING, REPEATING, PERMUTED, ALIKE } relation;

labels labels_of_names(checker *c, size_t count, const char *const *names);

/* The header counts only over one row or a square, where it labels what the rows of others do. */
void read_labels_of(checker *c, const field *f, labels found[KINDS]);

/* The header, over any number of rows. */
labels read_header_of(checker *c, const field *f);

/* If they are PERMUTED, (*order)[r] is the place in `a` of b's r-th label. */
relation relate_labels(checker *c, const labels *a, const labels *b, size_t **order);
