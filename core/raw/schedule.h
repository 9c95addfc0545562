/* The size of each step of a training that has a fixed number of them. The rate warms up, and falls
 * to a floor; over the last steps it falls on to nearly zero, and the weights are averaged. */
#pragma once

#include "core/base/tuning.h"

#include <math.h>
#include <stdbool.h>

typedef struct {
    size_t step, steps;
    double full_rate, floor; /* the second is a share of the first */
    double decay;            /* the share that each weight loses in a step at the full rate */
    double usual_norm;
    float rate, kept, scale; /* of the present step, as dlf_soap_step takes them */
    size_t averaged;         /* how many steps are in the mean, with this one */
} dlf_schedule;

/* Moves on to a step whose `batch` examples have a mean gradient of this norm. False if that is to
 * be passed over. */
static inline bool dlf_schedule_next(dlf_schedule *self, size_t batch, double norm)
{
    enum { WARM_UP = 40 };

    const double step = (double)++self->step;
    const double late = step / (double)self->steps - (1 - dlf_raw_averaged_share);
    const double fall = late < 0
                            ? self->floor + (1 - self->floor) * -late / (1 - dlf_raw_averaged_share)
                            : self->floor * (1 - 0.95 * late / dlf_raw_averaged_share);
    const double share = fmin(step / WARM_UP, 1) * fall;

    if (!(norm > 0 && norm < INFINITY))
        return false;
    /* One far outlier must not undo what the other examples have taught. */
    const double allowed =
        self->usual_norm > 0 ? fmin(norm, dlf_raw_gradient_clip * self->usual_norm) : norm;

    self->usual_norm += (self->usual_norm > 0 ? 0.05 : 1) * (allowed - self->usual_norm);
    self->scale = (float)(allowed / norm / (double)batch);
    self->rate = (float)(share * self->full_rate);
    self->kept = (float)(1 - share * self->decay);
    self->averaged += late > 0;
    return true;
}
