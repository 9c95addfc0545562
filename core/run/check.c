/* The last stage: the result checks itself, with the simulations that there are. */
#include "core/check/goodness.h"
#include "core/check/observation.h"
#include "core/run/state.h"

#include <math.h>
#include <string.h>

enum { SAMPLES_TESTED = 512 };

static bool test_likelihood(dlf_run *run, dlf_arena *arena)
{
    dlf_p_values *p = &run->outcome.p_values;
    const size_t count = dlf_min(SAMPLES_TESTED, run->problem.samples);
    const double *theta = dlf_run_inputs(run, arena, count, run->samples);
    dlf_nearby nearby;

    if (!theta || !dlf_find_nearby(run->likelihood, run->observed, arena, &nearby))
        return false;
    p->held_out = nearby.count;
    return dlf_test_fit(run->likelihood, &nearby, run->problem.seed, run->executor,
                        &p->likelihood) &&
           dlf_test_summaries(run->likelihood, &nearby, run->observed, count, theta, &p->summaries);
}

static bool judge_calibration(dlf_run *run)
{
    dlf_calibration *calibration = DLF_NEW(&run->arena, dlf_calibration, 1);

    run->outcome.calibration = calibration;
    return calibration &&
           dlf_calibrate(run->n_ranks, run->problem.prior->n_theta, run->ranks, calibration);
}

/* A run that met its tolerance by a preview goes on if more simulations could mend its result. */
static bool stopped_too_soon(const dlf_run *run)
{
    bool mendable = false;

    for (size_t k = 0; k < run->outcome.n_warnings; k++)
        mendable |= strcmp(run->outcome.warnings[k].code, "not_converged") == 0 ||
                    strcmp(run->outcome.warnings[k].code, "poor_fit") == 0;
    return mendable && !run->problem.mocks && run->rows.count < run->problem.simulations;
}

dlf_status dlf_step_check(dlf_run *run, dlf_error *err)
{
    dlf_outcome *outcome = &run->outcome;
    dlf_arena arena = {0};
    bool done = false;

    if (dlf_step_test_data(run, &done, err))
        return err->code;
    if (!done)
        return DLF_OK;
    outcome->p_values.likelihood = outcome->p_values.summaries = NAN;
    const bool ok =
        (!run->likelihood || !run->likelihood->n_summaries || test_likelihood(run, &arena)) &&
        (!run->ranks || judge_calibration(run));

    dlf_arena_free(&arena);
    if (!ok)
        return dlf_fail_memory(err);
    /* Where nothing was compressed away, the two tests are one. */
    if (isnan(outcome->p_values.data) && run->problem.compressor == DLF_RAW)
        outcome->p_values.data = outcome->p_values.summaries;
    if (dlf_run_measure_errors(run, &outcome->posterior, fmax(outcome->convergence.ess, 1), err) ||
        dlf_run_warn(run, err))
        return err->code;
    run->stage = DLF_FINISHED;
    if (stopped_too_soon(run)) {
        run->doubted = run->round + 1;
        run->stage = DLF_PROPOSING;
    }
    return DLF_OK;
}
