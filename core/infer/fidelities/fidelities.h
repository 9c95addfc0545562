/* DELFI with two simulators. After each round, the cheap rows give an emulator, and the expensive
 * ones correct it. That is done in each of several *views*, and the expensive rows choose one. */
#pragma once

#include "core/fidelity/fit.h"
#include "core/infer/method.h"

extern const dlf_method_type dlf_two_fidelities;

/* Stored jobs keep these numbers: append. */
typedef enum {
    DLF_VIEW_DATA,
    DLF_VIEW_ESTIMATES, /* of the parameters, which the cheap rows have trained */
    DLF_VIEW_BARE,      /* those estimates, with no emulator */
    DLF_VIEW_MEAN,      /* for a cheap simulator whose noise is of no use */
    DLF_VIEW_EXPENSIVE,
    DLF_VIEWS
} dlf_view;

typedef struct {
    const char *name; /* as the API spells it */
    dlf_columns columns;
    dlf_reliance reliance;
    /* In errors of its score. The more a view has to learn from the few expensive rows, the more
     * often it leads by luck. */
    double handicap;
} dlf_view_type;

extern const dlf_view_type dlf_view_types[DLF_VIEWS];

/* From a view's review; all NaN if it has no fit. */
typedef struct {
    double score, error, explained, shared;
} dlf_view_grade;

/* Of the latest round. All are doubles, so that it is stored as a matrix. */
typedef struct {
    double chosen;
    dlf_view_grade views[DLF_VIEWS];
    dlf_corrected_review review; /* of the chosen one */

    /* Only the last round sets the rest. These are of the observation, as dlf_misfit has them. */
    double p_data, p_summaries;
    double beyond_region; /* the share of the posterior that is held back by the region's edge */
    struct {
        double alone_mean, alone_sd; /* by the cheap simulator alone; NaN if it has no fit */
        double beyond_expensive;     /* the share of the posterior outside those rows' range */
    } theta[DLF_MAX_SUMMARIES];
} dlf_fidelity_report;

static inline const dlf_view_type *dlf_chosen_view(const dlf_fidelity_report *report)
{
    return dlf_view_types + (size_t)report->chosen;
}

/* NULL unless the method is this one. */
const dlf_fidelity_report *dlf_fidelity_report_of(const dlf_method *method);

/* How many times narrower the chosen view's posterior is than that of the expensive rows alone, in
 * each of theta; or NaN. */
double dlf_fidelity_gain(const dlf_fidelity_report *report, size_t n_theta);

/* Whether the cheap simulator has narrowed the posterior, or at least behaves like the other. */
bool dlf_cheap_is_useful(const dlf_fidelity_report *report, size_t n_theta);
