/* Signs that the simulator is not doing what its user thinks. */
#include "core/base/tuning.h"
#include "core/check/check.h"
#include "core/problem/fidelities.h"

#include <stdio.h>
#include <string.h>

dlf_check dlf_check_outputs, dlf_check_repeats;

/* The summary's own were compared with the observation that it was made for. */
static dlf_constants find_constants(const dlf_result *result, dlf_check_scratch *scratch)
{
    const dlf_problem *p = result->problem;
    size_t count = 0;
    const size_t *valid =
        dlf_rows_valid(result->rows, p->for_compression, SIZE_MAX, &scratch->arena, &count);
    const size_t taken = dlf_min(count, dlf_most_rows_checked(p));
    dlf_table latest;

    if (!valid || !result->origin->other_observation || !result->summary->constants.count ||
        dlf_rows_gather(result->rows, taken, valid + count - taken, true, &scratch->arena, &latest,
                        &scratch->err))
        return result->summary->constants;
    return dlf_find_constants(taken, p->n_data, latest.data, p->observation);
}

/* Its statistics may well be constant, but then the observation's must be too. */
static void check_reduction(const dlf_problem *p, const dlf_constants *c, dlf_findings *findings)
{
    dlf_bytes subject = {0};

    if (c->missed && !p->unobserved) {
        p->reduction->type->describe(p->reduction, c->first_missed, &subject);
        dlf_warn(findings, DLF_OBSERVATION_OUTSIDE,
                 "The simulations are all alike in %s, and the observation is not like them. Check "
                 "its units, and the order of its columns or channels.",
                 subject.failed ? "a statistic" : subject.data);
    }
    if (p->sifting.coarse)
        dlf_warn(findings, DLF_INFORMATION_LOST,
                 "The parameters change what lies where in this map, as in an image of an object, "
                 "and the statistics of a large map see that only in coarse blocks. So this "
                 "posterior may be too wide. To use every pixel, submit a job with "
                 "\"compression.type\": \"score\" and a \"fiducial\" near the peak.");
    dlf_bytes_free(&subject);
}

void dlf_check_outputs(const dlf_result *result, dlf_findings *findings, dlf_check_scratch *scratch)
{
    /* What a cheap simulator leaves constant may well vary in the expensive one. */
    const dlf_constants c =
        result->problem->fidelities.used ? (dlf_constants){0} : find_constants(result, scratch);
    const dlf_row_tally own = dlf_tally_rows(result->rows, false);
    const dlf_grid *grid = &result->problem->grid;
    char list[DLF_CONSTANTS_NAMED * 24] = "";

    if (own.invalid)
        dlf_warn(findings, DLF_INVALID_SIMULATIONS,
                 "The model had no answer for %zu of %zu simulations. The posterior includes the "
                 "learned chance of an answer. %s",
                 own.invalid, own.count,
                 result->problem->table
                     ? "If those rows only lack some columns, leave gaps there in the observation."
                     : "Bounding the priors to where there is one would save simulations.");
    const size_t dropped = result->problem->heritage.dropped;

    if ((double)dropped >
        dlf_negligible_mass * (double)(own.count - result->problem->for_compression))
        dlf_warn(findings, DLF_DROPPED_TASKS,
                 "Workers had taken %zu tasks that were still unanswered when an earlier job was "
                 "stopped, and "
                 "this job leaves them out. If the simulator is slower, or fails, for some "
                 "nuisances or some noise, "
                 "the posterior is biased. Derive from the stopped job itself, with its priors and "
                 "at least %zu more "
                 "\"inference.simulations\" than this one had: those tasks go out first.",
                 dropped, dropped);
    if (result->problem->reduction) {
        check_reduction(result->problem, &c, findings);
        return;
    }
    for (size_t k = 0; k < c.named; k++)
        snprintf(list + strlen(list), 24, "%s%zu", k ? ", " : "", dlf_grid_place(grid, c.first[k]));
    if (c.count)
        dlf_warn(
            findings, DLF_CONSTANT_DATA,
            "%zu of the data never changed, and were left out: column %s%s (counting from 0). If "
            "they should vary, check the %s.",
            c.count, list, c.count > c.named ? " and more" : "",
            result->problem->table ? "table" : "simulator");
    if (c.missed && !result->problem->unobserved)
        dlf_warn(
            findings, DLF_OBSERVATION_OUTSIDE,
            "Column %zu (from 0) is the same in every simulation, but the observation has another "
            "value there, %g. The simulator cannot have made this observation; check its order.",
            dlf_grid_place(grid, c.first_missed), result->problem->observation[c.first_missed]);
}

void dlf_check_repeats(const dlf_result *result, dlf_findings *findings, dlf_check_scratch *scratch)
{
    const dlf_rows *rows = result->rows;
    size_t count = 0, repeats = 0;
    const size_t *valid = dlf_rows_of_fidelity(rows, false, &scratch->arena, &count);
    double *points = dlf_matrix(&scratch->arena, 3, count);

    if (result->problem->simulator || scratch->arena.failed)
        return;
    double *outputs = points + count, *seeds = outputs + count;

    for (size_t k = 0; k < count; k++) {
        points[k] = dlf_fingerprint(rows->n_parameters, dlf_row_phi(rows, valid[k]));
        outputs[k] = dlf_row_digest(rows, valid[k])[rows->digest_size - 1];
        seeds[k] = rows->seeds[valid[k]];
    }
    scratch->arena.failed |= !dlf_count_repeats(count, points, outputs, seeds, &repeats);
    if (repeats)
        dlf_warn(findings, DLF_REPEATED_OUTPUTS,
                 "%zu simulations gave exactly the data of another that had a different seed. The "
                 "simulator has no noise, or always draws the same, so this posterior is too "
                 "narrow. Seed its random numbers from each task's seed.",
                 repeats);
}
