#ifndef DELFID_OPTIONS_H
#define DELFID_OPTIONS_H

#include "core/base/error.h"

#include <stdbool.h>
#include <stddef.h>

typedef enum { COMMAND_SERVE, COMMAND_HELP, COMMAND_VERSION } command;

typedef struct {
    command command;
    const char *database;
    char host[256], port[8];
    size_t threads;
    bool no_auth;
} options;

extern const char options_usage[];

/* A flag overrides its DELFID_ variable, which overrides the default. */
dlf_status options_read(int argc, char **argv, options *out, dlf_error *err);

#endif
