#include "core/check/catalogue.h"

#include "core/base/tuning.h"
#include "core/check/calibration.h"
#include "core/check/entry.h"
#include "core/density/design.h"

#include <gsl/gsl_statistics_double.h>
#include <math.h>
#include <string.h>

enum { LANES = 8, STEPS_PER_TURN = 16, MOST_VALUES = 1 << 22 };

/* Each lane takes every LANES-th of the observations that have been read. */
typedef struct {
    size_t next; /* in the chunk */
    bool begun, out_of_memory;
    dlf_entry entry;
} lane;

struct dlf_catalogue_work {
    dlf_arena arena;
    dlf_entry_context context;
    dlf_catalogue_tally tally;
    size_t room;       /* how many observations' data it holds at a time */
    size_t first, end; /* which of the chunk's those are now */
    double *data, *chunk;
    lane lanes[LANES];
};

dlf_catalogue_work *dlf_catalogue_work_create(const dlf_method *method)
{
    const dlf_problem *p = method->problem;
    dlf_catalogue_work *w = dlf_arena_object(sizeof *w);

    if (!w)
        return NULL;
    w->context.method = method;
    w->room = dlf_clamp(MOST_VALUES / p->n_data, 2, DLF_CATALOGUE_CHUNK);
    w->data = dlf_matrix(&w->arena, w->room, p->n_data);
    w->chunk = dlf_matrix(&w->arena, DLF_CATALOGUE_CHUNK, dlf_entry_size(p));
    if (p->catalogue.phi)
        w->tally.ranks = dlf_matrix(&w->arena, p->catalogue.count, dlf_count_shown(p) + 1);
    if (!w->arena.failed)
        return w;
    dlf_arena_free(&w->arena);
    return NULL;
}

void dlf_catalogue_work_free(dlf_catalogue_work *work)
{
    if (!work)
        return;
    for (size_t k = 0; k < LANES; k++)
        dlf_entry_release(&work->lanes[k].entry);
    dlf_arena_free(&work->arena);
}

const dlf_catalogue_tally *dlf_catalogue_tally_of(const dlf_catalogue_work *work)
{
    return &work->tally;
}

bool dlf_catalogue_restore(dlf_catalogue_work *work, size_t count, const double *chunk)
{
    const dlf_problem *p = work->context.method->problem;
    const size_t k = dlf_count_shown(p), size = dlf_entry_size(p);
    dlf_catalogue_tally *t = &work->tally;

    if (count != dlf_min(DLF_CATALOGUE_CHUNK, p->catalogue.count - t->count))
        return false;
    t->count += count;
    for (const double *row = chunk; row < chunk + count * size; row += size) {
        const double *shared = row + k * DLF_ENTRY_PER_PARAMETER;

        t->missing += isnan(shared[DLF_ENTRY_OUTSIDE]) != 0;
        t->outside += shared[DLF_ENTRY_OUTSIDE] == 1;
        t->improbable += shared[DLF_ENTRY_P_VALUE] < dlf_improbable;
        if (!t->ranks || isnan(shared[DLF_ENTRY_TARP]))
            continue;
        for (size_t a = 0; a < k; a++)
            t->ranks[t->n_ranks * (k + 1) + a] = row[a * DLF_ENTRY_PER_PARAMETER + DLF_ENTRY_RANK];
        t->ranks[t->n_ranks++ * (k + 1) + k] = shared[DLF_ENTRY_TARP];
    }
    return true;
}

/* Of each truth: the prior over its table's design. NULL with an error. */
static double *weigh_truths(const dlf_problem *p, dlf_arena *arena, dlf_error *err)
{
    const dlf_catalogue *c = &p->catalogue;
    double *weights = dlf_vector(arena, c->count);
    dlf_design_density design;

    if (weights ? dlf_design_density_fit(&design, arena, p->prior, c->table_rows, c->phi, err)
                : dlf_fail_memory(err))
        return NULL;
    for (size_t k = 0; k < c->count; k++)
        weights[k] = dlf_design_log_weight(&design, p->prior, c->phi + c->rows[k] * p->prior->n);
    return weights;
}

/* Ranks are uniform only if the truths are draws from the prior, so the others are dropped. */
static dlf_status choose_truths(dlf_catalogue_work *w, dlf_error *err)
{
    dlf_entry_context *context = &w->context;
    const dlf_problem *p = context->method->problem;
    const dlf_catalogue *c = &p->catalogue;
    dlf_rng rng = dlf_stream(p->seed, DLF_FOR_THINNING, 0);
    DLF_SCRATCH(arena);
    double *weights = weigh_truths(p, &arena, err);

    context->kept = DLF_NEW(&w->arena, size_t, c->count);
    context->counts = DLF_NEW(&w->arena, bool, c->count);
    if (!weights || w->arena.failed)
        return weights ? dlf_fail_memory(err) : err->code;
    const double top = gsl_stats_max(weights, 1, c->count);

    for (size_t k = 0; k < c->count; k++)
        if ((context->counts[k] = log(dlf_uniform(&rng)) < weights[k] - top))
            context->kept[context->n_kept++] = k;
    if (context->n_kept < DLF_FEWEST_MOCKS / 2)
        return dlf_fail(err, DLF_ENUMERIC,
                        "only %zu of the %zu rows to calibrate on could be draws from the job's "
                        "prior; calibrate with priors that are like the table's design",
                        context->n_kept, c->count);
    for (size_t a = 0; a < p->prior->n_theta; a++) {
        const size_t i = p->prior->theta[a];

        for (size_t k = 0; k < context->n_kept; k++)
            weights[k] = dlf_prior_coordinate(p->prior, i,
                                              c->phi[c->rows[context->kept[k]] * p->prior->n + i]);
        context->scale[a] =
            fmax(gsl_stats_sd(weights, 1, context->n_kept), p->prior->discrete[i] / 2.0);
    }
    return DLF_OK;
}

static dlf_status prepare(dlf_catalogue_work *w, dlf_error *err)
{
    dlf_entry_context *context = &w->context;
    const dlf_method *method = context->method;

    context->extent = dlf_extent_of(method->rows);
    context->plain = dlf_untruncated_density(method);
    context->ready = true;
    if (method->problem->catalogue.phi && choose_truths(w, err))
        return err->code;
    return method->problem->rowwise.columns ? DLF_OK
                                            : dlf_novelty_create(method->summary, method->rows,
                                                                 &w->arena, &context->novelty, err);
}

static void advance_lane(void *context, size_t index)
{
    dlf_catalogue_work *w = context;
    const dlf_problem *p = w->context.method->problem;
    lane *l = &w->lanes[index];

    for (int step = 0; step < STEPS_PER_TURN && l->next < w->end && !l->out_of_memory; step++) {
        bool done = false;

        if (!l->begun)
            l->entry = (dlf_entry){&w->context, w->tally.count + l->next,
                                   w->data + (l->next - w->first) * p->n_data,
                                   .out = w->chunk + l->next * dlf_entry_size(p)};
        l->out_of_memory = !dlf_entry_step(&l->entry, &done);
        l->begun = !done;
        l->next += done ? LANES : 0;
    }
}

static dlf_status read_more(dlf_catalogue_work *w, size_t size, dlf_error *err)
{
    const dlf_problem *p = w->context.method->problem;

    w->end = dlf_min(w->first + w->room, size);
    for (size_t k = 0; k < LANES; k++)
        w->lanes[k].next = w->first + k;
    for (size_t k = w->first; k < w->end; k++)
        if (p->catalogue.read(p->catalogue.context, w->tally.count + k,
                              w->data + (k - w->first) * p->n_data, err))
            return err->code;
    return DLF_OK;
}

dlf_status dlf_catalogue_step(dlf_catalogue_work *work, dlf_executor *executor,
                              const double **chunk, size_t *count, dlf_error *err)
{
    dlf_catalogue_work *w = work;
    const size_t size =
        dlf_min(DLF_CATALOGUE_CHUNK, w->context.method->problem->catalogue.count - w->tally.count);
    bool finished = true;

    *chunk = NULL;
    if (!w->context.ready)
        return prepare(w, err);
    if (w->first == w->end && read_more(w, size, err))
        return err->code;
    dlf_parallel_for(executor, LANES, advance_lane, w);
    for (const lane *l = w->lanes; l < w->lanes + LANES; l++) {
        if (l->out_of_memory)
            return dlf_fail_memory(err);
        finished &= l->next >= w->end;
    }
    w->first = finished ? w->end : w->first;
    if (w->first < size)
        return DLF_OK;
    w->first = w->end = 0;
    dlf_catalogue_restore(w, size, w->chunk);
    *chunk = w->chunk;
    *count = size;
    return DLF_OK;
}
