/* A black box's normal score, for as long as the evidence allows it. With matched seeds that score
 * needs few simulations and loses nothing, but only if three things hold:
 *
 *   - the noise is normal, and adds to the mean whatever the parameters are;
 *   - over the prior, the mean stays near the plane that the score sees;
 *   - the climb ends where that plane reaches the observation.
 *
 * The probes show the first. Rows from the prior, which share a probe's seed and take no part in
 * the score, show the second. If any fails, the job goes on with the learned likelihood instead. */
#include "core/base/tuning.h"
#include "core/math/linalg.h"
#include "core/summary/search.h"

#include <gsl/gsl_statistics_double.h>
#include <math.h>
#include <string.h>

extern const dlf_summary_type dlf_estimated_score, dlf_searched_score;

/* A probe, in units of each datum's noise. */
typedef struct {
    size_t n, d, n_draws, n_noisy;
    double *mean, *scale; /* [d]; the scale is 0 where there is no noise */
    double *draws;        /* [n_draws][d] at the centre, less their mean */
    double *basis;        /* [n][d], orthonormal: of the nuisances' slopes, then of the others' */
    bool complete, additive;
} probe;

static bool is_worth_testing(const dlf_problem *p)
{
    const size_t rows = DLF_PILOT_ROWS + DLF_PROBE_SETS * (2 * p->prior->n + 1) + DLF_PROBE_DRAWS;

    return p->simulations >= DLF_FEWEST_FOR_SEARCH + 4 * rows && p->prior->n <= DLF_MAX_SUMMARIES &&
           p->prior->n * p->n_data <= DLF_MOST_FOR_SEARCH &&
           (double)rows <= dlf_for_probes * (double)p->for_compression;
}

/* The next of the basis, from the steps in parameter a. data[2][2][d] are by set, then by side. */
static void add_slope(probe *q, size_t place, const double *data, size_t sets)
{
    double *slope = q->basis + place * q->d, roughness = 0;

    for (size_t i = 0; i < q->d; i++) {
        const double first = data[i] - data[q->d + i];
        const double second = sets > 1 ? data[2 * q->d + i] - data[3 * q->d + i] : first;

        slope[i] = (first + second) / 2 * q->scale[i];
        roughness += pow((first - second) * q->scale[i], 2) / 2;
    }
    const double whole = dlf_dot(q->d, slope, slope),
                 own = dlf_remove_along(q->d, q->basis, place, slope);

    q->additive &= roughness <= dlf_roughness_allowed * (1 + whole);
    for (size_t i = 0; i < q->d; i++)
        slope[i] = own > 1e-12 * whole ? slope[i] / sqrt(own) : 0;
}

static dlf_status read_draws(probe *q, const dlf_rows *rows, size_t first, dlf_error *err)
{
    const size_t set = 2 * q->n + 1;

    for (size_t r = first; r < rows->count; r += r < first + DLF_PROBE_SETS * set ? set : 1)
        if (rows->status[r] == DLF_ROW_VALID &&
            dlf_rows_read(rows, r, q->draws + q->n_draws++ * q->d, err))
            return err->code;
    q->complete = q->n_draws >= DLF_PROBE_DRAWS / 2;
    for (size_t i = 0; q->complete && i < q->d; i++) {
        const double sd = gsl_stats_sd(q->draws + i, q->d, q->n_draws);

        q->mean[i] = gsl_stats_mean(q->draws + i, q->d, q->n_draws);
        q->scale[i] = sd > 1e-12 * fabs(q->mean[i]) ? 1 / sd : 0;
        q->n_noisy += q->scale[i] > 0;
        for (size_t r = 0; r < q->n_draws; r++)
            q->draws[r * q->d + i] = (q->draws[r * q->d + i] - q->mean[i]) * q->scale[i];
    }
    return DLF_OK;
}

static dlf_status read_probe(const dlf_summary *self, const dlf_rows *rows, dlf_arena *arena,
                             probe *q, dlf_error *err)
{
    const dlf_prior *prior = self->problem->prior;
    const size_t n = prior->n, d = self->problem->n_data;
    double *data = dlf_matrix(arena, DLF_PROBE_SETS, 2 * d);

    *q = (probe){n,
                 d,
                 .mean = dlf_vector(arena, d),
                 dlf_vector(arena, d),
                 dlf_matrix(arena, DLF_PROBE_SETS + DLF_PROBE_DRAWS, d),
                 dlf_matrix(arena, n, d),
                 .additive = true};
    if (arena->failed)
        return dlf_fail_memory(err);
    if (read_draws(q, rows, self->first_row, err))
        return err->code;
    for (size_t k = 0; q->complete && k < n; k++) {
        const size_t a = k < prior->n_eta ? prior->eta[k] : prior->theta[k - prior->n_eta];
        size_t sets = 0;

        for (size_t r = self->first_row + 1 + 2 * a;
             r < self->first_row + DLF_PROBE_SETS * (2 * n + 1); r += 2 * n + 1) {
            if (rows->status[r] != DLF_ROW_VALID || rows->status[r + 1] != DLF_ROW_VALID)
                continue;
            if (dlf_rows_read(rows, r, data + 2 * sets * d, err) ||
                dlf_rows_read(rows, r + 1, data + (2 * sets + 1) * d, err))
                return err->code;
            sets++;
        }
        q->complete = sets > 0;
        add_slope(q, k, data, sets);
    }
    return DLF_OK;
}

/* By the draws' skewness and kurtosis, averaged over the data. */
static bool is_normal(const probe *q)
{
    const double m = (double)q->n_draws, count = m * (double)q->n_noisy;
    double skewness = 0, kurtosis = -3 * pow(m - 1, 3) / (m * m * (m + 1));

    for (size_t k = 0; k < q->n_draws * q->d; k++) {
        skewness += pow(q->draws[k], 3) / count;
        kurtosis += pow(q->draws[k], 4) / count;
    }
    return fmax(fabs(skewness), fabs(kurtosis)) < dlf_shape_allowed + 2 / sqrt((double)q->n_noisy);
}

/* Whether most of the rows from the prior lie near the plane, once the nuisances' part is gone. */
static dlf_status is_flat(const probe *q, const dlf_rows *rows, double *v, bool *flat,
                          dlf_error *err)
{
    const size_t m = rows->problem->prior->n_eta;
    size_t seen = 0, curved = 0;

    *flat = rows->status[DLF_PILOT_ROWS] == DLF_ROW_VALID;
    for (size_t r = 0; *flat && r < DLF_PILOT_ROWS; r++) {
        if (rows->status[r] != DLF_ROW_VALID)
            continue;
        if (dlf_rows_read(rows, r, v, err))
            return err->code;
        for (size_t i = 0; i < q->d; i++)
            v[i] = (v[i] - q->mean[i]) * q->scale[i] - q->draws[i];
        const double hardened = dlf_remove_along(q->d, q->basis, m, v);
        const double off = dlf_remove_along(q->d, q->basis + m * q->d, q->n - m, v);

        seen++;
        curved += off > 1 + dlf_curvature_allowed * hardened;
    }
    *flat &= 2 * curved < seen;
    return DLF_OK;
}

static bool reaches_observation(const probe *q, const double *observation, double *v)
{
    double usual = 0;

    for (size_t r = 0; r < q->n_draws; r++)
        usual = fmax(usual, dlf_remove_along(q->d, q->basis, q->n,
                                             memcpy(v, q->draws + r * q->d, q->d * sizeof *v)));
    for (size_t i = 0; i < q->d; i++)
        v[i] = (observation[i] - q->mean[i]) * q->scale[i];
    return dlf_remove_along(q->d, q->basis, q->n, v) <= dlf_miss_allowed * usual + 1;
}

static dlf_status step(dlf_summary *self, dlf_rows *rows, dlf_executor *executor, bool *done,
                       dlf_error *err)
{
    const dlf_problem *p = self->problem;
    const size_t before = rows->count;
    DLF_SCRATCH(arena);
    double phi[DLF_MAX_PARAMETERS], *v = dlf_vector(&arena, p->n_data);
    bool sound = true;
    probe q;

    /* A score is one slope. Whole numbers have none, and on a circle its sign comes round again. */
    if (!before && is_worth_testing(p) && !dlf_prior_is_smooth(p->prior)) {
        self->successor = &dlf_searched_score;
        return DLF_OK;
    }
    for (size_t r = 0; !before && is_worth_testing(p) && r < DLF_PILOT_ROWS; r++) {
        dlf_rng rng = dlf_stream(p->seed, DLF_FOR_DESIGN, r);

        dlf_prior_draw(p->prior, &rng, phi);
        dlf_prior_values(p->prior, phi, phi);
        dlf_rows_ask(rows, phi, DLF_PILOT_ROWS);
        self->first_row = rows->count;
    }
    if (!before || before >= p->for_compression || !is_worth_testing(p))
        return dlf_estimated_score.step(self, rows, executor, done, err);
    if (read_probe(self, rows, &arena, &q, err) ||
        (q.complete && self->first_row == DLF_PILOT_ROWS && is_flat(&q, rows, v, &sound, err)))
        return err->code;
    /* With no noise at all there is no likelihood to learn. */
    sound = q.complete && (!q.n_noisy || (sound && q.additive && is_normal(&q)));
    if (sound && dlf_estimated_score.step(self, rows, executor, done, err))
        return err->code;
    if (sound && (rows->count < p->for_compression || reaches_observation(&q, p->observation, v)))
        return DLF_OK;
    rows->count = before;
    rows->pending = 0;
    self->first_row = before;
    self->successor = &dlf_searched_score;
    return DLF_OK;
}

static dlf_summary_needs needs(const dlf_problem *problem)
{
    dlf_summary_needs own = dlf_estimated_score.needs(problem);

    own.bytes = is_worth_testing(problem) ? dlf_searched_score.needs(problem).bytes : 0;
    return own;
}

static dlf_status measure_errors(dlf_summary *self, const dlf_rows *rows, dlf_error *err)
{
    return dlf_estimated_score.measure_errors(self, rows, err);
}

static void record(dlf_summary *self, dlf_record model, dlf_record resume)
{
    dlf_estimated_score.record(self, model, resume);
}

const dlf_summary_type dlf_tested_score = {"score",
                                           "auto",
                                           .scored = true,
                                           .provisional = true,
                                           .state_size = sizeof(dlf_search),
                                           .needs = needs,
                                           step,
                                           .measure_errors = measure_errors,
                                           .record = record};
