/* The inside of the compression that learns a likelihood of the raw data, for this folder alone. */
#pragma once

#include "core/raw/fit.h"
#include "core/sample/sampler.h"
#include "core/summary/summary.h"

enum { DLF_ROWS_PER_STEP = 32 };

/* All of it is dropped when a batch has been asked for, or a round's training has ended. */
typedef struct {
    dlf_arena arena;
    dlf_raw_fit *fit;
    bool fitted;
    dlf_tempered target;
    dlf_sampler *sampler;
    /* Rows that the model is then run on, a few at a time, each at its own points or at shared
     * ones. */
    size_t count, done, *rows, n_points;
    double *points; /* [n_points][n], coordinates */
    double *log_q;  /* [count][n_points] */
} dlf_raw_work;

typedef struct {
    dlf_raw_model *fixed, *live; /* the second is NULL until the rounds */
    double *secants;             /* [n][2][n], coordinates: the ends of each */
    const float *outputs;        /* the fixed model's at those ends */
    bool begun;
    size_t first; /* the first row that it trains on, once it has begun */
    dlf_raw_work work;
} dlf_raw_state;

void dlf_raw_end_work(dlf_raw_state *s);

/* u[count][n] of the rows from `first` on, unwrapped. NULL if out of memory. */
double *dlf_raw_coordinates(const dlf_rows *rows, size_t first, size_t count, dlf_arena *arena);

size_t dlf_search_batch(const dlf_summary *self);

/* The second is that of the live model, or else of the fixed one. */
dlf_tempered dlf_raw_tempered_of(const dlf_raw_model *model, const dlf_space *space,
                                 const double *data);
dlf_tempered dlf_raw_tempered(const dlf_summary *self, const double *data);

/* These three each do a bounded piece of work, on that same model. */

/* Sets work.fitted once it has been trained on the rows before `end`, or if too few are valid. The
 * rounds' rows that it held out are then the work's rows. */
dlf_status dlf_raw_train(dlf_summary *self, const dlf_rows *rows, size_t end,
                         dlf_executor *executor, dlf_error *err);

/* Sets *drawn once it has `count` draws from the prior times the likelihood to this power. */
dlf_status dlf_raw_draw(dlf_summary *self, const dlf_rows *rows, size_t count, double power,
                        dlf_executor *executor, const double **drawn, dlf_error *err);

/* Fills work.log_q. If the points are `relative`, each row adds its own coordinates to them;
 * otherwise they are the secants' ends. */
dlf_status dlf_raw_scan(dlf_summary *self, const dlf_rows *rows, bool relative,
                        dlf_executor *executor, dlf_error *err);

/* Trains the live model on a round's rows, and says whether it may be used directly. */
dlf_status dlf_raw_update(dlf_summary *self, const dlf_rows *rows, dlf_executor *executor,
                          bool *done, dlf_error *err);
