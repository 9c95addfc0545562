/* What one request may ask of the server. docs/operation.md lists these for users. */
#ifndef DELFID_BASE_LIMITS_H
#define DELFID_BASE_LIMITS_H

#define DELFID_VERSION "0.1.0"

enum {
    LIMIT_JSON_BYTES = 16 << 20,
    LIMIT_UPLOAD_BYTES = 256 << 20,
    LIMIT_TABLE_VALUES = 25000000,
    LIMIT_TABLE_COLUMNS = 1000000,
    LIMIT_DATA = 1000000, /* the length of one data vector */
    LIMIT_DATA_TIMES_PARAMETERS = 10000000,
    LIMIT_COVARIANCE_ORDER = 5000,
    LIMIT_SIMULATIONS = 1000000,
    LIMIT_SAMPLES = 1000000,
    LIMIT_ROWS_TIMES_PARAMETERS = 20000000, /* of a job's simulations, and of its samples */
    LIMIT_POINTS = 1000000,                 /* in one call of evaluate */
    LIMIT_EVALUATE_SECONDS = 120,
    LIMIT_WAIT_SECONDS = 3600,
    LIMIT_LEASE_TASKS = 10000, /* a worker that asks for more gets this many */
    LIMIT_LEASE_SECONDS = 30 * 86400,
    LIMIT_NAME_BYTES = 200,
};

/* The raw data of one job's simulations, in numbers. */
#define LIMIT_STORED_VALUES 2e9

#endif
