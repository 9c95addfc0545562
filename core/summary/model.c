/* The score of a built-in model, at the posterior's peak. */
#include "core/score/linearise.h"
#include "core/score/profile.h"
#include "core/score/refine.h"
#include "core/summary/summary.h"

#include <string.h>

typedef struct {
    dlf_refinement climb;
    dlf_profile profile;
} state;

/* The peak is found even when the fiducial point is to stay as given, since the first round of
 * simulations belongs round the peak either way. */
static dlf_status step(dlf_summary *self, dlf_rows *rows, dlf_executor *executor, bool *done,
                       dlf_error *err)
{
    const dlf_problem *p = rows->problem;
    state *s = self->state;
    const double *peak = s->climb.phi, *fiducial = p->refine_fiducial ? peak : p->fiducial;
    dlf_score at_peak;

    if (!s->climb.iterations)
        memcpy(s->climb.phi, p->fiducial, p->prior->n * sizeof(double));
    *done = s->climb.finished;
    if (!*done)
        return dlf_refine_step(&s->climb, p->simulator, p->prior, p->observation, executor, err);
    if (dlf_linearise(p->simulator, p->prior, fiducial, executor, &self->arena,
                      &self->compression.score, err) ||
        dlf_summary_adopt_score(self, fiducial, err))
        return err->code;
    if (fiducial != peak &&
        (dlf_linearise(p->simulator, p->prior, peak, executor, &self->arena, &at_peak, err) ||
         dlf_summary_place_peak(self, &at_peak, peak, p->observation, err)))
        return err->code;
    return p->simulations && p->hardening == DLF_HARDEN_PRIOR
               ? dlf_profile_init(&s->profile, &self->arena, p->prior, &self->compression,
                                  p->simulator, executor, err)
               : DLF_OK;
}

static void correct(const dlf_summary *self, const double *data, double *t, double *work)
{
    dlf_profile_score(&((const state *)self->state)->profile, data, t, work);
}

static size_t work_len(const dlf_summary *self)
{
    return dlf_simulator_work_len(self->problem->simulator);
}

static void record(dlf_summary *self, dlf_record model, dlf_record resume)
{
    dlf_profile *profile = &((state *)self->state)->profile;

    (void)resume;
    profile->prior = self->problem->prior;
    profile->compression = &self->compression;
    profile->simulator = self->problem->simulator;
    dlf_profile_record(profile, dlf_record_in(model, "profile"));
}

const dlf_summary_type dlf_model_score = {
    "score",      .scored = true,     .from_model = true,   .state_size = sizeof(state),
    .step = step, .correct = correct, .work_len = work_len, .record = record};
