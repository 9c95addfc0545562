#include "server/definition/users.h"

#include "server/store/tokens.h"

#include <ctype.h>
#include <string.h>

bool check_user(checker *c, const field *f, const char **name)
{
    bool plain = true;

    if (!check_text(c, f, USER_NAME_SIZE - 1, name))
        return false;
    for (const char *at = *name; *at; at++)
        plain &= isalnum((unsigned char)*at) || (at > *name && strchr("_.@-", *at));
    return (plain && **name) ||
           check_fail(c, f,
                      "a user's name must start with a letter or a digit, and go on with those and "
                      "_.@- only");
}

bool check_readers(checker *c, const field *f, const char *owner, json_t **out)
{
    const size_t count = json_array_size(f->json);

    *out = NULL;
    if (!f->json || !check_list(c, f))
        return !f->json;
    if (count > LIMIT_TOKENS)
        return check_fail_limit(c, f, "the number of users", (double)count, LIMIT_TOKENS);
    bool ok = check_memory(c, *out = json_pack("{s:b}", owner, true));

    for (size_t k = 0; ok && k < count; k++) {
        const field item = field_item(f, k);
        const char *name = NULL;

        ok = check_user(c, &item, &name) &&
             check_memory(c, json_object_set_new(*out, name, json_true()) ? NULL : *out);
    }
    return ok;
}
