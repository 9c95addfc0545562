/* The names of users. */
#pragma once

#include "server/definition/check.h"

bool check_user(checker *c, const field *f, const char **name);

/* Reads a list of them as a set of readers, with the owner in it. The caller frees *out, which is
 * NULL if the field is absent. */
bool check_readers(checker *c, const field *f, const char *owner, json_t **out);
