#include "server/definition/table_plan.h"

#include "core/base/tuning.h"
#include "core/check/calibration.h"
#include "core/score/estimated/partition.h"

#include <gsl/gsl_statistics_ulong.h>
#include <math.h>
#include <string.h>

typedef enum { OWN, REPEAT, UNUSED } row_use;

typedef struct {
    checker *check;
    const field *root;
    field source;
    dlf_problem *problem;
    const dlf_suite *table;
    dlf_groups groups;
    row_use *use; /* [table->count] */
} planner;

/* Holds out whole families, in an order that the job's seed sets. One row of each group is a mock.
 */
static bool hold_out(planner *p)
{
    checker *c = p->check;
    const field calibration = field_member(p->root, "calibration");
    field mocks = field_member(&calibration, "simulations");
    const size_t rows = p->table->count, most = p->groups.count / 2;
    double *keys = dlf_vector(&c->arena, rows);
    bool *mock = DLF_NEW(&c->arena, bool, rows), *seen = DLF_NEW(&c->arena, bool, rows);
    size_t wanted = 0, count = 0, *chosen = DLF_NEW(&c->arena, size_t, rows);
    dlf_groups families;

    for (size_t r = 0; keys && r < rows; r++)
        keys[r] =
            dlf_fingerprint(2, (double[]){p->table->families[r], -1 - (double)p->problem->seed});
    if (c->arena.failed || !dlf_group(&families, &c->arena, rows, keys))
        return check_memory(c, NULL);
    if (most < DLF_FEWEST_MOCKS)
        return check_fail(c, &calibration,
                          "holds out at least %d independent simulations, and at most half; the "
                          "table has only %zu",
                          DLF_FEWEST_MOCKS, p->groups.count);
    field_default(&mocks,
                  json_integer((json_int_t)dlf_clamp(p->groups.count / DLF_ROWS_HELD_OUT_PER_MOCK,
                                                     DLF_FEWEST_MOCKS, DLF_USUAL_MOCKS)));
    if (!check_count(c, &mocks, DLF_FEWEST_MOCKS, dlf_min(most, DLF_MOST_MOCKS), &wanted))
        return false;
    for (size_t f = 0; count < wanted && f < families.count; f++)
        for (const size_t *r = families.rows + families.start[f];
             r < families.rows + families.start[f + 1]; r++) {
            p->use[*r] = UNUSED;
            mock[*r] = count < wanted && !seen[p->groups.of[*r]];
            seen[p->groups.of[*r]] = true;
            count += mock[*r];
        }
    p->problem->catalogue.count = count;
    p->problem->catalogue.rows = chosen;
    for (size_t r = 0; r < rows; r++)
        if (mock[r])
            *chosen++ = r;
    return true;
}

/* Of a named group only the first row counts as a simulation, though all may teach a compression
 * that keeps groups together. A point that has far more rows than most is cut down for that too. */
static bool mark_repeats(planner *p)
{
    const bool global = p->problem->compression->global;
    size_t *sizes = DLF_NEW(&p->check->arena, size_t, p->groups.count);

    if (!check_memory(p->check, sizes))
        return false;
    for (size_t g = 0; g < p->groups.count; g++)
        sizes[g] = dlf_group_size(&p->groups, g);
    const double most = DLF_AMPLE * gsl_stats_ulong_median(sizes, 1, p->groups.count);

    memset(sizes, 0, p->groups.count * sizeof *sizes);
    for (size_t r = 0; r < p->table->count; r++) {
        const size_t before = p->use[r] == OWN ? sizes[p->groups.of[r]]++ : 0;

        if (global && (double)before >= most)
            p->use[r] = UNUSED;
        else if (p->table->grouped && before)
            p->use[r] = global ? REPEAT : UNUSED;
    }
    return true;
}

static size_t list_rows(const planner *p, row_use use, size_t *order)
{
    size_t count = 0;

    for (size_t r = 0; r < p->table->count; r++)
        if (p->use[r] == use)
            order[count++] = r;
    return count;
}

/* The parameters and seeds of order[count]. */
static dlf_table gather(const planner *p, size_t count, const size_t *order)
{
    const size_t n = p->table->n;
    double *phi = dlf_matrix(&p->check->arena, count, n),
           *seeds = dlf_vector(&p->check->arena, count);

    for (size_t r = 0; phi && seeds && r < count; r++) {
        memcpy(phi + r * n, p->table->phi + order[r] * n, n * sizeof *phi);
        seeds[r] = p->table->seeds[order[r]];
    }
    return (dlf_table){count, n, 0, phi, seeds, NULL};
}

/* Puts a score's rows first, and sets how many are left to train on. */
static bool partition(const planner *p, bool sized, size_t *order, size_t *for_training)
{
    dlf_problem *problem = p->problem;
    const size_t count = *for_training;
    const dlf_table usable = gather(p, count, order);
    size_t *places = DLF_NEW(&p->check->arena, size_t, count);
    dlf_error err;

    if (p->check->arena.failed)
        return check_memory(p->check, NULL);
    if (dlf_partition_table(&usable,
                            sized ? problem->for_compression : dlf_default_for_compression(problem),
                            sized ? problem->for_compression : dlf_needs_of(problem).most,
                            dlf_fewest_for_training(problem), places, &problem->for_compression,
                            for_training, &err))
        return check_fail_with(p->check, &p->source, &err);
    for (size_t k = 0; k < count; k++)
        places[k] = order[places[k]];
    memcpy(order, places, count * sizeof *order);
    return true;
}

static void check_learning_rows(const planner *p)
{
    enum { FEWEST_SEEDS = 16 };

    checker *c = p->check;
    const dlf_summary_needs needs = dlf_needs_of(p->problem);
    const dlf_table own = gather(p, p->problem->for_compression, p->problem->table_order);
    dlf_design design;

    if (own.count < needs.fewest)
        check_rule(c, &p->source,
                   "can spare %zu rows to learn a compression, which needs %zu; add rows, or use "
                   "\"score\"",
                   own.count, needs.fewest);
    else if (c->arena.failed || !dlf_design_init(&design, &c->arena, &own))
        check_memory(c, NULL);
    else if (design.sets.count < FEWEST_SEEDS)
        check_rule(
            c, &p->source,
            "can spare rows with only %zu different seeds to learn a compression, which needs "
            "%d; add rows with new seeds, or use \"score\"",
            design.sets.count, FEWEST_SEEDS);
}

/* Of parameter i, in the training rows. NULL with an error. */
static double *training_column(const planner *p, size_t i, size_t *count)
{
    const dlf_problem *problem = p->problem;
    double *column =
        dlf_vector(&p->check->arena, *count = problem->simulations - problem->for_compression);

    for (size_t r = 0; column && r < *count; r++)
        column[r] =
            p->table->phi[problem->table_order[problem->for_compression + r] * p->table->n + i];
    return check_memory(p->check, column) ? column : NULL;
}

/* The likelihood is learned in the nuisances too, so the rows must span their prior. */
static void check_cover(const planner *p, size_t i)
{
    const field nuisance = field_member(p->root, "nuisance");
    size_t count = 0;
    const double *column = training_column(p, i, &count);
    double low = INFINITY, high = -INFINITY;

    for (size_t r = 0; column && r < count; r++) {
        low = fmin(low, column[r]);
        high = fmax(high, column[r]);
    }
    const double outside = column ? dlf_prior_mass_outside(p->problem->prior, i, low, high) : 0;

    /* Rows drawn from the prior itself leave 2 / count of it outside, on average. */
    if (outside > fmin(fmax(0.01, 10 / (double)count), 0.5))
        check_rule(p->check, &nuisance,
                   "the table does not cover the prior of \"%s\": its rows span %g to %g, and "
                   "%.0f%% of the prior lies outside that; narrow the prior, or add rows",
                   p->problem->names[i], low, high, 100 * outside);
}

static void check_values(const planner *p, size_t i)
{
    size_t count = 0;
    const double *column = training_column(p, i, &count);
    dlf_groups values;

    if (!column || !dlf_group_rows(&values, &p->check->arena, count, 1, column))
        check_memory(p->check, NULL);
    else if (values.count < DLF_FEWEST_VALUES_FOR_POSTERIOR)
        check_rule(p->check, &p->source,
                   "\"%s\" takes only %zu values, and \"npe\" would learn a spike at each; use the "
                   "method \"delfi\", which interpolates between them, or give it an integer prior",
                   p->problem->names[i], values.count);
}

void check_table_plan(checker *c, const field *root, bool sized, dlf_problem *problem)
{
    const dlf_suite *whole = problem->table;
    const field model = field_member(root, "model");
    planner p = {c,       root,  field_member(&model, "parameters"),
                 problem, whole, .use = DLF_NEW(&c->arena, row_use, whole->count)};
    size_t *order = DLF_NEW(&c->arena, size_t, whole->count);

    if (!dlf_group(&p.groups, &c->arena, whole->count, whole->groups)) {
        check_memory(c, NULL);
        return;
    }
    if ((problem->catalogue.phi == whole->phi && !hold_out(&p)) || !mark_repeats(&p))
        return;
    const size_t repeats = list_rows(&p, REPEAT, order);
    const size_t fewest = dlf_max(dlf_fewest_for_training(problem),
                                  problem->compression->global ? DLF_FEWEST_FOR_GLOBAL : 0);
    size_t for_training = list_rows(&p, OWN, order + repeats);

    problem->table_order = order;
    problem->simulations = for_training;
    problem->rounds = 1;
    if (!dlf_needs_of(problem).most)
        problem->for_compression = repeats;
    else if (!partition(&p, sized, order, &for_training))
        return;
    problem->simulations = problem->for_compression + for_training;
    if (for_training < fewest)
        check_rule(c, &p.source, "has %zu %s to train on, and training needs at least %zu",
                   for_training, whole->grouped ? "groups" : "rows", fewest);
    else if (problem->compression->encode && !problem->compression->global)
        check_learning_rows(&p);
    for (size_t a = 0; !c->cause.code && a < problem->prior->n_eta; a++)
        check_cover(&p, problem->prior->eta[a]);
    for (size_t i = 0; !c->cause.code && problem->amortised && i < whole->n; i++)
        if (!problem->prior->discrete[i])
            check_values(&p, i);
}
