/* Chooses a round's simulations: theta from a proposal, and the nuisances from p(eta | theta),
 * which makes them latent variables of the simulator. A learned likelihood does not depend on how
 * theta was chosen, so no round needs reweighting. */
#include "core/math/linalg.h"
#include "core/run/state.h"

/* The first round is twice as wide as the Fisher matrix expects the likelihood to be; with no
 * score, it is the prior. Later ones are the geometric mean of the prior and the present posterior.
 */
static const double first_power = 0.25;

/* A black box that has no suite gets its first point this many times. The rows serve for training
 * like any others, and show whether it heeds its seed. */
enum { REPEATS = 4 };

/* x[count][n_inputs], in coordinates. */
static void add_rows(dlf_run *run, size_t count, const double *x)
{
    const dlf_problem *problem = &run->problem;
    const dlf_prior *prior = problem->prior;
    double phi[DLF_MAX_PARAMETERS];

    for (size_t r = 0; r < count; r++) {
        const size_t row = run->rows.count;
        const bool repeat =
            !problem->simulator && !problem->for_compression && row > 0 && row < REPEATS;
        dlf_rng rng = dlf_stream(problem->seed, DLF_FOR_LATENT, row);

        for (size_t a = 0; a < run->n_inputs; a++)
            phi[run->inputs[a]] = x[r * run->n_inputs + a];
        if (!dlf_nuisances_are_inputs(run))
            dlf_prior_draw_nuisances(prior, &rng, phi);
        dlf_prior_values(prior, phi, phi);
        dlf_run_ask(run, repeat ? run->rows.parameters : phi,
                    dlf_simulation_seed(problem->seed, row));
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

dlf_status dlf_step_propose(dlf_run *run, dlf_executor *executor, dlf_error *err)
{
    const dlf_problem *problem = &run->problem;
    const size_t count = dlf_round_end(problem, run->round) - run->rows.count;

    if (problem->table) {
        dlf_run_ask_table(run, count);
        run->stage = DLF_SIMULATING;
        return DLF_OK;
    }
    if (!run->likelihood && problem->recipe == DLF_RECIPE_PAPER && problem->compressor == DLF_SCORE)
        return propose_as_paper(run, count, err);
    if (!run->sampler) {
        const dlf_target target = dlf_learned_target(run);

        run->power = run->likelihood ? DLF_PROPOSAL_POWER : first_power;
        run->sampler = dlf_sampler_create(&target, count, DLF_ROUGH,
                                          dlf_subseed(problem->seed, DLF_FOR_PROPOSAL, run->round));
        if (!run->sampler)
            return dlf_fail_memory(err);
    }
    if (dlf_sampler_step(run->sampler, executor, err))
        return err->code;
    if (dlf_sampler_samples(run->sampler)) {
        add_rows(run, count, dlf_sampler_samples(run->sampler));
        dlf_sampler_free(run->sampler);
        run->sampler = NULL;
    }
    return DLF_OK;
}
