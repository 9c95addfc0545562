#include "core/model/simulator.h"
#include "server/api/api.h"
#include "server/definition/models.h"

static bool read_offered(checker *c, const field *parameters, name_list *offered)
{
    const char *key = NULL;
    json_t *value = NULL;

    if (!check_object(c, parameters, NULL))
        return false;
    json_object_foreach (parameters->json, key, value) {
        const field member = field_member(parameters, key);

        if (!check_new_name(c, &member, key, offered))
            return false;
    }
    offered->with_priors = offered->count;
    return true;
}

static const double *predict(checker *c, const field *root, built_model *built)
{
    static const char *const keys[] = {"model", "parameters", NULL};
    const field model = field_member(root, "model"), parameters = field_member(root, "parameters");
    bool given[DLF_MAX_PARAMETERS] = {0};
    dlf_simulator simulator = {0};
    name_list offered = {0};

    if (!check_object(c, root, keys))
        return NULL;
    const bool named = read_offered(c, &parameters, &offered);

    if (!check_model(c, &model, named ? &offered : NULL, built) || !named)
        return NULL;
    if (!built->model) {
        check_fail(c, &model, "only a built-in model has a mean that the server can compute");
        return NULL;
    }
    bool ok = check_named_values(c, &parameters, &built->parameters, simulator.fixed, given);

    for (size_t k = 0; k < built->parameters.count; k++) {
        const char *name = built->parameters.name[k];
        const field member = field_member(&parameters, name ? name : "");

        if (name && !member.json)
            ok = check_number(c, &member, &simulator.fixed[k]);
    }
    simulator.model = built->model;
    double *mean = dlf_vector(&c->arena, built->model->n_data);
    double *work = dlf_vector(&c->arena, dlf_simulator_work_len(&simulator));

    if (ok && check_memory(c, mean) && check_memory(c, work) &&
        !dlf_simulator_mean(&simulator, NULL, mean, work))
        check_fail(c, &parameters, "the model has no answer at this point");
    return mean;
}

void api_predict(http_request *request)
{
    const field root = field_root(http_json(request));
    checker c = {.store = api_of(request)->store};
    built_model built = {0};
    const double *mean = predict(&c, &root, &built);

    if (api_accept(request, &c) && mean) {
        dlf_bytes body = {0};

        dlf_bytes_print(&body, "{\"mean\":");
        json_write_numbers(&body, built.model->n_data, mean);
        dlf_bytes_print(&body, "}\n");
        http_answer(request, 200, "application/json", &body);
    }
    built_model_free(&built);
    checker_free(&c);
}
