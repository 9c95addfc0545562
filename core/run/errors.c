/* How far a posterior's means and sds would scatter over seeds. The estimate of a score, the
 * learning of the likelihood and the sampler each add their part. */
#include "core/math/linalg.h"
#include "core/math/moments.h"
#include "core/run/state.h"

#include <math.h>

enum { MOST_SAMPLES = 2048 };

/* The sd of a parameter's samples, and its kurtosis. */
static double spread_of(const dlf_run *run, const dlf_posterior *posterior, size_t i,
                        double *kurtosis)
{
    const size_t n = run->problem.prior->n;
    const double count = (double)posterior->count, *x = posterior->samples + i;
    double offset = 0, variance = 0;

    for (size_t s = 0; s < posterior->count; s++)
        offset += (x[s * n] - x[0]) / count;
    for (size_t s = 0; s < posterior->count; s++)
        variance += pow(x[s * n] - x[0] - offset, 2) / count;
    *kurtosis = variance > 0 ? 0 : 1;
    for (size_t s = 0; variance > 0 && s < posterior->count; s++)
        *kurtosis += pow(pow(x[s * n] - x[0] - offset, 2) / variance, 2) / count;
    return sqrt(variance);
}

double dlf_run_sd(const dlf_run *run, const dlf_posterior *posterior, size_t i)
{
    return spread_of(run, posterior, i, &(double){0});
}

static dlf_status measure_learning(dlf_run *run, const dlf_posterior *posterior, dlf_error *err)
{
    const size_t count = dlf_min(posterior->count, MOST_SAMPLES);
    dlf_arena arena = {0};
    const dlf_sample_view view = {count, run->problem.prior->n,
                                  dlf_run_inputs(run, &arena, count, posterior->samples),
                                  posterior->samples};
    const bool ok = view.theta && dlf_learning_errors(run->likelihood, run->observed, &view,
                                                      run->learning_errors);

    dlf_arena_free(&arena);
    return ok ? dlf_measure_score_errors(run, err) : dlf_fail_memory(err);
}

dlf_status dlf_run_measure_errors(dlf_run *run, dlf_posterior *posterior, double effective,
                                  dlf_error *err)
{
    const dlf_prior *prior = run->problem.prior;

    if (run->likelihood && measure_learning(run, posterior, err))
        return err->code;
    for (size_t i = 0, a = 0; i < prior->n; i++) {
        dlf_moment_errors *learning = &run->learning_errors[i];
        double kurtosis = 0;
        const double sd = spread_of(run, posterior, i, &kurtosis);

        if (run->likelihood && a < prior->n_theta && prior->theta[a] == i)
            learning->mean = hypot(learning->mean, sd * run->score_errors[a++]);
        posterior->errors[i] = (dlf_moment_errors){
            hypot(learning->mean, sd / sqrt(effective)),
            hypot(learning->sd, sd * sqrt(fmax(kurtosis - 1, 0) / (4 * effective)))};
    }
    return DLF_OK;
}

double dlf_run_worst_error(const dlf_run *run, const dlf_posterior *posterior, double effective,
                           size_t *which)
{
    const dlf_prior *prior = run->problem.prior;
    double worst = -1;

    for (const size_t *i = prior->theta; i < prior->theta + prior->n_theta; i++) {
        const double sd = dlf_run_sd(run, posterior, *i);
        const double error = sd > 0 ? run->learning_errors[*i].mean / sd : INFINITY;

        if (!(error <= worst)) {
            worst = error;
            *which = *i;
        }
    }
    return hypot(worst, 1 / sqrt(effective));
}
