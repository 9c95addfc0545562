/* The "contamination" of a definition. */
#pragma once

#include "server/definition/definition.h"

/* Gives the problem its mocks, once it has its method. */
void check_contamination(definition *d, const field *root);

/* The config that the job's workers get: the model's, with any contamination merged in. */
json_t *contaminated_config(const definition *d);
