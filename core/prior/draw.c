/* Draws from the prior, and keeps other points inside it. Constraints are met by rejection. */
#include "core/math/linalg.h"
#include "core/prior/prior.h"

#include <math.h>
#include <string.h>

/* With at least `least_share` left, so many tries all fail once in e^100 draws. */
enum { MOST_TRIES = 100000, ENOUGH_KEPT = 4000, MOST_TO_COUNT = 200000, HALVINGS = 12 };

static const double least_share = 1e-3;

static void block_draw(const dlf_prior_block *block, size_t given, dlf_rng *rng, double *phi)
{
    double x[DLF_MAX_PARAMETERS];

    if (given == block->count)
        return;
    for (size_t a = 0; a < given; a++)
        x[a] = phi[block->index[a]];
    block->type->draw(block->state, given, rng, x);
    for (size_t a = given; a < block->count; a++)
        phi[block->index[a]] = x[a];
}

/* All of phi, or its nuisances; in all blocks, or in those that the constraints involve. */
static void draw_blocks(const dlf_prior *prior, bool whole, bool all, dlf_rng *rng, double *phi)
{
    for (const dlf_prior_block *b = prior->blocks; b < prior->blocks + prior->n_blocks; b++)
        if (all || b->constrained)
            block_draw(b, whole ? 0 : b->n_theta, rng, phi);
}

bool dlf_prior_allows(const dlf_prior *prior, const double *phi)
{
    return dlf_cuts_met(&prior->constraints, prior->n, phi, false) &&
           dlf_cuts_met(&prior->constraints, prior->n, phi, true);
}

static bool allows_coordinates(const dlf_prior *prior, bool whole, const double *u)
{
    double phi[DLF_MAX_PARAMETERS];

    dlf_prior_values(prior, u, phi);
    return whole ? dlf_prior_allows(prior, phi)
                 : dlf_cuts_met(&prior->constraints, prior->n, phi, true);
}

static bool redraw(const dlf_prior *prior, bool whole, dlf_rng *rng, double *phi)
{
    for (int attempt = 0; attempt < MOST_TRIES; attempt++) {
        if (allows_coordinates(prior, whole, phi))
            return true;
        draw_blocks(prior, whole, false, rng, phi);
    }
    return false;
}

void dlf_prior_draw(const dlf_prior *prior, dlf_rng *rng, double *phi)
{
    draw_blocks(prior, true, true, rng, phi);
    if (prior->constraints.count)
        redraw(prior, true, rng, phi);
}

static void draw_fixed(const dlf_prior *prior, size_t index, double *phi)
{
    dlf_rng rng = dlf_stream(0, DLF_FOR_LATENT, index);

    draw_blocks(prior, false, false, &rng, phi);
}

void dlf_prior_draw_nuisances(const dlf_prior *prior, dlf_rng *rng, double *phi)
{
    double theta[DLF_MAX_PARAMETERS] = {0};
    size_t one = 0;

    draw_blocks(prior, false, true, rng, phi);
    if (!prior->constraints.any_on_nuisances || allows_coordinates(prior, false, phi))
        return;
    for (const size_t *i = prior->theta; i < prior->theta + prior->n_theta; i++)
        theta[*i] = dlf_prior_value(prior, *i, phi[*i]);
    if (dlf_cuts_chance(&prior->constraints, prior->n, theta, &one) > 0 &&
        !redraw(prior, false, rng, phi))
        draw_fixed(prior, one, phi);
}

double dlf_prior_mass_outside(const dlf_prior *prior, size_t i, double low, double high)
{
    enum { DRAWS = 4000 };

    dlf_rng rng = dlf_stream(0, DLF_FOR_MARGINAL, i);
    double phi[DLF_MAX_PARAMETERS] = {0}, outside = 0;

    for (int draw = 0; draw < DRAWS; draw++) {
        if (prior->block_of[i]->constrained)
            dlf_prior_draw(prior, &rng, phi);
        else
            block_draw(prior->block_of[i], 0, &rng, phi);
        outside +=
            dlf_prior_value(prior, i, phi[i]) < low || dlf_prior_value(prior, i, phi[i]) > high;
    }
    return outside / DRAWS;
}

static void settle(const dlf_prior *prior, double *phi)
{
    for (size_t i = 0; i < prior->n; i++)
        phi[i] = prior->discrete[i] ? dlf_prior_value(prior, i, phi[i]) : phi[i];
    dlf_prior_close(prior, 1, phi);
}

void dlf_prior_admit(const dlf_prior *prior, const double *anchor, double *phi)
{
    double wanted[DLF_MAX_PARAMETERS], trial[DLF_MAX_PARAMETERS], inside = 0, outside = 1;

    memcpy(wanted, phi, prior->n * sizeof *phi);
    settle(prior, phi);
    if (dlf_prior_allows(prior, phi))
        return;
    memcpy(phi, anchor, prior->n * sizeof *phi);
    for (int halving = 0; halving < HALVINGS; halving++) {
        const double share = (inside + outside) / 2;

        for (size_t i = 0; i < prior->n; i++)
            trial[i] = anchor[i] + share * (wanted[i] - anchor[i]);
        settle(prior, trial);
        if (dlf_prior_allows(prior, trial)) {
            memcpy(phi, trial, prior->n * sizeof *phi);
            inside = share;
        } else {
            outside = share;
        }
    }
}

/* Counts the share that is left. Its mean, which a convex region holds, replaces the medians. */
static dlf_status survey(dlf_prior *prior, dlf_error *err)
{
    dlf_cuts *c = &prior->constraints;
    dlf_rng rng = dlf_stream(0, DLF_FOR_MARGINAL, 0);
    double u[DLF_MAX_PARAMETERS], phi[DLF_MAX_PARAMETERS], last[DLF_MAX_PARAMETERS] = {0};
    double sum[DLF_MAX_PARAMETERS] = {0}, tries = 0, kept = 0;

    dlf_prior_coordinates(prior, prior->median, u);
    for (; kept < ENOUGH_KEPT && tries < MOST_TO_COUNT; tries++) {
        draw_blocks(prior, true, false, &rng, u);
        dlf_prior_values(prior, u, phi);
        if (!dlf_prior_allows(prior, phi))
            continue;
        kept++;
        for (size_t i = 0; i < prior->n; i++)
            sum[i] += last[i] = phi[i];
    }
    if (kept < least_share * tries || kept == 0)
        return dlf_fail(err, DLF_EINVAL,
                        "only %.0f of %.0f draws from the priors meet them, and one in 1,000 must; "
                        "check their signs, or choose parameters that meet them by construction",
                        kept, tries);
    c->log_share = log(kept / tries);
    for (size_t i = 0; i < prior->n; i++)
        phi[i] = prior->block_of[i]->constrained
                     ? fmin(fmax(sum[i] / kept, prior->min[i]), prior->max[i])
                     : (last[i] = prior->median[i]);
    dlf_prior_admit(prior, last, phi);
    memcpy(prior->median, phi, prior->n * sizeof *phi);
    return DLF_OK;
}

dlf_status dlf_prior_constrain(dlf_prior *prior, const dlf_cuts *given, const char *const *names,
                               dlf_error *err)
{
    const size_t n = prior->n;
    dlf_cuts *c = &prior->constraints;
    double u[DLF_MAX_PARAMETERS] = {0}, eta[DLF_MAX_PARAMETERS] = {0};

    *c = *given;
    c->terms = dlf_copy(&prior->arena, c->count * n, given->terms);
    c->drawn = dlf_matrix(&prior->arena, c->count, DLF_CONSTRAINT_DRAWS);
    if (prior->arena.failed)
        return dlf_fail_memory(err);
    for (size_t k = 0; k < c->count * n; k++)
        prior->blocks[prior->block_of[k % n] - prior->blocks].constrained |= c->terms[k] != 0;
    for (const size_t *i = prior->eta; i < prior->eta + prior->n_eta; i++)
        for (size_t k = 0; k < c->count; k++) {
            if (c->terms[k * n + *i] == 0)
                continue;
            if (prior->block_of[*i]->n_theta)
                return dlf_fail(err, DLF_EINVAL,
                                "\"%s\" is a nuisance whose prior is joint with a parameter of "
                                "interest, and such a one cannot also be constrained; take it out "
                                "of \"nuisance\"",
                                names[*i]);
            c->any_on_nuisances = c->on_nuisances[k] = true;
        }
    for (size_t r = 0; c->any_on_nuisances && r < DLF_CONSTRAINT_DRAWS; r++) {
        draw_fixed(prior, r, u);
        for (const size_t *i = prior->eta; i < prior->eta + prior->n_eta; i++)
            eta[*i] = prior->block_of[*i]->n_theta ? 0 : dlf_prior_value(prior, *i, u[*i]);
        for (size_t k = 0; k < c->count; k++)
            c->drawn[k * DLF_CONSTRAINT_DRAWS + r] = dlf_dot(n, c->terms + k * n, eta);
    }
    return survey(prior, err);
}

bool dlf_prior_equal(const dlf_prior *a, const dlf_prior *b)
{
    enum { POINTS = 32 };

    dlf_rng rng = dlf_stream(0, DLF_FOR_MARGINAL, 0);
    double u[DLF_MAX_PARAMETERS];
    bool same = true;

    for (size_t i = 0; i < a->n; i++)
        same &= a->block_of[i]->type == b->block_of[i]->type && a->min[i] == b->min[i] &&
                a->max[i] == b->max[i];
    for (int point = 0; same && point < POINTS; point++) {
        dlf_prior_draw(a, &rng, u);
        same = fabs(dlf_prior_log_density(a, u) - dlf_prior_log_density(b, u)) < 1e-9;
    }
    return same;
}
