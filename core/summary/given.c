/* A normal score whose mean, derivatives and covariance the user gives. */
#include "core/summary/summary.h"

static dlf_status step(dlf_summary *self, dlf_rows *rows, dlf_executor *executor, bool *done,
                       dlf_error *err)
{
    const dlf_problem *p = rows->problem;
    const dlf_table none = {.n = p->prior->n, .n_data = p->n_data};

    (void)executor;
    *done = true;
    return dlf_summary_estimate_score(self, &none, &p->known, p->fiducial, err);
}

const dlf_summary_type dlf_given_score = {"score", "given_score", .scored = true, .step = step};
