#include "server/jobs/report_marginals.h"

#include "core/math/circle.h"
#include "core/sample/marginal.h"

#include <gsl/gsl_sort_double.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

/* Beyond so many values, only those that a sample has are listed. */
enum { MOST_LISTED = 1000 };

typedef struct {
    json_t *probabilities, *errors;
    double effective, learning; /* the second is the learning's error of the mean, in sds */
} tally;

/* The learning is taken to move each value's indicator by as many sds as it moves the mean. */
static void add_value(const tally *t, double value, double p)
{
    const double variance = fmax(p * (1 - p), 1 / t->effective);
    char key[32];

    snprintf(key, sizeof key, "%.0f", value + 0.0);
    json_object_set_new(t->probabilities, key, json_real(p));
    json_object_set_new(
        t->errors, key,
        json_of_number(sqrt(variance / t->effective + p * (1 - p) * t->learning * t->learning)));
}

/* Each value's evidence, over that of the value with the most. */
static json_t *bayes_factors(const dlf_prior *prior, size_t i, json_t *probabilities)
{
    json_t *factors = json_object(), *value = NULL;
    const char *key = NULL;
    double top = 0;

    json_object_foreach (probabilities, key, value) {
        const double chance = exp(dlf_prior_log_excess(prior, i, strtod(key, NULL)));

        json_object_set_new(factors, key, json_of_number(json_real_value(value) / chance));
        top = fmax(top, json_real_value(json_object_get(factors, key)));
    }
    json_object_foreach (factors, key, value)
        json_real_set(value, json_real_value(value) / top);
    return factors;
}

/* Sorts x[posterior->count]. */
static void add_probabilities(json_t *json, const dlf_prior *prior, const dlf_posterior *posterior,
                              size_t i, double *x)
{
    const size_t count = posterior->count;
    const double ess = posterior->convergence.ess, span = prior->max[i] - prior->min[i];
    const tally t = {json_object(), json_object(), ess > 1 ? ess : (double)count,
                     posterior->sd[i] > 0 ? posterior->learning[i].mean / posterior->sd[i] : 0};

    for (size_t k = 0; span < MOST_LISTED && (double)k <= span; k++)
        add_value(&t, prior->min[i] + (double)k, 0);
    gsl_sort(x, 1, count);
    for (size_t first = 0, end = 1; end <= count; end++)
        if (end == count || x[end] != x[first]) {
            add_value(&t, x[first], (double)(end - first) / (double)count);
            first = end;
        }
    if (strcmp(prior->block_of[i]->type->name, "categorical") == 0 &&
        !prior->block_of[i]->constrained)
        json_object_set_new(json, "bayes_factors", bayes_factors(prior, i, t.probabilities));
    json_object_set_new(json, "probabilities", t.probabilities);
    json_object_set_new(json, "probability_errors", t.errors);
}

/* A preview may stray where a formula has no value. That sample then repeats another's. */
static void fill_derived(const dlf_problem *p, size_t count, size_t width, double *rows)
{
    const size_t n = p->prior->n;
    double last[DLF_MOST_DERIVED] = {0};

    for (double *row = rows; row < rows + count * width; row += width) {
        dlf_derive(&p->derived, p->prior, row, row + n);
        for (size_t k = 0; k < p->derived.count; k++)
            last[k] = isfinite(row[n + k]) ? row[n + k] : last[k];
    }
    for (double *row = rows; row < rows + count * width; row += width)
        for (size_t k = 0; k < p->derived.count; k++)
            row[n + k] = last[k] = isfinite(row[n + k]) ? row[n + k] : last[k];
}

sample_table report_samples(const job *j, const dlf_posterior *posterior, dlf_arena *arena)
{
    const dlf_problem *p = &j->definition->problem;
    const size_t n = p->prior->n;
    sample_table drawn = {posterior, posterior->count, n + p->derived.count, posterior->samples,
                          .n_shown = dlf_count_shown(p)};

    for (size_t a = 0; a < drawn.n_shown; a++)
        drawn.shown[a] = a < p->prior->n_theta ? p->prior->theta[a] : n + a - p->prior->n_theta;
    if (drawn.rows && drawn.width == n)
        return drawn;
    double *rows = dlf_matrix(arena, drawn.count, drawn.width);

    for (size_t s = 0; rows && posterior->samples && s < drawn.count; s++)
        memcpy(rows + s * drawn.width, posterior->samples + s * n, n * sizeof *rows);
    if (rows)
        fill_derived(p, drawn.count, drawn.width, rows);
    drawn.rows = rows;
    return drawn;
}

const char *report_name(const job *j, size_t place)
{
    const dlf_problem *p = &j->definition->problem;

    return place < p->prior->n ? p->names[place] : p->derived.names[place - p->prior->n];
}

/* In its own sds, a derived parameter is taken to be as unsure as the worst that it depends on. */
static void describe_derived(json_t *json, const job *j, const dlf_posterior *posterior, size_t k,
                             double sd)
{
    const dlf_problem *p = &j->definition->problem;
    dlf_moment_errors worst = {0};
    bool rough = false;

    for (size_t i = 0, b = 0; i < p->prior->n; i++) {
        const bool nuisance = b < p->prior->n_eta && p->prior->eta[b] == i;

        b += nuisance;
        if (j->definition->pinned[i] || !dlf_derived_uses(&p->derived, p->prior, k, i))
            continue;
        worst.mean = fmax(worst.mean, posterior->errors[i].mean / posterior->sd[i]);
        worst.sd = fmax(worst.sd, posterior->errors[i].sd / posterior->sd[i]);
        rough |= nuisance && !posterior->joint;
    }
    json_object_set_new(json, "mean_error", json_of_number(worst.mean * sd));
    json_object_set_new(json, "sd_error", json_of_number(worst.sd * sd));
    if (rough)
        json_object_set_new(json, "approximate", json_true());
}

static json_t *marginal(const job *j, const sample_table *drawn, size_t i)
{
    const dlf_prior *prior = j->definition->prior;
    const dlf_posterior *posterior = drawn->posterior;
    const size_t count = drawn->count;
    const double period = i < prior->n ? prior->period[i] : 0;
    DLF_SCRATCH(arena);
    double *x = dlf_vector(&arena, count);
    dlf_marginal m;

    for (size_t s = 0; x && s < count; s++)
        x[s] = drawn->rows[s * drawn->width + i];
    const double centre = x && period ? dlf_unwrap(count, x, 1, prior->min[i], period) : 0;

    if (!x || !dlf_marginal_of(count, x, 1, &m))
        return NULL;
    if (period) {
        m.mean = centre;
        dlf_circular_mean(count, x, 1, period, &m.sd);
    }
    json_t *json =
        json_pack("{s:o, s:o, s:o, s:o, s:o, s:o, s:o}", "mean", json_of_number(m.mean), "sd",
                  json_of_number(m.sd), "median", json_of_number(m.median), "interval68",
                  json_of_vector(2, m.interval68), "interval95", json_of_vector(2, m.interval95),
                  "mean_error", json_of_number(posterior->errors[i].mean), "sd_error",
                  json_of_number(posterior->errors[i].sd));

    if (i >= prior->n)
        describe_derived(json, j, posterior, i - prior->n, m.sd);
    else if (prior->discrete[i])
        add_probabilities(json, prior, posterior, i, x);
    return json;
}

json_t *report_marginals(const job *j, const sample_table *drawn, size_t count,
                         const size_t *places)
{
    json_t *all = drawn->rows ? json_object() : NULL;

    for (const size_t *i = places; all && i < places + count; i++)
        if (!j->definition->pinned[*i] &&
            json_object_set_new(all, report_name(j, *i), marginal(j, drawn, *i))) {
            json_decref(all);
            return NULL;
        }
    return all;
}
