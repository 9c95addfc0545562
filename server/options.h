#pragma once

#include "core/base/error.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdio.h>

typedef enum {
    COMMAND_SERVE,
    COMMAND_BACKUP,
    COMMAND_RESTORE,
    COMMAND_RESET_ADMIN_TOKEN,
    COMMAND_HELP,
    COMMAND_VERSION,
} command;

typedef struct {
    command command;
    const char *database;
    char host[256], port[8];
    size_t threads;
    bool no_auth;
    const char *backup;            /* the file to write, or to restore */
    const char *certificate, *key; /* both or neither */
    const char *lifeline;          /* a file that others must keep locked; or NULL */
    const char *origins;           /* between commas; or NULL */
} options;

void options_print_usage(FILE *out);

/* A flag overrides its DELFID_ variable, which overrides the default. Also sets `limits`. */
dlf_status options_read(int argc, char **argv, options *out, dlf_error *err);
