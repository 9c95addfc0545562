/* What a finished run has to say against its own result. */
#include "core/run/state.h"

#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#define ADD_SIMULATIONS "Derive a job from this one with more \"inference.simulations\"."

enum { SAMPLES_CHECKED = 512 };

/* Three tests at this level give a sound job a warning in about one run of a hundred. */
static const double improbable = 0.003;

/* In sds: for the error of a mean, if the job sets no tolerance; and for that of an sd. */
static const double usual_tolerance = 0.5, width_tolerance = 0.3;

static const char *remedy(const dlf_run *run)
{
    return run->problem.table ? "Add rows to the table, near this posterior." : ADD_SIMULATIONS;
}

/* Only the first warning of each code is kept. */
DLF_PRINTF(3, 4) static void warn(dlf_run *run, const char *code, const char *format, ...)
{
    dlf_warning *warning = run->outcome.warnings;
    va_list arguments;

    for (; warning < run->outcome.warnings + run->outcome.n_warnings; warning++)
        if (strcmp(warning->code, code) == 0)
            return;
    run->outcome.n_warnings++;
    warning->code = code;
    va_start(arguments, format);
    vsnprintf(warning->message, sizeof warning->message, format, arguments);
    va_end(arguments);
}

static dlf_status check_fisher(dlf_run *run, dlf_error *err)
{
    const dlf_prior *prior = run->problem.prior;
    bool degenerate[DLF_MAX_PARAMETERS], matters = false;
    dlf_bytes names = {0};

    if (dlf_find_degenerate(prior->n, run->compression.score.fisher, degenerate, err))
        return err->code;
    for (size_t a = 0; a < prior->n_theta; a++)
        matters |= degenerate[prior->theta[a]];
    for (size_t i = 0; i < prior->n; i++)
        if (degenerate[i])
            dlf_bytes_print(&names, "%s%s", names.size ? ", " : "", run->problem.names[i]);
    if (matters && !names.failed)
        warn(run, "degenerate_fisher",
             "At the fiducial point the data do not constrain some combination of: %.400s. Along "
             "it the posterior follows the prior. If that is unexpected, try another fiducial "
             "point; otherwise add data, or fix one of these parameters.",
             names.data);
    dlf_bytes_free(&names);
    return DLF_OK;
}

/* If no rows were made since the prior or the observation changed, that change is to blame. */
static const char *code_for_outside(const dlf_run *run)
{
    const bool simulated = dlf_run_rows_learned(run) > run->problem.heritage.rows;

    return simulated                       ? "not_converged"
           : run->origin.other_observation ? "observation_outside_simulations"
           : run->origin.other_prior       ? "prior_outside_simulations"
                                           : "not_converged";
}

static void check_coverage(dlf_run *run)
{
    const dlf_likelihood *q = run->likelihood;
    const size_t count = dlf_min(SAMPLES_CHECKED, run->problem.samples);
    double x[DLF_MAX_SUMMARIES], confined[DLF_MAX_SUMMARIES], outside = 0;

    for (size_t r = 0; r < count; r++) {
        bool moved = false;

        for (size_t a = 0; a < run->n_inputs; a++)
            x[a] = run->samples[r * run->problem.prior->n + run->inputs[a]];
        dlf_likelihood_place(q, 1, x, x, confined);
        for (size_t a = 0; a < run->n_inputs; a++)
            moved |= x[a] != confined[a];
        outside += moved / (double)count;
    }
    /* The paper's network keeps the trend of its first round, whose region says nothing. */
    if (q->fade && !run->problem.table && outside > 0.1)
        warn(run, code_for_outside(run),
             "%.0f%% of the posterior lies outside the region that was simulated, and is an "
             "extrapolation. " ADD_SIMULATIONS,
             100 * outside);
}

static void check_origin(dlf_run *run)
{
    const dlf_origin *origin = &run->origin;

    for (const size_t *i = run->inputs; origin->other_prior && i < run->inputs + run->n_inputs;
         i++) {
        const double outside =
            dlf_prior_mass_outside(run->problem.prior, *i, origin->low[*i], origin->high[*i]);

        if (outside > 0.02)
            warn(run, "prior_outside_simulations",
                 "%.0f%% of the prior of %s lies outside %g to %g, the range that the simulations "
                 "were drawn for, and the likelihood there is a guess. Bound the prior to that "
                 "range, or derive a job with \"inference.simulations\" to fill it.",
                 100 * outside, run->problem.names[*i], origin->low[*i], origin->high[*i]);
    }
}

static void check_p_values(dlf_run *run)
{
    const dlf_p_values *p = &run->outcome.p_values;

    if (p->summaries < improbable)
        warn(run, "observation_outside_simulations",
             "No parameters inside the prior give summaries like the observation's (p = %.1g), so "
             "this posterior is an extrapolation. Check the observation's units, and whether the "
             "priors exclude its best fit.",
             p->summaries);
    if (p->data < improbable)
        warn(run, "observation_outside_simulations",
             "The observation's raw data are further from the best fit than the model's noise "
             "allows (p = %.1g), so this posterior may be biased or too narrow. Look at the "
             "residuals for outliers, a missing effect or errors that are too small.",
             p->data);
    if (p->likelihood < improbable)
        warn(run, "poor_fit",
             "The learned likelihood does not describe %zu held-out simulations near the posterior "
             "(p = %.1g). %s",
             p->held_out, p->likelihood,
             run->problem.selection.count || run->problem.selection.plain
                 ? "Leave out \"inference.estimators\", or list larger ones."
                 : remedy(run));
}

static void check_calibration(dlf_run *run)
{
    const dlf_calibration *c = run->outcome.calibration;
    size_t a = 0;

    while (a < c->n && !c->failed[a])
        a++;
    if (!c->passed)
        warn(run, "poor_fit",
             "Calibration failed for %s: see \"calibration\". Check that the simulator has not "
             "changed since it was trained on. " ADD_SIMULATIONS,
             a < c->n ? run->problem.names[run->problem.prior->theta[a]] : "the joint posterior");
}

static void check_errors(dlf_run *run)
{
    const dlf_outcome *outcome = &run->outcome;
    const double tolerance = run->problem.tolerance;
    size_t i = 0, a = 0;
    const double error = dlf_run_worst_error(
        run, &outcome->posterior, tolerance > 0 ? outcome->convergence.ess : INFINITY, &i);

    while (run->problem.prior->theta[a] != i)
        a++;
    if (error >= (tolerance > 0 ? tolerance : usual_tolerance))
        warn(run, "not_converged",
             "The mean of %s is uncertain by %.2g of its sd, against a tolerance of %g. %s",
             run->problem.names[i], error, tolerance > 0 ? tolerance : usual_tolerance,
             run->score_errors[a] > error / M_SQRT2
                 ? "Most of that comes from the estimate of the score: submit a new job with more "
                   "\"compression.simulations\"."
                 : remedy(run));
}

static void check_widths(dlf_run *run)
{
    const dlf_prior *prior = run->problem.prior;

    for (const size_t *i = prior->theta; i < prior->theta + prior->n_theta; i++) {
        const double error =
            run->learning_errors[*i].sd / dlf_run_sd(run, &run->outcome.posterior, *i);

        if (error > width_tolerance)
            warn(run, "not_converged",
                 "The sd of %s is uncertain by %.0f%%, mostly through its tails; its intervals are "
                 "surer. %s",
                 run->problem.names[*i], 100 * error, remedy(run));
    }
}

/* Whatever their shape, summaries that lie this far beyond every simulation's were not learned. */
static void check_range(dlf_run *run)
{
    const dlf_rows *rows = &run->rows;

    for (size_t j = 0; j < run->compression.n_summaries; j++) {
        double low = INFINITY, high = -INFINITY;

        for (size_t r = run->problem.for_compression; r < rows->count; r++)
            if (rows->status[r] == DLF_ROW_VALID) {
                low = fmin(low, rows->digests[r * rows->digest_size + j]);
                high = fmax(high, rows->digests[r * rows->digest_size + j]);
            }
        if (high > low && fabs(run->observed_digest[j] - (low + high) / 2) > high - low)
            warn(run, "observation_outside_simulations",
                 "Summary %zu (from 0) of the observation is %g, but the simulations span only %g "
                 "to "
                 "%g, so this posterior is an extrapolation. Check the observation's units and "
                 "order, "
                 "and whether the priors exclude its best fit.",
                 j, run->observed_digest[j], low, high);
    }
}

static void check_constants(dlf_run *run)
{
    const dlf_constants *c = &run->constants;
    char list[DLF_CONSTANTS_NAMED * 24] = "";

    for (size_t k = 0; k < dlf_min(c->count, DLF_CONSTANTS_NAMED); k++)
        snprintf(list + strlen(list), 24, "%s%zu", k ? ", " : "", c->first[k]);
    if (c->count)
        warn(run, "constant_data",
             "%zu of the data never changed, and were left out: column %s%s (counting from 0). If "
             "they should vary, check the simulator.",
             c->count, list, c->count > DLF_CONSTANTS_NAMED ? " and more" : "");
    if (c->missed)
        warn(run, "observation_outside_simulations",
             "Column %zu (from 0) is the same in every simulation, but the observation has another "
             "value there, %g. The simulator cannot have made this observation; check its order.",
             c->first_missed, run->problem.observation[c->first_missed]);
}

static dlf_status check_repeats(dlf_run *run, dlf_error *err)
{
    const dlf_rows *rows = &run->rows;
    size_t count = 0, repeats = 0;
    dlf_arena arena = {0};
    double *points = dlf_matrix(&arena, 3, rows->count);

    if (!points)
        return dlf_fail_memory(err);
    double *outputs = points + rows->count, *seeds = outputs + rows->count;

    for (size_t r = 0; r < rows->count; r++)
        if (rows->status[r] == DLF_ROW_VALID) {
            points[count] =
                dlf_fingerprint(rows->n_parameters, rows->parameters + r * rows->n_parameters);
            outputs[count] = rows->digests[(r + 1) * rows->digest_size - 1];
            seeds[count++] = rows->seeds[r];
        }
    const bool counted = dlf_count_repeats(count, points, outputs, seeds, &repeats);

    dlf_arena_free(&arena);
    if (repeats)
        warn(run, "repeated_outputs",
             "%zu simulations gave exactly the data of another that had a different seed. The "
             "simulator has no noise, or always draws the same, so this posterior is too narrow. "
             "Seed "
             "its random numbers from each task's seed.",
             repeats);
    return counted ? DLF_OK : dlf_fail_memory(err);
}

static void check_table_range(dlf_run *run)
{
    const dlf_prior *prior = run->problem.prior;
    const dlf_rows *rows = &run->rows;

    for (const size_t *i = prior->theta; i < prior->theta + prior->n_theta; i++) {
        double low = INFINITY, high = -INFINITY, outside = 0;

        for (size_t r = run->problem.for_compression; r < rows->count; r++) {
            low = fmin(low, rows->parameters[r * prior->n + *i]);
            high = fmax(high, rows->parameters[r * prior->n + *i]);
        }
        /* A table that fills the prior still stops a few of its spacings short of the bounds. */
        const double gap = 5 * (high - low) / (double)(rows->count - run->problem.for_compression);

        for (const double *x = run->samples + *i;
             x < run->samples + run->problem.samples * prior->n; x += prior->n)
            outside += (*x < low - gap || *x > high + gap) / (double)run->problem.samples;
        if (outside > 0.01)
            warn(
                run, "prior_outside_simulations",
                "%.0f%% of the posterior lies outside the table's range of %s, %g to %g, and is an "
                "extrapolation. Add rows there, or bound the prior to that range.",
                100 * outside, run->problem.names[*i], low, high);
    }
}

dlf_status dlf_run_warn(dlf_run *run, dlf_error *err)
{
    const dlf_convergence *convergence = &run->outcome.convergence;

    if (!dlf_sampler_mixed(convergence, run->problem.samples))
        warn(run, "sampler_not_mixed",
             "The chains have not mixed (R-hat %.3f, effective sample size %.0f), so the samples "
             "may misrepresent the posterior. Choose parameters in which it is less curved, or "
             "narrow the priors.",
             convergence->r_hat, convergence->ess);
    if (run->rows.invalid)
        warn(run, "invalid_simulations",
             "The model had no answer for %zu of %zu simulations. The posterior includes the "
             "learned chance of an answer. Bounding the priors to where there is one would save "
             "simulations.",
             run->rows.invalid, run->rows.count);
    check_constants(run);
    if (run->problem.table)
        check_table_range(run);
    check_origin(run);
    if (run->likelihood && run->likelihood->n_summaries) {
        check_range(run);
        check_coverage(run);
    }
    if (run->outcome.calibration)
        check_calibration(run);
    check_p_values(run);
    if (run->likelihood) {
        check_errors(run);
        check_widths(run);
    }
    if (!run->problem.simulator && check_repeats(run, err))
        return err->code;
    return run->compression.score.n ? check_fisher(run, err) : DLF_OK;
}
