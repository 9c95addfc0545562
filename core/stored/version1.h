#pragma once

#include "core/base/bytes.h"

/* Rewrites a checkpoint of delfid 0.1.0 as a record, for a job of n parameters of which n_theta are
 * of interest. False if it is not a whole one of that version, or if memory ran out. */
bool dlf_upgrade_version1(const void *checkpoint, size_t length, size_t n, size_t n_theta,
                          dlf_bytes *out);
