/* Fills a figure from stored jobs. Whatever goes wrong fails the transaction. */
#pragma once

#include "server/jobs/columns.h"
#include "server/plot/figure.h"
#include "server/store/jobs.h"

/* A figure, and what it borrows. The first job gives it its parameters. */
typedef struct {
    dlf_arena arena;
    figure figure;
    json_t *documents;
    size_t n_jobs;
    job_record jobs[FIGURE_MOST_LAYERS];
    job_columns columns[FIGURE_MOST_LAYERS];
} layers;

void layers_free(layers *l);

/* Keeps the document, which it steals, for as long as the figure. */
json_t *layers_keep(layers *l, json_t *document);

/* The k-th of jobs[count] by its name; with its id, if that does not tell it from the others. */
void layers_name_job(const job_record *jobs, size_t count, size_t k, char name[LAYER_NAME_SIZE]);

/* `names` lie between commas. If it is NULL, those of interest are chosen, or all. */
void layers_choose(txn *t, layers *l, const char *names, bool with_nuisances);

/* These make a layer of each job. */
void layers_read_samples(txn *t, layers *l);
void layers_read_documents(txn *t, layers *l);

/* Makes layers of some of the first job's rounds, from the latest to the first. */
void layers_read_previews(txn *t, layers *l);

/* Makes the layers that figure_estimates takes. False unless the first job has them. */
bool layers_read_estimates(txn *t, layers *l);
