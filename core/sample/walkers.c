#include "core/sample/walkers.h"

#include "core/base/sizes.h"

#include <math.h>
#include <string.h>

enum { GROUP = DLF_TARGET_BATCH, COSTLY_PIECE = 8 };

/* The warp and the t mixture, at a group's worth of points. */
typedef struct {
    double *y; /* [GROUP][n] */
    double log_jacobian[GROUP], log_density[GROUP], shares[DLF_T_MIXTURE_MOST * GROUP];
} coverage;

struct dlf_walker_group {
    dlf_rng rng;
    dlf_move_tally tally;
    double *trial, *packed, *warped, *warped_trial; /* [GROUP][n] */
    double *mixture_work, *target_work;
};

static size_t work_stride(const dlf_target *target)
{
    return 8 * dlf_pieces(target->work_len, 8);
}

bool dlf_walkers_init(dlf_walkers *walkers, dlf_arena *arena, const dlf_target *target,
                      size_t count, bool costly, uint64_t seed)
{
    const size_t n = target->n;

    *walkers = (dlf_walkers){
        .target = *target,
        .count = count,
        .piece = costly ? COSTLY_PIECE : GROUP,
        .x = dlf_matrix(arena, count, n),
        .log_prior = dlf_vector(arena, count),
        .log_likelihood = dlf_vector(arena, count),
        .jump_share = 0.5,
        .step_scale = 2.38 / sqrt((double)n),
        .groups = DLF_NEW(arena, dlf_walker_group, count / GROUP),
    };
    if (!dlf_t_mixture_init(&walkers->mixture, arena, n))
        return false;
    walkers->warp.n = n;
    for (size_t j = 0; j < n; j++)
        target->bounds(target->context, j, &walkers->warp.low[j], &walkers->warp.high[j]);
    for (size_t i = 0; i < count; i++)
        walkers->log_likelihood[i] = -INFINITY;
    for (size_t g = 0; g < count / GROUP; g++)
        walkers->groups[g] = (dlf_walker_group){
            .rng = dlf_stream(seed, DLF_FOR_CHAIN, g + 1),
            .trial = dlf_matrix(arena, GROUP, n),
            .packed = dlf_matrix(arena, GROUP, n),
            .warped = dlf_matrix(arena, GROUP, n),
            .warped_trial = dlf_matrix(arena, GROUP, n),
            .mixture_work = dlf_matrix(arena, 2 * n + 1, GROUP),
            .target_work = dlf_matrix(arena, GROUP / walkers->piece, work_stride(target)),
        };
    return !arena->failed;
}

typedef struct {
    const dlf_walkers *walkers;
    const dlf_walker_group *group;
    size_t count;
    double *out;
} trials;

static void evaluate_piece(void *context, size_t piece)
{
    const trials *t = context;
    const dlf_target *target = &t->walkers->target;
    const size_t first = piece * t->walkers->piece;

    target->log_likelihood(target->context, dlf_min(t->walkers->piece, t->count - first),
                           t->group->packed + first * target->n, t->out + first,
                           t->group->target_work + piece * work_stride(target));
}

/* The likelihood of each of the group's trial points whose prior is finite; -inf for the rest. */
static void evaluate_trials(const dlf_walkers *w, dlf_walker_group *group, double *log_prior,
                            double *log_likelihood)
{
    const size_t n = w->target.n;
    double values[GROUP] = {0}, guides[GROUP] = {0};
    size_t packed = 0;

    for (size_t b = 0; b < GROUP; b++)
        if (isfinite(log_prior[b]))
            memcpy(group->packed + packed++ * n, group->trial + b * n, n * sizeof(double));
    packed = dlf_yield() ? packed : 0;
    dlf_parallel_for(w->executor, dlf_pieces(packed, w->piece), evaluate_piece,
                     &(trials){w, group, packed, values});
    if (packed && w->guide.log_likelihood)
        w->guide.log_likelihood(w->guide.context, packed, group->packed, guides,
                                group->target_work);
    for (size_t b = GROUP; b-- > 0;) {
        log_likelihood[b] = -INFINITY;
        if (!isfinite(log_prior[b]) || !packed || !isfinite(guides[--packed]))
            continue;
        log_prior[b] += guides[packed];
        log_likelihood[b] = values[packed] - guides[packed];
    }
}

static void adopt(dlf_walkers *w, size_t walker, const double *x, double log_prior,
                  double log_likelihood)
{
    memcpy(w->x + walker * w->target.n, x, w->target.n * sizeof *x);
    w->log_prior[walker] = log_prior;
    w->log_likelihood[walker] = log_likelihood;
}

static void scatter_group(void *context, size_t g)
{
    dlf_walkers *w = context;
    const dlf_target *target = &w->target;
    dlf_walker_group *group = &w->groups[g];
    double log_prior[GROUP], log_likelihood[GROUP];

    for (size_t b = 0; b < GROUP; b++) {
        log_prior[b] = -INFINITY;
        if (isfinite(w->log_likelihood[g * GROUP + b]))
            continue;
        if (w->guide.log_likelihood)
            memcpy(group->trial + b * target->n, w->x + (g * GROUP + b) * target->n,
                   target->n * sizeof *w->x);
        else
            target->draw_prior(target->context, &group->rng, group->trial + b * target->n);
        log_prior[b] = target->log_prior(target->context, group->trial + b * target->n);
    }
    evaluate_trials(w, group, log_prior, log_likelihood);
    for (size_t b = 0; b < GROUP; b++)
        if (isfinite(log_prior[b]))
            adopt(w, g * GROUP + b, group->trial + b * target->n, log_prior[b], log_likelihood[b]);
}

void dlf_walkers_scatter(dlf_walkers *walkers, dlf_executor *executor)
{
    walkers->executor = executor;
    dlf_parallel_for(executor, walkers->count / GROUP, scatter_group, walkers);
}

bool dlf_walkers_adapt(dlf_walkers *walkers, size_t count, const double *x, const double *weights,
                       double effective, dlf_rng *rng)
{
    const size_t n = walkers->target.n;
    DLF_SCRATCH(arena);
    double unused[GROUP], *y = dlf_matrix(&arena, count, n);
    bool fitted = y && dlf_warp_fit(&walkers->warp, count, x, weights);

    for (size_t r = 0; fitted && r < count; r += GROUP)
        dlf_warp_forward(&walkers->warp, dlf_min(GROUP, count - r), x + r * n, y + r * n, unused);
    fitted = fitted && dlf_t_mixture_fit(&walkers->mixture, count, y, weights, effective, rng);
    return fitted;
}

typedef struct {
    dlf_walkers *walkers;
    size_t count;
    const double *x;
    double *out;
} points;

static void evaluate_group(void *context, size_t g)
{
    const points *p = context;
    const dlf_target *target = &p->walkers->target;
    dlf_walker_group *group = &p->walkers->groups[g];
    const size_t n = target->n, size = dlf_min(GROUP, p->count - g * GROUP);
    double log_prior[GROUP], log_likelihood[GROUP];

    memcpy(group->trial, p->x + g * GROUP * n, size * n * sizeof(double));
    for (size_t b = 0; b < GROUP; b++)
        log_prior[b] =
            b < size ? target->log_prior(target->context, group->trial + b * n) : -INFINITY;
    evaluate_trials(p->walkers, group, log_prior, log_likelihood);
    for (size_t b = 0; b < size; b++)
        p->out[g * GROUP + b] = fmax(log_prior[b] + log_likelihood[b], -INFINITY);
}

void dlf_walkers_evaluate(dlf_walkers *walkers, dlf_executor *executor, size_t count,
                          const double *x, double *out)
{
    walkers->executor = executor;
    dlf_parallel_for(executor, dlf_pieces(count, GROUP), evaluate_group,
                     &(points){walkers, count, x, out});
}

static void cover(const dlf_walkers *w, dlf_walker_group *group, size_t count, const double *x,
                  coverage *out)
{
    out->y = group->warped;
    dlf_warp_forward(&w->warp, count, x, out->y, out->log_jacobian);
    dlf_t_mixture_evaluate(&w->mixture, count, out->y, out->log_density, out->shares,
                           group->mixture_work);
}

void dlf_walkers_cover(dlf_walkers *walkers, size_t count, const double *x, double *out)
{
    coverage here;

    for (size_t first = 0; first < count; first += GROUP) {
        const size_t size = dlf_min(GROUP, count - first);

        cover(walkers, walkers->groups, size, x + first * walkers->target.n, &here);
        for (size_t b = 0; b < size; b++)
            out[first + b] = here.log_density[b] - here.log_jacobian[b];
    }
}

/* Returns the component that shaped a step, or DLF_T_MIXTURE_MOST for a jump. */
static size_t propose(const dlf_walkers *w, dlf_rng *rng, const double *shares, const double *from,
                      double *to)
{
    if (dlf_uniform(rng) < w->jump_share) {
        dlf_t_mixture_draw(&w->mixture, rng, to);
        return DLF_T_MIXTURE_MOST;
    }
    const size_t component = dlf_choose(rng, w->mixture.components, shares, GROUP);
    /* Now and then a far smaller step, for a walker in a neck that the t mixture does not resolve.
     */
    const double u = dlf_uniform(rng), shrink = u < 0.2 ? 25 * u * u : 1;

    dlf_t_mixture_step(&w->mixture, component, w->step_scale * shrink, rng, from, to);
    return component;
}

static void move_once(dlf_walkers *w, size_t g, coverage *here)
{
    const dlf_target *target = &w->target;
    dlf_walker_group *group = &w->groups[g];
    const size_t n = target->n, first = g * GROUP;
    double log_prior[GROUP], log_likelihood[GROUP];
    size_t component[GROUP];
    coverage there;

    there.y = group->warped_trial;
    for (size_t b = 0; b < GROUP; b++)
        component[b] = propose(w, &group->rng, here->shares + b, here->y + b * n, there.y + b * n);
    dlf_warp_back(&w->warp, GROUP, there.y, group->trial, there.log_jacobian);
    for (size_t b = 0; b < GROUP; b++)
        log_prior[b] = target->log_prior(target->context, group->trial + b * n);
    evaluate_trials(w, group, log_prior, log_likelihood);
    dlf_t_mixture_evaluate(&w->mixture, GROUP, there.y, there.log_density, there.shares,
                           group->mixture_work);

    for (size_t b = 0; b < GROUP; b++) {
        const dlf_move_kind kind = component[b] == DLF_T_MIXTURE_MOST ? DLF_JUMP : DLF_STEP;
        double log_ratio = log_prior[b] - w->log_prior[first + b] + there.log_jacobian[b] -
                           here->log_jacobian[b] +
                           w->power * (log_likelihood[b] - w->log_likelihood[first + b]);
        double level = dlf_uniform(&group->rng);

        /* The chance of proposing the way back, over that of the way there. */
        if (kind == DLF_JUMP)
            log_ratio += here->log_density[b] - there.log_density[b];
        else
            level *=
                here->shares[component[b] * GROUP + b] / there.shares[component[b] * GROUP + b];
        group->tally.tried[kind]++;
        /* The first test bounds the logarithm, and often saves it. */
        if (!(level - 1 < log_ratio || log(level) < log_ratio))
            continue;
        group->tally.accepted[kind]++;
        adopt(w, first + b, group->trial + b * n, log_prior[b], log_likelihood[b]);
        memcpy(here->y + b * n, there.y + b * n, n * sizeof(double));
        here->log_jacobian[b] = there.log_jacobian[b];
        here->log_density[b] = there.log_density[b];
        for (size_t c = 0; c < w->mixture.components; c++)
            here->shares[c * GROUP + b] = there.shares[c * GROUP + b];
    }
}

static void move_group(void *context, size_t g)
{
    dlf_walkers *w = context;
    dlf_walker_group *group = &w->groups[g];
    coverage here;

    group->tally = (dlf_move_tally){0};
    cover(w, group, GROUP, w->x + g * GROUP * w->target.n, &here);
    for (size_t move = 0; move < w->moves; move++)
        move_once(w, g, &here);
}

dlf_move_tally dlf_walkers_move(dlf_walkers *walkers, dlf_executor *executor, size_t moves)
{
    dlf_move_tally total = {0};

    walkers->moves = moves;
    walkers->executor = executor;
    dlf_parallel_for(executor, walkers->count / GROUP, move_group, walkers);
    for (size_t g = 0; g < walkers->count / GROUP; g++)
        for (size_t kind = 0; kind < DLF_MOVE_KINDS; kind++) {
            total.tried[kind] += walkers->groups[g].tally.tried[kind];
            total.accepted[kind] += walkers->groups[g].tally.accepted[kind];
        }
    return total;
}

void dlf_walkers_tune(dlf_walkers *walkers, const dlf_move_tally *tally)
{
    const double wanted_step_rate = 0.35, largest_scale = 3;
    const double jump_rate = (tally->accepted[DLF_JUMP] + 1) / (tally->tried[DLF_JUMP] + 2);
    const double step_rate = (tally->accepted[DLF_STEP] + 1) / (tally->tried[DLF_STEP] + 2);
    /* An accepted jump travels a squared distance of 2 in each whitened direction. */
    const double by_jumps = 2 * jump_rate;
    const double by_steps = step_rate * fmin(walkers->step_scale * walkers->step_scale / 2, 1);

    walkers->jump_share = fmin(fmax(by_jumps / (by_jumps + by_steps), 0.2), 0.8);
    walkers->step_scale =
        fmin(walkers->step_scale * exp(2 * (step_rate - wanted_step_rate)), largest_scale);
}
