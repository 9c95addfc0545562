/* The authors' public code first trains the paper's network on what the Fisher matrix predicts:
 * normal summaries about a linear mean. A third of these rows come from the prior, and the rest lie
 * about the fiducial point, at one and at three times the Fisher matrix's width. */
#include "core/base/tuning.h"
#include "core/candidate/summaries/state.h"
#include "core/math/affine.h"
#include "core/math/linalg.h"

#include <math.h>

enum { MOST_TRIES = 100 };

/* A width of 0 is a draw from the prior, which also stands in if no other lands inside it. */
static void draw_point(const dlf_prior *prior, const double *centre, const double *root,
                       double width, dlf_rng *rng, double *theta)
{
    double phi[DLF_MAX_PARAMETERS];

    for (int tries = 0; width > 0 && tries < MOST_TRIES; tries++) {
        dlf_normals(rng, prior->n_theta, theta);
        dlf_lower_multiply(prior->n_theta, root, 1, theta);
        for (size_t a = 0; a < prior->n_theta; a++)
            theta[a] = centre[a] + width * theta[a];
        if (isfinite(dlf_prior_log_marginal_of_values(prior, theta)))
            return;
    }
    dlf_prior_draw(prior, rng, phi);
    dlf_prior_values(prior, phi, phi);
    dlf_prior_get_theta(prior, phi, theta);
}

bool dlf_summaries_pretraining_set(const dlf_candidate *self, dlf_arena *arena,
                                   dlf_training_set *set)
{
    static const double widths[] = {0, 1, 3};
    const dlf_prior *prior = self->problem->prior;
    const dlf_shrinkage_target *fisher = set->target;
    const size_t n = set->n_theta, k = set->n_summaries, count = DLF_PAPER_PRETRAINING_ROWS;
    double *root = dlf_peak_covariance(self->summary, fisher->point, arena);
    double *noise = dlf_copy(arena, k * k, fisher->covariance), offset[DLF_MAX_PARAMETERS];
    double *theta = dlf_matrix(arena, count, n), *summaries = dlf_matrix(arena, count, k);
    bool *valid = DLF_NEW(arena, bool, count);
    dlf_rng rng = dlf_stream(self->problem->seed, DLF_FOR_PRETRAINING, 0);

    if (arena->failed || !root || !dlf_regular_factor(n, root) || !dlf_regular_factor(k, noise))
        return false;
    for (size_t r = 0; r < count; r++) {
        double *t = summaries + r * k;

        draw_point(prior, fisher->point, root, widths[r % DLF_COUNT(widths)], &rng, theta + r * n);
        dlf_normals(&rng, k, t);
        dlf_lower_multiply(k, noise, 1, t);
        for (size_t a = 0; a < n; a++)
            offset[a] = theta[r * n + a] - fisher->point[a];
        for (size_t i = 0; i < k; i++)
            t[i] += fisher->mean[i] + dlf_dot(n, fisher->slope + i * n, offset);
        valid[r] = true;
    }
    *set = (dlf_training_set){count,
                              n,
                              k,
                              theta,
                              summaries,
                              valid,
                              set->logarithmic,
                              .periods = set->periods,
                              .batch = DLF_PAPER_PRETRAINING_BATCH};
    return true;
}
