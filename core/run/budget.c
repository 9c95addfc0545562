/* How a problem's simulations are shared out. */
#include "core/compress/learned/lesson.h"
#include "core/run/problem.h"

enum {
    MOST_ROUNDS = 100,
    EASILY_RAW = 24, /* so many data cost less to learn than a score costs to estimate */
    MOST_DEFAULT_ROUNDS = 5,
    PAPER_ROUND_PER_PARAMETER = 50,
    ALWAYS_RAW = 10,
    MOST_SUITE_VALUES = 3000000, /* a suite is held in memory, with a few copies */
};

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
    return problem->table ? problem->prior->n : problem->prior->n_theta;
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
        return dlf_lesson_fewest_rows(problem->prior->n);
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

size_t dlf_most_rounds(const dlf_problem *problem)
{
    return dlf_min(for_training(problem) - dlf_fewest_for_training(problem) + 1, MOST_ROUNDS);
}

size_t dlf_default_rounds(const dlf_problem *problem)
{
    if (problem->recipe == DLF_RECIPE_PAPER)
        return dlf_min(dlf_pieces(for_training(problem), paper_round(problem)),
                       dlf_most_rounds(problem));
    return dlf_clamp(for_training(problem) / (4 * dlf_fewest_for_training(problem)), 1,
                     MOST_DEFAULT_ROUNDS);
}

size_t dlf_round_end(const dlf_problem *problem, size_t round)
{
    const size_t budget = for_training(problem), rounds = problem->rounds;

    if (round + 1 >= rounds)
        return problem->simulations;
    if (problem->recipe == DLF_RECIPE_PAPER && rounds == dlf_pieces(budget, paper_round(problem)))
        return problem->for_compression + (round + 1) * paper_round(problem);
    const size_t first = dlf_max(budget / rounds, dlf_fewest_for_training(problem));

    return problem->for_compression + first + (budget - first) * round / (rounds - 1);
}
