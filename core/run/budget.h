/* How a problem's simulations are shared out. Each function needs the problem's fields above those
 * that it helps to choose. */
#pragma once

#include "core/infer/method.h"

size_t dlf_default_simulations(const dlf_problem *problem);
size_t dlf_default_for_compression(const dlf_problem *problem);

/* These two leave out the refits. */
size_t dlf_most_rounds(const dlf_problem *problem);
size_t dlf_default_rounds(const dlf_problem *problem);

/* Sets where each of its rounds ends. */
void dlf_plan_rounds(dlf_problem *problem);

/* For a live summary that takes over in this round, when there are so many rows and the last batch
 * of them starts at `latest`. It learns from those first. */
void dlf_replan_rounds(dlf_problem *problem, size_t round, size_t latest, size_t rows);

/* All that was worked out for a problem when it was accepted, and is never worked out again: its
 * budget, its rounds, the order of its table, the rows that it calibrates on, and its observation.
 */
void dlf_plan_record(dlf_problem *problem, dlf_record group);

/* In bytes, at most; but for the model and the table, which the caller holds. */
size_t dlf_memory_needed(const dlf_problem *problem);

/* What the simulator's calls were for, once a run has this many rows. */
typedef struct {
    size_t compression, training, calibration, total;
} dlf_calls;

dlf_calls dlf_count_calls(const dlf_problem *problem, size_t rows);

/* With two simulators, `cheap` and `expensive` count the new calls of each, and `rounds` those that
 * make any. The first of them needs so many cheap rows. */
size_t dlf_first_cheap_round(const dlf_problem *problem);
size_t dlf_default_fidelity_rounds(const dlf_problem *problem, size_t cheap, size_t expensive);

/* Sets the problem's whole budget and its rounds, in dlf_plan_rounds' place. */
void dlf_plan_fidelities(dlf_problem *problem, size_t cheap, size_t expensive, size_t rounds);
