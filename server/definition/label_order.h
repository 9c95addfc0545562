/* Refuses arrays that are paired by position, though their labels say otherwise. */
#pragma once

#include "server/definition/models.h"

/* Those with a place for each datum, among themselves; and a prior's settings. */
void check_label_order(checker *c, const field *root);

/* Observed data, against the model's "labels" and the observation in the `parent` definition, which
 * may be NULL. */
void check_data_order(checker *c, const field *root, const built_model *model, json_t *parent);
