#include "server/definition/constraints.h"

#include <math.h>

static bool read_one(checker *c, const field *entry, const name_list *names, const dlf_prior *prior,
                     dlf_cuts *cuts)
{
    static const char *const keys[] = {"terms", "min", "max", NULL};
    const field terms = field_member(entry, "terms");
    const field min = field_member(entry, "min"), max = field_member(entry, "max");
    const size_t k = cuts->count++;
    double *row = cuts->terms + k * names->count;
    bool given[DLF_MAX_PARAMETERS] = {0}, any = false;

    cuts->min[k] = -INFINITY;
    cuts->max[k] = INFINITY;
    if (!check_object(c, entry, keys) || !check_named_values(c, &terms, names, row, given) ||
        (min.json && !check_number(c, &min, &cuts->min[k])) ||
        (max.json && !check_number(c, &max, &cuts->max[k])))
        return false;
    for (size_t i = 0; i < names->count; i++) {
        any |= row[i] != 0;
        if (row[i] != 0 && prior->block_of[i]->type->simplex)
            return check_fail(c, &terms,
                              "\"%s\" has a dirichlet prior, which cannot be constrained; give all "
                              "but one of its shares uniform priors, and bound their sum by 1",
                              names->name[i]);
    }
    if (!any)
        return check_fail(c, &terms,
                          "must give some parameter a factor, as in {\"a\": 1, \"b\": -1}");
    if (!min.json && !max.json)
        return check_fail(c, entry, "needs \"min\" or \"max\", a bound on the sum of its terms");
    return cuts->min[k] < cuts->max[k] ||
           check_fail(c, &max,
                      "\"max\" (%g) must be above \"min\" (%g); for an equality, leave a parameter "
                      "out and work it out in the simulator",
                      cuts->max[k], cuts->min[k]);
}

bool check_constraints(checker *c, const field *f, const name_list *names, dlf_prior *prior)
{
    const size_t count = json_array_size(f->json);
    dlf_cuts cuts = {0};
    dlf_error err;
    bool ok = !f->json || check_list(c, f);

    if (!ok || !count)
        return ok;
    if (count > DLF_MOST_CONSTRAINTS)
        return check_fail_limit(c, f, "their number", (double)count, DLF_MOST_CONSTRAINTS);
    cuts.terms = dlf_matrix(&c->arena, count, names->count);
    if (!check_memory(c, cuts.terms))
        return false;
    for (size_t k = 0; k < count; k++) {
        const field entry = field_item(f, k);

        ok &= read_one(c, &entry, names, prior, &cuts);
    }
    return ok &&
           (!dlf_prior_constrain(prior, &cuts, names->name, &err) || check_fail_with(c, f, &err));
}
