/* A result's warnings, and what they amount to. */
#pragma once

#include "core/check/check.h"
#include "server/formats/json.h"

/* By rising severity. A warning has one of the last two. */
enum { VERDICT_PASSED, VERDICT_CARE, VERDICT_DISTRUST, VERDICTS };
extern const char *const verdict_names[VERDICTS];

/* Steals the message. Only the first warning of each code is kept. */
void verdict_warn(json_t *result, dlf_warning_code code, json_t *message);

/* Sets the result's "verdict" to the severity of its worst warning, or to "passed". */
void verdict_give(json_t *result);
