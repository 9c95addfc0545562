/* An observation that is given as an array. A black box's also says what shape the data have, and
 * which of them are missing. */
#pragma once

#include "core/problem/problem.h"
#include "server/definition/catalogue.h"

/* NULL if an error was added. */
const double *check_built_in_observation(checker *c, const field *f, const built_model *model);

/* Sets the problem's observation, n_data and grid, all without the gaps. Unless it is NULL,
 * `settled` is the grid of the stored job or of its parent, whose shape the data keep. Data that
 * all of any `observations` miss are gaps too. If the field is absent, a row stands in for it. */
void check_black_box_observation(checker *c, const field *f, const built_model *model,
                                 const dlf_grid *settled, const catalogue *observations,
                                 dlf_problem *problem);

/* For a new black box whose data have one shape: notes whether its observation may be a padded
 * list, and refuses a table that is. */
void check_padding(checker *c, const field *settings, const built_model *model, whole_data *whole);
