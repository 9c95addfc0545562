#pragma once

#include "core/prior/prior.h"
#include "server/definition/names.h"

/* Reads a definition's "constraints", if it has any, and cuts the prior by them. */
bool check_constraints(checker *c, const field *f, const name_list *names, dlf_prior *prior);
