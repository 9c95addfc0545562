/* The "priors", "constraints" and "nuisance" of a definition. */
#pragma once

#include "core/prior/prior.h"
#include "server/definition/models.h"

/* Reads only the names, in order. fields[DLF_MAX_PARAMETERS] are where each was given. */
bool check_prior_names(checker *c, const field *priors, name_list *names, field *fields);

/* Reads the rest. `names` is NULL if those could not be read: the entries are then only checked.
 * Returns the prior, which the caller frees, or NULL. */
dlf_prior *check_priors(checker *c, const field *root, field *nuisance, const name_list *names);
