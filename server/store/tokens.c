#include "server/store/tokens.h"

#include "server/base/clock.h"
#include "server/base/crypto.h"
#include "server/store/query.h"

#include <string.h>

bool tokens_any(txn *t)
{
    query(t, "SELECT 1 FROM tokens LIMIT 1", "");
    return query_next(t);
}

void tokens_add(txn *t, const char *token, const token_holder *holder)
{
    char hash[CRYPTO_HEX_SIZE];

    crypto_sha256(token, strlen(token), hash);
    query(t, "INSERT INTO tokens (user, role, sha256, created_at) VALUES (?, ?, ?, ?)", "tttr",
          holder->user, holder->role, hash, clock_now());
    query_run(t);
}

bool tokens_find(txn *t, const char *token, token_holder *holder)
{
    char hash[CRYPTO_HEX_SIZE];

    crypto_sha256(token, strlen(token), hash);
    query(t, "SELECT user, role FROM tokens WHERE sha256 = ?", "t", hash);
    if (!query_next(t))
        return false;
    query_copy_text(t, 0, holder->user, sizeof holder->user);
    query_copy_text(t, 1, holder->role, sizeof holder->role);
    query_run(t);
    return true;
}
