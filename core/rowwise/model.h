/* The learned likelihood of one row of a list, whose rows are independent given the parameters.
 *
 * It has a *factor* for each column, which is that column's distribution given the parameters and
 * the earlier factors' columns. Covariates come first, and have no networks. Any other factor has
 * one for each of two *members*, which learn from different calls. The model is the mean of their
 * logarithms, and their difference measures its error. */
#pragma once

#include "core/density/mlp.h"
#include "core/learn/region.h"
#include "core/reduce/reduction.h"
#include "core/rowwise/split.h"

enum { DLF_MEMBERS = 2, DLF_ROW_BLOCK = DLF_HEAD_BATCH, DLF_ROW_BINS = 16, DLF_MOST_LEVELS = 64 };

/* All zero unless a problem's data are such rows. Its data are then a *counted list*: the number of
 * rows, and then the rows. */
typedef struct {
    size_t columns;
    bool given[DLF_MOST_COLUMNS]; /* the covariates */
} dlf_row_form;

typedef struct {
    size_t column;
    /* A column that takes only a few values, such as a stimulus, is coded by their places. */
    size_t n_levels;
    double levels[DLF_MOST_LEVELS];
    dlf_coding coding;
    double low, high;            /* of the simulated values */
    double log_centre, log_rate; /* standardise the logarithm of a positive column; else 0 */
    float *weights[DLF_MEMBERS];
    /* Of the latest rows, under the member that never saw them: the shares of their ranks in equal
     * bins, and how many times further the most surprising lie than they should. */
    double shares[DLF_ROW_BINS], stretch;
} dlf_factor;

typedef struct {
    dlf_arena arena;
    size_t n, columns, covariates, layers, units;
    size_t calls, rows; /* that the run had made, and that it learned from */
    /* The parameters are taken in the spread of all the calls, and again in that of the latest. */
    dlf_region wide, near;
    dlf_factor factors[DLF_MOST_COLUMNS];
    dlf_factor validity; /* of a call; it has no networks if all were valid */
} dlf_row_model;

/* One value as the networks take it. A factor is given the first two of each earlier one. */
typedef struct {
    float value, hint, low, width;
} dlf_cell;

/* What the factor's coding takes: the value's place among any levels, or else the value. */
double dlf_level_of(const dlf_factor *factor, double x);
dlf_cell dlf_cell_of(const dlf_factor *factor, double x);

/* Whether the value lies beyond all the simulated ones, where its likelihood cannot show that. */
bool dlf_is_unheard_of(const dlf_factor *factor, double x);

/* Sets a point's 2 n inputs from its values[n]. */
void dlf_row_point_inputs(const dlf_row_model *self, const double *values, float *inputs);

/* Of a factor that has so many before it. */
dlf_mlp dlf_factor_mlp(const dlf_row_model *self, const dlf_factor *factor, size_t earlier);
void dlf_factor_start(const dlf_factor *factor, dlf_mlp mlp, dlf_rng *rng, float *weights);

/* Up to DLF_ROW_BLOCK rows, laid out for the networks. */
typedef struct {
    const dlf_row_model *model;
    size_t columns, count, lanes; /* the last is the count, rounded up */
    float *inputs;                /* [2 n + 2 columns][lanes] */
    float *lows, *widths;         /* [columns][lanes] */
    float *work;
} dlf_block;

/* In doubles, of the room that a block is laid out in. */
size_t dlf_block_len(const dlf_row_model *self);
dlf_block dlf_block_in(const dlf_row_model *self, size_t columns, size_t count, double *room);

/* Sets the b-th row's cells[columns], or its parameters' inputs[2 n]. */
void dlf_block_set_cells(const dlf_block *self, size_t b, const dlf_cell *cells);
void dlf_block_set_point(const dlf_block *self, size_t b, const float *inputs);

/* A block of rows[count][columns], and the same values[n] for all its rows. */
dlf_block dlf_block_of(const dlf_row_model *self, size_t count, const double *rows, double *room);
void dlf_block_place(const dlf_block *self, const double *values);

/* Sets log_q[lanes] of the block's k-th column. Unless `gradient` is NULL, it gets that of
 * -sum(log_q) in the weights. */
void dlf_block_pass(const dlf_block *self, const dlf_factor *factor, size_t k, const float *weights,
                    float *log_q, float *gradient);

/* Sets log_q[lanes] of the whole rows, under one member. */
void dlf_block_likelihood(const dlf_block *self, size_t member, float *log_q);

/* Where a value lies in its distribution. */
typedef struct {
    double rank;     /* uniform, since a whole number or an atom has a random place in its step */
    double surprise; /* -log of the chance of one as far out on either side */
} dlf_placing;

/* Sets out[count] for the k-th factor, under one member; or their mean, if that is DLF_MEMBERS. */
void dlf_block_ranks(const dlf_block *self, size_t k, size_t member, dlf_rng *rng,
                     dlf_placing *out);

/* out[count] = the log likelihood at values[count][n] of a counted list, up to a constant. Each row
 * counts by its weight, unless those are NULL. The scratch is a block's room. */
void dlf_row_likelihood(const dlf_row_model *self, const double *list, const double *weights,
                        size_t count, const double *values, double *out, double *work);

/* Saves *model, which may be NULL; or loads a new one there. */
void dlf_row_model_record(dlf_row_model **model, size_t n, size_t columns, dlf_record group);
