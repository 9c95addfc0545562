#include "core/summary/search.h"

#include "core/base/tuning.h"
#include "core/math/linalg.h"
#include "core/score/refine.h"

#include <math.h>
#include <string.h>

enum { FEWEST_DRAWS = 4 };

typedef struct {
    dlf_search *plan;
    dlf_summary *summary;
    dlf_rows *rows;
    const dlf_problem *problem;
    const dlf_prior *prior;
    double *centre;
    size_t set_size;
} searcher;

/* Where a step from the centre lands, short of the bounds. With no room on its own side, it goes
 * half way along the other. */
static double stepped(const searcher *s, size_t i, double direction)
{
    const dlf_prior *prior = s->prior;
    const double u = dlf_prior_coordinate(prior, i, s->centre[i]), h = s->plan->step[i];
    const double ahead = fmin(h, 0.9 * (direction > 0 ? prior->high[i] - u : u - prior->low[i]));
    const double behind = fmin(h, 0.9 * (direction > 0 ? u - prior->low[i] : prior->high[i] - u));

    return dlf_prior_value(prior, i, u + direction * (ahead > 0.1 * behind ? ahead : -behind / 2));
}

static void ask_batch(const searcher *s, size_t count, size_t sets)
{
    const size_t first = s->rows->count;
    double phi[DLF_MAX_PARAMETERS];

    for (size_t k = 0; k < count; k++) {
        const size_t place = k < sets * s->set_size ? k % s->set_size : 0;

        memcpy(phi, s->centre, s->prior->n * sizeof *phi);
        if (place)
            phi[(place - 1) / 2] = stepped(s, (place - 1) / 2, place % 2 ? 1 : -1);
        dlf_rows_ask(s->rows, phi, first + k - place);
    }
}

static size_t sets_for_last_batch(const searcher *s, size_t count)
{
    const double room = (double)count / (double)s->set_size;
    double sets = dlf_usual_for_sets * room;

    if (s->problem->known.estimate_d_covariance == DLF_ALWAYS)
        sets = dlf_most_for_sets * room;
    else if (s->plan->probes)
        sets = fmin(s->plan->sets_wanted, dlf_most_for_sets * room);
    return dlf_min(dlf_max((size_t)sets, 2), (count - FEWEST_DRAWS) / s->set_size);
}

static void ask_next(const searcher *s)
{
    const size_t probe = DLF_PROBE_SETS * s->set_size + DLF_PROBE_DRAWS, made = s->rows->count;
    const size_t budget = s->problem->for_compression, left = budget - made;

    s->summary->first_row = made;
    if (s->problem->table)
        dlf_rows_ask_table(s->rows, left);
    else if (!s->plan->settled && left >= probe + dlf_needs_of(s->problem).fewest &&
             s->plan->probes < DLF_MOST_PROBES &&
             (double)(made + probe) <= dlf_for_probes * (double)budget)
        ask_batch(s, probe, DLF_PROBE_SETS);
    else
        ask_batch(s, left, sets_for_last_batch(s, left));
}

/* Sets the steps for the next batch, and how many sets it would like. */
static bool plan_steps(const searcher *s, const dlf_table *probe, dlf_arena *arena)
{
    const dlf_prior *prior = s->prior;
    const size_t n = prior->n, d = probe->n_data;
    const double most_sets = dlf_most_for_sets *
                             (double)(s->problem->for_compression - s->rows->count) /
                             (double)s->set_size;
    /* Counts come from rejection samplers, whose streams part at random: two sets may show no noise
     * where the next has it all. So a difference of counts is taken to have independent noise. */
    const double least_roughness = dlf_all_whole(d, probe->data) ? 2 * (double)d : 0;
    const double *covariance =
        dlf_posterior_covariance(prior, s->summary->compression.score.fisher, arena);

    s->plan->sets_wanted = 0;
    for (size_t i = 0; covariance && i < n; i++) {
        const double sd = sqrt(covariance[i * (n + 1)]), width = dlf_prior_scale(prior, i, 1);
        const double span = fabs(stepped(s, i, 1) - stepped(s, i, -1));
        const double slope = prior->logarithmic[i] ? s->centre[i] : 1;
        /* A rough simulator's noise in one set's difference does not shrink with its step. */
        const double roughness = fmax(s->summary->notes.noise[i] * span * span, least_roughness);
        const double wanted =
            sd * fmax(0.5, sqrt(dlf_derivative_clarity * roughness / fmax(most_sets, 1)) / 2);
        const double step =
            fmin(wanted / slope, (roughness > 1e-3 ? dlf_longest_step : dlf_first_step) * width);

        s->plan->step[i] = fmax(step, prior->discrete[i] ? 1 : 1e-6 * width);
        s->plan->sets_wanted = fmax(s->plan->sets_wanted, dlf_derivative_clarity * roughness);
    }
    return covariance != NULL;
}

/* Half way back to the last centre that was good. */
static dlf_status retreat(const searcher *s)
{
    for (size_t i = 0; i < s->prior->n; i++)
        s->centre[i] = s->centre[i] / 2 + s->plan->last_centre[i] / 2;
    return DLF_OK;
}

static dlf_status move_centre(const searcher *s, dlf_error *err)
{
    const size_t n = s->prior->n;
    dlf_search *plan = s->plan;
    double next[DLF_MAX_PARAMETERS], distance = 0;

    memcpy(next, s->centre, n * sizeof *next);
    if (dlf_refine_jump(s->prior, &s->summary->compression.score, s->problem->observation, next,
                        &distance, err))
        return err->code;
    dlf_prior_admit(s->prior, s->centre, next);
    /* Within a few sds of the peak a score loses nothing, and the jump is mostly noise. */
    plan->settled = !s->problem->refine_fiducial || distance < 4 + (double)n;
    if (plan->settled)
        return DLF_OK;
    if (plan->probes > 1 && distance > 2 * plan->last_distance)
        return retreat(s);
    memcpy(plan->last_centre, s->centre, n * sizeof *next);
    memcpy(s->centre, next, n * sizeof *next);
    plan->last_distance = distance;
    return DLF_OK;
}

/* The valid rows of the batch in hand. Notes which of their data are constant. */
static dlf_status read_batch(dlf_summary *summary, const dlf_rows *rows, dlf_arena *arena,
                             dlf_table *out, dlf_error *err)
{
    const dlf_problem *p = summary->problem;
    size_t count = 0;
    const size_t *valid =
        dlf_rows_valid(rows, summary->first_row, p->for_compression, arena, &count);

    if (dlf_rows_gather(rows, count, valid, true, arena, out, err))
        return err->code;
    summary->constants = dlf_find_constants(count, p->n_data, out->data, p->observation);
    return DLF_OK;
}

static dlf_status use_batch(const searcher *s, dlf_arena *arena, dlf_error *err)
{
    dlf_summary *summary = s->summary;
    const dlf_constants before = summary->constants;
    const bool probing = s->rows->count < s->problem->for_compression;
    dlf_table batch;
    dlf_groups sets;

    if (read_batch(summary, s->rows, arena, &batch, err))
        return err->code;
    if (!dlf_group(&sets, arena, batch.count, batch.seeds))
        return dlf_fail_memory(err);
    s->plan->probes += probing;
    if (sets.count < 3 || batch.count < s->prior->n + 3) {
        summary->constants = before;
        return summary->compression.score.n
                   ? retreat(s)
                   : dlf_fail(err, DLF_ENUMERIC,
                              "only %zu of the first %zu simulations, round the fiducial point, "
                              "were valid; give a \"fiducial\" where the simulator has an answer",
                              batch.count, s->rows->count);
    }
    if (dlf_summary_estimate_score(summary, &batch, &s->problem->known, s->centre, err))
        return err->code;
    if (!probing)
        return DLF_OK;
    return plan_steps(s, &batch, arena) ? move_centre(s, err) : dlf_fail_memory(err);
}

dlf_status dlf_search_step(dlf_search *search, dlf_summary *summary, dlf_rows *rows, dlf_error *err)
{
    const dlf_problem *p = summary->problem;
    const searcher s = {search, summary, rows, p, p->prior, summary->centre, 2 * p->prior->n + 1};
    const bool started = rows->count > summary->first_row;
    DLF_SCRATCH(arena);

    for (size_t i = 0; !started && i < p->prior->n; i++) {
        s.centre[i] = search->last_centre[i] = p->fiducial[i];
        search->step[i] =
            fmax(dlf_first_step * dlf_prior_scale(p->prior, i, 1), p->prior->discrete[i]);
    }
    if (started && use_batch(&s, &arena, err))
        return err->code;
    if (rows->count < p->for_compression)
        ask_next(&s);
    return DLF_OK;
}

void dlf_search_record(dlf_search *search, size_t n, dlf_record group)
{
    dlf_record_size(group, "probes", &search->probes);
    dlf_record_flag(group, "settled", &search->settled);
    dlf_record_real(group, "sets_wanted", &search->sets_wanted);
    dlf_record_real(group, "last_distance", &search->last_distance);
    dlf_record_array(group, "last_centre", DLF_DOUBLES, n, 1, search->last_centre);
    dlf_record_array(group, "step", DLF_DOUBLES, n, 1, search->step);
}
