/* What each user stores; and, for an admin, their caps and their leaving. */
#include "server/store/users.h"

#include "server/api/api.h"
#include "server/store/shares.h"

static json_t *describe(const user_record *user)
{
    return json_pack("{s:s, s:I, s:I, s:I, s:I, s:I, s:b}", "name", user->name, "tokens",
                     (json_int_t)user->tokens, "jobs", (json_int_t)user->jobs, "datasets",
                     (json_int_t)user->datasets, "storage", (json_int_t)user->storage,
                     "max_storage", (json_int_t)user->max_storage, "has_own_cap",
                     user->has_own_cap);
}

static void find(http_request *request, txn *t, user_record *user)
{
    if (!users_get(t, http_path_argument(request), user))
        txn_fail(t, DLF_ENOTFOUND, "there is no user \"%.64s\"; GET /v1/users lists them",
                 http_path_argument(request));
}

void api_user_list(http_request *request)
{
    const http_identity *caller = http_caller(request);
    json_t *list = json_array();
    user_record user = {0};
    dlf_error err;
    txn t = txn_read(api_of(request)->store, &err);

    if (caller->role != ROLE_ADMIN && users_get(&t, caller->user, &user))
        json_array_append_new(list, describe(&user));
    while (caller->role == ROLE_ADMIN && users_next(&t, &user))
        json_array_append_new(list, describe(&user));
    if (api_end(request, &t))
        http_answer_json(request, 200, json_pack("{s:O}", "users", list));
    json_decref(list);
}

void api_user_put(http_request *request)
{
    static const char *const keys[] = {"max_storage", NULL};
    const field root = field_root(http_json(request)), cap = field_member(&root, "max_storage");
    size_t bytes = 0;
    checker c = {0};
    user_record user;
    dlf_error err;

    if (check_object(&c, &root, keys) && cap.json)
        check_count(&c, &cap, 0, limits[MAX_USER_STORAGE].ceiling, &bytes);
    const bool accepted = api_accept(request, &c);

    checker_free(&c);
    if (!accepted)
        return;
    txn t = txn_write(api_of(request)->store, &err);

    find(request, &t, &user);
    const space_state before = space_state_of(&t, http_path_argument(request));

    users_set_cap(&t, http_path_argument(request), cap.json ? &bytes : NULL);
    users_get(&t, http_path_argument(request), &user);
    if (api_end_freeing(request, &t, http_path_argument(request), before))
        http_answer_json(request, 200, describe(&user));
}

void api_user_delete(http_request *request)
{
    user_record user;
    dlf_error err;
    txn t = txn_write(api_of(request)->store, &err);

    find(request, &t, &user);
    tokens_revoke_all(&t, user.name);
    shares_end_all(&t, user.name);
    users_set_removed(&t, user.name, true);
    if (tokens_count_admins(&t) == 0)
        txn_fail(&t, DLF_ECONFLICT, "%s has the last admin token; make one for someone else first",
                 user.name);
    if (!api_end(request, &t))
        return;
    http_answer(request, 204, NULL, &(dlf_bytes){0});
    http_notify_user(http_server_of(request), NULL);
}
