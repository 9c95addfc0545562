/* YAML as JSON. Plain scalars follow YAML 1.2, so 1e-3 is a number and "no" is text. */
#pragma once

#include "server/formats/text.h"

#include <jansson.h>

/* One document in UTF-8. With its aliases written out, it may be `deepest` levels deep and about
 * `largest` bytes long as JSON. NULL on error, which is DLF_ELIMIT if it is past those. */
json_t *yaml_read(text_span text, size_t largest, size_t deepest, dlf_error *err);

/* A request's body in either language, and in any encoding that json_read takes. */
json_t *json_or_yaml_read(const char *data, size_t size, dlf_error *err);
