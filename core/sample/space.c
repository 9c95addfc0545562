#include "core/sample/space.h"

#include <string.h>

dlf_space dlf_space_of(const dlf_prior *prior, bool whole)
{
    dlf_space space = {prior, .n = whole ? prior->n : prior->n_theta};

    for (size_t a = 0; a < space.n; a++)
        space.place[a] = whole ? a : prior->theta[a];
    return space;
}

double *dlf_space_pick(const dlf_space *space, dlf_arena *arena, size_t count, const double *phi)
{
    double *picked = dlf_matrix(arena, count, space->n);

    for (size_t k = 0; picked && k < count * space->n; k++)
        picked[k] = phi[k / space->n * space->prior->n + space->place[k % space->n]];
    return picked;
}

void dlf_space_theta(const dlf_space *space, const double *x, double *theta)
{
    if (dlf_has_nuisances(space))
        dlf_prior_get_theta(space->prior, x, theta);
    else
        memmove(theta, x, space->n * sizeof *x);
}

void dlf_space_draw(const dlf_space *space, dlf_rng *rng, double *x)
{
    double phi[DLF_MAX_PARAMETERS];

    dlf_prior_draw(space->prior, rng, phi);
    for (size_t a = 0; a < space->n; a++)
        x[a] = phi[space->place[a]];
}

void dlf_space_expand(const dlf_space *space, size_t count, const double *x, const double *rest,
                      double *phi)
{
    for (size_t r = 0; r < count; r++, phi += space->prior->n) {
        memcpy(phi, rest, space->prior->n * sizeof *phi);
        for (const size_t *i = space->place; i < space->place + space->n; i++)
            phi[*i] = dlf_prior_value(space->prior, *i, *x++);
    }
}

static void bounds(const void *context, size_t a, double *low, double *high)
{
    const dlf_space *space = &((const dlf_tempered *)context)->space;

    *low = space->prior->low[space->place[a]];
    *high = space->prior->high[space->place[a]];
}

static void draw(const void *context, dlf_rng *rng, double *x)
{
    dlf_space_draw(&((const dlf_tempered *)context)->space, rng, x);
}

static double log_prior(const void *context, const double *x)
{
    const dlf_space *space = &((const dlf_tempered *)context)->space;

    return dlf_has_nuisances(space) ? dlf_prior_log_density(space->prior, x)
                                    : dlf_prior_log_marginal(space->prior, x);
}

static void log_likelihood(const void *context, size_t count, const double *x, double *out,
                           double *work)
{
    const dlf_tempered *self = context;
    const size_t n = self->space.n;

    for (size_t r = 0; r < count; r++)
        for (size_t a = 0; a < n; a++)
            work[r * n + a] = dlf_prior_value(self->space.prior, self->space.place[a], *x++);
    self->evaluate(self, count, work, out, work + DLF_TARGET_BATCH * n);
    for (size_t r = 0; r < count; r++)
        out[r] *= self->power;
}

dlf_target dlf_target_of(const dlf_tempered *likelihood)
{
    const size_t n = likelihood->space.n;

    return (dlf_target){likelihood,    n,    DLF_TARGET_BATCH * n + likelihood->work_len,
                        bounds,        draw, log_prior,
                        log_likelihood};
}
