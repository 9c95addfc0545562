/* The learned density is the posterior under the rows' design. So the job's posterior is that times
 * the prior over the design; and the density over the design stands in for a likelihood. */
#include "core/base/tuning.h"
#include "core/infer/npe/state.h"
#include "core/math/circle.h"
#include "core/math/linalg.h"

#include <gsl/gsl_statistics_double.h>
#include <math.h>
#include <string.h>

enum { BATCH = 1024, MOST_TRIES = 1 << 22, LATENT_TRIES = 20, DRAWS_FOR_ERRORS = 2048 };

void dlf_npe_inputs(const dlf_npe_state *s, const double *features, double *inputs)
{
    inputs[0] = 0;
    dlf_scale(&s->scaling, 1, features, inputs);
}

void dlf_npe_latent_inputs(const dlf_npe_state *s, const dlf_prior *prior, const double *inputs,
                           const double *phi, double *out)
{
    const size_t k = s->main.stretch.n;

    for (size_t a = 0; a < s->latent.n_inputs; a++) {
        const size_t i = s->main.place[dlf_min(a, k - 1)];

        out[a] = a >= k                   ? inputs[a - k]
                 : prior->period[i]       ? cos(2 * M_PI * phi[i] / prior->period[i])
                 : s->main.logarithmic[a] ? log(phi[i])
                                          : dlf_tame(s->main.taming + a, phi[i]);
    }
}

static dlf_space space_of(const dlf_method *self)
{
    const dlf_prior *prior = self->problem->prior;

    return dlf_space_of(prior,
                        ((const dlf_npe_state *)self->state)->main.stretch.n > prior->n_theta);
}

/* Of the main parameters among the values phi. */
static double log_prior(const dlf_method *self, const double *phi)
{
    const dlf_prior *prior = self->problem->prior;
    double theta[DLF_MAX_SUMMARIES];

    dlf_prior_get_theta(prior, phi, theta);
    return dlf_prior_log_marginal_of_values(prior, theta);
}

/* The same under the design. */
static double log_design(const dlf_method *self, const double *phi)
{
    const dlf_npe_state *s = self->state;

    return s->design.marginals ? dlf_design_log_density(&s->design, self->problem->prior,
                                                        s->main.stretch.n, s->main.place, phi)
                               : log_prior(self, phi);
}

static void evaluate(const dlf_tempered *self, size_t count, const double *values, double *out,
                     double *work)
{
    const dlf_method *method = self->model;
    const dlf_npe_state *s = method->state;
    const dlf_prior *prior = self->space.prior;
    const size_t n = s->main.n_inputs, k = s->main.stretch.n;
    double phi[DLF_MAX_PARAMETERS], offsets[DLF_TARGET_BATCH];
    double *inputs = work, *y = inputs + DLF_TARGET_BATCH * n;

    memcpy(phi, prior->median, prior->n * sizeof *phi);
    for (size_t first = 0; first < count; first += DLF_TARGET_BATCH) {
        const size_t size = dlf_min(DLF_TARGET_BATCH, count - first);

        for (size_t r = 0; r < size; r++) {
            for (size_t a = 0; a < self->space.n; a++)
                phi[self->space.place[a]] = values[(first + r) * self->space.n + a];
            dlf_npe_inputs(s, self->observed, inputs + r * n);
            offsets[r] = dlf_conditional_stretch(&s->main, prior, inputs, phi, y + r * k) -
                         log_design(method, phi);
            if (!isfinite(offsets[r]) || !dlf_all_finite(k, y + r * k)) {
                offsets[r] = NAN;
                memset(y + r * k, 0, k * sizeof *y);
            }
        }
        dlf_likelihood_log_density(s->main.density, size, inputs, y, k, out + first,
                                   y + DLF_TARGET_BATCH * k);
        for (size_t r = 0; r < size; r++)
            out[first + r] =
                isfinite(out[first + r] + offsets[r]) ? out[first + r] + offsets[r] : -INFINITY;
    }
}

dlf_tempered dlf_npe_ratio(const dlf_method *self, const double *data, const double *features)
{
    const dlf_conditional *c = &((const dlf_npe_state *)self->state)->main;

    (void)data;
    return (dlf_tempered){space_of(self),
                          self,
                          features,
                          evaluate,
                          DLF_TARGET_BATCH * (c->n_inputs + c->stretch.n) +
                              dlf_likelihood_work_len(c->density),
                          .power = 1};
}

/* Whether every draw is one from the job's posterior already. */
static bool needs_no_weights(const dlf_method *self)
{
    const dlf_npe_state *s = self->state;
    const dlf_prior *prior = self->problem->prior;
    bool plain = !prior->constraints.count;

    for (const size_t *i = s->main.place; i < s->main.place + s->main.stretch.n; i++)
        plain &= !prior->discrete[*i] && (!s->design.marginals || s->design.marginals[*i].as_prior);
    return plain;
}

/* Fills phi[count][n] and log_weights[count], and returns the largest; NaN if out of memory. */
static double draw_batch(const dlf_method *self, const double *inputs, size_t count, dlf_rng *rng,
                         double *phi, double *log_weights)
{
    const dlf_npe_state *s = self->state;
    const dlf_prior *prior = self->problem->prior;
    const bool plain = needs_no_weights(self);
    double top = -INFINITY;

    for (size_t r = 0; r < count; r++)
        for (size_t a = 0; a < prior->n_eta; a++)
            phi[r * prior->n + prior->eta[a]] = prior->median[prior->eta[a]];
    if (!dlf_conditional_draw(&s->main, s->main.density, prior, inputs, count, rng, phi))
        return NAN;
    for (size_t r = 0; r < count; r++) {
        const double *own = phi + r * prior->n;

        log_weights[r] = plain                 ? 0
                         : s->design.marginals ? dlf_design_log_weight(&s->design, prior, own)
                         : isfinite(log_prior(self, own)) ? 0
                                                          : -INFINITY;
        top = fmax(top, log_weights[r]);
    }
    return top;
}

/* By rejection, under the largest weight of the first batch. */
bool dlf_npe_draw(const dlf_method *self, const double *features, size_t count, dlf_rng *rng,
                  double *x, bool *drawn)
{
    const dlf_npe_state *s = self->state;
    const dlf_space space = space_of(self);
    const dlf_prior *prior = space.prior;
    const size_t size = needs_no_weights(self) ? dlf_min(count, BATCH) : BATCH;
    DLF_SCRATCH(arena);
    double inputs[DLF_MAX_SUMMARIES], cap = 0;
    double *phi = dlf_matrix(&arena, size, prior->n), *log_weights = dlf_vector(&arena, size);
    size_t kept = 0;

    *drawn = false;
    dlf_npe_inputs(s, features, inputs);
    for (size_t tried = size; !arena.failed && kept < count; tried += size) {
        const double top = draw_batch(self, inputs, size, rng, phi, log_weights);

        if (isnan(top))
            return false;
        cap = tried == size ? top : cap;
        for (size_t r = 0; r < size && kept < count; r++) {
            if (!(log_weights[r] - cap >= 0 || log(dlf_uniform(rng)) < log_weights[r] - cap))
                continue;
            for (size_t a = 0; a < space.n; a++)
                *x++ =
                    dlf_prior_coordinate(prior, space.place[a], phi[r * prior->n + space.place[a]]);
            kept++;
        }
        if (kept < count &&
            ((double)kept < dlf_least_share_drawn * (double)tried || tried > MOST_TRIES))
            return true;
    }
    *drawn = true;
    return !arena.failed;
}

/* A nuisance that the latent density does not have, or whose draws keep breaking a constraint, gets
 * its prior. */
bool dlf_npe_complete(const dlf_method *self, size_t count, dlf_rng *rng, double *phi)
{
    const dlf_npe_state *s = self->state;
    const dlf_prior *prior = self->problem->prior;
    const size_t n = prior->n;
    double inputs[DLF_MAX_SUMMARIES], given[DLF_MAX_SUMMARIES], trial[DLF_MAX_PARAMETERS];

    dlf_npe_inputs(s, self->summary->observed, inputs);
    for (double *own = phi; own < phi + count * n; own += n) {
        dlf_prior_coordinates(prior, own, trial);
        dlf_prior_draw_nuisances(prior, rng, trial);
        dlf_prior_values(prior, trial, trial);
        for (const size_t *i = s->main.place; i < s->main.place + s->main.stretch.n; i++)
            trial[*i] = own[*i];
        memcpy(own, trial, n * sizeof *own);
        dlf_npe_latent_inputs(s, prior, inputs, own, given);
        for (int attempt = 0; s->latent.density && attempt < LATENT_TRIES; attempt++) {
            if (!dlf_conditional_draw(&s->latent, s->latent.density, prior, given, 1, rng, trial))
                return false;
            if (isfinite(dlf_prior_log_conditional_of_values(prior, trial)) &&
                dlf_prior_allows(prior, trial)) {
                memcpy(own, trial, n * sizeof *own);
                break;
            }
        }
    }
    return true;
}

/* Sets moments[2][DLF_FOLDS] of each parameter, from each member's draws under the rows' design. */
static bool measure_members(const dlf_method *self, size_t members, double *moments)
{
    const dlf_npe_state *s = self->state;
    const dlf_prior *prior = self->problem->prior;
    DLF_SCRATCH(arena);
    double inputs[DLF_MAX_SUMMARIES], centres[DLF_MAX_PARAMETERS] = {0};
    double *phi = dlf_matrix(&arena, DRAWS_FOR_ERRORS, prior->n);

    dlf_npe_inputs(s, self->summary->observed, inputs);
    for (size_t m = 0; m < members; m++) {
        const dlf_likelihood member = dlf_likelihood_member(s->main.density, m);
        dlf_rng rng = dlf_stream(self->problem->seed, DLF_FOR_ERRORS, 0);

        if (!phi ||
            !dlf_conditional_draw(&s->main, &member, prior, inputs, DRAWS_FOR_ERRORS, &rng, phi))
            return false;
        for (const size_t *i = s->main.place; i < s->main.place + s->main.stretch.n; i++) {
            const double period = prior->period[*i];
            double *x = phi + *i, *own = moments + 2 * *i * DLF_FOLDS + m;

            if (period && m == 0)
                centres[*i] = dlf_circular_mean(DRAWS_FOR_ERRORS, x, prior->n, period, NULL);
            for (size_t r = 0; period && r < DRAWS_FOR_ERRORS; r++)
                x[r * prior->n] = dlf_wrap_about(x[r * prior->n], centres[*i], period);
            own[0] = gsl_stats_mean(x, prior->n, DRAWS_FOR_ERRORS);
            own[DLF_FOLDS] = gsl_stats_sd_m(x, prior->n, DRAWS_FOR_ERRORS, own[0]);
        }
    }
    return true;
}

/* The members' scatter as a share of their width, and what so many rows leave unknown of a
 * regression on the inputs. */
bool dlf_npe_errors(const dlf_method *self, size_t count, const double *samples,
                    dlf_moment_errors *out)
{
    const dlf_npe_state *s = self->state;
    const size_t n = self->problem->prior->n, members = dlf_likelihood_members(s->main.density);
    double moments[2 * DLF_MAX_PARAMETERS * DLF_FOLDS] = {0};

    if (!measure_members(self, members, moments))
        return false;
    for (size_t i = 0; i < n; i++) {
        const double *means = moments + 2 * i * DLF_FOLDS, *sds = means + DLF_FOLDS;
        const double width = members > 1 ? gsl_stats_mean(sds, 1, members) : 0;
        const double sd = gsl_stats_sd(samples + i, n, count), rows = (double)s->count;

        out[i] = (dlf_moment_errors){
            sd * hypot(width > 0 ? gsl_stats_sd(means, 1, members) / width : 0,
                       sqrt((double)(s->main.n_inputs + 1) / rows)),
            sd * hypot(width > 0 ? gsl_stats_sd(sds, 1, members) / width : 0, 1 / sqrt(2 * rows))};
    }
    return true;
}
