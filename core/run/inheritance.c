/* Decides what a derived run can use of its parent's. A learned likelihood does not depend on how
 * theta was chosen, so any row serves any prior on theta. The nuisances are another matter: they
 * are marginalised by having been drawn from their prior. */
#include "core/base/tuning.h"
#include "core/infer/rowwise/rowwise.h"
#include "core/run/derive.h"
#include "core/run/state.h"

#include <gsl/gsl_sort_double.h>
#include <math.h>
#include <string.h>

typedef struct {
    const dlf_parentage *from;
    const dlf_rows *rows;
    const dlf_problem *parent;
    dlf_problem *child;
    dlf_arena *arena;
    dlf_inheritance *plan;
    size_t for_score; /* how many of the plan's first rows are not for training */
} planner;

static bool same_values(size_t n, const double *a, const double *b)
{
    for (size_t i = 0; i < n; i++)
        if (a[i] != b[i])
            return false;
    return true;
}

static void take_rows(planner *p, size_t first, size_t end, bool pending, size_t most)
{
    for (size_t r = first; r < end && most > 0; r++)
        if ((p->rows->status[r] == DLF_ROW_PENDING) == pending) {
            p->plan->rows[p->plan->count++] = r;
            most--;
        }
}

/* Of each training row in the plan: the new prior of its nuisances, over the old. */
static double *weigh_rows(const planner *p, bool *changed)
{
    const size_t count = p->plan->count - p->for_score, *rows = p->plan->rows + p->for_score;
    double *weights = dlf_vector(p->arena, count);

    for (size_t k = 0; weights && k < count; k++) {
        const double *phi = dlf_row_phi(p->rows, rows[k]);

        weights[k] = exp(dlf_prior_log_conditional_of_values(p->child->prior, phi) -
                         dlf_prior_log_conditional_of_values(p->from->prior, phi));
        *changed |= !(fabs(weights[k] - 1) < 1e-6);
    }
    return weights;
}

/* The cap that takes a negligible share from the weights' total. Sorts them. */
static double choose_cap(size_t count, double *weights, double total)
{
    double cut = 0;
    size_t k = count - 1;

    gsl_sort(weights, 1, count);
    while (k > 0 && (cut += (double)(count - k) * (weights[k] - weights[k - 1])) <
                        dlf_negligible_mass * total)
        k--;
    return weights[k];
}

/* Keeps each row with a chance in proportion to its weight, which leaves draws from the new prior.
 * The weights' mean is the share of that prior which the old one covers. */
static dlf_status thin_rows(planner *p, const double *weights, dlf_error *err)
{
    dlf_inheritance *plan = p->plan;
    const size_t count = plan->count - p->for_score;
    const size_t fewest = DLF_AMPLE * dlf_fewest_for_training(p->child);
    double *sorted = dlf_copy(p->arena, count, weights), total = 0, squares = 0;
    dlf_rng rng = dlf_stream(p->child->seed, DLF_FOR_THINNING, p->child->heritage.generation);
    size_t *rows = plan->rows + p->for_score, kept = 0;

    if (!sorted)
        return dlf_fail_memory(err);
    for (size_t k = 0; k < count; k++) {
        total += weights[k];
        squares += weights[k] * weights[k];
    }
    const double cap = choose_cap(count, sorted, total);
    const double chance = 3 * sqrt(fmax(squares - total * total / (double)count, 0));

    for (size_t k = 0; k < count; k++)
        if (dlf_uniform(&rng) * cap < weights[k])
            rows[kept++] = rows[k];
    plan->count = p->for_score + kept;
    plan->blame = DLF_BLAME_PRIORS;
    if (!(total + chance >= (1 - dlf_negligible_mass) * (double)count))
        return dlf_fail(err, DLF_EINVAL,
                        "the stored simulations cannot be reweighted to this prior on the "
                        "nuisances: they cover only about %.0f%% of it. Submit a new job",
                        100 * total / (double)count);
    plan->needs_training_prior = kept + p->from->budget < fewest;
    if (plan->needs_training_prior)
        return dlf_fail(err, DLF_EINVAL,
                        "the stored simulations cannot be reweighted to this prior on the "
                        "nuisances: only %zu of %zu would be left, and it takes %zu. Add "
                        "\"inference.simulations\", or submit a new job",
                        kept, count, fewest);
    return DLF_OK;
}

/* Moves the last `count` training rows ahead of the others. */
static bool promote_latest(planner *p, size_t count)
{
    const size_t total = p->plan->count - p->for_score;
    size_t *rows = p->plan->rows + p->for_score, *copy = DLF_NEW(p->arena, size_t, total);

    for (size_t k = 0; copy && k < total; k++)
        copy[(k + count) % total] = rows[k];
    if (copy)
        memcpy(rows, copy, total * sizeof *rows);
    return copy != NULL;
}

/* The parent's own design if it will do; or else the training rows that lie nearest the posterior.
 */
static dlf_status choose_design(planner *p, dlf_error *err)
{
    dlf_problem *child = p->child;
    const size_t own = p->for_score - p->plan->first_of_design,
                 stored = p->plan->count - p->for_score;
    const dlf_summary_needs needs = dlf_needs_of(child);

    p->plan->blame = DLF_BLAME_COMPRESSION;
    if (own < needs.fewest || own > needs.most || p->from->for_score) {
        child->simulations = stored;
        const size_t share =
            p->from->for_score ? p->from->for_score : dlf_default_for_compression(child);

        if (share > stored || stored - share + p->from->budget < dlf_fewest_for_training(child))
            return dlf_fail(
                err, DLF_EINVAL,
                "the parent has %zu simulations to share, but this compression needs "
                "%zu, and training %zu more; first add some to the parent's kind of job",
                stored, share, dlf_fewest_for_training(child));
        if (!promote_latest(p, share))
            return dlf_fail_memory(err);
        p->plan->first_of_design = p->for_score;
        p->for_score += share;
    }
    return DLF_OK;
}

static dlf_kept what_can_be_kept(const planner *p, bool reweighted)
{
    const dlf_run *run = p->from->parent;
    const bool amortised = p->parent->amortised, grows = p->from->budget && !p->child->table;
    const dlf_likelihood *density = amortised
                                        ? run->method.type->posterior(&run->method, NULL, NULL)
                                        : dlf_density_of(&run->method);
    const bool fitted = density || dlf_row_model_of(&run->method);
    /* Mocks are rows like any others, but alone they are no reason to train again. */
    const bool has_learned_all =
        run->stage > DLF_TRAINING || p->plan->count == dlf_run_rows_learned(run);
    dlf_kept kept = run->stage == DLF_COMPRESSING ? DLF_KEEP_ROWS : p->from->most;

    /* A summary's own likelihood takes each parameter in the coordinate of the parent's prior. */
    for (size_t i = 0; p->parent->compression->likelihood && i < p->child->prior->n; i++)
        if (p->child->prior->logarithmic[i] != p->parent->prior->logarithmic[i])
            return DLF_KEEP_ROWS;
    /* A learned posterior has the prior in it. */
    if (kept == DLF_KEEP_LIKELIHOOD &&
        (p->parent->method != p->child->method || !fitted ||
         (p->child->training && run->summary->inputs.n < p->child->prior->n) || !has_learned_all ||
         (density && density->truncation.likelihood &&
          (p->plan->other_observation || (p->child->table && p->child->catalogue.count))) ||
         (amortised && (p->plan->other_prior || grows))))
        kept = DLF_KEEP_SUMMARIES;
    /* A live summary holds only near its parent's posterior, so a search elsewhere starts afresh.
     */
    const bool moved =
        p->plan->other_observation ||
        (run->origin.other_observation && p->parent->heritage.reused == p->parent->simulations);

    if (p->child->compression->live && grows && moved) {
        p->plan->first_of_design = 0;
        return DLF_KEEP_ROWS;
    }
    if ((reweighted || (grows && p->child->compression->global)) && kept > DLF_KEEP_SCORE)
        kept = DLF_KEEP_SCORE;
    return kept == DLF_KEEP_SCORE && !dlf_needs_of(p->child).most ? DLF_KEEP_ROWS : kept;
}

static dlf_status plan_training(planner *p, dlf_error *err)
{
    dlf_inheritance *plan = p->plan;
    dlf_heritage *heritage = &p->child->heritage;
    bool reweighted = false;

    p->for_score = p->parent->for_compression;
    take_rows(p, 0, p->rows->count, false, SIZE_MAX);
    heritage->joint = p->parent->heritage.joint || p->parent->searched || p->parent->training ||
                      p->from->parent->summary->joint_map;
    const double *weights = weigh_rows(p, &reweighted);

    if (!weights)
        return dlf_fail_memory(err);
    p->plan->needs_training_prior = reweighted && dlf_nuisances_are_designed(p->child) &&
                                    !p->child->training &&
                                    dlf_forgets_nuisances(p->from->parent->summary);
    reweighted &= !dlf_nuisances_are_designed(p->child);
    if (reweighted && thin_rows(p, weights, err))
        return err->code;
    plan->kept = what_can_be_kept(p, reweighted);
    if (plan->kept == DLF_KEEP_ROWS && p->child->compression->live &&
        !p->parent->compression->live) {
        plan->first_of_design = p->for_score;
        p->for_score = 0;
    }
    if (plan->kept == DLF_KEEP_ROWS && dlf_needs_of(p->child).most && choose_design(p, err))
        return err->code;
    heritage->reused = plan->count;
    take_rows(p, 0, p->rows->count, true, reweighted ? 0 : p->from->budget);
    if (plan->count > heritage->reused && plan->kept == DLF_KEEP_LIKELIHOOD)
        plan->kept = DLF_KEEP_SUMMARIES;
    /* A posterior is trained once, on all its rows. For a likelihood with no score to lean on, a
     * second fit closes in on what the first has found. */
    if (p->child->amortised)
        heritage->refits = plan->kept != DLF_KEEP_LIKELIHOOD &&
                           (p->child->table || plan->count == heritage->reused + p->from->budget);
    else if (plan->kept != DLF_KEEP_LIKELIHOOD && plan->count > p->for_score)
        heritage->refits =
            1 + (plan->count == heritage->reused + p->from->budget && !p->child->table &&
                 !p->child->compression->live && !p->child->rowwise.columns &&
                 (!p->child->compression->scored || heritage->joint));
    return DLF_OK;
}

/* The design goes on from where it stopped, so its rows keep their places. */
static void plan_resumption(planner *p)
{
    p->plan->kept = DLF_KEEP_SCORE;
    p->for_score = p->parent->for_compression;
    for (size_t r = 0; r < p->rows->count; r++) {
        p->plan->rows[p->plan->count++] = r;
        p->child->heritage.reused += p->rows->status[r] != DLF_ROW_PENDING;
    }
}

/* With two simulators, a fit is made for one observation and one prior. For others it closes in
 * again, on the rows that there are. A table is read again from its start. */
static void plan_fidelities(planner *p)
{
    const dlf_run *run = p->from->parent;
    dlf_heritage *heritage = &p->child->heritage;
    dlf_inheritance *plan = p->plan;
    const bool whole = run->stage > DLF_TRAINING && !p->child->fidelities.table;

    for (size_t r = 0; r < p->rows->count; r++)
        if (p->rows->status[r] != DLF_ROW_PENDING &&
            (p->rows->cheap[r] || !p->child->fidelities.table))
            plan->rows[plan->count++] = r;
    plan->first_of_design = 0;
    plan->kept = whole && p->from->most == DLF_KEEP_LIKELIHOOD && !plan->other_observation &&
                         !plan->other_prior
                     ? DLF_KEEP_LIKELIHOOD
                     : DLF_KEEP_ROWS;
    heritage->rows = heritage->reused = plan->count;
    heritage->refits = plan->kept == DLF_KEEP_ROWS && plan->count ? DLF_MOST_REFITS : 0;
}

dlf_status dlf_plan_inheritance(const dlf_parentage *parentage, dlf_problem *child,
                                dlf_arena *arena, dlf_inheritance *plan, dlf_error *err)
{
    const dlf_run *run = parentage->parent;
    const dlf_problem *parent = &run->problem;
    const dlf_rows *rows = parentage->rows;
    planner p = {parentage, rows, parent, child, arena, plan, 0};

    *plan = (dlf_inheritance){
        .rows = DLF_NEW(arena, size_t, rows->count),
        .first_of_design = parent->compression->contested <= child->compression->contested
                               ? run->summary->first_row
                               : 0,
        .other_observation = child->n_data != parent->n_data ||
                             !same_values(child->n_data, child->observation, parent->observation),
        .other_prior = !dlf_prior_equal(child->prior, parentage->prior)};
    if (!plan->rows)
        return dlf_fail_memory(err);
    if (child->fidelities.used) {
        plan_fidelities(&p);
        return DLF_OK;
    }
    const bool in_design = run->stage == DLF_COMPRESSING && rows->count <= parent->for_compression;
    const bool same_summaries = parentage->most >= DLF_KEEP_SUMMARIES;

    /* A table costs nothing to read again. */
    if (!dlf_learns(child) || rows->count == 0 ||
        (child->table && !(same_summaries && run->stage == DLF_FINISHED)) ||
        (in_design && (!same_summaries || plan->other_prior)))
        return DLF_OK;
    if (in_design)
        plan_resumption(&p);
    else if (plan_training(&p, err))
        return err->code;
    child->heritage.rows = plan->count;
    child->for_compression = p.for_score;
    child->simulations = child->heritage.reused + (child->table ? 0 : parentage->budget);
    const size_t fewest = p.for_score + dlf_fewest_for_training(child);

    plan->blame = DLF_BLAME_BUDGET;
    if (child->simulations < fewest)
        return dlf_fail(err, DLF_EINVAL,
                        "the parent has finished %zu simulations, and a posterior takes %zu; ask "
                        "for at least %zu more",
                        child->heritage.reused, fewest, fewest - child->heritage.reused);
    return DLF_OK;
}
