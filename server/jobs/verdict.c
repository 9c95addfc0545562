#include "server/jobs/verdict.h"

#include <string.h>

const char *const verdict_names[] = {"passed", "care", "distrust"};

static bool has_warning_with(const json_t *result, const char *key, const char *value)
{
    const json_t *warnings = json_object_get(result, "warnings");

    for (size_t k = 0; k < json_array_size(warnings); k++)
        if (strcmp(json_string_value(json_object_get(json_array_get(warnings, k), key)), value) ==
            0)
            return true;
    return false;
}

void verdict_warn(json_t *result, dlf_warning_code code, json_t *message)
{
    const dlf_warning_kind *kind = dlf_warning_kinds + code;

    if (has_warning_with(result, "code", kind->name))
        json_decref(message);
    else
        json_array_append_new(
            json_object_get(result, "warnings"),
            json_pack("{s:s, s:s, s:o}", "code", kind->name, "severity",
                      verdict_names[kind->grave ? VERDICT_DISTRUST : VERDICT_CARE], "message",
                      message));
}

void verdict_give(json_t *result)
{
    size_t verdict = VERDICT_DISTRUST;

    while (verdict > VERDICT_PASSED &&
           !has_warning_with(result, "severity", verdict_names[verdict]))
        verdict--;
    json_object_set_new(result, "verdict", json_string(verdict_names[verdict]));
}
