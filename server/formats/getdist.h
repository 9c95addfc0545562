/* A chain and its companion files, as GetDist loads them. */
#pragma once

#include "server/formats/column.h"
#include "server/formats/zip.h"

/* Writes ROOT.paramnames, ROOT.ranges and ROOT.properties.ini, and starts ROOT.txt. */
void getdist_start(zip_writer *zip, dlf_bytes *out, const char *root, size_t n,
                   const column *columns);

/* A line of the chain, for zip_write. Its weight is 1, and its log posterior 0, for unknown. */
void getdist_write_row(dlf_bytes *text, size_t n, const double *row);
