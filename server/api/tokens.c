/* An admin manages every token. A member makes and revokes workers and viewers for themselves. */
#include "server/api/api.h"
#include "server/base/chars.h"
#include "server/definition/users.h"
#include "server/store/users.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static json_t *describe(const token_record *record)
{
    return json_pack("{s:o, s:s, s:s, s:o, s:o}", "id", json_sprintf("%lld", (long long)record->id),
                     "user", record->user, "role", role_names[record->role], "name",
                     json_of_text(record->name), "created_at", json_of_time(record->created_at));
}

static bool read_wish(http_request *request, token_record *wish, bool *reuse)
{
    static const char *const keys[] = {"user", "role", "name", "reuse", NULL};
    const field root = field_root(http_json(request)), user = field_member(&root, "user");
    const field kind = field_member(&root, "role"), name = field_member(&root, "name");
    const field again = field_member(&root, "reuse");
    const char *who = http_caller(request)->user, *label = "";
    size_t chosen = ROLE_VIEWER;
    checker c = {0};

    if (check_object(&c, &root, keys))
        check_choice(&c, &kind, role_names, ROLES, &chosen);
    if (user.json)
        check_user(&c, &user, &who);
    if (name.json)
        check_text(&c, &name, LIMIT_NAME_BYTES, &label);
    if (again.json)
        check_flag(&c, &again, reuse);
    *wish = (token_record){.role = (role)chosen};
    wish->maker = http_caller(request)->role == ROLE_ADMIN ? 0 : http_caller(request)->token;
    chars_copy(wish->user, sizeof wish->user, who);
    chars_copy(wish->name, sizeof wish->name, label);
    const bool ok = api_accept(request, &c);

    checker_free(&c);
    return ok;
}

/* A repeated request gets the token that the first one made. */
static void make_token(txn *t, const char *repeatable, token_record *record,
                       char secret[CRYPTO_HEX_SIZE])
{
    const token_record wish = *record;

    if (repeatable && tokens_find_made(t, repeatable, record, secret)) {
        if (record->role != wish.role || strcmp(record->user, wish.user) != 0 ||
            strcmp(record->name, wish.name) != 0)
            txn_fail(t, DLF_ECONFLICT, "this Idempotency-Key made another token; use a new key");
        return;
    }
    if (tokens_count_of(t, record->user) >= LIMIT_TOKENS)
        txn_fail(t, DLF_ELIMIT, "%s is at the limit of %d tokens; revoke some", record->user,
                 LIMIT_TOKENS);
    tokens_add(t, record, repeatable, secret);
}

static void claim_name(txn *t, const char *name, bool reuse)
{
    user_record user;

    users_get(t, name, &user);
    if (user.removed && !reuse)
        txn_fail(t, DLF_ECONFLICT,
                 "%s was removed, and whoever gets that name takes over their jobs and reads what "
                 "they could. Choose another name; or, for the same person, set \"reuse\": true "
                 "(delfi token --reuse)",
                 name);
    if (user.removed)
        users_set_removed(t, name, false);
}

void api_token_create(http_request *request)
{
    const http_identity *caller = http_caller(request);
    const char *key = NULL, *bearer = api_bearer(request);
    char secret[CRYPTO_HEX_SIZE], repeatable[TOKEN_REQUEST_SIZE];
    token_record record;
    bool reuse = false;
    dlf_error err;

    if (!api_read_key(request, &key) || !read_wish(request, &record, &reuse))
        return;
    snprintf(repeatable, sizeof repeatable, "%.64s %s", bearer ? bearer : "", key ? key : "");
    txn t = txn_write(api_of(request)->store, &err);

    /* Or a user who is being removed could slip a new token in. */
    if (!api_still_admitted(request))
        txn_fail(&t, DLF_EDENIED, "the token has just been revoked");
    if (caller->role != ROLE_ADMIN &&
        (record.role < ROLE_WORKER || strcmp(record.user, caller->user) != 0))
        txn_fail(&t, DLF_EDENIED,
                 "a member can make only worker and viewer tokens, for themselves; ask an admin");
    claim_name(&t, record.user, reuse);
    make_token(&t, key ? repeatable : NULL, &record, secret);
    if (!api_end(request, &t))
        return;
    json_t *json = describe(&record);

    json_object_set_new(json, "token", json_string(secret));
    http_answer_json(request, 201, json);
}

void api_token_list(http_request *request)
{
    const http_identity *caller = http_caller(request);
    json_t *list = json_array();
    token_record record = {0};
    dlf_error err;
    txn t = txn_read(api_of(request)->store, &err);

    while (
        tokens_next(&t, record.id + 1, caller->role == ROLE_ADMIN ? NULL : caller->user, &record))
        json_array_append_new(list, describe(&record));
    if (api_end(request, &t))
        http_answer_json(request, 200, json_pack("{s:O}", "tokens", list));
    json_decref(list);
}

void api_token_delete(http_request *request)
{
    char *end = NULL;
    const int64_t id = strtoll(http_path_argument(request), &end, 10);
    token_record record = {0};
    dlf_error err;
    txn t = txn_write(api_of(request)->store, &err);

    /* The path is not echoed, as it may be a token in place of its id. */
    if (*end || !tokens_next(&t, id, NULL, &record) || record.id != id)
        txn_fail(&t, DLF_ENOTFOUND, "there is no token with this id; GET /v1/tokens lists them");
    api_require_owner(request, &t, record.user, "token");
    if (record.role == ROLE_ADMIN && http_caller(request)->role != ROLE_ADMIN)
        txn_fail(&t, DLF_EDENIED, "only an admin can revoke an admin's token");
    if (record.role == ROLE_ADMIN && tokens_count_admins(&t) == 1)
        txn_fail(&t, DLF_ECONFLICT, "this is the last admin token; make another first");
    tokens_revoke(&t, id);
    if (!api_end(request, &t))
        return;
    http_answer(request, 204, NULL, &(dlf_bytes){0});
    http_notify_user(http_server_of(request), record.user);
}

void api_identity(http_request *request)
{
    const http_identity *caller = http_caller(request);

    http_answer_json(
        request, 200,
        json_pack("{s:s, s:s}", "user", caller->user, "role", role_names[caller->role]));
}
