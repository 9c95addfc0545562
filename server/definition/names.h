/* The names of parameters. */
#pragma once

#include "core/base/sizes.h"
#include "server/definition/check.h"

typedef struct {
    size_t count;
    size_t with_priors; /* in a list of all that a job names, how many come before the fixed ones */
    const char *name[DLF_MAX_PARAMETERS];
} name_list;

/* Adds a name to the list, if it is a usable and new name for a parameter. */
bool check_new_name(checker *c, const field *f, const char *name, name_list *list);

/* Reads an object of name: number into values[], at the names' positions, and marks them given. */
bool check_named_values(checker *c, const field *f, const name_list *names, double *values,
                        bool *given);
