/* Chooses a round's simulations: theta from a proposal, and the nuisances from p(eta | theta),
 * which makes them latent variables of the simulator. A learned likelihood does not depend on how
 * theta was chosen, so no round needs reweighting. */
#include "core/math/linalg.h"
#include "core/run/state.h"

#include <math.h>

/* The first round is twice as wide as the Fisher matrix expects the likelihood to be; with no
 * score, it is the prior. */
static const double first_power = 0.25;

/* A black box that has no suite gets its first point this many times. The rows serve for training
 * like any others, and show whether it heeds its seed. */
enum { REPEATS = 4 };

/* A trend gains from rows that lie wide. Networks learn only from those nearby, and in many
 * dimensions a square root leaves few there. So for them the power keeps the overlap of proposal
 * and posterior, (power (2 - power))^(n / 2) for a normal, at the 3/4 that a square root has in two
 * dimensions. */
double dlf_proposal_power(const dlf_likelihood *likelihood)
{
    const double n = (double)likelihood->n_theta;

    return n > 2 && likelihood->fade && likelihood->weight[0] < 0.5 ? 1 - sqrt(1 - pow(0.75, 2 / n))
                                                                    : 0.5;
}

/* x[count][n_inputs], in coordinates. */
static void add_rows(dlf_run *run, size_t count, const double *x)
{
    const dlf_problem *problem = &run->problem;

    for (size_t r = 0; r < count; r++) {
        const size_t row = run->rows.count;

        if (!problem->simulator && !problem->for_compression && row > 0 && row < REPEATS)
            dlf_run_ask(run, run->rows.parameters, row);
        else
            dlf_run_ask_at(run, x + r * run->n_inputs);
    }
    run->stage = DLF_SIMULATING;
}

/* The paper's first proposal: about the prior's mean, with nine times the covariance that the
 * Fisher matrix and the prior give, cut to the prior's bounds. */
static dlf_status paper_proposal(const dlf_run *run, dlf_arena *arena, dlf_truncated *proposal,
                                 dlf_error *err)
{
    const dlf_prior *prior = run->problem.prior;
    const size_t n = prior->n, k = prior->n_theta;
    double mean[DLF_MAX_PARAMETERS], low[DLF_MAX_PARAMETERS], high[DLF_MAX_PARAMETERS];
    double *joint = dlf_matrix(arena, n, n), *covariance = dlf_matrix(arena, k, k);

    if (arena->failed)
        return dlf_fail_memory(err);
    for (size_t i = 0; i < n * n; i++)
        joint[i] = (run->compression.score.fisher[i] + prior->precision[i]) / 9;
    for (size_t a = 0; a < k; a++) {
        mean[a] = prior->mean[prior->theta[a]];
        low[a] = prior->min[prior->theta[a]];
        high[a] = prior->max[prior->theta[a]];
    }
    if (dlf_cholesky(n, joint) == 0) {
        dlf_cholesky_invert(n, joint);
        dlf_submatrix(joint, n, k, prior->theta, k, prior->theta, covariance);
    }
    if (dlf_truncated_init(proposal, arena, k, mean, covariance, low, high, err) == DLF_EINVAL)
        return dlf_fail(err, DLF_ENUMERIC,
                        "the Fisher matrix is too close to singular for the paper's first "
                        "proposal; narrow the priors or drop \"preset\"");
    return arena->failed ? err->code : DLF_OK;
}

static dlf_status propose_as_paper(dlf_run *run, size_t count, dlf_error *err)
{
    const dlf_prior *prior = run->problem.prior;
    dlf_rng rng = dlf_stream(run->problem.seed, DLF_FOR_PROPOSAL, run->round);
    double theta[DLF_MAX_PARAMETERS];
    dlf_arena arena = {0};
    dlf_truncated proposal;
    const dlf_status status = paper_proposal(run, &arena, &proposal, err);

    for (size_t r = 0; !status && r < count; r++) {
        dlf_truncated_draw(&proposal, 0, &rng, theta);
        for (size_t a = 0; a < prior->n_theta; a++)
            theta[a] = dlf_prior_coordinate(prior, prior->theta[a], theta[a]);
        add_rows(run, 1, theta);
    }
    dlf_arena_free(&arena);
    return status;
}

/* The full checks follow a stop, and may yet overrule it. */
static dlf_status preview(dlf_run *run, const double *drawn, bool *enough, dlf_error *err)
{
    const dlf_problem *problem = &run->problem;
    double *samples = dlf_matrix(&run->arena, DLF_PREVIEW_SAMPLES, problem->prior->n);
    size_t which = 0;

    if (!samples)
        return dlf_fail_memory(err);
    dlf_run_expand(run, DLF_PREVIEW_SAMPLES, drawn, samples);
    run->preview = (dlf_posterior){DLF_PREVIEW_SAMPLES, .samples = samples};
    if (dlf_run_measure_errors(run, &run->preview, DLF_PREVIEW_SAMPLES, err))
        return err->code;
    /* The first round's rows were chosen blind, so it is never the last. */
    *enough = (run->round > 1 || problem->heritage.rows > problem->for_compression) &&
              run->doubted != run->round + 1 &&
              dlf_run_worst_error(run, &run->preview, (double)problem->samples, &which) <
                  problem->tolerance;
    return DLF_OK;
}

/* Once it has the round's points, the sampler goes on to the posterior itself. */
static dlf_status use_draws(dlf_run *run, size_t count, const double *drawn, dlf_error *err)
{
    bool enough = false;

    if (run->likelihood && !run->proposed) {
        run->proposed = dlf_copy(&run->arena, count * run->n_inputs, drawn);
        dlf_sampler_sharpen(run->sampler, 1 / run->power, DLF_PREVIEW_SAMPLES);
        run->power = 1;
        return run->proposed ? DLF_OK : dlf_fail_memory(err);
    }
    if (run->proposed && preview(run, drawn, &enough, err))
        return err->code;
    if (enough)
        dlf_run_go_on(run, true);
    else
        add_rows(run, count, run->proposed ? run->proposed : drawn);
    dlf_sampler_free(run->sampler);
    run->sampler = NULL;
    run->proposed = NULL;
    return DLF_OK;
}

dlf_status dlf_step_propose(dlf_run *run, dlf_error *err)
{
    const dlf_problem *problem = &run->problem;
    const size_t count = dlf_round_end(problem, run->round) - run->rows.count;

    if (problem->table || (!count && !run->likelihood)) {
        dlf_run_ask_table(run, count);
        run->stage = DLF_SIMULATING;
        return DLF_OK;
    }
    if (!run->likelihood && problem->selection.recipe == DLF_RECIPE_PAPER &&
        problem->compressor == DLF_SCORE)
        return propose_as_paper(run, count, err);
    if (!run->sampler) {
        const dlf_target target = dlf_learned_target(run);

        run->power = run->likelihood ? dlf_proposal_power(run->likelihood) : first_power;
        run->sampler = dlf_sampler_create(&target, dlf_max(count, 1), DLF_ROUGH,
                                          dlf_subseed(problem->seed, DLF_FOR_PROPOSAL, run->round));
        if (!run->sampler)
            return dlf_fail_memory(err);
    }
    if (dlf_sampler_step(run->sampler, run->executor, err))
        return err->code;
    const double *drawn = dlf_sampler_samples(run->sampler);

    return drawn ? use_draws(run, count, drawn, err) : DLF_OK;
}
