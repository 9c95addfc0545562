/* A learned likelihood of the raw data, which shares what it learns among them.
 *
 * The *marginal* network gives the distribution of one datum from the parameters and the datum's
 * position, and the likelihood is the product over the data. Where the data depend on each other, a
 * *conditional* network gives each datum's distribution again, now also from the residuals that the
 * first one leaves in earlier data. That product is a proper density too. */
#pragma once

#include "core/density/mlp.h"
#include "core/raw/head.h"
#include "core/raw/layout.h"
#include "core/sample/space.h"

enum { DLF_MARGINAL, DLF_CONDITIONAL, DLF_NETWORKS };
enum { DLF_MOST_RAW_LAYERS = 8 };
enum { DLF_RAW_BATCH = 4 * DLF_HEAD_BATCH }; /* of pairs, in a step of training */

/* The conditional network sees the nearest residuals, the nearest values, the running statistics,
 * and the marginal's mean and sd. It also gives the weights of a linear prediction from all the
 * neighbours' residuals and the running means. */
enum {
    DLF_NEAR_RESIDUALS = 6,
    DLF_NEAR_VALUES = 2,
    DLF_CONTEXT = DLF_NEAR_RESIDUALS + DLF_NEAR_VALUES + DLF_RUNNING + 2
};

typedef struct {
    dlf_arena arena;
    size_t n, n_data;
    dlf_coding coding;
    dlf_layout layout;
    /* [4][n]: the centre and width of the prior's coordinates, and then of the latest rows'.
     * Through the second pair, inputs are fine near the posterior and logarithmic far from it. */
    double *frames;
    /* [n], or NULL. A periodic parameter's inputs are the cosine and the sine about that centre. */
    double *periods;
    size_t layers, units, embedding;
    float *weights[DLF_NETWORKS]; /* NULL until that network has been trained */
    double redundancy; /* the variance that dependence adds to a sum over the data, as a share */
    double firmness[DLF_NETWORKS]; /* the log of each one's weight decay over the usual, as held-out
                                      rows have chosen it */
    bool dependent;                /* whether the conditional network is used */
    /* [embedding + n][n_data], or NULL: numbers of each datum's own, and then its slopes in the
     * parameters. They learn uneven times, and covariates that only the simulator knows. */
    float *own;
} dlf_raw_model;

/* Simulations as the networks take them. */
typedef struct {
    size_t count;
    float *phi;                 /* [count][2 n] */
    float *value, *low, *width; /* [count][n_data], as dlf_code gives them */
    /* What the marginal network leaves: its mean and sd, [count][n_data]; the residuals, with a
     * last one of 0, [count][n_data + 1]; and their running statistics. NULL if none are wanted.
     */
    float *mean, *sd, *z, *running;
    const float *outputs; /* the marginal network's for a single row, if they are known already */
} dlf_raw_rows;

/* Pairs of a row and a datum. They come in whole runs of DLF_LANES from one row. */
typedef struct {
    size_t count;
    bool straight; /* whether they are all of one row, with its data in order */
    uint32_t row[DLF_HEAD_BATCH], datum[DLF_HEAD_BATCH];
} dlf_raw_batch;

/* With no networks yet, from data[count][n_data] that were drawn over the prior. NULL if out of
 * memory. dlf_arena_free frees a model. */
dlf_raw_model *dlf_raw_model_create(const dlf_space *space, const dlf_grid *grid, size_t count,
                                    size_t n_data, const double *data);

/* Saves *model, which may be NULL; or loads a new one there. */
void dlf_raw_model_record(dlf_raw_model **model, size_t n, const dlf_grid *grid, size_t n_data,
                          dlf_record group);

static inline size_t dlf_raw_regressors(const dlf_raw_model *m)
{
    return m->layout.n_lags + DLF_RECENT_SIZE;
}

dlf_mlp dlf_raw_mlp(const dlf_raw_model *model, size_t network);

/* The floats that so many rows take, and the rows laid out in them. */
size_t dlf_raw_rows_size(const dlf_raw_model *model, size_t count, bool residuals);
dlf_raw_rows dlf_raw_rows_in(const dlf_raw_model *model, size_t count, bool residuals, float *room);

/* Sets a row's parameters from their coordinates u[n], or its data. */
void dlf_raw_set_point(const dlf_raw_model *model, dlf_raw_rows *rows, size_t row, const double *u);
void dlf_raw_set_data(const dlf_raw_model *model, dlf_raw_rows *rows, size_t row,
                      const double *data);

/* The floats of scratch that the next three need. */
size_t dlf_raw_work_len(const dlf_raw_model *model);

/* Runs one network on a batch. Unless `gradient` is NULL, it gets that of -sum(log_q) in the
 * weights; and the function returns that in the batch's own numbers, [embedding + 1][count], of
 * which the last is for the sum of its slopes' terms. */
const float *dlf_raw_pass(const dlf_raw_model *model, size_t network, const dlf_raw_rows *rows,
                          const dlf_raw_batch *batch, dlf_head_result *out, float *gradient,
                          float *work);

/* The log density of a row under one network. The marginal one also sets the row's residuals, if it
 * has room for them, and rank[n_data] unless that is NULL. */
double dlf_raw_row(const dlf_raw_model *model, size_t network, dlf_raw_rows *rows, size_t row,
                   float *rank, float *work);

/* The marginal network does not see the data. So where many data sets meet the same u[count][n],
 * its outputs there are worth keeping. NULL if out of memory. */
const float *dlf_raw_outputs(const dlf_raw_model *model, size_t count, const double *u,
                             dlf_arena *arena);

/* out[count] = log q(data | u[count][n]), up to a constant, with scratch for dlf_raw_likelihood_len
 * doubles. `outputs` are those at u, or NULL. */
size_t dlf_raw_likelihood_len(const dlf_raw_model *model);
void dlf_raw_likelihood(const dlf_raw_model *model, const double *data, size_t count,
                        const double *u, const float *outputs, double *out, double *work);

/* ranks[n_data]: each datum's place in its distribution function at u[n], with the same scratch. */
void dlf_raw_ranks(const dlf_raw_model *model, const double *data, const double *u, float *ranks,
                   double *work);
