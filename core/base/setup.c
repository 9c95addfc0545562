#include "core/base/setup.h"

#include <cblas.h>
#include <gsl/gsl_errno.h>

void dlf_setup(void)
{
    gsl_set_error_handler_off();
    openblas_set_num_threads(1);
}
