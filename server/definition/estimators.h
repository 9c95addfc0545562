#ifndef DELFID_DEFINITION_ESTIMATORS_H
#define DELFID_DEFINITION_ESTIMATORS_H

#include "core/infer/method.h"
#include "server/definition/check.h"

/* Reads "inference.estimators" into the problem's model selection. */
void check_estimators(checker *c, const field *inference, dlf_problem *problem);

#endif
