#include "core/infer/combined.h"

#include "core/infer/interpolant.h"

#include <gsl/gsl_statistics_double.h>
#include <math.h>
#include <string.h>

size_t dlf_count_hidden(const dlf_method *part)
{
    const dlf_tempered likelihood = dlf_observed_likelihood(part);

    return likelihood.space.n - part->problem->prior->n_theta;
}

void dlf_part_theta(const dlf_part *part, const double *phi, double *theta)
{
    for (size_t a = 0; a < part->method->problem->prior->n_theta; a++)
        theta[a] = part->place[a] == SIZE_MAX ? part->fixed[a] : phi[part->place[a]];
}

/* All of the part's own values, at the combination's phi and the part's `hidden` coordinates. With
 * none of those, its nuisances are where its score was taken. */
static void expand(const dlf_part *part, const double *phi, const double *hidden, double *own)
{
    const dlf_prior *prior = part->method->problem->prior;
    double theta[DLF_MAX_PARAMETERS];

    dlf_part_theta(part, phi, theta);
    dlf_prior_set_theta(prior, theta, own);
    for (const size_t *i = prior->eta; i < prior->eta + prior->n_eta; i++)
        own[*i] = hidden ? dlf_prior_value(prior, *i, *hidden++)
                         : dlf_summary_point(part->method->summary)[*i];
}

static bool is_in_range(const dlf_part *part, const double *phi)
{
    for (size_t a = 0; part->range && a < part->method->problem->prior->n_theta; a++)
        if (part->place[a] != SIZE_MAX && (phi[part->place[a]] < part->range[2 * a] ||
                                           phi[part->place[a]] > part->range[2 * a + 1]))
            return false;
    return true;
}

static const double *hidden_of(const dlf_product *p, size_t k, const double *x)
{
    return p->first_hidden[k + 1] > p->first_hidden[k] ? x + p->first_hidden[k] : NULL;
}

static void bounds(const void *context, size_t j, double *low, double *high)
{
    const dlf_product *p = context;
    const dlf_prior *prior = p->prior;
    size_t i = j;

    for (size_t k = 0; k < p->count && j >= p->first_hidden[k]; k++) {
        prior = p->parts[k].method->problem->prior;
        i = j < p->first_hidden[k + 1] ? prior->eta[j - p->first_hidden[k]] : 0;
    }
    *low = prior->low[i];
    *high = prior->high[i];
}

static double log_prior(const void *context, const double *x)
{
    const dlf_product *p = context;
    double phi[DLF_MAX_PARAMETERS], own[DLF_MAX_PARAMETERS];
    double sum = dlf_prior_log_density(p->prior, x);

    dlf_prior_values(p->prior, x, phi);
    for (size_t k = 0; k < p->count && isfinite(sum); k++) {
        const dlf_prior *prior = p->parts[k].method->problem->prior;
        const double *hidden = hidden_of(p, k, x);

        if (!is_in_range(&p->parts[k], phi))
            return -INFINITY;
        if (!hidden)
            continue;
        expand(&p->parts[k], phi, hidden, own);
        sum += dlf_prior_log_conditional_of_values(prior, own);
        for (const size_t *i = prior->eta; i < prior->eta + prior->n_eta; i++, hidden++)
            sum += *hidden < prior->low[*i] || *hidden > prior->high[*i] ? -INFINITY
                   : prior->logarithmic[*i]                              ? *hidden
                                                                         : 0;
    }
    return sum;
}

static void draw(const void *context, dlf_rng *rng, double *x)
{
    const dlf_product *p = context;
    double phi[DLF_MAX_PARAMETERS], own[DLF_MAX_PARAMETERS];

    dlf_prior_draw(p->prior, rng, x);
    dlf_prior_values(p->prior, x, phi);
    for (size_t k = 0; k < p->count; k++) {
        const dlf_prior *prior = p->parts[k].method->problem->prior;

        if (!hidden_of(p, k, x))
            continue;
        expand(&p->parts[k], phi, NULL, own);
        dlf_prior_coordinates(prior, own, own);
        dlf_prior_draw_nuisances(prior, rng, own);
        for (size_t a = 0; a < prior->n_eta; a++)
            x[p->first_hidden[k] + a] = own[prior->eta[a]];
    }
}

static void log_likelihood(const void *context, size_t count, const double *x, double *out,
                           double *work)
{
    const dlf_product *p = context;
    double phi[DLF_MAX_PARAMETERS], own[DLF_MAX_PARAMETERS], levels[DLF_TARGET_BATCH];

    memset(out, 0, count * sizeof *out);
    for (size_t k = 0; k < p->count; k++) {
        const dlf_tempered *part = &p->likelihoods[k];
        const size_t n = part->space.n;

        for (size_t r = 0; r < count; r++) {
            dlf_prior_values(p->prior, x + r * p->n, phi);
            expand(&p->parts[k], phi, hidden_of(p, k, x + r * p->n), own);
            for (size_t a = 0; a < n; a++)
                work[r * n + a] = own[part->space.place[a]];
        }
        part->evaluate(part, count, work, levels, work + DLF_TARGET_BATCH * n);
        /* A part that takes a logarithm has none of a value that its own prior kept positive. */
        for (size_t r = 0; r < count; r++)
            out[r] += isnan(levels[r]) ? -INFINITY : levels[r];
    }
}

dlf_target dlf_product_target(dlf_product *product, const dlf_problem *problem, size_t first,
                              size_t count)
{
    dlf_product *p = product;

    *p = (dlf_product){problem->prior, problem->parts + first, count, problem->prior->n,
                       .first_hidden = {problem->prior->n}};
    for (size_t k = 0; k < count; k++) {
        const dlf_tempered *part = &p->likelihoods[k];

        p->likelihoods[k] = dlf_observed_likelihood(p->parts[k].method);
        p->first_hidden[k + 1] = p->n += dlf_count_hidden(p->parts[k].method);
        p->work_len = dlf_max(p->work_len, DLF_TARGET_BATCH * part->space.n + part->work_len);
    }
    return (dlf_target){p, p->n, p->work_len, bounds, draw, log_prior, log_likelihood};
}

static dlf_target target(dlf_method *self)
{
    return dlf_product_target(self->state, self->problem, 0, self->problem->n_parts);
}

/* With each part's nuisances integrated out, for single points. */
static void evaluate(const dlf_tempered *self, size_t count, const double *phi, double *out,
                     double *work)
{
    const dlf_problem *problem = self->model;
    dlf_error err;

    for (size_t r = 0; r < count; r++) {
        out[r] = 0;
        for (const dlf_part *part = problem->parts; part < problem->parts + problem->n_parts;
             part++) {
            double level = 0;

            dlf_part_theta(part, phi + r * problem->prior->n, work);
            out[r] += dlf_interpolate(part->method, 1, work, &level, &err) ? NAN : level;
        }
    }
}

static dlf_tempered likelihood(const dlf_method *self, const double *data, const double *features)
{
    (void)features;
    return (dlf_tempered){dlf_space_of(self->problem->prior, true),
                          self->problem,
                          data,
                          evaluate,
                          DLF_MAX_PARAMETERS,
                          .power = 1};
}

/* What each part's learning does to its own parameters, under the joint posterior. */
static bool errors(const dlf_method *self, size_t count, const double *samples,
                   dlf_moment_errors *out)
{
    const dlf_product *p = self->state;
    const size_t n = p->prior->n;

    memset(out, 0, n * sizeof *out);
    for (size_t k = 0; k < p->count; k++) {
        const dlf_part *part = &p->parts[k];
        const dlf_prior *prior = part->method->problem->prior;
        dlf_moment_errors moved[DLF_MAX_PARAMETERS];
        DLF_SCRATCH(arena);
        double *own = dlf_matrix(&arena, count, prior->n);

        if (!part->method->type->errors)
            continue;
        for (size_t r = 0; own && r < count; r++)
            expand(part, samples + r * n, hidden_of(p, k, self->drawn + r * p->n),
                   own + r * prior->n);
        if (!own || !part->method->type->errors(part->method, count, own, moved))
            return false;
        for (size_t a = 0; a < prior->n_theta; a++) {
            if (part->place[a] == SIZE_MAX)
                continue;
            dlf_moment_errors *sum = &out[part->place[a]];
            const double *of_summary = part->method->summary->errors;
            const double sd = gsl_stats_sd(samples + part->place[a], n, count);

            sum->mean = hypot(hypot(sum->mean, moved[prior->theta[a]].mean),
                              of_summary ? sd * of_summary[a] : 0);
            sum->sd = hypot(sum->sd, moved[prior->theta[a]].sd);
        }
    }
    return true;
}

const dlf_method_type dlf_combined = {"combined", likelihood, sizeof(dlf_product), .errors = errors,
                                      .target = target};
