/* How a problem's simulations are shared out. */
#include "core/run/problem.h"
#include "core/score/learned/training.h"

#include <math.h>

enum {
    MOST_ROUNDS = 100,
    EASILY_RAW = 24, /* so many data cost less to learn than a score costs to estimate */
    MOST_DEFAULT_ROUNDS = 5,
    PAPER_ROUND_PER_PARAMETER = 50,
    ALWAYS_RAW = 10,
    FIRST_ROUND_FOR_TOLERANCE = 100,
    MOST_SUITE_VALUES = 3000000, /* a suite is held in memory, with a few copies */
};

/* With a tolerance, each round multiplies the rows by about this. */
static const double growth = 1.5;

dlf_compressor dlf_default_compressor(const dlf_problem *problem)
{
    const size_t n = problem->prior->n_theta;
    const size_t most =
        dlf_clamp(dlf_max(2 * n, dlf_min(5 * n, EASILY_RAW)), ALWAYS_RAW, DLF_MAX_SUMMARIES);

    return problem->simulator || problem->known.factor || problem->n_data > most ? DLF_SCORE
                                                                                 : DLF_RAW;
}

size_t dlf_count_summaries(const dlf_problem *problem)
{
    return problem->compressor == DLF_RAW ? problem->n_data
                                          : dlf_hardened_size(problem->prior, problem->hardening);
}

size_t dlf_count_inputs(const dlf_problem *problem)
{
    return dlf_nuisances_are_designed(problem) ? problem->prior->n : problem->prior->n_theta;
}

bool dlf_estimates_score(const dlf_problem *problem)
{
    return problem->compressor == DLF_SCORE && !dlf_reads_model(problem) &&
           !problem->known.derivatives;
}

size_t dlf_fewest_for_training(const dlf_problem *problem)
{
    return dlf_fit_fewest_rows(dlf_count_inputs(problem), dlf_count_summaries(problem));
}

/* One step each way in every parameter, and five draws at the centre. */
size_t dlf_fewest_for_compression(const dlf_problem *problem)
{
    if (problem->learner)
        return dlf_encoder_training_fewest_rows(problem->prior->n);
    return dlf_estimates_score(problem) ? 2 * problem->prior->n + 5 : 0;
}

size_t dlf_most_for_compression(const dlf_problem *problem)
{
    return dlf_estimates_score(problem)
               ? dlf_max(MOST_SUITE_VALUES / problem->n_data, dlf_fewest_for_compression(problem))
               : 0;
}

size_t dlf_default_simulations(const dlf_problem *problem)
{
    const size_t training = dlf_max(1000, 400 * dlf_count_summaries(problem));

    if (problem->learner)
        return training + dlf_max(3000, 2 * dlf_fewest_for_compression(problem));
    return training + (dlf_estimates_score(problem) ? dlf_max(1000, 20 * problem->prior->n) : 0);
}

/* Two fifths of the budget, until more would do little for a covariance of this size. A
 * learner always gains from more, and gets three fifths. */
size_t dlf_default_for_compression(const dlf_problem *problem)
{
    const size_t enough = problem->learner
                              ? SIZE_MAX
                              : dlf_max(600, dlf_max(100 * problem->prior->n, 4 * problem->n_data));
    const size_t spare =
        problem->simulations - dlf_min(dlf_fewest_for_training(problem), problem->simulations);

    return dlf_clamp(
        dlf_min(dlf_min((problem->learner ? 3 : 2) * problem->simulations / 5, enough), spare),
        dlf_fewest_for_compression(problem), dlf_most_for_compression(problem));
}

static size_t for_training(const dlf_problem *problem)
{
    return problem->simulations - problem->for_compression;
}

static size_t paper_round(const dlf_problem *problem)
{
    return PAPER_ROUND_PER_PARAMETER * problem->prior->n_theta;
}

static size_t inherited_for_training(const dlf_problem *problem)
{
    return dlf_max(problem->heritage.rows, problem->for_compression) - problem->for_compression;
}

/* Where the rounds start to grow from, with a tolerance. */
static size_t seed_rows(const dlf_problem *problem)
{
    const size_t usual = dlf_max(FIRST_ROUND_FOR_TOLERANCE, 4 * dlf_fewest_for_training(problem));

    return dlf_min(dlf_max(inherited_for_training(problem), usual), for_training(problem));
}

size_t dlf_most_rounds(const dlf_problem *problem)
{
    const size_t held = inherited_for_training(problem);

    return dlf_min(for_training(problem) - (held ? held : dlf_fewest_for_training(problem) - 1),
                   MOST_ROUNDS);
}

size_t dlf_default_rounds(const dlf_problem *problem)
{
    const size_t held = inherited_for_training(problem), budget = for_training(problem);
    size_t rounds = dlf_min((budget - held) / (4 * dlf_fewest_for_training(problem)),
                            dlf_pieces(MOST_DEFAULT_ROUNDS * (budget - held), budget));

    if (problem->selection.recipe == DLF_RECIPE_PAPER)
        rounds = dlf_pieces(budget - held, paper_round(problem));
    else if (problem->tolerance > 0)
        rounds =
            !held + (size_t)ceil(log((double)budget / (double)seed_rows(problem)) / log(growth));
    return dlf_min(dlf_max(rounds, 1), dlf_most_rounds(problem));
}

/* Of the rounds that simulate, and not of their last. */
static size_t rows_for_training_by(const dlf_problem *problem, size_t round, size_t rounds)
{
    const size_t held = inherited_for_training(problem), budget = for_training(problem);
    const bool paper = problem->selection.recipe == DLF_RECIPE_PAPER;

    if (paper && rounds == dlf_pieces(budget - held, paper_round(problem)))
        return held + (round + 1) * paper_round(problem);
    if (!paper && problem->tolerance > 0) {
        /* One row is set aside for each round, so that none is empty. */
        const double end = (double)(budget - (rounds - 1)), ahead = held > 0;
        const double start = fmin((double)dlf_max(seed_rows(problem), held + 1), end);
        const double share = ((double)round + ahead) / ((double)rounds - 1 + ahead);

        return round + (size_t)(start * pow(end / start, share));
    }
    if (held)
        return held + (budget - held) * (round + 1) / rounds;
    const size_t first = dlf_max(budget / rounds, dlf_fewest_for_training(problem));

    return first + (budget - first) * round / (rounds - 1);
}

size_t dlf_round_end(const dlf_problem *problem, size_t round)
{
    const size_t refits = problem->heritage.refits;

    if (round < refits)
        return problem->heritage.rows;
    if (round + 1 >= problem->rounds)
        return problem->simulations;
    return problem->for_compression +
           rows_for_training_by(problem, round - refits, problem->rounds - refits);
}

size_t dlf_round_start(const dlf_problem *problem, size_t round)
{
    return round ? dlf_round_end(problem, round - 1)
                 : problem->for_compression + inherited_for_training(problem);
}

dlf_calls dlf_count_calls(const dlf_problem *problem, size_t rows)
{
    const size_t reused = problem->table ? rows : problem->heritage.reused;
    const size_t compression = problem->for_compression - dlf_min(reused, problem->for_compression);

    return (dlf_calls){compression, rows - reused - compression - problem->mocks, problem->mocks,
                       rows - reused};
}
