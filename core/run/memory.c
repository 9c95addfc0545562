/* An upper estimate of a run's memory, from the sizes of its largest arrays. */
#include "core/run/problem.h"

#include <math.h>

/* Each member has its weights, a copy to save, and five arrays while it trains. */
enum { MEMBERS = 4, ARRAYS_PER_MEMBER = 7 };

static double network_floats(const dlf_estimator *e, double inputs, double summaries)
{
    const double units =
        (double)(e->units ? e->units : dlf_default_units((size_t)fmax(inputs, summaries)));
    const double hidden = (double)(e->layers ? e->layers : 3) * units * units;
    const double parts = (double)(e->components                  ? e->components
                                  : e->type == &dlf_flow_network ? 5
                                                                 : 3);

    return e->type == &dlf_flow_network
               ? parts * (hidden + (inputs + 3 * summaries) * units)
               : hidden + (inputs + parts * (summaries + 1) * (summaries + 2) / 2) * units;
}

static double training_bytes(const dlf_problem *problem)
{
    const double n = (double)problem->prior->n;
    const bool joint = problem->joint_fallback && n <= 10;
    const double inputs = joint ? n : (double)dlf_count_inputs(problem);
    const double k = fmax((double)dlf_count_summaries(problem), joint ? n : 0);
    const double rows = (double)(problem->simulations + problem->mocks);
    double floats = 0;

    for (size_t f = 0; f < DLF_MOST_FAMILIES; f++) {
        const dlf_estimator usual = {.type = f % 2 ? &dlf_flow_network : &dlf_mixture_network};

        floats += network_floats(
            f < problem->selection.count ? &problem->selection.estimators[f] : &usual, inputs, k);
    }
    return rows * sizeof(double) * (2 * n + 8 * inputs + 15 * k + 45) +
           floats * sizeof(float) * MEMBERS * ARRAYS_PER_MEMBER;
}

static double compression_bytes(const dlf_problem *problem)
{
    const double n = (double)problem->prior->n, d = (double)problem->n_data;
    const double quadratic =
        problem->simulator || n * d * d > DLF_MOST_QUADRATIC_VALUES ? 0 : n * d * d;

    return sizeof(double) *
           (9 * (double)problem->for_compression * d + (8 * n + 64) * d + 8 * quadratic);
}

size_t dlf_memory_needed(const dlf_problem *problem)
{
    const double n = (double)problem->prior->n, small_arrays = 8e6 + 600 * n * n * sizeof(double);
    const double samples = (double)problem->samples * (2 * n + 8) * sizeof(double);

    return (size_t)(small_arrays + samples + compression_bytes(problem) +
                    (problem->method == DLF_DELFI ? training_bytes(problem) : 0));
}
