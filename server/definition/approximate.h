/* A model's "approximate": the cheap simulator that helps an expensive one. */
#pragma once

#include "server/definition/models.h"

/* Reads it, if the model has one, and refuses the settings that do not go with it. */
void check_approximate(checker *c, const field *root, built_model *model, dlf_problem *problem);

/* Reads the calls of both simulators, and plans the rounds. A derived job, or one that takes its
 * cheap rows from another, has its heritage by then. */
void check_approximate_budget(checker *c, const field *root, dlf_problem *problem);
