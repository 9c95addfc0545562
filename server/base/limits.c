#include "server/base/limits.h"

#include "core/base/sizes.h"

#define KIB ((size_t)1 << 10)
#define MIB ((size_t)1 << 20)
#define GIB ((size_t)1 << 30)
#define TIB ((size_t)1 << 40)

limit_setting limits[] = {
    [MAX_JSON] = {"--max-json", "DELFID_MAX_JSON", "bytes of a JSON body", 16 * MIB, KIB,
                  256 * MIB},
    [MAX_UPLOAD] = {"--max-upload", "DELFID_MAX_UPLOAD", "bytes of a dataset, or of results",
                    256 * MIB, KIB, 4 * GIB},
    [MAX_NESTING] = {"--max-nesting", "DELFID_MAX_NESTING", "levels of JSON", 64, 8, 1000},
    [MAX_PARAMETERS] = {"--max-parameters", "DELFID_MAX_PARAMETERS", "parameters of a job",
                        DLF_MAX_PARAMETERS, 1, DLF_MAX_PARAMETERS},
    [MAX_DATA] = {"--max-data", "DELFID_MAX_DATA", "numbers in one simulation", 1000000, 1,
                  LIMIT_DATA_TIMES_PARAMETERS},
    [MAX_SIMULATIONS] = {"--max-simulations", "DELFID_MAX_SIMULATIONS", "simulations of a job",
                         1000000, 1, 16000000},
    [MAX_SAMPLES] = {"--max-samples", "DELFID_MAX_SAMPLES", "samples of a job", 1000000, 10,
                     100000000},
    [MAX_QUEUED] = {"--max-queued", "DELFID_MAX_QUEUED", "unfinished jobs of one user", 10000, 1,
                    10000000},
    [MAX_MEMORY] = {"--max-memory", "DELFID_MAX_MEMORY", "bytes of memory for running jobs", TIB,
                    16 * MIB, 1024 * TIB},
    [MAX_STORAGE] = {"--max-storage", "DELFID_MAX_STORAGE", "bytes of the database", TIB, MIB,
                     16 * TIB},
    [MAX_USER_STORAGE] = {"--max-user-storage", "DELFID_MAX_USER_STORAGE",
                          "bytes that each user may store", 16 * TIB, KIB, 16 * TIB},
    [MAX_CONNECTIONS] = {"--max-connections", "DELFID_MAX_CONNECTIONS", "open connections", 8192, 2,
                         1000000},
    [MAX_CLIENT_SECONDS] = {"--max-client-seconds", "DELFID_MAX_CLIENT_SECONDS",
                            "seconds that a client may stall", 120, 1, 86400},
    [ABANDONED_AFTER] = {"--abandoned-after", "DELFID_ABANDONED_AFTER",
                         "seconds with no worker, until a job says so", 3600, 1, GIB},
};

bool limits_user_storage_given;

size_t limits_user_storage(bool admin)
{
    return admin || limits_user_storage_given ? limits[MAX_USER_STORAGE].value
                                              : limits[MAX_STORAGE].value / 2;
}

dlf_status limit_fail(dlf_error *err, limit_kind kind, const char *what, double size)
{
    return dlf_fail(err, DLF_ELIMIT, "%s is %.15g, past this server's limit of %zu (%s)", what,
                    size, limits[kind].value, limits[kind].flag);
}
