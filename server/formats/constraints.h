/* A result's constraints as a LaTeX table, which needs no package. */
#pragma once

#include "server/formats/column.h"
#include "server/formats/json.h"

/* `variants` is a list of {"name", "result"}. The first has a row for each parameter of the first
 * variant. The second has a row for each variant, with its shifts from the first. */
void constraints_write(dlf_bytes *out, const json_t *variants, size_t n, const column *columns);
void constraints_compare(dlf_bytes *out, const json_t *variants, size_t n, const column *columns);
