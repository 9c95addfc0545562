#pragma once

#include "core/problem/rows.h"
#include "core/sample/sampler.h"

/* A new sampler of a likelihood that was learned from these rows, which it takes as hints: where
 * earlier rounds found a mode, they left rows in it. NULL if out of memory. */
dlf_sampler *dlf_rows_sampler(const dlf_rows *rows, const dlf_tempered *likelihood, size_t samples,
                              dlf_effort effort, uint64_t seed);
