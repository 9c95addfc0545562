/* What a finished result has to say against itself, from the simulations that there are. */
#pragma once

#include "core/check/calibration.h"
#include "core/check/catalogue.h"
#include "core/infer/combined.h"
#include "core/infer/posterior.h"

#include <math.h>

#define DLF_ADD_SIMULATIONS "Derive a job from this one with more \"inference.simulations\"."

/* What a run's rows were made for. */
typedef struct {
    double low[DLF_MAX_PARAMETERS], high[DLF_MAX_PARAMETERS]; /* the bulk of all their priors */
    bool other_observation, other_prior;
} dlf_origin;

typedef struct {
    const dlf_problem *problem;
    const dlf_rows *rows;
    const dlf_summary *summary;
    const dlf_likelihood *density; /* NULL unless one was learned */
    const dlf_posterior *posterior;
    const dlf_origin *origin;
    bool simulated; /* whether it made training rows of its own */
    size_t n_ranks;
    const double *ranks; /* [n_ranks][n_theta + 1] of the valid mocks; or NULL */
    dlf_executor *executor;
    const dlf_method *method;
    const dlf_catalogue_tally *tally;
} dlf_result;

typedef enum {
    DLF_SAMPLER_NOT_MIXED,
    DLF_INVALID_SIMULATIONS,
    DLF_CONSTANT_DATA,
    DLF_PRIOR_OUTSIDE,
    DLF_OBSERVATION_OUTSIDE,
    DLF_NOT_CONVERGED,
    DLF_POOR_FIT,
    DLF_REPEATED_OUTPUTS,
    DLF_DEGENERATE_FISHER,
    DLF_INFORMATION_LOST,
    DLF_TENSION,
    DLF_DROPPED_TASKS,
    DLF_APPROXIMATION_USELESS,
    DLF_WARNING_CODES,
} dlf_warning_code;

typedef struct {
    const char *name; /* as the API spells it */
    bool grave;       /* whether it puts the posterior itself in doubt */
} dlf_warning_kind;

extern const dlf_warning_kind dlf_warning_kinds[DLF_WARNING_CODES];

typedef struct {
    double p_value, chi_square, degrees, sigmas;
} dlf_tension;

enum { DLF_MOST_AT_FAULT = 32 };

/* Every p-value in this file is the chance of a worse fit if all is well, or NaN if it could not be
 * tested. These are of the observation: as a whole, by its residuals and by a learned likelihood;
 * by its least likely datum; by its generic statistics; and by the candidates' agreement. */
typedef struct {
    double p_data, p_likelihood, p_datum, p_statistics, p_agreement;
    size_t n_at_fault, at_fault[DLF_MOST_AT_FAULT]; /* among the data, the worst first */
    bool spread; /* whether those are only the furthest of many that are off */
} dlf_misfit;

typedef struct {
    /* Of the likelihood's fit to `held_out` rows, of its coverage of the judge's rows, and of the
     * observation's summaries. */
    double p_likelihood, p_coverage, p_summaries;
    size_t held_out;
    dlf_misfit misfit;
    dlf_calibration calibration; /* its count is 0 if there were no mocks */
    /* Of a combination; and the share of its posterior where each part was not trained. */
    dlf_tension tension;
    double outside[DLF_MOST_PARTS];
    bool raised[DLF_WARNING_CODES];
    size_t n_warnings;
    struct {
        dlf_warning_code code;
        char message[1024];
    } warnings[DLF_WARNING_CODES];
} dlf_findings;

static inline dlf_findings dlf_no_findings(void)
{
    return (dlf_findings){NAN, NAN, NAN, .misfit = {NAN, NAN, NAN, NAN, .p_agreement = NAN}};
}

/* Only the first warning of each code is kept. */
void dlf_warn(dlf_findings *findings, dlf_warning_code code, const char *format, ...)
    DLF_PRINTF(3, 4);

static inline const char *dlf_remedy(const dlf_result *result)
{
    return result->problem->table || result->problem->fidelities.table
               ? (result->problem->amortised || result->problem->unobserved
                      ? "Add rows to the table."
                      : "Add rows to the table, near this posterior.")
               : DLF_ADD_SIMULATIONS;
}

#define DLF_SEARCH_INSTEAD                                                                         \
    "Submit a new job with \"compression.type\": \"auto\", in which learned_score and other "      \
    "methods compete over the whole prior; or give a \"fiducial\" near the peak."

static inline bool dlf_could_search_instead(const dlf_problem *p)
{
    return !p->searched && !p->simulator && !p->table && !p->amortised && p->compression->scored;
}

/* For a posterior that lies beyond the rows. If none were made since the prior or the observation
 * changed, that change is to blame. */
static inline dlf_warning_code dlf_code_for_outside(const dlf_result *result)
{
    return result->simulated                   ? DLF_NOT_CONVERGED
           : result->origin->other_observation ? DLF_OBSERVATION_OUTSIDE
           : result->origin->other_prior       ? DLF_PRIOR_OUTSIDE
                                               : DLF_NOT_CONVERGED;
}

/* How many rows a check may read back with their data. */
static inline size_t dlf_most_rows_checked(const dlf_problem *problem)
{
    enum { MOST_ROWS = 1000, MOST_VALUES = 2000000 };

    return dlf_clamp(MOST_VALUES / dlf_max(problem->n_data, 1), 2, MOST_ROWS);
}

/* A check's own. It starts zeroed, and its arena is freed when the check ends. */
typedef struct {
    dlf_arena arena;
    void *state;
    dlf_sampler *sampler; /* the check frees it, unless the run is freed first */
    bool again;           /* set this to be called again, rather than work for long */
    dlf_error err; /* fill this to fail the run; a failure of the arena does that by itself */
} dlf_check_scratch;

/* A diagnostic adds to the findings, and does nothing where it does not apply. */
typedef void dlf_check(const dlf_result *result, dlf_findings *findings,
                       dlf_check_scratch *scratch);

/* Those that the problem gets, in the order of their warnings. Ends with NULL. */
dlf_check *const *dlf_checks_of(const dlf_problem *problem);
