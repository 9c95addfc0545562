#include "server/definition/contamination.h"

#include "core/check/calibration.h"

enum { USUAL_PAIRS = 100 };

static bool is_allowed(definition *d, const field *root, const field *f)
{
    checker *c = &d->check;
    const field inference = field_member(root, "inference");

    if (!d->lineage.heritage.generation)
        return check_fail(c, f, "tests a finished job: give that job's id as \"from\"");
    if (!d->model.simulator || d->problem.fidelities.used)
        return check_fail(c, f,
                          "needs a remote model with one simulator, whose workers can make the "
                          "mocks. For any other, derive jobs with a clean and a contaminated "
                          "\"observation\", and compare them");
    if (field_member(root, "calibration").json || field_member(root, "observations").json ||
        json_number_value(field_member(&inference, "simulations").json) > 0 || d->forecast.calls)
        return check_fail(c, f,
                          "cannot go with \"calibration\", \"observations\", a new mock or "
                          "\"inference.simulations\"; derive a job for each");
    return true;
}

void check_contamination(definition *d, const field *root)
{
    static const char *const keys[] = {"config", "simulator", "simulations", NULL};
    checker *c = &d->check;
    const field f = field_member(root, "contamination"), model = field_member(root, "model");
    const field config = field_member(&f, "config"), other = field_member(&f, "simulator");
    const field simulator = other.json ? other : field_member(&model, "simulator");
    field pairs = field_member(&f, "simulations");

    if (!f.json || !check_object(c, &f, keys) || !is_allowed(d, root, &f))
        return;
    if (!config.json && !other.json)
        check_fail(
            c, &f,
            "needs a \"config\" that switches the effect on, or a \"simulator\" that has it");
    field_default(&pairs, json_integer(USUAL_PAIRS));
    d->problem.contaminated =
        check_remote(c, &simulator, &config, &(const char *){NULL}) &&
        check_count(c, &pairs, DLF_FEWEST_MOCKS, DLF_MOST_MOCKS, &d->problem.mocks);
}

json_t *contaminated_config(const definition *d)
{
    json_t *own = json_object_get(json_object_get(d->json, "model"), "config");
    json_t *changes = json_object_get(json_object_get(d->json, "contamination"), "config");

    if (!json_is_object(own) || !json_is_object(changes))
        return json_incref(changes ? changes : own);
    json_t *merged = json_deep_copy(own);

    json_merge(merged, changes);
    return merged;
}
