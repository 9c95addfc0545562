/* Spends a black box's compression budget.
 *
 * A batch is some sets, each a centre and a step both ways in every parameter, all with one seed;
 * and then more draws at the centre. Small batches come first, if there is room. They move the
 * centre towards the peak, and show how noisy a set's derivative is. The last batch takes the rest
 * of the budget: a smooth simulator's goes to the covariance, and a rough one's to longer steps and
 * more sets. For a learner it is the rows that its lesson needs. */
#include "core/math/linalg.h"
#include "core/run/state.h"

#include <math.h>
#include <string.h>

enum { MOST_PROBES = 4, PROBE_SETS = 2, PROBE_DRAWS = 12, FEWEST_DRAWS = 4 };

/* Shares of the budget: the most for the probes; and of the last batch, for its sets. */
static const double for_probes = 0.45, usual_for_sets = 0.5, most_for_sets = 0.75;

/* Steps, in sds of the prior: the first, and the longest. */
static const double first_step = 0.3, longest_step = 1;

/* A learner's rows spread over this many sds of the posterior, but at most this many of the prior.
 */
static const double learners_spread = 1.5, widest_spread = 0.5;

/* The wanted ratio of a derivative's signal to its noise, in power. */
static const double clarity = 50;

static size_t set_size(const dlf_run *run)
{
    return 2 * run->problem.prior->n + 1;
}

/* Where a step from the centre lands, short of the bounds. With no room on its own side, it goes
 * half way along the other. */
static double stepped(const dlf_run *run, size_t i, double direction)
{
    const dlf_prior *prior = run->problem.prior;
    const double u = dlf_prior_coordinate(prior, i, run->suite.centre[i]), h = run->suite.step[i];
    const double ahead = fmin(h, 0.9 * (direction > 0 ? prior->high[i] - u : u - prior->low[i]));
    const double behind = fmin(h, 0.9 * (direction > 0 ? u - prior->low[i] : prior->high[i] - u));

    return dlf_prior_value(prior, i, u + direction * (ahead > 0.1 * behind ? ahead : -behind / 2));
}

static void ask_batch(dlf_run *run, size_t count, size_t sets)
{
    const size_t n = run->problem.prior->n, first = run->rows.count;
    double phi[DLF_MAX_PARAMETERS];

    for (size_t k = 0; k < count; k++) {
        const size_t place = k < sets * set_size(run) ? k % set_size(run) : 0;

        memcpy(phi, run->suite.centre, n * sizeof *phi);
        if (place)
            phi[(place - 1) / 2] = stepped(run, (place - 1) / 2, place % 2 ? 1 : -1);
        dlf_run_ask(run, phi, first + k - place);
    }
}

/* From the prior, or from a normal about the centre whose sds are the steps. */
static void ask_scattered(dlf_run *run, size_t count)
{
    const dlf_problem *problem = &run->problem;
    const dlf_prior *prior = problem->prior;
    double phi[DLF_MAX_PARAMETERS];

    while (count-- > 0) {
        dlf_rng rng = dlf_stream(problem->seed, DLF_FOR_DESIGN, run->rows.count);

        if (problem->learner == DLF_REGRESSION)
            dlf_prior_draw(prior, &rng, phi);
        for (size_t i = 0; problem->learner != DLF_REGRESSION && i < prior->n; i++) {
            const double u = dlf_prior_coordinate(prior, i, run->suite.centre[i]),
                         h = run->suite.step[i];

            phi[i] = u + h * dlf_normal_quantile((prior->low[i] - u) / h, (prior->high[i] - u) / h,
                                                 dlf_uniform(&rng));
        }
        dlf_prior_values(prior, phi, phi);
        dlf_run_ask(run, phi, run->rows.count);
    }
}

static size_t sets_for_last_batch(const dlf_run *run, size_t count)
{
    const double room = (double)count / (double)set_size(run);
    double sets = usual_for_sets * room;

    if (run->problem.learner)
        sets = room;
    else if (run->problem.known.estimate_d_covariance == DLF_ALWAYS)
        sets = most_for_sets * room;
    else if (run->suite.probes)
        sets = fmin(run->suite.sets_wanted, most_for_sets * room);
    return dlf_min(dlf_max((size_t)sets, 2), (count - FEWEST_DRAWS) / set_size(run));
}

static void ask_next(dlf_run *run)
{
    const dlf_problem *problem = &run->problem;
    const size_t probe = PROBE_SETS * set_size(run) + PROBE_DRAWS, made = run->rows.count;
    const size_t left = problem->for_compression - made;

    run->suite.first_row = made;
    if (problem->table)
        dlf_run_ask_table(run, left);
    else if (problem->learner != DLF_REGRESSION && !run->suite.settled &&
             left >= probe + dlf_fewest_for_compression(problem) &&
             run->suite.probes < MOST_PROBES &&
             (double)(made + probe) <= for_probes * (double)problem->for_compression)
        ask_batch(run, probe, PROBE_SETS);
    else if (problem->learner && problem->learner != DLF_IMNN)
        ask_scattered(run, left);
    else
        ask_batch(run, left, sets_for_last_batch(run, left));
}

/* Sets the steps for the next batch, and how many sets it would like. */
static bool plan_steps(dlf_run *run, dlf_arena *arena)
{
    const dlf_prior *prior = run->problem.prior;
    const size_t n = prior->n;
    const double most_sets = most_for_sets *
                             (double)(run->problem.for_compression - run->rows.count) /
                             (double)set_size(run);
    /* Counts come from rejection samplers, whose streams part at random: two sets may show no noise
     * where the next has it all. So a difference of counts is taken to have independent noise. */
    const size_t d = run->problem.n_data;
    const double least_roughness = dlf_all_whole(d, run->suite_data) ? 2 * (double)d : 0;
    double *covariance = dlf_copy(arena, n * n, run->compression.score.fisher);

    for (size_t k = 0; covariance && k < n * n; k++)
        covariance[k] += prior->precision[k];
    if (!covariance || !dlf_pseudo_invert(n, covariance))
        return false;
    run->suite.sets_wanted = 0;
    for (size_t i = 0; i < n; i++) {
        const double sd = sqrt(covariance[i * (n + 1)]), width = dlf_prior_scale(prior, i, 1);
        const double span = fabs(stepped(run, i, 1) - stepped(run, i, -1));
        /* The noise of one set's difference does not shrink with its step if the simulator is
         * rough. */
        const double roughness = fmax(run->notes.noise[i] * span * span, least_roughness);
        const double wanted = sd * fmax(0.5, sqrt(clarity * roughness / fmax(most_sets, 1)) / 2);

        run->suite.step[i] = fmin(wanted / (prior->logarithmic[i] ? run->suite.centre[i] : 1),
                                  (roughness > 1e-3 ? longest_step : first_step) * width);
        if (run->problem.learner)
            run->suite.step[i] =
                fmin(learners_spread * sd / (prior->logarithmic[i] ? run->suite.centre[i] : 1),
                     widest_spread * width);
        if (!(run->suite.step[i] > 1e-6 * width))
            run->suite.step[i] = 1e-6 * width;
        run->suite.sets_wanted = fmax(run->suite.sets_wanted, clarity * roughness);
    }
    return true;
}

/* Half way back to the last centre that was good. */
static void retreat(dlf_run *run)
{
    for (size_t i = 0; i < run->problem.prior->n; i++)
        run->suite.centre[i] = run->suite.centre[i] / 2 + run->suite.last_centre[i] / 2;
}

static dlf_status move_centre(dlf_run *run, dlf_error *err)
{
    const dlf_problem *problem = &run->problem;
    const size_t n = problem->prior->n;
    dlf_suite_plan *plan = &run->suite;
    double next[DLF_MAX_PARAMETERS], distance = 0;

    memcpy(next, plan->centre, n * sizeof *next);
    if (dlf_refine_jump(problem->prior, &run->compression.score, problem->observation, next,
                        &distance, err))
        return err->code;
    /* Within a few sds of the peak a score loses nothing, and the jump is mostly noise. */
    plan->settled = !problem->refine_fiducial || distance < 4 + (double)n;
    if (plan->settled)
        return DLF_OK;
    if (plan->probes > 1 && distance > 2 * plan->last_distance) {
        retreat(run);
        return DLF_OK;
    }
    memcpy(plan->last_centre, plan->centre, n * sizeof *next);
    memcpy(plan->centre, next, n * sizeof *next);
    plan->last_distance = distance;
    return DLF_OK;
}

/* The valid rows of the batch in hand. Moves their data to the front of the buffer. */
static bool collect(dlf_run *run, dlf_arena *arena, dlf_table *suite, size_t *seeds_seen)
{
    const dlf_rows *rows = &run->rows;
    const size_t n = rows->n_parameters, d = run->problem.n_data, first = run->suite.first_row;
    const size_t end = dlf_min(rows->count, run->problem.for_compression);
    double *phi = dlf_matrix(arena, end - first, n), *seeds = dlf_vector(arena, end - first);
    dlf_groups sets;

    *suite = (dlf_table){0, n, d, phi, seeds, run->suite_data};
    for (size_t r = first; !arena->failed && r < end; r++) {
        if (rows->status[r] != DLF_ROW_VALID)
            continue;
        memcpy(phi + suite->count * n, rows->parameters + r * n, n * sizeof *phi);
        memmove(run->suite_data + suite->count * d, run->suite_data + (r - first) * d,
                d * sizeof *phi);
        seeds[suite->count++] = rows->seeds[r];
    }
    if (arena->failed || !dlf_group(&sets, arena, suite->count, seeds))
        return false;
    *seeds_seen = sets.count;
    return true;
}

static dlf_status use_batch(dlf_run *run, dlf_arena *arena, dlf_error *err)
{
    const dlf_problem *problem = &run->problem;
    const bool probing = run->rows.count < problem->for_compression;
    size_t seeds = 0;
    dlf_table suite;

    if (!collect(run, arena, &suite, &seeds))
        return dlf_fail_memory(err);
    run->suite.probes += probing;
    if (problem->learner && !probing) {
        run->constants =
            dlf_find_constants(suite.count, suite.n_data, suite.data, problem->observation);
        return dlf_encoder_training_create(&suite, problem->prior, run->suite.centre, problem->seed,
                                           &run->arena, &run->training, err);
    }
    if (seeds < 3 || suite.count < problem->prior->n + 3) {
        if (!run->compression.score.n)
            return dlf_fail(err, DLF_ENUMERIC,
                            "only %zu of the first %zu simulations, round the fiducial point, were "
                            "valid; give a \"fiducial\" where the simulator has an answer",
                            suite.count, run->rows.count);
        retreat(run);
        return DLF_OK;
    }
    run->constants =
        dlf_find_constants(suite.count, suite.n_data, suite.data, problem->observation);
    if (dlf_estimate_score(&suite, &problem->known, problem->prior, run->suite.centre, &run->arena,
                           &run->compression.score, &run->notes, err) ||
        dlf_run_adopt_score(run, run->suite.centre, err))
        return err->code;
    if (!probing)
        return DLF_OK;
    return plan_steps(run, arena) ? move_centre(run, err) : dlf_fail_memory(err);
}

static dlf_status go_on_learning(dlf_run *run, dlf_error *err)
{
    if (!dlf_encoder_training_advance(run->training))
        return DLF_OK;
    if (dlf_encoder_training_finish(run->training, &run->encoder, &run->compression.score,
                                    &run->notes, err))
        return err->code;
    dlf_encoder_training_free(run->training);
    run->training = NULL;
    return dlf_run_adopt_score(run, run->suite.centre, err);
}

dlf_status dlf_step_suite(dlf_run *run, bool *done, dlf_error *err)
{
    const dlf_problem *problem = &run->problem;
    dlf_arena arena = {0};
    dlf_status status = DLF_OK;

    for (size_t i = 0; run->rows.count == 0 && i < problem->prior->n; i++) {
        run->suite.centre[i] = run->suite.last_centre[i] = problem->fiducial[i];
        run->suite.step[i] = first_step * dlf_prior_scale(problem->prior, i, 1);
    }
    if (run->rows.count)
        status = run->training ? go_on_learning(run, err) : use_batch(run, &arena, err);
    dlf_arena_free(&arena);
    *done = run->rows.count >= problem->for_compression && !run->training;
    if (!status && run->rows.count < problem->for_compression)
        ask_next(run);
    return status;
}
