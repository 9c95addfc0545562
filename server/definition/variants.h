/* The edits to a derived job's JSON by which it fixes or narrows parameters with no new calls. */
#pragma once

#include "server/definition/definition.h"

/* Whether it fixes any parameter that the parent's simulations vary. */
bool variant_pins(const definition *parent, const json_t *child);

/* Puts back the parent's prior of each such parameter that the child's list leaves out. */
void variant_restore_priors(const definition *parent, json_t *child);

/* Has the child train under the parent's priors; and, if `whole_score`, with no hardening. */
void variant_train_as_parent(const definition *parent, json_t *child, bool whole_score);

/* Makes the patched definition that of a combined job, whose one part is the parent with this id.
 * False with an error, if the patch changes what only new learning could follow. */
bool variant_as_product(checker *c, const definition *parent, const char *id, const json_t *patch,
                        json_t *json);
