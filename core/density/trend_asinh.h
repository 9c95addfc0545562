#pragma once

#include "core/density/asinh.h"
#include "core/density/trend.h"

/* Raw data can span many decades over a wide prior, where no polynomial follows them. This takes
 * the asinh of each column about its observed value or one of its ends, so that the detail there is
 * kept and the rest becomes logarithmic; but only where the trend then fits better. */
dlf_status dlf_asinh_for_trend(dlf_asinh *transform, dlf_arena *arena, const dlf_trend_rows *rows,
                               const double *observed, dlf_error *err);
