#pragma once

#include <jansson.h>

/* One of our own YAML documents as JSON, or NULL. Not for users' input: aliases are expanded
 * without limit. */
json_t *yaml_to_json(const char *text, size_t size);
