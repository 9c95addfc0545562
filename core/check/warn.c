#include "core/check/check.h"

#include <stdarg.h>
#include <stdio.h>

const dlf_warning_kind dlf_warning_kinds[] = {
    [DLF_SAMPLER_NOT_MIXED] = {"sampler_not_mixed", .grave = true},
    [DLF_INVALID_SIMULATIONS] = {"invalid_simulations"},
    [DLF_CONSTANT_DATA] = {"constant_data"},
    [DLF_PRIOR_OUTSIDE] = {"prior_outside_simulations", .grave = true},
    [DLF_OBSERVATION_OUTSIDE] = {"observation_outside_simulations", .grave = true},
    [DLF_NOT_CONVERGED] = {"not_converged", .grave = true},
    [DLF_POOR_FIT] = {"poor_fit", .grave = true},
    [DLF_REPEATED_OUTPUTS] = {"repeated_outputs", .grave = true},
    [DLF_DEGENERATE_FISHER] = {"degenerate_fisher"},
    [DLF_INFORMATION_LOST] = {"information_lost", .grave = true},
    [DLF_TENSION] = {"tension", .grave = true},
    [DLF_DROPPED_TASKS] = {"dropped_tasks"},
    [DLF_APPROXIMATION_USELESS] = {"approximation_useless"}};

void dlf_warn(dlf_findings *findings, dlf_warning_code code, const char *format, ...)
{
    va_list arguments;

    if (findings->raised[code])
        return;
    findings->raised[code] = true;
    findings->warnings[findings->n_warnings].code = code;
    va_start(arguments, format);
    vsnprintf(findings->warnings[findings->n_warnings++].message,
              sizeof findings->warnings->message, format, arguments);
    va_end(arguments);
}
