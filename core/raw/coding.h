/* Turns data of any units and kind into numbers of order one that a network can give a density to.
 *
 * A datum goes through an asinh if it is positive and spans decades, or if it crowds against an
 * edge, which no smooth density could follow. It is then standardised, and has its far tails pulled
 * in. Data share one such map wherever they can, so that what is learned of one
 * holds for all. A whole number stands for the interval about it. A value that many data take
 * exactly, such as a zero, a cap or a sentinel, is an *atom* with a probability of its own. */
#pragma once

#include "core/math/grid.h"
#include "core/record/record.h"

enum { DLF_MOST_ATOMS = 3 };

/* All are doubles, so that an array of these is stored as a matrix. */
typedef struct {
    double origin[2],
        knee[2];           /* of an asinh at the low end, and at the high; a knee of 0 is none */
    double centre, scale;  /* a scale of 0 leaves out a datum that never changed */
    double whole;          /* 1 if the data are whole numbers */
    double floor, ceiling; /* whole numbers at or beyond these take the whole tail */
} dlf_datum_map;

typedef struct {
    size_t n_data, n_atoms;
    double atoms[DLF_MOST_ATOMS];
    dlf_datum_map *maps; /* [n_data] */
    bool unlike;         /* whether each datum needed a map of its own */
} dlf_coding;

/* The width of an interval is 0 for a real number, -1 - k for atom k, or this for a datum that is
 * left out. */
enum { DLF_LEFT_OUT = -1 - DLF_MOST_ATOMS };

/* From data[count][n_data], drawn over the prior. False if out of memory. */
bool dlf_coding_fit(dlf_coding *self, dlf_arena *arena, const dlf_grid *grid, size_t count,
                    size_t n_data, const double *data);

/* Each of the outputs is [n_data]: the datum's value, and the interval that it stands for. */
void dlf_code(const dlf_coding *self, const double *data, float *value, float *low, float *width);

void dlf_coding_record(dlf_coding *self, size_t n_data, dlf_record group);
