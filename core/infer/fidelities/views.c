/* The views, and what their grades say of the cheap simulator. */
#include "core/infer/fidelities/fidelities.h"

#include <math.h>

const dlf_view_type dlf_view_types[] = {
    [DLF_VIEW_DATA] = {"emulator", DLF_DATA, DLF_MEAN_AND_NOISE, 0},
    [DLF_VIEW_ESTIMATES] = {"regression", DLF_FEATURES, DLF_MEAN_AND_NOISE, 1.5},
    [DLF_VIEW_BARE] = {"regression_only", DLF_FEATURES, DLF_NOTHING_CHEAP, 2.5},
    [DLF_VIEW_MEAN] = {"mean_only", DLF_DATA, DLF_MEAN_ALONE, 2.5},
    [DLF_VIEW_EXPENSIVE] = {"expensive_only", DLF_DATA, DLF_NOTHING_CHEAP, 3}};

/* A cheap simulator is of use if it narrows the posterior so many times, or has this share of the
 * effect that some parameter of interest has in the expensive one. */
static const double useful_gain = 1.25, useful_share = 0.4;

double dlf_fidelity_gain(const dlf_fidelity_report *report, size_t n_theta)
{
    return exp((report->review.score - report->views[DLF_VIEW_EXPENSIVE].score) / (double)n_theta);
}

bool dlf_cheap_is_useful(const dlf_fidelity_report *report, size_t n_theta)
{
    const double gain = dlf_fidelity_gain(report, n_theta);
    bool alike = false;

    for (size_t view = 0; view < DLF_VIEW_EXPENSIVE; view++)
        alike |= report->views[view].explained > useful_share &&
                 report->views[view].score > report->review.score / 2;
    return alike || (isnan(gain) ? report->review.score > log(useful_gain) : gain > useful_gain);
}
