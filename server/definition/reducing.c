#include "server/definition/reducing.h"

#include "core/base/tuning.h"
#include "server/definition/lists.h"

#include <string.h>

static bool has_text(const field *f, const char *text)
{
    return json_is_string(f->json) && strcmp(json_string_value(f->json), text) == 0;
}

/* The first setting that is about the data as they are; it has no JSON if there is none. */
static field find_raw_setting(const field *root, bool independent)
{
    static const char *const keys[] = {"mean", "derivatives", "covariance",
                                       "covariance_derivatives"};
    const field compression = field_member(root, "compression");
    const field inference = field_member(root, "inference");
    const field type = field_member(&compression, "type");
    const field method = field_member(&inference, "method");

    if (independent ? type.json && !has_text(&type, "auto")
                    : has_text(&type, "score") || has_text(&type, "none") ||
                          has_text(&type, "learned_score"))
        return type;
    for (size_t k = 0; k < DLF_COUNT(keys); k++)
        if (field_member(&compression, keys[k]).json)
            return field_member(&compression, keys[k]);
    if (independent && has_text(&method, "npe"))
        return method;
    if (independent && field_member(&inference, "estimators").json)
        return field_member(&inference, "estimators");
    return field_member(&inference, "preset");
}

/* The pixels themselves serve as long as they can be afforded. That is less long for a simulator's
 * contest, which would otherwise give way to a normal score. */
static bool has_too_many_pixels(const field *root, const built_model *model,
                                const whole_data *whole, const dlf_problem *problem)
{
    const field compression = field_member(root, "compression");
    const field inference = field_member(root, "inference");
    const field type = field_member(&compression, "type"),
                method = field_member(&inference, "method");
    const bool contested =
        !model->table && !has_text(&method, "npe") && (!type.json || has_text(&type, "auto"));

    return whole_size(whole) > DLF_MOST_FOR_SEARCH ||
           (contested && problem->prior && whole->n_data * problem->prior->n > DLF_MOST_FOR_SEARCH);
}

static bool count_rows(checker *c, const field *root, size_t longest, const whole_data *whole,
                       dlf_problem *problem)
{
    const field settings = field_member(root, "model");
    const size_t room = 1 + dlf_max(dlf_max(whole->n_data, longest), whole->columns);
    double *list = dlf_vector(&c->arena, room);

    if (!check_memory(c, list) || !check_covariates(c, &settings, whole, &problem->rowwise))
        return false;
    problem->n_data = room;
    problem->observation = list;
    whole_to_data(whole, problem, whole->n_data, whole->observation, NULL, list);
    return true;
}

static bool reduce(checker *c, const whole_data *settled, whole_data *whole, dlf_problem *problem)
{
    dlf_reduction *r = &whole->reduction;

    *r = (dlf_reduction){whole->columns ? &dlf_list_statistics : &dlf_map_statistics,
                         whole->columns, .grid = whole->grid};
    r->type->lay_out(r);
    r->terms = settled ? dlf_copy(&c->arena, r->n_terms, settled->reduction.terms)
                       : dlf_vector(&c->arena, r->n_terms);
    double *statistics = dlf_vector(&c->arena, r->size);

    if (c->arena.failed || (!settled && !r->type->fit(r, whole->n_data, whole->observation)) ||
        !r->type->apply(r, whole->n_data, whole->observation, NULL, statistics))
        return check_memory(c, NULL);
    problem->reduction = r;
    problem->n_data = r->size;
    problem->observation = statistics;
    problem->grid = (dlf_grid){0};
    return true;
}

bool check_reducing(checker *c, const field *root, const built_model *model,
                    const whole_data *settled, size_t longest, whole_data *whole,
                    dlf_problem *problem)
{
    const field raw = find_raw_setting(root, model->independent);

    if (model->lists && raw.json)
        return check_fail(c, &raw, "does not apply to a model with \"%s\"; leave it out",
                          model->independent ? "independent_rows" : "variable_length");
    if (model->independent)
        return count_rows(c, root, longest, whole, problem);
    const bool wanted = settled
                            ? settled->reduction.type && whole_size(settled) == whole_size(whole)
                            : model->lists || has_too_many_pixels(root, model, whole, problem);

    return !wanted || raw.json || !(model->lists || dlf_is_large_map(&whole->grid)) ||
           reduce(c, settled, whole, problem);
}
