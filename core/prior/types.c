#include "core/prior/prior.h"

extern const dlf_prior_type dlf_uniform_prior, dlf_log_uniform_prior, dlf_beta_prior,
    dlf_gamma_prior, dlf_inverse_gamma_prior, dlf_exponential_prior, dlf_student_t_prior,
    dlf_quantiles_prior, dlf_samples_prior, dlf_integer_prior, dlf_categorical_prior,
    dlf_dirichlet_prior;

const dlf_prior_type *const dlf_prior_types[] = {
    &dlf_uniform_prior,       &dlf_log_uniform_prior, &dlf_normal_prior,
    &dlf_log_normal_prior,    &dlf_beta_prior,        &dlf_gamma_prior,
    &dlf_inverse_gamma_prior, &dlf_exponential_prior, &dlf_student_t_prior,
    &dlf_quantiles_prior,     &dlf_samples_prior,     &dlf_integer_prior,
    &dlf_categorical_prior,   &dlf_dirichlet_prior,   NULL};
