/* Hands a parent's work to its child. Each piece is copied by saving it and loading it. */
#include "core/run/derive.h"

#include "core/run/state.h"

#include <math.h>
#include <string.h>

typedef void piece(dlf_run *run, dlf_archive *archive);

static void likelihood(dlf_run *run, dlf_archive *archive)
{
    dlf_likelihood_archive(&run->likelihood, archive);
}

static bool copy(piece *what, dlf_run *from, dlf_run *to)
{
    dlf_bytes bytes = {0};

    what(from, &(dlf_archive){.out = &bytes});
    dlf_archive archive = {.in = bytes.data, .left = bytes.size, .failed = bytes.failed};

    what(to, &archive);
    dlf_bytes_free(&bytes);
    return !archive.failed;
}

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

/* Rows that were not made as a suite give a score at their own middle. */
static void place_suite(dlf_run *child, const dlf_parentage *parentage, const dlf_inheritance *plan)
{
    const dlf_run *parent = parentage->parent;
    const size_t n = child->problem.prior->n, end = child->problem.for_compression;
    double *centre = child->suite.centre;

    child->suite.first_row = plan->first_of_design;
    if (end == parent->problem.for_compression) {
        memcpy(centre, parent->suite.centre, n * sizeof *centre);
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
        place_suite(child, parentage, plan);
        return DLF_OK;
    }
    if (!copy(dlf_run_archive_compression, parent, child))
        return dlf_fail_memory(err);
    if (parent->stage == DLF_COMPRESSING)
        return DLF_OK;
    if (plan->kept == DLF_KEEP_SCORE)
        return dlf_run_adopt_score(child, child->compression.fiducial, err)
                   ? err->code
                   : dlf_run_end_compression(child, err);
    if (parent->score_errors)
        child->score_errors =
            dlf_copy(&child->arena, child->problem.prior->n_theta, parent->score_errors);
    if (plan->kept == DLF_KEEP_LIKELIHOOD && !copy(likelihood, parent, child))
        return dlf_fail_memory(err);
    dlf_run_go_on(child, false);
    if (dlf_run_observe(child, err))
        return err->code;
    return parent->joint_map ? dlf_run_go_joint(child, err) : DLF_OK;
}
