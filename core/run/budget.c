#include "core/run/problem.h"

enum { MOST_ROUNDS = 100, MOST_DEFAULT_ROUNDS = 5, PAPER_ROUND_PER_PARAMETER = 50 };

static size_t paper_round(const dlf_problem *problem)
{
    return PAPER_ROUND_PER_PARAMETER * problem->prior->n_theta;
}

size_t dlf_fewest_simulations(const dlf_problem *problem)
{
    return dlf_fit_fewest_rows(problem->prior->n_theta,
                               dlf_hardened_size(problem->prior, problem->hardening));
}

size_t dlf_default_simulations(const dlf_problem *problem)
{
    return dlf_max(1000, 400 * dlf_hardened_size(problem->prior, problem->hardening));
}

size_t dlf_most_rounds(const dlf_problem *problem)
{
    return dlf_min(problem->simulations - dlf_fewest_simulations(problem) + 1, MOST_ROUNDS);
}

size_t dlf_default_rounds(const dlf_problem *problem)
{
    if (problem->recipe == DLF_RECIPE_PAPER)
        return dlf_min(dlf_pieces(problem->simulations, paper_round(problem)),
                       dlf_most_rounds(problem));
    return dlf_clamp(problem->simulations / (4 * dlf_fewest_simulations(problem)), 1,
                     MOST_DEFAULT_ROUNDS);
}

size_t dlf_round_end(const dlf_problem *problem, size_t round)
{
    const size_t budget = problem->simulations, rounds = problem->rounds;

    if (round + 1 >= rounds)
        return budget;
    if (problem->recipe == DLF_RECIPE_PAPER && rounds == dlf_pieces(budget, paper_round(problem)))
        return (round + 1) * paper_round(problem);
    const size_t first = dlf_max(budget / rounds, dlf_fewest_simulations(problem));

    return first + (budget - first) * round / (rounds - 1);
}
