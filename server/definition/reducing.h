/* Gives a problem the data that stand for a list, or for a large map. */
#pragma once

#include "server/definition/models.h"

/* Once the whole observation has been read. If the problem is to have other data, this sets them;
 * with room for lists of `longest` values, if they are independent rows. `settled` is of the stored
 * job or of its parent, or NULL. */
bool check_reducing(checker *c, const field *root, const built_model *model,
                    const whole_data *settled, size_t longest, whole_data *whole,
                    dlf_problem *problem);
