#include "core/check/check.h"

#include <stdarg.h>
#include <stdio.h>

const char *const dlf_warning_names[] = {"sampler_not_mixed",
                                         "invalid_simulations",
                                         "constant_data",
                                         "prior_outside_simulations",
                                         "observation_outside_simulations",
                                         "not_converged",
                                         "poor_fit",
                                         "repeated_outputs",
                                         "degenerate_fisher",
                                         "information_lost",
                                         "tension",
                                         "dropped_tasks"};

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
