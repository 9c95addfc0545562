/* A user's own data are often linear in the parameters, ignore many of them, and ignore each
 * other's noise. A trend that shows no more than that need not carry the errors of all its other
 * terms. */
#pragma once

#include "core/density/trend.h"

/* Takes what dlf_trend_fit took and gave, for rows with no target. If the trend bends no more than
 * chance would make it, it is fitted again as a plane, which is drawn towards zero in the slopes
 * and correlations that chance could have given. */
dlf_status dlf_trend_simplify(dlf_trend *trend, dlf_arena *arena, const dlf_trend_rows *rows,
                              double *residuals, double *optimism, dlf_error *err);
