/* Which column of a supernova catalogue plays which role. */
#pragma once

#include "core/model/supernovae.h"
#include "server/definition/names.h"

/* SNANA gives its covariances with the amplitude x0, and not with the magnitude. */
enum { SN_AMPLITUDE = DLF_SN_COLUMNS, SN_COV_AMPLITUDE_STRETCH, SN_COV_AMPLITUDE_COLOUR, SN_ROLES };
enum { SN_SPELLINGS = 15 };

/* A role's own name, then the names that catalogues use for it. Any serves as a key of "columns".
 */
extern const char *const supernova_roles[SN_ROLES][SN_SPELLINGS];

/* The "columns" of a model that gives none. `offered` may be NULL. */
json_t *supernova_columns_usual(const table *t, const field *settings, const name_list *offered);

/* Notes those that look as if they had a role. used[SN_ROLES] are positions, or t->columns. */
void supernova_columns_note(checker *c, const table *t, const size_t *used);
