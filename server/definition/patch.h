/* A derived job's request is a patch on its parent's definition. */
#pragma once

#include "core/run/derive.h"
#include "server/definition/definition.h"

/* The whole definition that the patch stands for. NULL if out of memory. */
json_t *patch_apply(const definition *parent, const json_t *patch);

/* Refuses any change that no stored simulation can follow. This needs only the child's JSON, so it
 * can explain a definition that failed to be read. */
bool patch_check(checker *c, const definition *parent, const json_t *child);

/* The most that the usable child's settings let it keep. */
dlf_kept patch_keeps(const definition *parent, const definition *child, const json_t *patch);

/* The parent's prior, divided as the child's is. The caller frees *made, which may be NULL. Gives
 * NULL, with an error in the child's checker, if the child has a nuisance that the parent has not.
 */
const dlf_prior *patch_parents_prior(const definition *parent, definition *child, dlf_prior **made);
