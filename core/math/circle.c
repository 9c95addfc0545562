#include "core/math/circle.h"

#include <math.h>

double dlf_wrap_about(double x, double centre, double period)
{
    return x - period * floor((x - centre) / period + 0.5);
}

double dlf_circular_mean(size_t count, const double *x, size_t stride, double period, double *sd)
{
    const double rate = 2 * M_PI / period;
    double across = 0, along = 0, shortfall = 0;

    for (size_t i = 0; i < count; i++) {
        across += sin(rate * x[i * stride]);
        along += cos(rate * x[i * stride]);
    }
    const double angle = atan2(across, along);

    /* One less the mean's length, in a form that keeps its precision for a narrow spread. */
    for (size_t i = 0; sd && i < count; i++)
        shortfall += 2 * pow(sin((rate * x[i * stride] - angle) / 2), 2) / (double)count;
    if (sd)
        *sd = sqrt(-2 * log1p(-fmin(shortfall, 1 - 1e-12))) / rate;
    return angle / rate;
}

double dlf_unwrap(size_t count, double *x, size_t stride, double min, double period)
{
    const double mean =
        dlf_wrap_about(dlf_circular_mean(count, x, stride, period, NULL), min + period / 2, period);

    for (size_t i = 0; i < count; i++)
        x[i * stride] = dlf_wrap_about(x[i * stride], mean, period);
    return mean;
}
