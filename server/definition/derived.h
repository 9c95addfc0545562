/* The "derived" of a definition. */
#pragma once

#include "server/definition/definition.h"

/* Sets the problem's derived parameters, once its catalogue and its mocks are known. Returns the
 * `offered` names with theirs added; or NULL if either could not be read. */
const name_list *check_derived(definition *d, const field *root, const name_list *offered);
