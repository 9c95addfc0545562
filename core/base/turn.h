/* Long work shares its thread. The core offers to give way wherever it spends time: in each product
 * of matrices, allocation, run of a model and task of a loop. Whoever runs the core may hold the
 * thread up there, or abandon the work.
 *
 * Abandoned work ends as if memory had run out: a shortage is noted, allocations fail, models have
 * no answer, and likelihoods are zero. So it ends soon, by paths that every caller has already. */
#pragma once

#include <stdbool.h>

/* This thread's; or NULL. It returns false once the work is abandoned. */
extern _Thread_local bool (*dlf_turn_keeper)(void);

/* False if the work is abandoned. It costs a few nanoseconds unless the turn is over. */
bool dlf_yield(void);
