/* The "priors", "constraints" and "nuisance" of a definition. */
#pragma once

#include "core/prior/prior.h"
#include "server/definition/models.h"

/* Reads only the names, in order. fields[DLF_MAX_PARAMETERS] are where each was given. */
bool check_prior_names(checker *c, const field *priors, name_list *names, field *fields);

/* A derived job *pins* a parameter that it fixes, though it has a prior. That is then a nuisance.
 */
bool is_pinned(const field *root, const char *name);

/* Reads one entry, whose names have been read, but for spec->nuisance. */
bool check_prior_entry(checker *c, const field *entry, dlf_prior_spec *spec);

/* Adds its k-th parameter to the prior; or all of them, if they have a joint prior. `nuisance`
 * starts at the first that is added. */
bool check_add_prior(checker *c, const field *entry, dlf_prior *prior, dlf_prior_spec spec,
                     size_t k, const bool *nuisance);

/* Reads the rest. `names` is NULL if those could not be read: the entries are then only checked.
 * Returns the prior, which the caller frees, or NULL. */
dlf_prior *check_priors(checker *c, const field *root, field *nuisance, const name_list *names);

/* How many parameters one entry of a list of priors is for. */
size_t priors_count_named(const json_t *entry);
