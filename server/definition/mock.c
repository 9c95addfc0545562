#include "server/definition/mock.h"

#include "server/definition/settings.h"

#include <string.h>

/* A mean over so many calls lies about a tenth of an sd from the true mean. */
enum { USUAL_CALLS = 100, MOST_CALLS = 10000 };

typedef struct {
    double truth[DLF_MAX_PARAMETERS];
    bool noisy;
    uint64_t seed;
} recipe;

bool is_mock(const json_t *observation)
{
    return json_object_get(observation, "mock") || json_object_get(observation, "noise") ||
           json_object_get(observation, "seed");
}

const double *check_simulation(definition *d, const field *blamed, const double *parameters,
                               dlf_rng *rng)
{
    checker *c = &d->check;
    dlf_simulator at_point = {.model = d->model.model, .noise = d->model.noise};
    double *data = dlf_vector(&c->arena, d->problem.n_data);
    double *work = dlf_vector(&c->arena, dlf_simulator_work_len(&at_point));

    if (!check_memory(c, data) || !check_memory(c, work))
        return NULL;
    memcpy(at_point.fixed, parameters, sizeof at_point.fixed);
    if (rng ? dlf_simulate(&at_point, NULL, rng, data, work)
            : dlf_simulator_mean(&at_point, NULL, data, work))
        return data;
    check_fail(c, blamed, "the model has no answer at this point; choose one where it has");
    return NULL;
}

static bool read_recipe(definition *d, const field *observation, const char *const *keys,
                        const double *usual, recipe *out)
{
    checker *c = &d->check;
    const name_list *names = &d->model.parameters;
    const field mock = field_member(observation, "mock");
    field noise = field_member(observation, "noise"), seed = field_member(observation, "seed");
    bool given[DLF_MAX_PARAMETERS] = {0}, ok = check_object(c, observation, keys);

    memcpy(out->truth, usual, sizeof out->truth);
    field_default(&noise, json_true());
    ok &= check_named_values(c, &mock, names, out->truth, given);
    ok &= check_flag(c, &noise, &out->noisy);
    ok &= check_seed(c, &seed, &out->seed);
    for (size_t k = 0; ok && k < names->count; k++)
        if (names->name[k] && !given[k])
            json_object_set_new(mock.json, names->name[k], json_real(out->truth[k]));
    return ok;
}

const double *check_built_in_mock(definition *d, const field *observation, const double *usual)
{
    static const char *const keys[] = {"mock", "noise", "seed", NULL};
    const field mock = field_member(observation, "mock");
    recipe r = {0};

    if (!read_recipe(d, observation, keys, usual, &r) || !d->model.noise)
        return NULL;
    dlf_rng rng = dlf_stream(r.seed, DLF_FOR_MOCK, 0);

    return check_simulation(d, &mock, r.truth, r.noisy ? &rng : NULL);
}

bool check_remote_mock(definition *d, const field *observation, const double *usual)
{
    static const char *const keys[] = {"mock", "noise", "seed", "simulations", "data", NULL};
    checker *c = &d->check;
    const name_list *names = &d->model.parameters;
    const field mock = field_member(observation, "mock");
    const field calls = field_member(observation, "simulations");
    recipe r = {0};

    if (!read_recipe(d, observation, keys, usual, &r))
        return false;
    size_t count = r.noisy ? 1 : USUAL_CALLS;

    if (d->model.lists)
        return check_fail(c, observation,
                          "a worker cannot make the mock of a list; call the simulator yourself, "
                          "and give what it returns as the observation");
    if (calls.json && r.noisy)
        return check_fail(c, &calls, "is for a mean over calls, which \"noise\": false asks for");
    if (calls.json && !check_count(c, &calls, 2, MOST_CALLS, &count))
        return false;
    for (size_t k = d->parameters.count; k < names->count; k++) {
        const field f = field_member(&mock, names->name[k]);

        if (r.truth[k] != usual[k])
            return check_fail(c, &f, "is fixed, so its workers always get that value");
    }
    if (!field_member(observation, "data").json)
        d->forecast = (forecast){count, dlf_subseed(r.seed, DLF_FOR_MOCK, 0),
                                 dlf_copy(&c->arena, d->parameters.count, r.truth)};
    return !d->forecast.calls || check_memory(c, d->forecast.point);
}
