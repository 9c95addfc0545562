/* Whole copies of a database. Neither function overwrites anything, or leaves half a file. */
#pragma once

#include "core/base/error.h"

/* Copies one snapshot, while a daemon may be using the database, and checks the copy. */
dlf_status store_back_up(const char *database, const char *copy, dlf_error *err);

dlf_status store_restore(const char *copy, const char *database, dlf_error *err);
