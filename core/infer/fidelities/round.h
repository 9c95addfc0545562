/* The work that follows a round's simulations, for train.c and survey.c alone. */
#pragma once

#include "core/candidate/emulator/emulation.h"
#include "core/infer/fidelities/near.h"
#include "core/infer/fidelities/state.h"

typedef enum {
    PLACING,
    ESTIMATING,
    EMULATING,
    CORRECTING,
    LEARNING_VALIDITY,
    SURVEYING,
    SURVEYING_ALONE,
    ENDED
} dlf_fidelity_phase;

enum { GUIDE = DLF_FEATURES + 1, EMULATORS };

struct dlf_fidelity_round {
    dlf_arena arena;
    size_t round;
    dlf_fidelity_phase phase;
    size_t next;            /* the row, the emulator or the view that the phase has come to */
    double *levels, *alone; /* [rows] */
    dlf_near_rows near;
    /* Of the near rows, by their dlf_columns; and the next guide. */
    dlf_emulation emulations[EMULATORS];
    dlf_emulator *emulators[EMULATORS];
    dlf_corrected_fit *fits[DLF_VIEWS];
    dlf_fit *validity;
};

/* These two sample the last round's posterior, corrected and not, to complete the report. Each sets
 * *done at its end. */
dlf_status dlf_survey_posterior(dlf_method *self, dlf_executor *executor, bool *done,
                                dlf_error *err);
dlf_status dlf_survey_alone(dlf_method *self, dlf_executor *executor, bool *done, dlf_error *err);
