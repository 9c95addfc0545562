/* What may be asked of the server. docs/operation.md lists these for users. */
#pragma once

#include "core/base/error.h"

#include <stdbool.h>
#include <stddef.h>

#define DELFID_VERSION "0.3.0"

/* Those that an administrator may set. */
typedef enum {
    MAX_JSON,
    MAX_UPLOAD,
    MAX_NESTING,
    MAX_PARAMETERS,
    MAX_DATA,
    MAX_SIMULATIONS,
    MAX_SAMPLES,
    MAX_QUEUED,
    MAX_MEMORY,
    MAX_STORAGE,
    MAX_USER_STORAGE,
    MAX_CONNECTIONS,
    MAX_CLIENT_SECONDS,
    ABANDONED_AFTER,
    LIMIT_KINDS,
} limit_kind;

typedef struct {
    const char *flag, *variable, *meaning;
    /* No setting may pass the ceiling, and stored jobs are held only to that. */
    size_t value, least, ceiling;
} limit_setting;

/* Set before any thread starts. */
extern limit_setting limits[LIMIT_KINDS];

/* The cap of a user who has none of their own. Unless the administrator has given one for all, no
 * member may take more than half of the store. */
extern bool limits_user_storage_given;
size_t limits_user_storage(bool admin);

/* Says that `what` is `size`, which is past the limit, and names its flag. Gives DLF_ELIMIT. */
dlf_status limit_fail(dlf_error *err, limit_kind kind, const char *what, double size);

/* Those that are fixed. */
enum {
    LIMIT_JSON_CONTAINERS = 1000000, /* an empty one costs 77 times its text */
    LIMIT_TABLE_VALUES = 25000000,
    LIMIT_TABLE_COLUMNS = 1000000,
    LIMIT_DATA_TIMES_PARAMETERS = 10000000,
    LIMIT_COVARIANCE_ORDER = 5000,
    LIMIT_POINTS = 1000000, /* in one call of evaluate */
    LIMIT_EVALUATE_SECONDS = 120,
    LIMIT_WAIT_SECONDS = 3600,
    LIMIT_LEASE_WISH = 1000000,
    LIMIT_LEASE_TASKS = 10000,   /* a worker that asks for more gets this many */
    LIMIT_LEASE_VALUES = 200000, /* and no more than have so many parameters between them */
    LIMIT_LEASE_SECONDS = 30 * 86400,
    LIMIT_NAME_BYTES = 200,
    LIMIT_KEY_BYTES = 255,
    LIMIT_TOKENS = 1000, /* of one user; and the users that one simulator is shared with */
    LIMIT_SLOWEST_BYTES_PER_SECOND = 1000,
};
