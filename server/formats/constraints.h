/* A result's constraints as a LaTeX table, which needs no package. */
#pragma once

#include "server/formats/column.h"
#include "server/formats/json.h"

void constraints_write(dlf_bytes *out, const json_t *result, size_t n, const column *columns);
