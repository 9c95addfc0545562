/* A result's constraints as a LaTeX table, which needs no package. */
#ifndef DELFID_FORMATS_CONSTRAINTS_H
#define DELFID_FORMATS_CONSTRAINTS_H

#include "server/formats/column.h"
#include "server/formats/json.h"

void constraints_write(dlf_bytes *out, const json_t *result, size_t n, const column *columns);

#endif
