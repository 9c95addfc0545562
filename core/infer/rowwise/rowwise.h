/* DELFI for independent rows: the likelihood of one row is learned, and multiplied over the
 * observation's. */
#pragma once

#include "core/infer/method.h"
#include "core/infer/rowwise/focus.h"

extern const dlf_method_type dlf_rowwise;

/* NULL unless the method is that one, and has been fitted. */
const dlf_row_model *dlf_row_model_of(const dlf_method *method);
