/* What the server says of itself. */
#include "server/api/api.h"
#include "server/base/embedded.h"
#include "server/definition/models.h"
#include "server/formats/yaml.h"

void api_health(http_request *request)
{
    http_answer_json(request, 200,
                     json_pack("{s:s, s:s, s:b}", "status", "ok", "version", DELFID_VERSION,
                               "needs_token", !api_of(request)->no_auth));
}

void api_openapi(http_request *request)
{
    const embedded_file *file = embedded_find("api-spec/openapi.yaml");
    const text_span text = {file->text, file->text + file->size};

    http_answer_json(request, 200, yaml_read(text, SIZE_MAX, SIZE_MAX, &(dlf_error){0}));
}

static json_t *list_of(const char *const *names)
{
    json_t *list = names ? json_array() : json_null();

    for (; names && *names; names++)
        json_array_append_new(list, json_string(*names));
    return list;
}

void api_models(http_request *request)
{
    json_t *models = json_array();

    for (const model_type *const *type = model_types; *type; type++)
        json_array_append_new(models, json_pack("{s:s, s:s, s:o, s:o}", "type", (*type)->name,
                                                "description", (*type)->description, "settings",
                                                list_of((*type)->settings + 1), "parameters",
                                                list_of((*type)->parameters)));
    http_answer_json(request, 200, json_pack("{s:o}", "models", models));
}
