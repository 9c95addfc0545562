/* Which of a table's rows make the compression, which train the method, and which calibrate. */
#pragma once

#include "core/run/budget.h"
#include "server/definition/check.h"

/* Sets the problem's order of rows, and its budget. If `sized`, its for_compression is the user's.
 */
void check_table_plan(checker *c, const field *root, bool sized, dlf_problem *problem);
