#include "core/check/entry.h"

#include "core/base/tuning.h"
#include "core/check/calibration.h"
#include "core/check/rows.h"
#include "core/infer/rowwise/rowwise.h"
#include "core/math/circle.h"
#include "core/math/linalg.h"
#include "core/sample/marginal.h"

#include <math.h>
#include <string.h>

enum { SAMPLES_PLACED = 64 };

/* A costly likelihood is approached from that of the summaries, which is widened to cover it. */
static const double guide_power = 0.8;

void dlf_entry_release(dlf_entry *self)
{
    dlf_sampler_free(self->sampler);
    self->sampler = NULL;
    dlf_focus_free(self->focus);
    self->focus = NULL;
    dlf_arena_free(&self->arena);
}

static const dlf_problem *problem_of(const dlf_entry *self)
{
    return self->context->method->problem;
}

static size_t count_samples(const dlf_entry *self)
{
    return dlf_min(problem_of(self)->samples, DLF_ENTRY_SAMPLES);
}

static double *shared_of(const dlf_entry *self)
{
    return self->out + dlf_count_shown(problem_of(self)) * DLF_ENTRY_PER_PARAMETER;
}

/* Sets phi[n] and returns it, if it calibrates; else NULL. */
static const double *truth_of(const dlf_entry *self, size_t index, double *phi)
{
    const dlf_problem *p = problem_of(self);

    if (!p->catalogue.phi)
        return NULL;
    memcpy(phi, p->catalogue.phi + p->catalogue.rows[index] * p->prior->n,
           p->prior->n * sizeof *phi);
    dlf_prior_close(p->prior, 1, phi);
    return phi;
}

/* With no samples, the truth ranks as badly as can be. */
static bool rank(dlf_entry *self, size_t count, const double *phi)
{
    const dlf_entry_context *c = self->context;
    const dlf_problem *p = problem_of(self);
    const size_t k = dlf_count_shown(p);
    dlf_rng rng = dlf_stream(problem_of(self)->seed, DLF_FOR_REPLICATES, self->index);
    double point[DLF_MAX_PARAMETERS], truth[DLF_MAX_SUMMARIES], reference[DLF_MAX_SUMMARIES],
        ranks[DLF_MAX_SUMMARIES + 1] = {0};
    double *theta = dlf_matrix(&self->arena, count, k);
    size_t other = dlf_below(&rng, c->n_kept - 1);

    if (!theta)
        return false;
    other += c->kept[other] >= self->index;
    dlf_rank_coordinates(p, truth_of(self, self->index, point), &rng, truth);
    dlf_rank_coordinates(p, truth_of(self, c->kept[other], point), &rng, reference);
    for (size_t s = 0; s < count; s++)
        dlf_rank_coordinates(p, phi + s * p->prior->n, &rng, theta + s * k);
    if (count)
        dlf_rank_truth(count, k, theta, truth, reference, c->scale, &rng, ranks);
    for (size_t a = 0; a < k; a++)
        self->out[a * DLF_ENTRY_PER_PARAMETER + DLF_ENTRY_RANK] = ranks[a];
    shared_of(self)[DLF_ENTRY_TARP] = ranks[k];
    return true;
}

/* Whether much of the posterior lies where a sequential run did not train. False too if out of
 * memory, which the arena then says. */
static bool is_untrained(dlf_entry *self, size_t count, const double *phi)
{
    const dlf_method *method = self->context->method;
    const dlf_likelihood *q = dlf_density_of(method);
    const size_t taken = dlf_min(count, SAMPLES_PLACED);
    double *x = dlf_space_pick(&method->summary->inputs, &self->arena, taken, phi), below = 0;
    double cut[SAMPLES_PLACED], whole[SAMPLES_PLACED];

    if (!x || !q || !q->n_summaries || method->problem->table)
        return false;
    double *work = dlf_vector(&self->arena, dlf_likelihood_work_len(q));

    if (work && q->truncation.likelihood) {
        dlf_likelihood_evaluate(q, taken, x, self->features, cut, work);
        dlf_likelihood_evaluate(&self->context->plain, taken, x, self->features, whole, work);
        for (size_t s = 0; s < taken; s++)
            below += (cut[s] < whole[s]) / (double)taken;
    }
    return fmax(below, q->fade ? dlf_share_uncovered(q, taken, x) : 0) > dlf_outside_rows;
}

static void put_marginal(const dlf_marginal *m, double *own)
{
    own[DLF_ENTRY_MEAN] = m->mean;
    own[DLF_ENTRY_SD] = m->sd;
    own[DLF_ENTRY_MEDIAN] = m->median;
    memcpy(own + DLF_ENTRY_68, m->interval68, sizeof m->interval68);
    memcpy(own + DLF_ENTRY_95, m->interval95, sizeof m->interval95);
}

/* One that is not finite at every sample is left as NaN. */
static bool describe_derived(dlf_entry *self, size_t count, const double *phi)
{
    const dlf_problem *p = problem_of(self);
    const size_t n = p->derived.count;
    const double *values = dlf_derive_all(&p->derived, p->prior, count, phi, &self->arena);

    for (size_t k = 0; values && k < n; k++) {
        dlf_marginal m;

        if (!dlf_marginal_of(count, values + k, n, &m))
            return false;
        if (isfinite(m.mean))
            put_marginal(&m, self->out + (p->prior->n_theta + k) * DLF_ENTRY_PER_PARAMETER);
    }
    return values != NULL;
}

/* Unwraps any periodic column of phi. */
static bool describe(dlf_entry *self, size_t count, double *phi)
{
    const dlf_prior *prior = problem_of(self)->prior;
    double *listed = shared_of(self) + DLF_ENTRY_SHARED;
    bool outside = self->chances.features < dlf_improbable || is_untrained(self, count, phi);

    for (size_t a = 0; a < prior->n_theta; a++) {
        const size_t i = prior->theta[a];
        const double period = prior->period[i];
        dlf_marginal m;

        outside |= dlf_share_beyond(&self->context->extent, a, count, phi + i, prior->n) >
                   dlf_outside_rows;
        const double centre =
            period ? dlf_unwrap(count, phi + i, prior->n, prior->min[i], period) : 0;

        if (!dlf_marginal_of(count, phi + i, prior->n, &m))
            return false;
        if (period) {
            m.mean = centre;
            dlf_circular_mean(count, phi + i, prior->n, period, &m.sd);
        }
        for (size_t v = 0; v < dlf_count_listed(&problem_of(self)->catalogue, prior, i); v++) {
            size_t hits = 0;

            for (size_t s = 0; s < count; s++)
                hits += phi[s * prior->n + i] == prior->min[i] + (double)v;
            *listed++ = (double)hits / (double)count;
        }
        put_marginal(&m, self->out + a * DLF_ENTRY_PER_PARAMETER);
    }
    shared_of(self)[DLF_ENTRY_OUTSIDE] = outside;
    return !self->arena.failed;
}

/* `x` is NULL if there is no posterior to be found. */
static bool conclude(dlf_entry *self, const double *x)
{
    const dlf_problem *p = problem_of(self);
    const size_t count = x ? count_samples(self) : 0;
    double *phi = dlf_matrix(&self->arena, count, p->prior->n);

    if (!phi)
        return false;
    dlf_space_expand(&self->likelihood.space, count, x, p->fiducial, phi);
    dlf_prior_close(p->prior, count, phi);
    shared_of(self)[DLF_ENTRY_P_VALUE] = self->chances.both;
    shared_of(self)[DLF_ENTRY_OUTSIDE] = 1;
    return (!p->catalogue.phi || !self->context->counts[self->index] || rank(self, count, phi)) &&
           (!x || (describe_derived(self, count, phi) && describe(self, count, phi)));
}

/* False if it has missing data; or if memory ran out, which the arena then says. */
static bool digest(dlf_entry *self)
{
    const dlf_problem *p = problem_of(self);
    const dlf_summary *summary = self->context->method->summary;
    double point[DLF_MAX_PARAMETERS], shown[DLF_MAX_PARAMETERS];
    const double *truth = truth_of(self, self->index, point);
    double *digest = dlf_vector(&self->arena, dlf_digest_size(p));
    double *work = dlf_vector(&self->arena, dlf_summary_work_len(summary));

    for (size_t j = 0; j < dlf_entry_size(p); j++)
        self->out[j] = NAN;
    if (truth) {
        dlf_prior_get_theta(p->prior, truth, shown);
        dlf_derive(&p->derived, p->prior, truth, shown + p->prior->n_theta);
    }
    for (size_t a = 0; truth && a < dlf_count_shown(p); a++)
        self->out[a * DLF_ENTRY_PER_PARAMETER + DLF_ENTRY_TRUTH] = shown[a];
    shared_of(self)[DLF_ENTRY_ROW] = (double)(truth ? p->catalogue.rows[self->index] : self->index);
    if (self->arena.failed || !dlf_all_finite(p->n_data, self->data))
        return false;
    if (!dlf_summary_digest(summary, self->data, digest, work)) {
        shared_of(self)[DLF_ENTRY_P_VALUE] = 0;
        shared_of(self)[DLF_ENTRY_OUTSIDE] = 1;
        return false;
    }
    dlf_features(summary, digest, self->features);
    self->arena.failed |=
        self->context->novelty &&
        !dlf_novelty_of(self->context->novelty, self->data, digest, &self->chances);
    return !self->arena.failed;
}

static uint64_t seed_of(const dlf_entry *self)
{
    return dlf_subseed(problem_of(self)->seed, DLF_FOR_CATALOGUE, self->index);
}

static bool sample_alone(dlf_entry *self)
{
    dlf_sampler_free(self->sampler);
    self->guiding = self->guided = false;
    self->sampler = dlf_sampler_create(&self->target, count_samples(self), DLF_BULK, seed_of(self));
    return self->sampler != NULL;
}

static bool follow_guide(dlf_entry *self)
{
    dlf_sampler *guide = self->sampler;

    self->guiding = false;
    self->guided = true;
    self->sampler =
        dlf_sampler_follow(guide, &self->target, count_samples(self), seed_of(self) + 1);
    dlf_sampler_free(guide);
    return self->sampler != NULL;
}

static bool start(dlf_entry *self, bool *done)
{
    const dlf_method *method = self->context->method;
    const uint64_t seed = seed_of(self);
    dlf_rng rng = dlf_stream(seed, DLF_FOR_POSTERIOR, 0);

    *done = !digest(self);
    if (*done)
        return !self->arena.failed;
    self->likelihood = method->type->likelihood(method, self->data, self->features);
    if (dlf_row_model_of(method)) {
        self->focus = dlf_focus_create(dlf_row_model_of(method), method->rows, self->data,
                                       count_samples(self), DLF_BULK, seed);
        return self->focus != NULL;
    }
    double *x = dlf_matrix(&self->arena, count_samples(self), self->likelihood.space.n);

    if (!x || (method->type->draw &&
               !method->type->draw(method, self->features, count_samples(self), &rng, x, done)))
        return false;
    if (*done)
        return conclude(self, x);
    self->target = dlf_target_of(&self->likelihood);
    self->guiding = method->contest && dlf_contest_is_costly(method->contest);
    if (!self->guiding)
        return sample_alone(self);
    const dlf_candidate *summaries = &method->contest->entrants[0].candidate;

    self->guide = summaries->type->likelihood(summaries, self->data, self->features);
    self->guide.power = guide_power;
    const dlf_target cheap = dlf_target_of(&self->guide);

    self->sampler = dlf_sampler_create(&cheap, 1, DLF_GUIDED, seed);
    return self->sampler != NULL;
}

static bool sample(dlf_entry *self, bool *done)
{
    dlf_error err;
    const dlf_status status = dlf_sampler_step(self->sampler, NULL, &err);

    if (status == DLF_ENUMERIC && (self->guiding || self->guided))
        return sample_alone(self);
    if (!status && self->guiding && dlf_sampler_samples(self->sampler))
        return follow_guide(self);
    *done = status || dlf_sampler_samples(self->sampler);
    return status != DLF_ENOMEM &&
           (!*done || conclude(self, status ? NULL : dlf_sampler_samples(self->sampler)));
}

/* Rows lie outside what was learned if their covariates do, or if their product is too unsure. */
static bool focus(dlf_entry *self, bool *done)
{
    const dlf_prior *prior = problem_of(self)->prior;
    const dlf_stand_in *found = NULL;
    const double *x = NULL;
    double phi[DLF_MAX_PARAMETERS];
    dlf_rows_fit fit;
    dlf_error err;
    const dlf_status status = dlf_focus_step(self->focus, NULL, &found, &x, &err);

    *done = status || found;
    if (!found)
        return status != DLF_ENOMEM && (!status || conclude(self, NULL));
    dlf_prior_values(prior, x, phi);
    if (!dlf_test_rows(dlf_row_model_of(self->context->method), self->data, phi, &fit))
        return false;
    bool outside = dlf_rows_are_uncovered(&fit);

    for (const size_t *i = prior->theta; i < prior->theta + prior->n_theta; i++)
        outside |= found->mean_errors[*i] > dlf_usual_tolerance;
    self->chances.both = dlf_rows_p_value(&fit);
    self->chances.features = !outside;
    return conclude(self, x);
}

bool dlf_entry_step(dlf_entry *self, bool *done)
{
    const bool ok = (self->focus ? focus : self->sampler ? sample : start)(self, done);

    if (*done || !ok)
        dlf_entry_release(self);
    return ok;
}
