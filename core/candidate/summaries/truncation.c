/* Early rounds span the prior, where a likelihood can change out of all recognition, and a fit to
 * them is poor near the posterior. So the density is fitted only where the last likelihood is not
 * negligible. The choice is on theta alone, and so biases nothing. The last likelihood then
 * truncates the new one, or the fit would invent modes among the rows that it no longer sees. */
#include "core/base/tuning.h"
#include "core/candidate/summaries/state.h"

#include <gsl/gsl_cdf.h>
#include <gsl/gsl_sort_double.h>
#include <math.h>
#include <string.h>

/* A trend gains from rows that lie wide. Networks learn only from those nearby, and in many
 * dimensions a square root leaves few there. So for them the power keeps the overlap of proposal
 * and posterior, which is (power (2 - power))^(n / 2) for a normal. */
double dlf_proposal_power(const dlf_likelihood *likelihood)
{
    const double n = (double)likelihood->n_theta;

    return n > 2 && likelihood->fade && likelihood->weight[0] < 0.5
               ? 1 - sqrt(1 - pow(dlf_proposal_overlap, 2 / n))
               : 0.5;
}

static size_t depth(const dlf_likelihood *q)
{
    size_t count = 0;

    while ((q = q->truncation.likelihood))
        count++;
    return count;
}

/* The lower of what a normal posterior would need, and what the latest rows show: they were drawn
 * from a power of this likelihood, and so can be weighted to its posterior. Sorts them. */
static double choose_floor(const dlf_likelihood *q, size_t count, double *latest)
{
    const double rest = 1 - dlf_proposal_power(q);
    double total = 0, below = 0;
    size_t r = 0;

    gsl_sort(latest, 1, count);
    const double top = latest[count - 1];

    for (size_t k = 0; k < count; k++)
        total += exp(rest * (latest[k] - top));
    while (r + 1 < count && (below += exp(rest * (latest[r] - top))) < dlf_truncated_share * total)
        r++;
    return fmin(latest[r],
                top - gsl_cdf_chisq_Pinv(1 - dlf_truncated_share, (double)q->n_theta) / 2);
}

/* No rows will be added to a table, so each fit keeps a share of those before, and enough of them
 * to learn a shape from. The levels are sorted. */
static double table_floor(const dlf_summaries_state *s, const dlf_training_set *set,
                          const double *levels)
{
    const size_t kept =
        dlf_max(s->fitted.rows / DLF_CLOSING_PACE,
                DLF_FEWEST_CLOSED + DLF_CLOSED_PER_DIMENSION * (set->n_theta + set->n_summaries));

    return kept < set->count ? levels[set->count - kept] : -INFINITY;
}

bool dlf_summaries_truncate(const dlf_candidate *self, size_t first, const double *observed,
                            dlf_arena *arena, dlf_training_set *set)
{
    dlf_summaries_state *s = self->state;
    dlf_likelihood *last = s->likelihood;

    s->truncation = (dlf_truncation){0};
    if (!last || last->n_theta != set->n_theta || !last->n_summaries || !set->n_summaries)
        return true;
    dlf_truncation truncation = last->truncation;
    double *level = dlf_vector(arena, set->count),
           *work = dlf_vector(arena, dlf_likelihood_work_len(last));
    bool *wanted = DLF_NEW(arena, bool, set->count);
    size_t kept = 0, dropped = 0;

    if (depth(last) < DLF_DEEPEST_TRUNCATION) {
        truncation.likelihood = last;
        memcpy(truncation.observed, observed, sizeof truncation.observed);
    }
    if (arena->failed)
        return false;
    dlf_likelihood_evaluate(truncation.likelihood, set->count, set->theta, truncation.observed,
                            level, work);
    if (truncation.likelihood == last) {
        double *latest = dlf_copy(arena, set->count - first, level + first);

        if (!latest)
            return false;
        truncation.floor = choose_floor(last, set->count - first, latest);
        if (self->problem->table)
            truncation.floor = fmin(truncation.floor, table_floor(s, set, latest));
    }
    for (size_t r = 0; r < set->count; r++) {
        wanted[r] = level[r] >= truncation.floor;
        kept += set->valid[r] && wanted[r];
        dropped += set->valid[r] && !wanted[r];
    }
    if (dropped && kept >= DLF_AMPLE * dlf_fit_fewest_rows(set->n_theta, set->n_summaries)) {
        set->wanted = wanted;
        s->truncation = truncation;
    }
    return true;
}

bool dlf_summaries_loss_on(const dlf_summaries_state *s, const dlf_training_set *set, double *loss)
{
    DLF_SCRATCH(arena);
    double *work = dlf_vector(&arena, dlf_likelihood_work_len(s->likelihood)), count = 0;

    *loss = 0;
    for (size_t member = 0; work && member < DLF_FOLDS; member++) {
        const dlf_likelihood view = dlf_likelihood_member(s->likelihood, member);

        for (size_t r = 0; r < set->count; r++) {
            double level = 0;

            if (!set->wanted[r] || s->fitted.member[r] != member)
                continue;
            dlf_likelihood_log_density(&view, 1, set->theta + r * set->n_theta,
                                       set->summaries + r * set->n_summaries, 0, &level, work);
            *loss -= level;
            count++;
        }
    }
    *loss /= count;
    return work != NULL;
}

void dlf_summaries_adopt(dlf_summaries_state *s, dlf_likelihood *learned)
{
    dlf_likelihood *last = s->likelihood;

    dlf_arena_free(&s->fitted.arena);
    s->fitted = s->fitting;
    s->fitting = (dlf_fitted_rows){0};
    learned->truncation = s->truncation;
    s->likelihood = learned;
    s->truncation = (dlf_truncation){0};
    if (!last)
        return;
    last->held_out.count = 0;
    last->trend.errors = NULL;
    if (learned->truncation.likelihood == last)
        return;
    if (learned->truncation.likelihood)
        last->truncation.likelihood = NULL;
    dlf_likelihood_free(last);
}
