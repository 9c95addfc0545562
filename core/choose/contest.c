/* The entrants, and the likelihood that they make together. */
#include "core/choose/contest.h"

#include "core/candidate/summaries/summaries.h"

#include <math.h>

/* One candidate is fitted at a time. The others hold only their models, which need under a quarter.
 */
double dlf_contest_memory(const dlf_problem *problem)
{
    double total = 0, most = 0;

    for (const dlf_candidate_type *const *type = dlf_candidate_types; *type; type++)
        if (dlf_enters(*type, problem)) {
            total += (*type)->needs(problem);
            most = fmax(most, (*type)->needs(problem));
        }
    return most + (total - most) / 4;
}

dlf_contest *dlf_contest_create(dlf_summary *summary, const dlf_rows *rows)
{
    dlf_contest *self = dlf_arena_object(sizeof *self);

    for (const dlf_candidate_type *const *type = dlf_candidate_types; self && *type; type++) {
        const dlf_candidate candidate = {.type = *type,
                                         .state = DLF_NEW(&self->arena, char, (*type)->state_size),
                                         .problem = summary->problem,
                                         .summary = summary,
                                         .rows = rows};

        if (!candidate.state) {
            dlf_arena_free(&self->arena);
            return NULL;
        }
        if (dlf_enters(*type, summary->problem))
            self->entrants[self->count++] = (dlf_entrant){
                .candidate = candidate, .weight = type == dlf_candidate_types, .grade = {NAN, NAN}};
    }
    return self;
}

void dlf_contest_free(dlf_contest *self)
{
    if (!self)
        return;
    for (const dlf_entrant *e = self->entrants; e < self->entrants + self->count; e++)
        e->candidate.type->release(&e->candidate);
    dlf_arena_free((dlf_arena *)self->round);
    dlf_arena_free((dlf_arena *)self->judge);
    dlf_arena_free((dlf_arena *)self->earlier);
    dlf_arena_free(&self->arena);
}

static void add_entrant(const dlf_entrant *entrant, const dlf_tempered *blend, size_t count,
                        const double *values, double *out, double *work)
{
    const dlf_tempered own =
        entrant->candidate.type->likelihood(&entrant->candidate, blend->observed, blend->features);
    double levels[DLF_TARGET_BATCH];

    for (size_t first = 0; first < count; first += DLF_TARGET_BATCH) {
        const size_t size = dlf_min(DLF_TARGET_BATCH, count - first);

        own.evaluate(&own, size, values + first * own.space.n, levels, work);
        for (size_t r = 0; r < size; r++)
            out[first + r] += entrant->weight * levels[r];
    }
}

static void evaluate(const dlf_tempered *blend, size_t count, const double *values, double *out,
                     double *work)
{
    const dlf_contest *self = blend->model;
    const dlf_entrant *summaries = self->entrants;
    double local = 0;

    for (size_t r = 0; r < count; r++)
        out[r] = 0;
    for (const dlf_entrant *e = self->entrants; e < self->entrants + self->count; e++)
        if (e->weight > 0) {
            add_entrant(e, blend, count, values, out, work);
            local += e->weight * e->candidate.type->local;
        }
    dlf_add_validity(dlf_summaries_density(&summaries->candidate), 1 - summaries->weight, count,
                     values, out, work);
    for (size_t r = 0; r < count; r++) {
        if (local > 0 && self->region.n)
            out[r] -= local * dlf_steepness_beyond *
                      dlf_region_excess(&self->region, values + r * blend->space.n);
        out[r] = isfinite(out[r]) ? out[r] : -INFINITY;
    }
}

dlf_tempered dlf_contest_likelihood(const dlf_contest *self, const double *data,
                                    const double *features)
{
    const dlf_candidate *summaries = &self->entrants[0].candidate;
    dlf_tempered blend = summaries->type->likelihood(summaries, data, features);

    if (!blend.evaluate || (self->entrants[0].weight == 1 && !self->region.n))
        return blend;
    blend.model = self;
    blend.observed = data;
    blend.features = features;
    blend.evaluate = evaluate;
    for (const dlf_entrant *e = self->entrants + 1; e < self->entrants + self->count; e++)
        blend.work_len = dlf_max(
            blend.work_len, e->candidate.type->likelihood(&e->candidate, data, features).work_len);
    return blend;
}

const dlf_entrant *dlf_contest_leader(const dlf_contest *self)
{
    const dlf_entrant *leader = self->entrants;

    for (const dlf_entrant *e = self->entrants; e < self->entrants + self->count; e++)
        leader = e->weight > leader->weight ? e : leader;
    return leader;
}

double dlf_contest_power(const dlf_contest *self)
{
    double sum = 0;

    for (const dlf_entrant *e = self->entrants; e < self->entrants + self->count; e++)
        sum += e->weight;
    return sum;
}

bool dlf_contest_is_costly(const dlf_contest *self)
{
    for (const dlf_entrant *e = self->entrants; e < self->entrants + self->count; e++)
        if (e->weight > 0 && e->candidate.type->costly)
            return true;
    return false;
}

const char *dlf_entrant_name(const dlf_entrant *entrant)
{
    const dlf_candidate *c = &entrant->candidate;

    return c->type == &dlf_summaries_candidate ? c->summary->type->name : c->type->name;
}

/* A candidate that a record lacks has never been fitted. */
void dlf_contest_record(dlf_contest *self, dlf_record group)
{
    dlf_summary *summary = self->entrants[0].candidate.summary;

    group.arena = &self->arena;
    dlf_region_record(&self->region, summary->inputs.n, dlf_record_in(group, "region"));
    dlf_review_record(&self->review, summary->problem->prior->n_theta,
                      dlf_record_in(group, "review"));
    if (dlf_record_has(group, "blend_score", summary->type->contested))
        dlf_record_real(group, "blend_score", &self->score);
    for (dlf_entrant *e = self->entrants; e < self->entrants + self->count; e++) {
        const dlf_candidate *c = &e->candidate;
        const dlf_record own =
            e == self->entrants ? group : dlf_record_in(group, "%s", c->type->name);

        c->type->record(c, own);
        if (!dlf_record_has(own, "weight", summary->type->contested || e->weight != 1))
            continue;
        dlf_record_real(own, "weight", &e->weight);
        dlf_record_real(own, "score", &e->grade.score);
        dlf_record_real(own, "error", &e->grade.error);
        dlf_record_size(own, "defeats", &e->defeats);
        if (e > self->entrants && e->weight > 0 &&
            dlf_record_require(own, c->type->likelihood(c, NULL, NULL).evaluate != NULL))
            summary->direct = true;
    }
}
