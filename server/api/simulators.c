/* A simulator needs no registering. Its user says only who else may spend its time. */
#include "server/api/api.h"
#include "server/definition/models.h"
#include "server/definition/users.h"
#include "server/store/shares.h"

#include <stdio.h>
#include <string.h>

static json_t *describe(txn *t, const char *simulator)
{
    return json_pack("{s:s, s:o}", "simulator", simulator, "shared_with", shares_get(t, simulator));
}

void api_simulator_list(http_request *request)
{
    char simulator[SIMULATOR_NAME_SIZE] = "";
    json_t *list = json_array();
    dlf_error err;
    txn t = txn_read(api_of(request)->store, &err);

    while (shares_next(&t, simulator))
        json_array_append_new(list, describe(&t, simulator));
    if (api_end(request, &t))
        http_answer_json(request, 200, json_pack("{s:O}", "simulators", list));
    json_decref(list);
}

static const json_t *read_users(http_request *request)
{
    static const char *const keys[] = {"shared_with", NULL};
    const field root = field_root(http_json(request)), list = field_member(&root, "shared_with");
    const size_t count = json_array_size(list.json);
    checker c = {0};

    check_simulator_name(&c, &root, http_path_argument(request));
    if (check_object(&c, &root, keys) && check_list(&c, &list) && count > LIMIT_TOKENS)
        check_fail_limit(&c, &list, "the number of users", (double)count, LIMIT_TOKENS);
    for (size_t k = 0; k < count && k < LIMIT_TOKENS; k++) {
        const field item = field_item(&list, k);
        const char *name = json_string_value(item.json);

        if (!name || strcmp(name, "*") != 0)
            check_user(&c, &item, &name);
    }
    const bool ok = api_accept(request, &c);

    checker_free(&c);
    return ok ? list.json : NULL;
}

void api_simulator_share(http_request *request)
{
    const json_t *users = read_users(request);
    char simulator[SIMULATOR_NAME_SIZE];
    dlf_error err;

    if (!users)
        return;
    snprintf(simulator, sizeof simulator, "%s/%s", http_caller(request)->user,
             http_path_argument(request));
    txn t = txn_write(api_of(request)->store, &err);

    shares_set(&t, simulator, users);
    json_t *json = describe(&t, simulator);

    if (api_end(request, &t))
        http_answer_json(request, 200, json_incref(json));
    json_decref(json);
    api_notify(request, leases_topic(simulator), true);
}
