#include "core/base/setup.h"

#include "core/base/shortage.h"

#include <cblas.h>
#include <gsl/gsl_errno.h>

/* Callers read GSL's codes, so its handler must not abort. */
static void on_gsl_error(const char *reason, const char *file, int line, int code)
{
    (void)reason;
    (void)file;
    (void)line;
    if (code == GSL_ENOMEM)
        dlf_shortage_note();
}

void dlf_setup(void)
{
    gsl_set_error_handler(on_gsl_error);
    openblas_set_num_threads(1);
}
