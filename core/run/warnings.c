/* What a finished run has to say against its own result. */
#include "core/math/linalg.h"
#include "core/run/state.h"

#include <gsl/gsl_cdf.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>

enum { SAMPLES_CHECKED = 512 };

DLF_PRINTF(3, 4) static void warn(dlf_run *run, const char *code, const char *format, ...)
{
    dlf_warning *warning = &run->outcome.warnings[run->outcome.n_warnings++];
    va_list arguments;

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

/* Looks at posterior samples from the trend's side: whether they lie among the simulations, and
 * whether any of them predicts summaries like the observed ones. */
static dlf_status check_coverage(dlf_run *run, dlf_error *err)
{
    const dlf_prior *prior = run->problem.prior;
    const dlf_likelihood *q = run->likelihood;
    const size_t count = dlf_min(SAMPLES_CHECKED, run->problem.samples);
    double x[DLF_MAX_SUMMARIES], confined[DLF_MAX_SUMMARIES], y[DLF_MAX_SUMMARIES];
    double mean[DLF_MAX_SUMMARIES], outside = 0, nearest = INFINITY;
    dlf_arena arena = {0};
    double *features = dlf_vector(&arena, q->trend.polynomial.n_terms);

    if (!features)
        return dlf_fail_memory(err);
    dlf_affine_apply(&q->trend.output, 1, run->observed, y);
    for (size_t r = 0; r < count; r++) {
        bool moved = false;

        for (size_t a = 0; a < prior->n_theta; a++)
            x[a] = run->samples[r * prior->n + prior->theta[a]];
        dlf_likelihood_inputs(q, 1, x, x);
        dlf_affine_apply(&q->trend.input, 1, x, x);
        dlf_trend_confine(&q->trend, 1, x, confined);
        dlf_trend_mean(&q->trend, 1, x, confined, mean, features);
        for (size_t a = 0; a < prior->n_theta; a++)
            moved |= x[a] != confined[a];
        for (size_t i = 0; i < q->n_summaries; i++)
            mean[i] -= y[i];
        outside += moved;
        nearest = fmin(nearest, dlf_dot(q->n_summaries, mean, mean));
    }
    dlf_arena_free(&arena);

    if (q->weight[DLF_PLAIN] == 1 && gsl_cdf_chisq_Q(nearest, (double)q->n_summaries) < 1e-5)
        warn(run, "observation_outside_simulations",
             "The observation's summaries lie %.1f sds from the nearest that the model gives "
             "inside the prior, so this posterior is an extrapolation. Check the observation's "
             "units, and whether the priors exclude its best fit.",
             sqrt(nearest));
    /* The paper's network keeps the trend of its first round, whose region says nothing. */
    if (q->fade && outside > 0.1 * (double)count)
        warn(run, "not_converged",
             "%.0f%% of the posterior lies outside the region that was simulated. Raise "
             "\"inference.simulations\", or add rounds.",
             100 * outside / (double)count);
    return DLF_OK;
}

dlf_status dlf_run_check(dlf_run *run, dlf_error *err)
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
    if (run->likelihood && run->likelihood->n_summaries && check_coverage(run, err))
        return err->code;
    return check_fisher(run, err);
}
