#include "core/summary/summary.h"

#include "core/math/linalg.h"

#include <math.h>
#include <string.h>

void dlf_set_compression(dlf_problem *problem, const dlf_summary_type *type)
{
    problem->compression = type;
    problem->searched = type->searches;
}

dlf_summary_needs dlf_needs_of(const dlf_problem *problem)
{
    return problem->compression->needs ? problem->compression->needs(problem)
                                       : (dlf_summary_needs){0};
}

size_t dlf_count_summaries(const dlf_problem *problem)
{
    const dlf_summary_type *type = problem->compression;

    return type->scored  ? dlf_hardened_size(problem->prior, problem->hardening)
           : type->width ? type->width(problem)
                         : problem->n_data;
}

bool dlf_keeps_scores(const dlf_problem *problem)
{
    return problem->compression->scored && problem->prior->n_eta &&
           (problem->amortised ||
            !(problem->compression->from_model && dlf_prior_suits_hardening(problem->prior)));
}

size_t dlf_digest_size(const dlf_problem *problem)
{
    return dlf_count_summaries(problem) + (dlf_keeps_scores(problem) ? problem->prior->n : 0) +
           !problem->simulator;
}

dlf_summary *dlf_summary_create(const dlf_problem *problem)
{
    const size_t k = problem->prior->n_theta;
    dlf_summary *self = dlf_arena_object(sizeof *self);

    if (!self)
        return NULL;
    self->type = problem->compression;
    self->state = DLF_NEW(&self->arena, char, self->type->state_size);
    self->problem = problem;
    self->direct = self->type->direct;
    self->peak = (dlf_peak){dlf_vector(&self->arena, k), dlf_vector(&self->arena, k),
                            dlf_matrix(&self->arena, k, k)};
    self->inputs = dlf_space_of(problem->prior, dlf_nuisances_are_designed(problem));
    self->observed_digest = dlf_vector(&self->arena, dlf_digest_size(problem));
    if (!self->arena.failed)
        return self;
    dlf_arena_free(&self->arena);
    return NULL;
}

void dlf_summary_free(dlf_summary *self)
{
    if (self && self->type->release)
        self->type->release(self);
    dlf_arena_free((dlf_arena *)self);
}

size_t dlf_summary_work_len(const dlf_summary *self)
{
    return self->problem->n_data + (self->type->work_len ? self->type->work_len(self) : 0);
}

static const double *encode(const dlf_summary *self, const double *data, double *features,
                            double *work)
{
    return self->type->encode ? self->type->encode(self, data, features, work) : data;
}

dlf_status dlf_summary_place_peak(dlf_summary *self, const dlf_score *score, const double *phi,
                                  const double *observation, dlf_error *err)
{
    const dlf_prior *prior = self->problem->prior;
    double t[DLF_MAX_PARAMETERS], *work = dlf_vector(&self->arena, score->n_data);

    if (!work)
        return dlf_fail_memory(err);
    dlf_prior_get_theta(prior, phi, self->peak.point);
    dlf_score_apply(score, observation, t, work);
    return dlf_marginal_quadratic(prior, phi, score->fisher, t, self->peak.gradient,
                                  self->peak.precision, err);
}

double *dlf_peak_covariance(const dlf_summary *self, const double *theta, dlf_arena *arena)
{
    const dlf_prior *prior = self->problem->prior;
    const size_t n = prior->n_theta;
    double *matrix = dlf_copy(arena, n * n, self->peak.precision);

    for (size_t a = 0; matrix && a < n; a++)
        matrix[a * (n + 1)] += pow(dlf_prior_scale(prior, prior->theta[a], theta[a]), -2);
    return matrix && dlf_pseudo_invert(n, matrix) ? matrix : NULL;
}

/* With no `fiducial`, keeps the compression and only shows it the observation. */
dlf_status dlf_summary_adopt_score(dlf_summary *self, const double *fiducial, dlf_error *err)
{
    const dlf_problem *problem = self->problem;
    dlf_compression *c = &self->compression;
    double features[DLF_MAX_PARAMETERS];
    double *work = dlf_vector(&self->arena, dlf_summary_work_len(self));

    if (!work)
        return dlf_fail_memory(err);
    const double *observation = encode(self, problem->observation, features, work);

    if (fiducial ? dlf_compression_init(c, &self->arena, problem->prior, fiducial,
                                        problem->hardening, observation, err)
                 : dlf_compression_observe(c, observation, work, err))
        return err->code;
    return c->score.n ? dlf_summary_place_peak(self, &c->score, c->fiducial, observation, err)
                      : DLF_OK;
}

dlf_status dlf_summary_estimate_score(dlf_summary *self, const dlf_table *table,
                                      const dlf_known *known, const double *fiducial,
                                      dlf_error *err)
{
    if (dlf_estimate_score(table, known, self->problem->prior, fiducial, &self->arena,
                           &self->compression.score, &self->notes, err))
        return err->code;
    return dlf_summary_adopt_score(self, fiducial, err);
}

static bool digest_by(dlf_encode_function *encoder, const dlf_summary *self, const double *data,
                      double *digest, double *work)
{
    const dlf_problem *problem = self->problem;
    double t[DLF_MAX_PARAMETERS], features[DLF_MAX_PARAMETERS];

    if (!problem->simulator)
        digest[dlf_digest_size(problem) - 1] =
            dlf_fingerprint(dlf_data_length(problem, data), data);
    if (!self->type->scored) {
        memcpy(digest, encoder(self, data, features, work),
               dlf_count_summaries(problem) * sizeof *data);
        return dlf_all_finite(dlf_count_summaries(problem), digest);
    }
    dlf_score_apply(&self->compression.score, encoder(self, data, features, work), t, work);
    if (self->type->correct)
        self->type->correct(self, data, t, work);
    if (dlf_keeps_scores(problem))
        memcpy(digest + self->compression.n_summaries, t, problem->prior->n * sizeof *t);
    return dlf_compression_harden(&self->compression, t, digest);
}

bool dlf_summary_digest(const dlf_summary *self, const double *data, double *digest, double *work)
{
    return digest_by(encode, self, data, digest, work);
}

bool dlf_summary_digest_as_row(const dlf_summary *self, const double *data, double *digest,
                               double *work)
{
    return digest_by(self->type->encode_as_row ? self->type->encode_as_row : encode, self, data,
                     digest, work);
}

size_t dlf_count_features(const dlf_summary *self)
{
    return self->joint_map ? self->joint_rank : self->compression.rank;
}

void dlf_features(const dlf_summary *self, const double *digest, double *features)
{
    if (self->joint_map)
        dlf_gemv(self->joint_rank, self->problem->prior->n, self->joint_map,
                 digest + self->compression.n_summaries, features);
    else
        dlf_compression_standardise(&self->compression, digest, features);
}

dlf_status dlf_gather_columns(const dlf_summary *self, dlf_columns columns, const dlf_rows *rows,
                              size_t count, const size_t *chosen, dlf_arena *arena, dlf_table *out,
                              dlf_error *err)
{
    const dlf_status status =
        dlf_rows_gather(rows, count, chosen, columns == DLF_DATA, arena, out, err);

    if (status || columns == DLF_DATA)
        return status;
    double *features = dlf_matrix(arena, count, out->n_data = dlf_count_features(self));

    for (size_t k = 0; features && k < count; k++)
        dlf_features(self, dlf_row_digest(rows, chosen[k]), features + k * out->n_data);
    out->data = features;
    return features ? DLF_OK : dlf_fail_memory(err);
}

dlf_status dlf_summary_observe(dlf_summary *self, dlf_error *err)
{
    double *work = dlf_vector(&self->arena, dlf_summary_work_len(self));

    if (!work)
        return dlf_fail_memory(err);
    dlf_summary_digest(self, self->problem->observation, self->observed_digest, work);
    dlf_features(self, self->observed_digest, self->observed);
    if (self->joint_map)
        self->inputs = dlf_space_of(self->problem->prior, true);
    return DLF_OK;
}

dlf_status dlf_summary_go_joint(dlf_summary *self, dlf_error *err)
{
    self->joint_map = dlf_score_whitener(&self->compression.score, &self->arena, &self->joint_rank);
    return self->joint_map ? dlf_summary_observe(self, err) : dlf_fail_memory(err);
}

/* All that does not depend on which parameters are nuisances. */
static void record_fit(dlf_summary *self, dlf_record model, dlf_record resume)
{
    dlf_constants *c = &self->constants;

    dlf_compression_record(&self->compression, model);
    if (self->type->record)
        self->type->record(self, model, resume);
    dlf_record_size(model, "design/first_row", &self->first_row);
    dlf_record_array(model, "design/centre", DLF_DOUBLES, self->problem->prior->n, 1, self->centre);
    dlf_record_real(model, "design/shrinkage", &self->notes.shrinkage);
    dlf_record_size(model, "design/band", &self->notes.band);
    c->named = dlf_record_rows(model, "constants/first", c->named);
    dlf_record_array(model, "constants/first", DLF_SIZES, dlf_min(c->named, DLF_COUNT(c->first)), 1,
                     c->first);
    dlf_record_size(model, "constants/count", &c->count);
    dlf_record_size(model, "constants/missed", &c->missed);
    dlf_record_size(model, "constants/first_missed", &c->first_missed);
}

void dlf_summary_record(dlf_summary *self, dlf_record model, dlf_record resume)
{
    const size_t n = self->problem->prior->n, k = self->problem->prior->n_theta;

    model.arena = resume.arena = &self->arena;
    record_fit(self, model, resume);
    dlf_record_array(model, "peak/point", DLF_DOUBLES, k, 1, self->peak.point);
    dlf_record_array(model, "peak/gradient", DLF_DOUBLES, k, 1, self->peak.gradient);
    dlf_record_array(model, "peak/precision", DLF_DOUBLES, k, k, self->peak.precision);
    dlf_record_optional(model, "errors", k, 1, &self->errors);
    self->joint_rank = dlf_record_rows(model, "joint_map", self->joint_rank);
    dlf_record_optional(model, "joint_map", self->joint_rank, n, &self->joint_map);
}

static void record_bequest(void *self, dlf_record group)
{
    record_fit(self, group, dlf_record_in(group, "resume"));
}

dlf_status dlf_summary_inherit(dlf_summary *self, dlf_summary *parent, bool finished,
                               bool same_summaries, dlf_error *err)
{
    if (!dlf_record_copy(record_bequest, parent, self, &self->arena))
        return dlf_fail_memory(err);
    if (!finished)
        return DLF_OK;
    if (same_summaries && parent->errors)
        self->errors = dlf_copy(&self->arena, self->problem->prior->n_theta, parent->errors);
    if (dlf_summary_adopt_score(self, same_summaries ? NULL : self->compression.fiducial, err))
        return err->code;
    return same_summaries && parent->joint_map ? dlf_summary_go_joint(self, err)
                                               : dlf_summary_observe(self, err);
}
