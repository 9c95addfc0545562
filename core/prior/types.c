#include "core/prior/prior.h"

extern const dlf_prior_type dlf_uniform_prior, dlf_log_uniform_prior, dlf_normal_prior,
    dlf_log_normal_prior;

const dlf_prior_type *const dlf_prior_types[] = {&dlf_uniform_prior, &dlf_log_uniform_prior,
                                                 &dlf_normal_prior, &dlf_log_normal_prior, NULL};
