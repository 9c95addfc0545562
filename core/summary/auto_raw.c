/* A black box's few data as they are, unless the learned likelihood describes them clearly better.
 *
 * The first round's rows come from the prior either way, so they are made before the choice. Both
 * kinds of density are fitted to most of them, in all the parameters, and are judged on the rest.
 * If the search wins, those rows are its first batch. */
#include "core/base/tuning.h"
#include "core/math/linalg.h"
#include "core/raw/fit.h"
#include "core/summary/summary.h"

#include <gsl/gsl_statistics_double.h>
#include <math.h>

extern const dlf_summary_type dlf_raw_data, dlf_searched_score;

/* No checkpoint holds any of this, so a restart begins the contest again. */
typedef struct {
    dlf_arena arena;
    dlf_table table; /* the valid rows, with their data */
    size_t n_varying;
    double *spread; /* [rows][n_varying]: the data that vary, as DELFI's networks take them */
    double observed[DLF_MAX_SUMMARIES];
    dlf_fit *fit;
    dlf_likelihood *likelihood;
    dlf_raw_model *model;
    dlf_raw_fit *raw_fit;
} contest;

static size_t count_rows(const dlf_problem *p)
{
    return dlf_min(p->round_end[0], DLF_MOST_FOR_CONTEST);
}

/* Whoever asks for one round wants a likelihood that holds over the whole prior. */
static bool is_worth_holding(const dlf_problem *p)
{
    return !p->heritage.rows && p->rounds > 1 && count_rows(p) >= DLF_FEWEST_FOR_CONTEST &&
           p->simulations >= 2 * count_rows(p) + DLF_FEWEST_FOR_SEARCH &&
           p->prior->n_eta <= DLF_MOST_JOINT_PARAMETERS && p->prior->n <= DLF_MAX_SUMMARIES;
}

static bool judges(size_t row)
{
    return row % DLF_ROUND_ROWS_PER_JUDGE == DLF_ROUND_ROWS_PER_JUDGE - 1;
}

static void release(dlf_summary *self)
{
    contest *c = self->state;

    dlf_fit_free(c->fit);
    dlf_likelihood_free(c->likelihood);
    dlf_raw_fit_free(c->raw_fit);
    dlf_arena_free((dlf_arena *)c->model);
    dlf_arena_free(&c->arena);
    *c = (contest){0};
}

/* Fills c->spread. Data that have no noise, or that repeat others, have no density to compare; then
 * this is false. */
static bool spread_data(const dlf_problem *p, contest *c)
{
    const size_t d = p->n_data, count = c->table.count;
    dlf_rng rng = dlf_stream(p->seed, DLF_FOR_DEQUANTISATION, 0);
    double *column = dlf_vector(&c->arena, count);
    dlf_compression raw;

    if (!dlf_compression_init_raw(&raw, &c->arena, d, p->observation) ||
        !dlf_compression_select(&raw, count, c->table.data))
        return false;
    c->spread = dlf_matrix(&c->arena, count, raw.rank);
    for (size_t i = 0; !c->arena.failed && i < d; i++) {
        for (size_t r = 0; r < count; r++)
            column[r] = c->table.data[r * d + i];
        const bool whole = dlf_all_whole(count, column);

        if (gsl_stats_min(column, 1, count) == gsl_stats_max(column, 1, count))
            continue;
        if (c->n_varying == raw.rank || (!whole && gsl_stats_min(column, 1, DLF_REPEATS) ==
                                                       gsl_stats_max(column, 1, DLF_REPEATS)))
            return false;
        for (size_t r = 0; r < count; r++)
            c->spread[r * raw.rank + c->n_varying] =
                column[r] + (whole ? dlf_uniform(&rng) - 0.5 : 0);
        c->observed[c->n_varying++] = p->observation[i];
    }
    return !c->arena.failed && c->n_varying;
}

/* Leaves c->fit NULL if there can be no contest. */
static dlf_status start_networks(const dlf_problem *p, const dlf_rows *rows, contest *c,
                                 dlf_error *err)
{
    size_t count = 0;
    const size_t *places = dlf_rows_valid(rows, 0, rows->count, &c->arena, &count);
    bool *valid = DLF_NEW(&c->arena, bool, count), *wanted = DLF_NEW(&c->arena, bool, count);

    if (c->arena.failed)
        return dlf_fail_memory(err);
    if (2 * count <
        dlf_max(DLF_FEWEST_FOR_CONTEST, 4 * dlf_fit_fewest_rows(p->prior->n, p->n_data)))
        return DLF_OK;
    if (dlf_rows_gather(rows, count, places, true, &c->arena, &c->table, err))
        return err->code;
    if (!spread_data(p, c))
        return c->arena.failed ? dlf_fail_memory(err) : DLF_OK;
    for (size_t r = 0; r < count; r++) {
        valid[r] = true;
        wanted[r] = !judges(r);
    }
    /* Its trend is not simplified. That helps most while the rows are few, so it would flatter. */
    const dlf_training_set set = {
        count,           p->prior->n, c->n_varying,          c->table.phi,
        c->spread,       valid,       p->prior->logarithmic, .observed = c->observed,
        .wanted = wanted};

    return dlf_fit_create(&set, &(dlf_selection){0}, NULL, dlf_subseed(p->seed, DLF_FOR_DESIGN, 0),
                          &c->fit, err);
}

static bool start_raw_model(const dlf_problem *p, contest *c)
{
    const size_t n = p->prior->n, count = c->table.count;
    double u[DLF_MAX_PARAMETERS];

    c->model = dlf_raw_model_create(p->prior, &p->grid, count, p->n_data, c->table.data);
    c->raw_fit = c->model ? dlf_raw_fit_create(c->model, count, DLF_RAW_FIRST_STEPS,
                                               dlf_subseed(p->seed, DLF_FOR_ENCODER, 0))
                          : NULL;
    for (size_t r = 0; c->raw_fit && r < count; r++) {
        for (size_t a = 0; a < n; a++)
            u[a] = dlf_prior_coordinate(p->prior, a, c->table.phi[r * n + a]);
        dlf_raw_fit_add(c->raw_fit, u, c->table.data + r * p->n_data, 1, judges(r));
    }
    return c->raw_fit != NULL;
}

static dlf_status judge(dlf_summary *self, contest *c, dlf_error *err)
{
    const size_t n = c->model->n, d = c->model->n_data;
    double *gains = dlf_vector(&c->arena, c->table.count), log_q = 0;
    double *work = dlf_vector(&c->arena, dlf_likelihood_work_len(c->likelihood));
    size_t count = 0;

    if (c->arena.failed)
        return dlf_fail_memory(err);
    for (size_t r = 0; r < c->table.count; r++) {
        if (!judges(r))
            continue;
        dlf_likelihood_log_density(c->likelihood, 1, c->table.phi + r * n,
                                   c->spread + r * c->n_varying, 0, &log_q, work);
        const double gain = dlf_raw_fit_log_q(c->raw_fit, r) - log_q +
                            dlf_coding_log_slope(&c->model->coding, c->table.data + r * d);

        /* One row that either has missed altogether must not decide. */
        gains[count++] = fmax(fmin(gain, 2 * (double)d), -2 * (double)d);
    }
    const double mean = gsl_stats_mean(gains, 1, count);
    const double error = gsl_stats_sd_m(gains, 1, count, mean) / sqrt((double)count);

    /* DELFI's networks have no density for a value that recurs exactly. */
    if (c->model->coding.n_atoms || mean - 2 * error > dlf_contest_nats_needed)
        self->successor = &dlf_searched_score;
    return DLF_OK;
}

static dlf_status hold(dlf_summary *self, const dlf_rows *rows, dlf_executor *executor, bool *over,
                       dlf_error *err)
{
    contest *c = self->state;
    dlf_losses losses;

    if (!c->fit) {
        const dlf_status status = start_networks(self->problem, rows, c, err);

        *over = !c->fit;
        return status;
    }
    if (!c->likelihood)
        return dlf_fit_step(c->fit, executor, &c->likelihood, &losses, err);
    if (!c->raw_fit && !start_raw_model(self->problem, c))
        return dlf_fail_memory(err);
    /* One network for all the data gains only if they are alike. On summaries of many kinds it can
     * lead after a few hundred rows, and then falls behind. */
    *over = c->model->coding.unlike && !c->model->coding.n_atoms;
    if (*over)
        return DLF_OK;
    if (!dlf_raw_fit_step(c->raw_fit, executor, over))
        return dlf_fail_memory(err);
    return *over ? judge(self, c, err) : DLF_OK;
}

static dlf_status step(dlf_summary *self, dlf_rows *rows, dlf_executor *executor, bool *done,
                       dlf_error *err)
{
    bool over = !is_worth_holding(self->problem);

    if (!over && !rows->count)
        dlf_rows_ask_from_prior(rows, count_rows(self->problem));
    else if (!over && hold(self, rows, executor, &over, err))
        return err->code;
    if (!over)
        return DLF_OK;
    release(self);
    return self->successor ? DLF_OK : dlf_raw_data.step(self, rows, executor, done, err);
}

static dlf_summary_needs needs(const dlf_problem *problem)
{
    return (dlf_summary_needs){
        .bytes = is_worth_holding(problem) ? dlf_searched_score.needs(problem).bytes : 0};
}

static dlf_status update(dlf_summary *self, const dlf_rows *rows, dlf_executor *executor,
                         bool *done, dlf_error *err)
{
    return dlf_raw_data.update(self, rows, executor, done, err);
}

static void dequantise(const dlf_rows *rows, const dlf_training_set *set, double *features)
{
    dlf_raw_data.dequantise(rows, set, features);
}

const dlf_summary_type dlf_tested_raw_data = {"none",
                                              "auto_none",
                                              .provisional = true,
                                              .state_size = sizeof(contest),
                                              .needs = needs,
                                              step,
                                              .update = update,
                                              .dequantise = dequantise,
                                              .release = release};
