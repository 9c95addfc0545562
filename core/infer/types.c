#include "core/infer/method.h"

extern const dlf_method_type dlf_delfi, dlf_exact, dlf_npe;

const dlf_method_type *const dlf_method_types[] = {&dlf_delfi, &dlf_exact, &dlf_npe, NULL};
