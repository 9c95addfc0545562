/* A run's simulations: asking for them, and taking their results. */
#include "core/run/state.h"

#include <stdlib.h>
#include <string.h>

const dlf_rows *dlf_run_rows(const dlf_run *run)
{
    return &run->rows;
}

void dlf_run_restore_row(dlf_run *run, size_t row, const double *parameters, uint32_t seed)
{
    dlf_rows *rows = &run->rows;

    if (row >= rows->count)
        return;
    memcpy(rows->parameters + row * rows->n_parameters, parameters,
           rows->n_parameters * sizeof *parameters);
    rows->seeds[row] = seed;
}

static int compare_seeds(const void *a, const void *b)
{
    return (*(const uint32_t *)a > *(const uint32_t *)b) -
           (*(const uint32_t *)a < *(const uint32_t *)b);
}

/* Inherited seeds come from other sequences, so one may be met by chance. The row then takes a seed
 * from far beyond any job's last. */
static uint32_t seed_of(dlf_run *run, size_t row)
{
    const size_t count = run->problem.heritage.rows, beyond = (size_t)1 << 24;

    if (!run->seeds_sorted) {
        memcpy(run->inherited_seeds, run->rows.seeds, count * sizeof(uint32_t));
        qsort(run->inherited_seeds, count, sizeof(uint32_t), compare_seeds);
        run->seeds_sorted = true;
    }
    for (;; row += beyond) {
        const uint32_t seed = dlf_simulation_seed(run->problem.seed, row);

        if (!bsearch(&seed, run->inherited_seeds, count, sizeof seed, compare_seeds))
            return seed;
    }
}

static void append(dlf_run *run, const double *phi, uint32_t seed)
{
    run->rows.pending++;
    dlf_run_restore_row(run, run->rows.count++, phi, seed);
}

void dlf_run_ask(dlf_run *run, const double *phi, size_t seeded_as)
{
    append(run, phi, seed_of(run, seeded_as));
}

void dlf_run_ask_at(dlf_run *run, const double *x)
{
    const dlf_prior *prior = run->problem.prior;
    dlf_rng rng = dlf_stream(run->problem.seed, DLF_FOR_LATENT, run->rows.count);
    double phi[DLF_MAX_PARAMETERS];

    for (size_t a = 0; a < run->n_inputs; a++)
        phi[run->inputs[a]] = x[a];
    if (!dlf_nuisances_are_inputs(run))
        dlf_prior_draw_nuisances(prior, &rng, phi);
    dlf_prior_values(prior, phi, phi);
    dlf_run_ask(run, phi, run->rows.count);
}

void dlf_run_ask_table(dlf_run *run, size_t count)
{
    const dlf_table *table = run->problem.table;

    while (count-- > 0) {
        const size_t row = run->problem.table_order[run->rows.count];

        append(run, table->phi + row * table->n, (uint32_t)table->seeds[row]);
    }
}

bool dlf_run_wants_data(const dlf_run *run)
{
    return run->stage == DLF_COMPRESSING;
}

void dlf_run_tell(dlf_run *run, size_t row, const double *values)
{
    dlf_rows *rows = &run->rows;
    const size_t d = run->problem.n_data;

    if (row >= rows->count || rows->status[row] != DLF_ROW_PENDING)
        return;
    rows->pending--;
    rows->invalid += !values;
    rows->status[row] = values ? DLF_ROW_VALID : DLF_ROW_INVALID;
    if (values && !dlf_run_wants_data(run))
        memcpy(rows->digests + row * rows->digest_size, values, rows->digest_size * sizeof *values);
    else if (values && row >= run->suite.first_row && row < run->problem.for_compression)
        memcpy(run->suite_data + (row - run->suite.first_row) * d, values, d * sizeof *values);
}

dlf_status dlf_run_read(const dlf_run *run, size_t row, double *data, dlf_error *err)
{
    const dlf_problem *problem = &run->problem;

    if (!problem->table)
        return run->reader.read(run->reader.context, row, data, err);
    memcpy(data, problem->table->data + problem->table_order[row] * problem->n_data,
           problem->n_data * sizeof *data);
    return DLF_OK;
}
