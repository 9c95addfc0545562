/* A simulator needs no registering. Its user says only who else may spend its time. */
#include "server/api/api.h"
#include "server/definition/models.h"
#include "server/definition/users.h"
#include "server/store/shares.h"
#include "server/store/users.h"

#include <stdio.h>
#include <string.h>

static json_t *describe(txn *t, const char *simulator)
{
    return json_pack("{s:o, s:o}", "simulator", json_of_text(simulator), "shared_with",
                     shares_get(t, simulator));
}

static void count_idle(void *counts, const char *user, const char *name)
{
    char simulator[SIMULATOR_NAME_SIZE];

    snprintf(simulator, sizeof simulator, "%.64s/%.64s", user, name);
    json_object_set_new(counts, simulator,
                        json_integer((json_int_t)json_count_at(counts, simulator) + 1));
}

/* Of the simulators that the caller may use or manage. */
static json_t *idle_workers(http_request *request, txn *t)
{
    const http_identity *caller = http_caller(request);
    json_t *counts = json_object(), *count = NULL;
    const char *simulator = NULL;
    void *spare = NULL;

    http_visit_waiting(http_server_of(request), api_lease_create, count_idle, counts);
    json_object_foreach_safe (counts, spare, simulator, count)
        if (caller->role != ROLE_ADMIN && !shares_allow(t, simulator, caller->user))
            json_object_del(counts, simulator);
    return counts;
}

void api_simulator_list(http_request *request)
{
    char simulator[SIMULATOR_NAME_SIZE] = "";
    json_t *list = json_array();
    dlf_error err;
    txn t = txn_read(api_of(request)->store, &err);

    while (shares_next(&t, simulator))
        json_array_append_new(list, describe(&t, simulator));
    json_t *answer =
        json_pack("{s:o, s:o}", "simulators", list, "idle_workers", idle_workers(request, &t));

    api_end_with_json(request, &t, 200, answer);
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
    const http_identity *caller = http_caller(request);
    const json_t *users = read_users(request);
    const char *owner = http_query(request, "owner");
    char simulator[SIMULATOR_NAME_SIZE];
    dlf_error err;

    if (!users)
        return;
    owner = owner ? owner : caller->user;
    snprintf(simulator, sizeof simulator, "%.64s/%s", owner, http_path_argument(request));
    txn t = txn_write(api_of(request)->store, &err);

    if (strcmp(owner, caller->user) != 0 && (caller->role != ROLE_ADMIN || json_array_size(users)))
        txn_fail(&t, DLF_EDENIED,
                 "only its own user can share a simulator, though an admin can end that");
    for (size_t k = 0; k < json_array_size(users); k++)
        if (strcmp(json_string_value(json_array_get(users, k)), "*") != 0)
            users_require(&t, json_string_value(json_array_get(users, k)));
    shares_set(&t, simulator, users);
    if (api_end_with_json(request, &t, 200, describe(&t, simulator)))
        api_notify(request, leases_topic(simulator), true);
}
