/* The inside of the method, for the files of this folder alone. */
#pragma once

#include "core/infer/fidelities/fidelities.h"

typedef struct dlf_fidelity_round dlf_fidelity_round;

/* A sampler, with the likelihood that it borrows. */
typedef struct {
    dlf_tempered likelihood;
    dlf_sampler *sampler;
} dlf_draw;

typedef struct {
    dlf_corrected *model;     /* NULL until there are enough expensive rows */
    dlf_likelihood *validity; /* the chance of an answer; NULL if every expensive call gave one */
    dlf_emulator *guide; /* of the estimates, where they were trained; NULL unless they may lead */
    dlf_fidelity_report report;
    double pair_weight; /* of the data's emulator */
    /* A row is near if the likelihood, or the cheap one alone, is at least this high there. */
    double floor, alone_floor;

    /* The work in hand. */
    dlf_draw draw;
    double *points;
    size_t proposed; /* how many of the proposal's samplers have ended */
    dlf_fidelity_round *round;
} dlf_fidelity_state;

static inline bool dlf_views_estimates(const dlf_fidelity_state *s)
{
    return s->model && dlf_chosen_view(&s->report)->columns == DLF_FEATURES;
}

/* The likelihood that an emulator gives the observation, with no correction. */
dlf_tempered dlf_uncorrected(const dlf_method *self, const dlf_emulator *cheap, bool of_estimates);

/* Steps a sampler of the likelihood, which it starts if need be. *drawn is NULL until it has ended.
 */
dlf_status dlf_draw_step(dlf_draw *draw, const dlf_method *method, dlf_tempered likelihood,
                         size_t count, uint64_t seed, dlf_executor *executor, const double **drawn,
                         dlf_error *err);
void dlf_draw_end(dlf_draw *draw);

/* The likelihood at each of values[count][n], into out[count]. False if out of memory. */
bool dlf_levels_at(const dlf_tempered *likelihood, size_t count, const double *values, double *out);

dlf_status dlf_fidelities_propose(dlf_method *self, size_t round, size_t count,
                                  dlf_executor *executor, dlf_proposal *out, dlf_error *err);
dlf_status dlf_fidelities_train(dlf_method *self, size_t round, dlf_executor *executor,
                                dlf_training *out, dlf_error *err);
void dlf_fidelity_round_free(dlf_fidelity_round *round);
