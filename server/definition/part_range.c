#include "server/definition/part_range.h"

#include "core/base/tuning.h"

#include <gsl/gsl_statistics_double.h>
#include <math.h>

enum { MOST_DOUBLINGS = 40 };

/* A prior's tail was simulated as far as it has this much mass beyond. */
static const double simulated_tail = 0.001;
/* A posterior rules out what lies this many sds from its mean. */
static const double excluding_sds = 5;
/* A prior's tail may be cut off with up to this much mass, if the part rules out its start. */
static const double largest_tail = 0.1;

/* `side` is 0 for the low one, and 1 for the high. */
static double mass_beyond(const dlf_prior *prior, size_t i, size_t side, double end)
{
    if (side ? end >= prior->max[i] : end <= prior->min[i])
        return 0;
    return dlf_prior_mass_outside(prior, i, side ? -INFINITY : end, side ? end : INFINITY);
}

/* Even a full design stops a little short of its bounds. */
static void find_table_range(const dlf_suite *rows, const dlf_prior *prior, size_t i, double *ends)
{
    gsl_stats_minmax(ends, ends + 1, rows->phi + i, rows->n, rows->count);
    const double low = dlf_prior_coordinate(prior, i, ends[0]);
    const double high = dlf_prior_coordinate(prior, i, ends[1]);
    const double gap = prior->discrete[i] ? 0 : 8 * (high - low) / (double)rows->count;

    ends[0] = fmin(ends[0], prior->logarithmic[i] ? exp(low - gap) : low - gap);
    ends[1] = fmax(ends[1], prior->logarithmic[i] ? exp(high + gap) : high + gap);
}

/* The bulk of the priors that it simulated from, their heavy tails, and wherever its rounds went.
 */
static void find_simulated_range(const opened_part *part, size_t a, double *ends)
{
    const dlf_prior *prior = part->part.method->problem->prior;
    const size_t i = prior->theta[a];

    ends[0] = part->origin->low[i];
    ends[1] = part->origin->high[i];
    for (size_t side = 0; !part->origin->other_prior && side < 2; side++)
        for (int k = 0;
             k < MOST_DOUBLINGS && mass_beyond(prior, i, side, ends[side]) > simulated_tail; k++) {
            const double further = 2 * ends[side] - prior->median[i];

            ends[side] = fmin(fmax(further, prior->min[i]), prior->max[i]);
        }
    for (size_t r = 0; r < part->part.n_rows; r++) {
        ends[0] = fmin(ends[0], part->part.rows[r * prior->n_theta + a]);
        ends[1] = fmax(ends[1], part->part.rows[r * prior->n_theta + a]);
    }
}

void part_range(const opened_part *part, double *range)
{
    const dlf_problem *p = part->part.method->problem;
    const json_t *kept = json_object_get(part->about, "range");

    for (size_t k = 0; k < 2 * p->prior->n_theta; k++) {
        const json_t *end = json_array_get(kept, k);

        range[k] = json_is_number(end) ? json_number_value(end) : k % 2 ? INFINITY : -INFINITY;
    }
    if (kept)
        return;
    for (size_t a = 0; dlf_learns(p) && a < p->prior->n_theta; a++) {
        if (p->prior->period[p->prior->theta[a]])
            continue;
        if (p->table)
            find_table_range(p->table, p->prior, p->prior->theta[a], range + 2 * a);
        else
            find_simulated_range(part, a, range + 2 * a);
    }
    json_object_set_new(part->about, "range", json_of_vector(2 * p->prior->n_theta, range));
}

static bool excludes(const opened_part *part, const char *name, size_t side, double end)
{
    const json_t *marginal = json_object_get(json_object_get(part->about, "posterior"), name);
    const double mean = json_number_at(marginal, "mean", NAN);
    const double reach = excluding_sds * json_number_at(marginal, "sd", NAN);

    return side ? mean + reach <= end : mean - reach >= end;
}

/* Whether parameter i may be cut off at `end`: some part puts nothing there, and was trained on all
 * but a tail of that side of the prior. */
static bool is_ruled_out(const part_list *list, const dlf_problem *problem, const dlf_part *parts,
                         size_t i, size_t side, double end)
{
    for (size_t k = 0; k < list->count; k++)
        for (size_t a = 0; a < parts[k].method->problem->prior->n_theta; a++)
            if (parts[k].place[a] == i && excludes(&list->parts[k], problem->names[i], side, end) &&
                mass_beyond(problem->prior, i, side, parts[k].range[2 * a + side]) <= largest_tail)
                return true;
    return false;
}

static bool check_parameter(checker *c, const field *root, const part_list *list,
                            const dlf_problem *problem, const dlf_part *parts, const dlf_part *part,
                            size_t a)
{
    const dlf_problem *own = part->method->problem;
    const size_t i = part->place[a];
    const double *ends = part->range + 2 * a;
    const field blamed = field_member(root, i == SIZE_MAX ? "fixed" : "priors");
    bool within = i != SIZE_MAX || (part->fixed[a] >= ends[0] && part->fixed[a] <= ends[1]);

    for (size_t side = 0; i != SIZE_MAX && side < 2; side++)
        within &= mass_beyond(problem->prior, i, side, ends[side]) <= dlf_negligible_mass ||
                  is_ruled_out(list, problem, parts, i, side, ends[side]);
    return within ||
           check_fail(c, &blamed,
                      "job %s was trained for \"%s\" from %.6g to %.6g, and its likelihood is not "
                      "known beyond that. Keep to that range, or run that job again under a wider "
                      "prior. To use it there all the same, set \"extrapolate\": true in the model",
                      part->name, own->names[own->prior->theta[a]], ends[0], ends[1]);
}

/* A likelihood of shares is known only where they sum to one, and knows only their ratios. */
static bool check_shares(checker *c, const field *root, const dlf_problem *problem,
                         const dlf_part *part, size_t a)
{
    const dlf_problem *own = part->method->problem;
    const dlf_prior_block *was = own->prior->block_of[own->prior->theta[a]];
    const dlf_prior_block *is =
        part->place[a] == SIZE_MAX ? NULL : problem->prior->block_of[part->place[a]];
    const field priors = field_member(root, "priors");

    return was->type->simplex * was->count == (is ? is->type->simplex * is->count : 0) ||
           check_fail(c, &priors,
                      "\"%s\" must have a dirichlet prior of the same shares here and in job %s, "
                      "or in neither",
                      own->names[own->prior->theta[a]], part->name);
}

void check_part_ranges(checker *c, const field *root, const part_list *list,
                       const dlf_problem *problem, dlf_part *parts)
{
    const field model = field_member(root, "model");
    field flag = field_member(&model, "extrapolate");
    bool extrapolates = false;

    for (const dlf_part *part = parts; part < parts + list->count; part++)
        for (size_t a = 0; a < part->method->problem->prior->n_theta; a++)
            if (!check_shares(c, root, problem, part, a))
                return;
    /* A job that was stored with no such key was sampled with no limits. */
    if (c->stored && !flag.json)
        return;
    field_default(&flag, json_false());
    if (!check_flag(c, &flag, &extrapolates) || extrapolates)
        return;
    for (size_t k = 0; k < list->count; k++) {
        double *range = dlf_matrix(&c->arena, parts[k].method->problem->prior->n_theta, 2);

        if (!check_memory(c, range))
            return;
        part_range(&list->parts[k], range);
        parts[k].range = range;
    }
    for (const dlf_part *part = parts; !c->stored && part < parts + list->count; part++)
        for (size_t a = 0; a < part->method->problem->prior->n_theta; a++)
            if (!check_parameter(c, root, list, problem, parts, part, a))
                return;
}
