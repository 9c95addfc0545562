#include "core/check/check.h"

dlf_check dlf_check_sampler, dlf_check_outputs, dlf_check_extrapolation, dlf_check_calibration,
    dlf_check_held_out, dlf_check_coverage, dlf_check_misfit, dlf_check_agreement, dlf_check_region,
    dlf_check_errors, dlf_check_repeats, dlf_check_fisher, dlf_check_information, dlf_check_parts,
    dlf_check_entries, dlf_check_hole, dlf_check_rows, dlf_check_fidelities;

static dlf_check *const usual[] = {
    dlf_check_sampler,     dlf_check_outputs,     dlf_check_extrapolation, dlf_check_hole,
    dlf_check_calibration, dlf_check_held_out,    dlf_check_coverage,      dlf_check_misfit,
    dlf_check_agreement,   dlf_check_region,      dlf_check_errors,        dlf_check_repeats,
    dlf_check_fisher,      dlf_check_information, dlf_check_parts,         NULL};

static dlf_check *const of_rows[] = {
    dlf_check_sampler, dlf_check_outputs,     dlf_check_extrapolation,
    dlf_check_hole,    dlf_check_calibration, dlf_check_rows,
    dlf_check_errors,  dlf_check_repeats,     NULL};

static dlf_check *const of_fidelities[] = {dlf_check_sampler,
                                           dlf_check_outputs,
                                           dlf_check_calibration,
                                           dlf_check_fidelities,
                                           dlf_check_errors,
                                           dlf_check_repeats,
                                           NULL};

static dlf_check *const of_training[] = {dlf_check_outputs, dlf_check_calibration,
                                         dlf_check_entries, dlf_check_repeats, NULL};

dlf_check *const *dlf_checks_of(const dlf_problem *problem)
{
    if (problem->fidelities.used)
        return of_fidelities;
    return problem->unobserved ? of_training : problem->rowwise.columns ? of_rows : usual;
}
