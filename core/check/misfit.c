/* Tests the observation itself, since a compression can hide all that is wrong with a model; and if
 * it fails, looks for the data that are at fault. */
#include "core/base/tuning.h"
#include "core/check/company.h"
#include "core/check/data.h"
#include "core/check/texture.h"
#include "core/math/linalg.h"
#include "core/math/tail.h"

#include <gsl/gsl_sort_double.h>
#include <math.h>

dlf_check dlf_check_misfit;

enum {
    SAMPLES_TESTED = 8,
    MOST_REPLACED = 6,
    MOST_DATA_TRIED = 1024, /* each costs the statistics of all the data */
    MOST_LISTED = 8,
};

/* Some data explain a misfit if a test without them has this chance. If none do, those that lie so
 * many sds out are named. */
static const double ordinary = 0.02, far_residual = 2.5;

/* The peers lie closer together than the prior's draws, which alone gives a ratio of 1.2. */
static const double needlessly_wide = 1.5;

typedef struct {
    enum { FITTING, GATHERING, DESCRIBING, TESTING, BLAMING } phase;
    dlf_refinement best;
    dlf_company company;
    dlf_texture *texture;
    dlf_residual_tests residuals;
    dlf_ranking learned_whole;
    dlf_outliers learned;
    double p_edges;
    size_t beyond_edge;
    double *mended; /* [n_data]: the observation, with the data at fault as they were expected */
} state;

/* Summaries that were learned over a whole design, and a built-in model, have their own tests. */
static bool has_peers(const dlf_result *result)
{
    return result->summary->type->scored && !result->summary->type->global &&
           !result->problem->simulator && !result->problem->amortised;
}

/* One that gives each datum a distribution. It is a fair test even if it has lost the contest. */
static const dlf_candidate *find_examiner(const dlf_contest *contest)
{
    for (size_t k = 0; dlf_was_reviewed(contest) && k < contest->count; k++) {
        const dlf_candidate *c = &contest->entrants[k].candidate;

        if (c->type->residuals && c->type->likelihood(c, NULL, NULL).evaluate)
            return c;
    }
    return NULL;
}

/* The peers that it never saw are taken at their own parameters, and the observation at samples of
 * its posterior. */
static void test_by_likelihood(const dlf_result *result, state *s, dlf_arena *arena)
{
    const dlf_candidate *c = find_examiner(result->method->contest);
    const dlf_company *company = &s->company;
    const dlf_space *space = &result->summary->inputs;
    const size_t d = result->problem->n_data, count = company->peers.count;
    const size_t samples = dlf_min(SAMPLES_TESTED, result->posterior->count);
    size_t unseen = 0;

    if (!c)
        return;
    const double *values = dlf_space_pick(space, arena, count, company->phi);
    const double *drawn = dlf_space_pick(space, arena, samples, result->posterior->samples);
    double *whole = dlf_vector(arena, count + 1), *furthest = dlf_vector(arena, count + 1);
    double *z = dlf_vector(arena, d), *own = dlf_vector(arena, d);
    double *work = dlf_vector(arena, c->type->likelihood(c, NULL, NULL).work_len + d);

    for (size_t r = 0; !arena->failed && r < count; r++)
        if (company->rows[r] >= result->method->contest->review.first_judge) {
            c->type->residuals(c, company->data + r * d, values + r * space->n, z, work);
            whole[unseen] = dlf_dot(d, z, z);
            furthest[unseen++] = dlf_largest(d, z, NULL);
        }
    if (arena->failed)
        return;
    for (size_t k = 0; k < samples; k++) {
        c->type->residuals(c, result->problem->observation, drawn + k * space->n, z, work);
        whole[unseen] += dlf_dot(d, z, z) / (double)samples;
        for (size_t i = 0; i < d; i++)
            own[i] += z[i] / (double)samples;
    }
    furthest[unseen] = dlf_largest(d, own, NULL);
    s->learned_whole = dlf_rank(unseen, whole, DLF_HEAVY_TAIL);
    s->learned = (dlf_outliers){dlf_rank(unseen, furthest, DLF_HEAVY_TAIL), own};
}

/* The test whose furthest datum is least likely, and how many of them were held. */
static const dlf_outliers *worst_outliers(const state *s, double *tests)
{
    const dlf_outliers *all[] = {&s->residuals.plain, &s->residuals.white, &s->learned};
    const dlf_outliers *worst = all[0];

    *tests = 0;
    for (size_t k = 0; k < DLF_COUNT(all); k++) {
        *tests += !isnan(dlf_p_value(&all[k]->furthest));
        if (dlf_p_value(&all[k]->furthest) < dlf_p_value(&worst->furthest))
            worst = all[k];
    }
    return worst;
}

/* Whether the generic statistics see more than the residuals' autocorrelation does. */
static bool texture_leads(const state *s)
{
    return s->texture && !(dlf_p_value(&s->residuals.serial) < dlf_texture_p_value(s->texture));
}

static void test(const dlf_result *result, state *s, dlf_arena *arena, dlf_misfit *m)
{
    double tests = 0;

    test_by_likelihood(result, s, arena);
    s->p_edges = result->problem->reduction
                     ? NAN
                     : dlf_test_edges(&s->company.peers, arena, &result->problem->grid,
                                      result->problem->n_data, s->company.data, &s->beyond_edge);
    s->residuals =
        dlf_test_residuals(&s->company.peers, arena, result->problem->n_data, s->company.data);
    s->mended = dlf_copy(arena, result->problem->n_data, result->problem->observation);
    const dlf_outliers *worst = worst_outliers(s, &tests);

    if (!has_peers(result))
        return;
    m->p_data = dlf_p_value(&s->residuals.whole);
    m->p_likelihood = dlf_p_value(&s->learned_whole);
    m->p_datum =
        dlf_least_of(fmin(dlf_p_value(&worst->furthest), s->p_edges), tests + !isnan(s->p_edges));
    if (s->texture)
        m->p_statistics = dlf_least_of(
            fmin(dlf_texture_p_value(s->texture), dlf_p_value(&s->residuals.serial)), 2);
}

static double least_p_value(const dlf_misfit *m)
{
    return fmin(fmin(m->p_data, m->p_likelihood), fmin(m->p_datum, m->p_statistics));
}

/* Names the data that lie furthest out: those that few witnesses have the like of; or else, as the
 * misfit is `spread`, any that are far. */
static void blame_outliers(const dlf_outliers *outliers, size_t d, dlf_arena *arena, dlf_misfit *m)
{
    double *sizes = dlf_vector(arena, d);
    const size_t most = dlf_min(d, DLF_MOST_AT_FAULT);

    m->spread = !(dlf_p_value(&outliers->furthest) < ordinary);
    m->n_at_fault = 0;
    if (!sizes || !outliers->residuals)
        return;
    for (size_t i = 0; i < d; i++)
        sizes[i] = fabs(outliers->residuals[i]);
    gsl_sort_largest_index(m->at_fault, most, sizes, 1, d);
    for (; m->n_at_fault < most; m->n_at_fault++) {
        const double size = sizes[m->at_fault[m->n_at_fault]];

        if (m->spread ? size < far_residual : dlf_chance_of(&outliers->furthest, size) > ordinary)
            break;
    }
}

/* Where only the statistics see the misfit, data are replaced one at a time until those pass. False
 * while that goes on. */
static bool blame(const dlf_result *result, state *s, dlf_arena *arena, dlf_misfit *m)
{
    const size_t d = result->problem->n_data;
    double tests = 0;
    const dlf_outliers *worst = worst_outliers(s, &tests);

    if (m->p_statistics < dlf_improbable && texture_leads(s) && !(m->p_datum < dlf_improbable) &&
        d <= MOST_DATA_TRIED && s->residuals.expected && m->n_at_fault < MOST_REPLACED) {
        const size_t i =
            dlf_texture_culprit(s->texture, result->executor, s->mended, s->residuals.expected);
        const bool stuck = s->mended[i] == s->residuals.expected[i];

        if (!stuck) {
            s->mended[i] = s->residuals.expected[i];
            m->at_fault[m->n_at_fault++] = i;
            return dlf_texture_chance(s->texture, s->mended) > ordinary;
        }
    }
    if (s->p_edges < ordinary && !(dlf_p_value(&worst->furthest) < ordinary)) {
        m->n_at_fault = 1;
        m->at_fault[0] = s->beyond_edge;
    } else {
        blame_outliers(worst, d, arena, m);
    }
    return true;
}

static void describe_faults(const dlf_problem *p, const dlf_misfit *m, dlf_bytes *text)
{
    const size_t listed = dlf_min(m->n_at_fault, MOST_LISTED);

    if (m->spread)
        dlf_bytes_print(text, "No few data explain that%s",
                        listed ? "; the furthest from the fit are" : ". ");
    else if (listed)
        dlf_bytes_print(text, "At fault %s", listed > 1 ? "are the data" : "is the datum");
    for (size_t k = 0; k < listed; k++)
        dlf_bytes_print(text, "%s%zu (%.4g)", k ? ", " : " at ",
                        dlf_grid_place(&p->grid, m->at_fault[k]), p->observation[m->at_fault[k]]);
    if (listed)
        dlf_bytes_print(text, "%s, counting from 0, which plots/fit.svg marks. ",
                        m->n_at_fault > listed ? " and more" : "");
}

/* No datum is at fault where the data are statistics. */
static void warn_of_statistics(const dlf_reduction *reduction, dlf_findings *findings)
{
    dlf_misfit *m = &findings->misfit;
    dlf_bytes text = {0};

    for (size_t k = 0; k < dlf_min(m->n_at_fault, 1); k++) {
        dlf_bytes_print(&text, ", most of all in ");
        reduction->type->describe(reduction, m->at_fault[k], &text);
    }
    m->n_at_fault = 0;
    dlf_warn(findings, DLF_OBSERVATION_OUTSIDE,
             "The observation's statistics differ from those of simulations of its best fit (p = "
             "%.1g)%s. So this posterior may be biased or too narrow. Look in plots/fit.svg for an "
             "effect that the simulator lacks.",
             least_p_value(m), text.size && !text.failed ? text.data : "");
    dlf_bytes_free(&text);
}

static void warn(const dlf_result *result, const state *s, dlf_findings *findings)
{
    const dlf_misfit *m = &findings->misfit;
    const double p_value = least_p_value(m);
    dlf_bytes text = {0};

    if (p_value == m->p_datum)
        dlf_bytes_print(&text, "The observation holds a datum that the model hardly ever makes");
    else if (p_value == m->p_statistics)
        dlf_bytes_print(&text, "The observation differs from simulations of its best fit in its %s",
                        texture_leads(s) ? dlf_texture_subject(s->texture)
                                         : "residuals' autocorrelation");
    else
        dlf_bytes_print(&text, "The observation's raw data are further from the best fit than the "
                               "model's noise allows");
    dlf_bytes_print(&text, " (p = %.1g), so this posterior may be biased or too narrow. ", p_value);
    describe_faults(result->problem, m, &text);
    dlf_warn(findings, DLF_OBSERVATION_OUTSIDE, "%s%s%s", text.failed ? "" : text.data,
             m->spread || !m->n_at_fault
                 ? "Look at the residuals for a missing effect, or errors that are too small."
                 : "Leave out what is spurious, or let the simulator make such data.",
             dlf_could_search_instead(result->problem)
                 ? " Or the score may have missed the likelihood's peak. " DLF_SEARCH_INSTEAD
                 : "");
    dlf_bytes_free(&text);
}

/* A score keeps only what the data say about the point where it was taken. */
static void compare_estimates(const dlf_result *result, const state *s, dlf_findings *findings)
{
    const dlf_problem *p = result->problem;

    for (size_t a = 0; s->texture && dlf_could_search_instead(p) && a < p->prior->n_theta; a++) {
        const size_t i = p->prior->theta[a];
        const double ratio = result->posterior->sd[i] / dlf_texture_errors(s->texture)[a];

        if (ratio > needlessly_wide)
            dlf_warn(findings, DLF_INFORMATION_LOST,
                     "The posterior of %s is %.1f times as wide as the error of a plain estimate "
                     "from generic statistics, on held-out simulations. So the score has missed "
                     "much of what the data say. " DLF_SEARCH_INSTEAD,
                     p->names[i], ratio);
    }
}

static void gather(const dlf_result *result, state *s, dlf_check_scratch *scratch)
{
    if (dlf_gather(result, DLF_NEAREST, scratch, &s->company) && s->company.peers.count &&
        has_peers(result) && !result->problem->reduction)
        s->texture = dlf_texture_create(&scratch->arena, result->problem, &s->company.peers,
                                        s->company.data, s->company.phi);
}

/* Does a bounded piece of work. False once there is no more. */
static bool advance(const dlf_result *result, state *s, dlf_findings *findings,
                    dlf_check_scratch *scratch)
{
    dlf_misfit *m = &findings->misfit;

    switch (s->phase) {
    case FITTING:
        dlf_test_data(result, findings, scratch, &s->best);
        s->phase = scratch->again ? FITTING : GATHERING;
        return scratch->again || has_peers(result) || m->p_data < dlf_improbable;
    case GATHERING:
        gather(result, s, scratch);
        s->phase = s->texture ? DESCRIBING : TESTING;
        return true;
    case DESCRIBING:
        s->phase = dlf_texture_step(s->texture, result->executor) ? TESTING : DESCRIBING;
        return true;
    case TESTING:
        test(result, s, &scratch->arena, m);
        compare_estimates(result, s, findings);
        s->phase = BLAMING;
        return least_p_value(m) < dlf_improbable;
    default:
        if (!blame(result, s, &scratch->arena, m))
            return true;
        if (result->problem->reduction)
            warn_of_statistics(result->problem->reduction, findings);
        else
            warn(result, s, findings);
        return false;
    }
}

void dlf_check_misfit(const dlf_result *result, dlf_findings *findings, dlf_check_scratch *scratch)
{
    if (!scratch->state)
        scratch->state = DLF_NEW(&scratch->arena, state, 1);
    scratch->again = scratch->state && advance(result, scratch->state, findings, scratch);
}
