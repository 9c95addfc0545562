/* A normal score whose mean, derivatives and covariance the user gives. */
#include "core/summary/summary.h"

static bool serves(const dlf_problem *problem)
{
    return problem->known.derivatives != NULL;
}

static dlf_status step(dlf_summary *self, dlf_rows *rows, dlf_executor *executor, bool *done,
                       dlf_error *err)
{
    const dlf_problem *p = rows->problem;
    const dlf_table none = {.n = p->prior->n, .n_data = p->n_data};

    (void)executor;
    *done = true;
    return dlf_estimate_score(&none, &p->known, p->prior, p->fiducial, &self->arena,
                              &self->compression.score, &self->notes, err)
               ? err->code
               : dlf_summary_adopt_score(self, p->fiducial, err);
}

const dlf_summary_type dlf_given_score = {"score", "given_score", .scored = true, .serves = serves,
                                          .step = step};
