#include "core/sample/sampler.h"

#include "core/base/sizes.h"
#include "core/base/tuning.h"
#include "core/math/affine.h"
#include "core/math/linalg.h"
#include "core/sample/hints.h"

#include <math.h>
#include <string.h>

enum {
    MOST_SCATTERS = 20,
    MOST_TEMPERATURES = 400,
    MOST_GUIDED_TEMPERATURES = 2,
    MOVES_PER_STEP = 2,
    SHORTEST_CHAIN = 64,
    LONGEST_TRIAL = 160,
    BURN_IN = 8,
    MOST_THINNING = 256,
    THINNING_BEFORE_REFIT = 4,
    MOST_ROWS_TO_FIT = 8192,
};

typedef enum { SCATTERING, COOLING, MOVING, SEEKING, BURNING, COLLECTING, FINISHED } phase;

struct dlf_sampler {
    dlf_arena arena;
    dlf_effort effort;
    phase phase;
    dlf_rng rng;
    dlf_walkers walkers;
    dlf_hints hints;
    size_t samples, scatters, temperatures, moves;
    double first_power, progress;
    double *weights;               /* [population] */
    double *start, *start_density; /* the walkers when last resampled: x, and both log densities */

    size_t chains, length, filled, thinning;
    size_t full_length; /* the chains first find their thinning at a shorter one */
    bool refitted;
    double *draws; /* [length][chains][n] */
    dlf_convergence convergence;
};

static bool runs_chains(const dlf_sampler *s)
{
    return s->effort == DLF_THOROUGH || s->effort == DLF_SPARING;
}

static bool is_costly(dlf_effort effort)
{
    return effort == DLF_THRIFTY || effort == DLF_SPARING || effort == DLF_FRUGAL;
}

dlf_sampler *dlf_sampler_create(const dlf_target *target, size_t samples, dlf_effort effort,
                                uint64_t seed)
{
    const size_t n = target->n, group = DLF_TARGET_BATCH;
    const size_t wanted =
        dlf_max(dlf_pace[effort].fewest_walkers, dlf_pace[effort].walkers_per_parameter * n);
    const size_t population = dlf_pieces(dlf_max(wanted, DLF_MOST_HINTS), group) * group;
    dlf_sampler *s = dlf_arena_object(sizeof *s);

    if (!s)
        return NULL;
    s->effort = effort;
    s->samples = samples;
    s->rng = dlf_stream(seed, DLF_FOR_CHAIN, 0);
    s->chains = !runs_chains(s) ? population : group * dlf_clamp(samples / 32768, 2, 16);
    s->length = dlf_pieces(samples, s->chains);
    s->thinning = dlf_pace[effort].thinning;
    if (runs_chains(s))
        s->length = dlf_max(s->length + s->length % 2, SHORTEST_CHAIN);
    s->weights = dlf_vector(&s->arena, dlf_max(population, MOST_ROWS_TO_FIT));
    s->start = dlf_matrix(&s->arena, population, n);
    s->start_density = dlf_matrix(&s->arena, population, 2);
    s->draws = dlf_matrix(
        &s->arena, dlf_max(s->length, dlf_pieces(DLF_MOST_SHARPENED, s->chains)) * s->chains, n);
    s->hints.x = dlf_matrix(&s->arena, DLF_MOST_HINTS, n);
    s->full_length = s->length;
    if (runs_chains(s))
        s->length = dlf_min(s->length, LONGEST_TRIAL);
    if (dlf_walkers_init(&s->walkers, &s->arena, target, population, is_costly(effort), seed))
        return s;
    dlf_sampler_free(s);
    return NULL;
}

dlf_sampler *dlf_sampler_follow(const dlf_sampler *guide, const dlf_target *target, size_t samples,
                                uint64_t seed)
{
    const dlf_walkers *from = &guide->walkers;
    dlf_target roomy = *target;

    roomy.work_len = dlf_max(target->work_len, from->target.work_len);
    dlf_sampler *s = dlf_sampler_create(&roomy, samples, DLF_GUIDED, seed);

    if (!s)
        return NULL;
    s->walkers.guide = from->target;
    s->scatters = MOST_SCATTERS;
    memcpy(s->walkers.x, from->x, from->count * target->n * sizeof *from->x);
    return s;
}

void dlf_sampler_free(dlf_sampler *sampler)
{
    if (sampler)
        dlf_arena_free(&sampler->arena);
}

void dlf_sampler_hint(dlf_sampler *sampler, const double *x)
{
    dlf_hints *hints = &sampler->hints;
    const size_t n = sampler->walkers.target.n;

    if (hints->count < DLF_MOST_HINTS)
        memcpy(hints->x + hints->count++ * n, x, n * sizeof *x);
}

static size_t count_alive(const dlf_walkers *w)
{
    size_t alive = 0;

    for (size_t i = 0; i < w->count; i++)
        alive += isfinite(w->log_likelihood[i]) != 0;
    return alive;
}

static dlf_status scatter(dlf_sampler *s, dlf_executor *executor, dlf_error *err)
{
    dlf_walkers_scatter(&s->walkers, executor);
    const size_t alive = count_alive(&s->walkers);

    if (2 * alive < s->walkers.count && ++s->scatters < MOST_SCATTERS)
        return DLF_OK;
    if (alive < s->walkers.target.n + 4)
        return dlf_fail(err, DLF_ENUMERIC,
                        "the likelihood is zero, or overflows, almost everywhere in the prior; "
                        "narrow the priors to where the model has an answer near the observation");
    s->phase = COOLING;
    return DLF_OK;
}

/* Sets the weights for raising the power by `rise`, scaled to sum to their effective number. */
static double reweigh(dlf_sampler *s, double rise)
{
    const dlf_walkers *w = &s->walkers;
    double top = -INFINITY, sum = 0, squares = 0;

    for (size_t i = 0; i < w->count; i++)
        top = fmax(top, w->log_likelihood[i]);
    for (size_t i = 0; i < w->count; i++) {
        s->weights[i] = exp(rise * (w->log_likelihood[i] - top));
        sum += s->weights[i];
        squares += s->weights[i] * s->weights[i];
    }
    for (size_t i = 0; i < w->count; i++)
        s->weights[i] *= sum / squares;
    return sum * sum / squares;
}

/* Bisects on the logarithm of the rise, which for a thin posterior may be tiny. */
static double choose_rise(dlf_sampler *s)
{
    const double most = 1 - s->walkers.power;
    const double wanted = dlf_pace[s->effort].kept_share * (double)count_alive(&s->walkers);
    double low = s->walkers.power > 0 ? log(fmin(most, 1e-3 * s->walkers.power)) : -690;
    double high = log(most);

    if (reweigh(s, most) >= wanted)
        return most;
    while (high - low > 0.05) {
        const double middle = (low + high) / 2;

        *(reweigh(s, exp(middle)) >= wanted ? &low : &high) = middle;
    }
    return exp(low);
}

/* Makes walker `to` a copy of what walker `from` was at the last call of remember(). */
static void recall(dlf_sampler *s, size_t from, size_t to)
{
    dlf_walkers *w = &s->walkers;
    const size_t n = w->target.n;

    memcpy(w->x + to * n, s->start + from * n, n * sizeof(double));
    w->log_prior[to] = s->start_density[2 * from];
    w->log_likelihood[to] = s->start_density[2 * from + 1];
}

static void remember(dlf_sampler *s)
{
    const dlf_walkers *w = &s->walkers;

    memcpy(s->start, w->x, w->count * w->target.n * sizeof(double));
    for (size_t i = 0; i < w->count; i++) {
        s->start_density[2 * i] = w->log_prior[i];
        s->start_density[2 * i + 1] = w->log_likelihood[i];
    }
}

/* Systematic resampling, then a shuffle, so that any leading walkers are a fair sample. */
static void resample(dlf_sampler *s, double total)
{
    const size_t count = s->walkers.count;
    const double spacing = total / (double)count;
    double due = spacing * dlf_uniform(&s->rng);
    size_t from = 0, last_alive = 0;

    remember(s);
    for (size_t i = 0; i < count; i++)
        last_alive = s->weights[i] > 0 ? i : last_alive;
    for (size_t to = 0; to < count; to++) {
        while (from < last_alive && due >= s->weights[from])
            due -= s->weights[from++];
        due += spacing;

        dlf_walkers *w = &s->walkers;
        const size_t place = dlf_below(&s->rng, to + 1), n = w->target.n;

        memmove(w->x + to * n, w->x + place * n, n * sizeof(double));
        w->log_prior[to] = w->log_prior[place];
        w->log_likelihood[to] = w->log_likelihood[place];
        recall(s, from, place);
    }
    remember(s);
}

static dlf_status fail_to_follow(dlf_error *err)
{
    return dlf_fail(err, DLF_ENUMERIC,
                    "the sampler could not follow the posterior within double precision; narrow "
                    "the priors or rescale the parameters");
}

static dlf_status cool(dlf_sampler *s, dlf_error *err)
{
    dlf_walkers *w = &s->walkers;
    const double rise = choose_rise(s), effective = reweigh(s, rise);

    /* The walkers are in no order, and in few dimensions some of them give as good a t mixture. */
    const size_t rows =
        dlf_min(w->count, dlf_max(dlf_pace[DLF_ROUGH].fewest_walkers, 128 * w->target.n));
    double share = 0;

    for (size_t i = 0; i < rows; i++)
        share += s->weights[i];
    if (++s->temperatures >
            (w->guide.log_likelihood ? MOST_GUIDED_TEMPERATURES : MOST_TEMPERATURES) ||
        !dlf_walkers_adapt(w, rows, w->x, s->weights, share, &s->rng))
        return fail_to_follow(err);
    resample(s, effective);
    w->power = rise == 1 - w->power ? 1 : w->power + rise;
    if (s->temperatures == 1)
        s->first_power = w->power;
    s->progress = w->power < 1 ? 0.4 * (1 - log(w->power) / log(s->first_power)) : 0.4;
    s->moves = 0;
    s->phase = MOVING;
    return DLF_OK;
}

static double correlation(size_t count, const double *a, size_t a_stride, const double *b,
                          size_t b_stride)
{
    double sum_a = 0, sum_b = 0, aa = 0, ab = 0, bb = 0;

    for (size_t i = 0; i < count; i++) {
        const double u = a[i * a_stride] - a[0], v = b[i * b_stride] - a[0];

        sum_a += u;
        sum_b += v;
        aa += u * u;
        ab += u * v;
        bb += v * v;
    }
    const double n = (double)count;
    const double spread = sqrt(aa - sum_a * sum_a / n) * sqrt(bb - sum_b * sum_b / n);

    return spread > 0 ? (ab - sum_a * sum_b / n) / spread : 0;
}

/* The likelihood stands in for the thin directions, which no parameter shows by itself. */
static bool has_forgotten(const dlf_sampler *s)
{
    const dlf_walkers *w = &s->walkers;
    const size_t n = w->target.n;
    const double enough = w->power < 1 ? dlf_forgotten : dlf_forgotten / 2;
    double worst = correlation(w->count, s->start_density + 1, 2, w->log_likelihood, 1);

    for (size_t j = 0; j < n; j++)
        worst = fmax(worst, correlation(w->count, s->start + j, n, w->x + j, n));
    return worst < enough;
}

static bool refit(dlf_sampler *s, size_t count, const double *x, double effective)
{
    for (size_t i = 0; i < count; i++)
        s->weights[i] = effective / (double)count;
    return dlf_walkers_adapt(&s->walkers, count, x, s->weights, effective, &s->rng);
}

static void keep_draw(dlf_sampler *s)
{
    const size_t size = s->chains * s->walkers.target.n;

    memcpy(s->draws + s->filled++ * size, s->walkers.x, size * sizeof(double));
    s->moves = 0;
    if (s->length > LONGEST_TRIAL)
        s->progress = fmax(s->progress, 0.4 + 0.6 * (double)s->filled / (double)s->length);
    if (!runs_chains(s) && s->filled == s->length)
        s->phase = FINISHED;
}

static void move_and_tune(dlf_sampler *s, dlf_executor *executor)
{
    const dlf_move_tally tally = dlf_walkers_move(&s->walkers, executor, MOVES_PER_STEP);

    dlf_walkers_tune(&s->walkers, &tally);
    s->moves += MOVES_PER_STEP;
}

/* The population has reached the target. */
static dlf_status start_drawing(dlf_sampler *s, dlf_error *err)
{
    dlf_walkers *w = &s->walkers;

    s->moves = 0;
    if (runs_chains(s)) {
        if (!refit(s, w->count, w->x, (double)w->count))
            return fail_to_follow(err);
        w->count = s->chains;
        s->phase = BURNING;
        return DLF_OK;
    }
    s->phase = COLLECTING;
    /* The few walkers of these two are too narrow at first, enough for thousands of mocks to show
     * it. */
    if (s->effort != DLF_QUICK && s->effort != DLF_BULK)
        keep_draw(s);
    return DLF_OK;
}

static dlf_status move_population(dlf_sampler *s, dlf_executor *executor, dlf_error *err)
{
    dlf_walkers *w = &s->walkers;

    move_and_tune(s, executor);
    if (s->moves < dlf_pace[s->effort].fewest_moves ||
        (!has_forgotten(s) && s->moves < dlf_pace[s->effort].most_moves + 2 * w->target.n))
        return DLF_OK;
    if (w->power == 1 && s->hints.count && !dlf_hints_sift(&s->hints, w, executor))
        return dlf_fail_memory(err);
    s->moves = 0;
    s->phase = w->power < 1 ? COOLING : SEEKING;
    return w->power < 1 || s->hints.count ? DLF_OK : start_drawing(s, err);
}

/* Lets the walkers jump to what they have missed. Each fit follows those that have arrived, so the
 * rest find it ever more easily. */
static dlf_status seek(dlf_sampler *s, dlf_executor *executor, dlf_error *err)
{
    if (s->moves % DLF_MOVES_PER_SEEKING_FIT == 0 &&
        !dlf_hints_adapt(&s->hints, &s->walkers, &s->rng))
        return fail_to_follow(err);
    move_and_tune(s, executor);
    if (s->moves < DLF_SEEKING_MOVES)
        return DLF_OK;
    s->hints.count = 0;
    return start_drawing(s, err);
}

bool dlf_sampler_mixed(const dlf_convergence *convergence, size_t samples)
{
    return convergence->r_hat < 1.05 && convergence->ess >= fmin(0.1 * (double)samples, 1000);
}

/* With the chains full: finishes, or goes on with twice the thinning. Once, if they mix slowly,
 * their draws first give a better t mixture, and they start again with it. Chains that have passed
 * their trial grow to their full length, and must then only not have got stuck. */
static dlf_status review(dlf_sampler *s, dlf_error *err)
{
    const size_t n = s->walkers.target.n, total = s->length * s->chains, size = s->chains * n;
    const bool sparing = s->effort == DLF_SPARING;
    const double wanted = (sparing ? dlf_sparing_ess_share : dlf_wanted_ess_share) *
                          (double)(dlf_min(s->length, LONGEST_TRIAL) * s->chains);

    if (!dlf_measure_convergence(s->length, s->chains, n, s->draws, &s->convergence))
        return dlf_fail_memory(err);
    const double ess = s->convergence.ess;

    s->progress = fmax(s->progress, 0.4 + 0.6 * fmin(ess / wanted, 1) * (double)s->length /
                                              (double)s->full_length);
    if ((ess >= wanted &&
         s->convergence.r_hat < (sparing ? dlf_sparing_r_hat : dlf_wanted_r_hat)) ||
        s->thinning >= MOST_THINNING) {
        s->convergence.ess = fmin(ess, (double)s->samples);
        s->phase = s->length == s->full_length ? FINISHED : COLLECTING;
        s->length = s->full_length;
    } else if (!s->refitted && s->thinning >= THINNING_BEFORE_REFIT && 4 * ess < wanted) {
        const size_t rows = dlf_min(total, MOST_ROWS_TO_FIT);

        if (!refit(s, rows, s->draws + (total - rows) * n, fmax(2 * ess, (double)rows / 4)))
            return fail_to_follow(err);
        s->refitted = true;
        s->filled = 0;
        s->phase = BURNING;
    } else {
        s->filled = s->length / 2;
        for (size_t t = 0; t < s->filled; t++)
            memcpy(s->draws + t * size, s->draws + (2 * t + 1) * size, size * sizeof(double));
        s->thinning *= 2;
    }
    return DLF_OK;
}

dlf_status dlf_sampler_step(dlf_sampler *sampler, dlf_executor *executor, dlf_error *err)
{
    dlf_sampler *s = sampler;

    switch (s->phase) {
    case SCATTERING:
        return scatter(s, executor, err);
    case COOLING:
        return cool(s, err);
    case MOVING:
        return move_population(s, executor, err);
    case SEEKING:
        return seek(s, executor, err);
    case BURNING:
        move_and_tune(s, executor);
        if (s->moves >= BURN_IN + s->walkers.target.n) {
            s->moves = 0;
            s->phase = COLLECTING;
        }
        return DLF_OK;
    case COLLECTING:
        if (s->filled == s->length)
            return review(s, err);
        const size_t moves = dlf_min(s->thinning - s->moves, (size_t)4 * MOVES_PER_STEP);

        dlf_walkers_move(&s->walkers, executor, moves);
        s->moves += moves;
        if (s->moves == s->thinning)
            keep_draw(s);
        return DLF_OK;
    default:
        return DLF_OK;
    }
}

void dlf_sampler_sharpen(dlf_sampler *sampler, double power, size_t samples)
{
    dlf_walkers *w = &sampler->walkers;

    for (size_t i = 0; i < w->count; i++)
        w->log_likelihood[i] *= power;
    w->power = 1 / power;
    sampler->samples = samples;
    sampler->length = dlf_pieces(samples, sampler->chains);
    sampler->filled = 0;
    sampler->phase = COOLING;
}

double dlf_sampler_progress(const dlf_sampler *sampler)
{
    return sampler->phase == FINISHED ? 1 : sampler->progress;
}

const double *dlf_sampler_samples(const dlf_sampler *sampler)
{
    const size_t spare = sampler->length * sampler->chains - sampler->samples;

    return sampler->phase == FINISHED ? sampler->draws + spare * sampler->walkers.target.n : NULL;
}

dlf_convergence dlf_sampler_convergence(const dlf_sampler *sampler)
{
    return sampler->convergence;
}
