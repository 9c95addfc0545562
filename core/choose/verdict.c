/* Turns the judge's trials into the entrants' weights and grades, and into the review. */
#include "core/candidate/summaries/summaries.h"
#include "core/choose/round.h"
#include "core/math/group.h"

#include <gsl/gsl_statistics_double.h>
#include <math.h>
#include <string.h>

/* A likelihood of the data rests on its own form, while DELFI is valid whatever its summaries are.
 * So each candidate joins those before it only if it raises the log chance of all the trials by
 * this. */
static const double nats_needed = 2;

/* A form that needs more widening than this over a whole table may need any at one observation. */
static const double least_table_weight = 0.7;

/* In nats a trial, which is about the share that it takes from a width. */
static const double costly_gain = 0.07;

/* A candidate that does not lead is defeated unless it adds so many nats a parameter to the blend.
 * It is routed by a second defeat in turn if it is costly, or by scoring under this share of the
 * blend's score. */
static const double least_addition = 0.03, routed_share = 0.5;

/* A posterior is widened if that gains so many nats. DELFI on summaries that stay as they are is
 * seldom too narrow, so it needs the second. */
static const double nats_to_widen = 2, nats_to_widen_delfi = 4.5;

/* A fragile candidate gives way in a dispute that simulations have this seldom. */
static const double rare_dispute = 0.02;

/* The entrant that was judged as candidate c. */
static size_t entrant_of(const dlf_contest *self, size_t c)
{
    size_t k = 0;

    for (size_t seen = 0; !self->round->fitted[k] || seen++ < c;)
        k++;
    return k;
}

/* Hardened summaries say nothing of the nuisances, so a blend with them would misstate those. */
static bool is_hardened(const dlf_summary *summary)
{
    return dlf_has_nuisances(&summary->inputs) && !summary->joint_map &&
           summary->problem->hardening != DLF_HARDEN_NONE;
}

/* Differences of a few hundredths of a nat are beyond the judge, yet move a mean by a fifth of an
 * sd. A candidate whose form suits the rows has far less to learn than the others, and so wins
 * alone unless they clearly add to it. */
static void prefer_sufficient(const dlf_contest *self, double *weights)
{
    for (size_t k = 0, c = 0; k < self->count; c += self->round->fitted[k++]) {
        double alone[DLF_MOST_CANDIDATES] = {0};

        if (dlf_adequacy_of(self, k) == DLF_UNSUITED)
            continue;
        alone[c] = 1;
        dlf_judge_blend(self->judge, nats_to_widen, alone);
        const dlf_grade gain = dlf_judge_grade(self->judge, weights, alone);

        if (gain.score < dlf_clear_errors * gain.error)
            memcpy(weights, alone, sizeof alone);
    }
}

/* A density of the data as they are has as much to learn as any other candidate, so a tie with it
 * is better blended. */
static bool needs_margin(const dlf_candidate *c)
{
    return c->summary->type->scored && !dlf_is_named(c->type, c->problem);
}

/* A table may have thousands of observations, and each takes a hundred times as long to sample if a
 * costly candidate has any weight. */
static double nats_to_join(const dlf_contest *self, size_t c)
{
    const dlf_entrant *e = self->entrants + entrant_of(self, c);

    if (e->candidate.problem->table && e->candidate.type->costly)
        return costly_gain * (double)dlf_judge_trials(self->judge);
    return needs_margin(&e->candidate) ? nats_needed : 0;
}

/* Sets the weights of the `count` candidates that were judged. They join by rising cost. */
static void choose_weights(const dlf_contest *self, size_t count, double *weights)
{
    const dlf_contest_round *w = self->round;
    const dlf_summary *summary = self->entrants[0].candidate.summary;
    const size_t first = w->fitted[0] && is_hardened(summary);
    double best = -INFINITY;

    for (size_t last = 0; last < count; last++) {
        double trial[DLF_MOST_CANDIDATES] = {0};

        for (size_t c = dlf_min(first, last); c <= last; c++)
            trial[c] = 1;
        const double total = dlf_judge_blend(
            self->judge, last > 0 || summary->type->live ? nats_to_widen : nats_to_widen_delfi,
            trial);

        const bool vetoed = summary->problem->table &&
                            gsl_stats_mean(trial, 1, count) * (double)count < least_table_weight;

        if (last == 0 || (!vetoed && total > best + nats_to_join(self, last))) {
            best = total;
            memcpy(weights, trial, sizeof trial);
        }
    }
    /* Once others have joined, a lesser share of the first must earn its place too. */
    double rest[DLF_MOST_CANDIDATES] = {0};

    for (size_t c = 1; c < count; c++)
        rest[c] = weights[c];
    if (weights[0] > 0 && weights[0] < gsl_stats_max(rest, 1, count) &&
        needs_margin(&self->entrants[self->count - 1].candidate) &&
        dlf_judge_blend(self->judge, nats_to_widen, rest) > best - nats_needed / 2)
        memcpy(weights, rest, sizeof rest);
    prefer_sufficient(self, weights);
}

/* Grades the entrant that was judged as candidate c of `count`, and counts its defeats. */
static void grade(dlf_entrant *e, const dlf_judge *judge, size_t c, size_t count,
                  const double *weights)
{
    const double least = least_addition * (double)e->candidate.problem->prior->n_theta;
    double own[DLF_MOST_CANDIDATES] = {0}, others[DLF_MOST_CANDIDATES] = {0};
    bool leads = true;

    for (size_t other = 0; other < count; other++) {
        own[other] = other == c;
        others[other] = other != c;
        leads &= weights[c] >= weights[other];
    }
    e->grade = dlf_judge_grade(judge, own, NULL);
    if (!leads)
        dlf_judge_blend(judge, nats_to_widen, others);
    if (leads || (weights[c] > 0 && (!needs_margin(&e->candidate) ||
                                     dlf_judge_grade(judge, weights, others).score > least)))
        e->defeats = 0;
    else if (e->grade.score < routed_share * dlf_judge_grade(judge, weights, NULL).score)
        e->defeats = DLF_ROUT;
    else
        e->defeats = e->candidate.type->costly ? e->defeats + 1 : 1;
}

/* Simulations cannot show how a candidate treats data that are unlike them. So where the candidates
 * dispute the observation, the fragile ones give way, unless the rest are clearly worse without
 * them. False if out of memory. */
static bool prefer_steady(const dlf_contest *self, size_t count, double *weights)
{
    double steady[DLF_MOST_CANDIDATES] = {0}, others = 0;
    bool exposed = false;
    dlf_dispute dispute;

    for (size_t c = 0; c < count; c++) {
        const dlf_candidate *one = &self->entrants[entrant_of(self, c)].candidate;
        const bool gives_way = one->type->fragile && !dlf_is_named(one->type, one->problem);

        others += steady[c] = !gives_way && !(one->type == &dlf_summaries_candidate &&
                                              is_hardened(one->summary) && count > 2);
        exposed |= gives_way && weights[c] > 0;
    }
    if (!exposed || !others)
        return true;
    if (!dlf_review_dispute(self->judge, count, weights,
                            self->entrants[0].candidate.problem->prior->n_theta, &dispute))
        return false;
    if (!(dispute.p_value < rare_dispute))
        return true;
    dlf_judge_blend(self->judge, nats_to_widen, steady);
    const dlf_grade loss = dlf_judge_grade(self->judge, weights, steady);

    if (loss.score < dlf_clear_errors * loss.error)
        memcpy(weights, steady, sizeof steady);
    return true;
}

/* False if out of memory. */
static bool review(dlf_contest *self, size_t count, const double *weights)
{
    const dlf_contest_round *w = self->round;
    const dlf_candidate *any = &self->entrants[0].candidate;
    const dlf_problem *p = any->problem;
    const size_t n = p->prior->n_theta;
    dlf_review *r = &self->review;

    /* A table's judges lie anywhere. */
    r->first_judge = any->rows->count;
    for (size_t row = any->rows->count; !p->table && row-- > 0;)
        r->first_judge = w->judges[row] ? row : r->first_judge;
    r->moves_known = self->earlier != NULL;
    r->observation = p->unobserved ? 0 : dlf_fingerprint(p->n_data, p->observation);
    if (!dlf_review_coverage(self->judge, weights, n, r->parameters) ||
        !dlf_review_dispute(self->judge, count, weights, n, &r->dispute))
        return false;
    r->dispute.candidate = entrant_of(self, r->dispute.candidate);
    return !self->earlier || dlf_review_moves(self->judge, weights, self->earlier,
                                              w->earlier_weights, n, r->parameters);
}

bool dlf_give_verdict(dlf_contest *self)
{
    const dlf_contest_round *w = self->round;
    dlf_summary *summary = self->entrants[0].candidate.summary;
    double weights[DLF_MOST_CANDIDATES] = {0};
    size_t count = 0;

    for (size_t k = 0; k < self->count; k++)
        count += w->fitted[k];
    choose_weights(self, count, weights);
    if (!prefer_steady(self, count, weights) || !review(self, count, weights))
        return false;
    const double score = dlf_judge_grade(self->judge, weights, NULL).score;

    summary->direct = false;
    for (size_t k = 0, c = 0; k < self->count; k++) {
        dlf_entrant *e = self->entrants + k;

        e->weight = w->fitted[k] ? weights[c] : 0;
        summary->direct |= k > 0 && e->weight > 0;
        if (w->fitted[k])
            grade(e, self->judge, c++, count, weights);
        else
            e->grade.score += score - self->score;
    }
    self->score = score;
    return true;
}
