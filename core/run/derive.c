/* Hands a parent's work to its child. */
#include "core/run/derive.h"

#include "core/run/state.h"

#include <math.h>
#include <string.h>

/* New rounds are drawn for the child's own prior and observation. */
static void inherit_origin(dlf_run *child, const dlf_origin *parent, const dlf_inheritance *plan)
{
    dlf_origin *origin = &child->origin;
    const bool explores = child->problem.simulations > plan->count;

    for (size_t i = 0; i < child->problem.prior->n; i++) {
        origin->low[i] = explores ? fmin(origin->low[i], parent->low[i]) : parent->low[i];
        origin->high[i] = explores ? fmax(origin->high[i], parent->high[i]) : parent->high[i];
    }
    origin->other_observation = parent->other_observation || plan->other_observation;
    origin->other_prior = parent->other_prior || plan->other_prior;
}

/* Rows that were not made as a design give a score at their own middle. */
static void place_design(dlf_run *child, const dlf_parentage *parentage,
                         const dlf_inheritance *plan)
{
    const dlf_run *parent = parentage->parent;
    const size_t n = child->problem.prior->n, end = child->problem.for_compression;
    double *centre = child->summary->centre;

    child->summary->first_row = plan->first_of_design;
    if (end == parent->problem.for_compression || end == 0) {
        memcpy(centre, parent->summary->centre, n * sizeof *centre);
        return;
    }
    for (size_t k = plan->first_of_design; k < end; k++)
        for (size_t i = 0; i < n; i++)
            centre[i] += parentage->rows->parameters[plan->rows[k] * n + i] /
                         (double)(end - plan->first_of_design);
}

dlf_status dlf_run_inherit(dlf_run *child, const dlf_parentage *parentage,
                           const dlf_inheritance *plan, dlf_error *err)
{
    dlf_run *parent = parentage->parent;

    child->rows.count = child->rows.pending = plan->count;
    inherit_origin(child, &parent->origin, plan);
    if (plan->kept == DLF_KEEP_ROWS) {
        place_design(child, parentage, plan);
        return DLF_OK;
    }
    if (dlf_summary_inherit(child->summary, parent->summary, parent->stage != DLF_COMPRESSING,
                            plan->kept > DLF_KEEP_SCORE, err))
        return err->code;
    if (parent->stage != DLF_COMPRESSING)
        dlf_run_go_on(child, false);
    return plan->kept < DLF_KEEP_LIKELIHOOD ||
                   dlf_record_copy(child->method.type->record, &parent->method, &child->method,
                                   &child->method.arena)
               ? DLF_OK
               : dlf_fail_memory(err);
}
