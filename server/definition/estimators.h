#pragma once

#include "core/infer/method.h"
#include "server/definition/check.h"

/* Reads "inference.estimators" into the problem's model selection. */
void check_estimators(checker *c, const field *inference, dlf_problem *problem);
