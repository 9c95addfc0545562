#include "server/store/tokens.h"

#include "server/base/clock.h"
#include "server/store/query.h"

#include <string.h>

enum { SECRET_BYTES = 32 };

const char *const role_names[] = {"admin", "member", "worker", "viewer"};

#define RECORD " id, user, name, role, created_at "

static bool read_record(txn *t, token_record *out)
{
    if (!query_next(t))
        return false;
    *out = (token_record){.id = query_integer(t, 0), .created_at = query_real(t, 4)};
    query_copy_text(t, 1, out->user, sizeof out->user);
    query_copy_text(t, 2, out->name, sizeof out->name);
    while (out->role < ROLE_VIEWER && strcmp(role_names[out->role], query_text(t, 3)) != 0)
        out->role++;
    query_run(t);
    return true;
}

void tokens_add(txn *t, token_record *record, char secret[CRYPTO_HEX_SIZE])
{
    const token_record given = *record;
    char hash[CRYPTO_HEX_SIZE];

    *secret = '\0';
    if (!crypto_random_hex(SECRET_BYTES, secret))
        txn_fail(t, DLF_ESTORAGE, "the system gave no random numbers for the token");
    crypto_sha256(secret, strlen(secret), hash);
    query(t,
          "INSERT INTO tokens (user, name, role, sha256, created_at) VALUES (?, ?, ?, ?, ?)"
          " RETURNING" RECORD,
          "ttttr", given.user, given.name, role_names[given.role], hash, clock_now());
    read_record(t, record);
}

bool tokens_find(txn *t, const char *secret, token_record *out)
{
    char hash[CRYPTO_HEX_SIZE];

    crypto_sha256(secret, strlen(secret), hash);
    query(t, "SELECT" RECORD "FROM tokens WHERE sha256 = ?", "t", hash);
    return read_record(t, out);
}

bool tokens_next(txn *t, int64_t id, const char *user, token_record *out)
{
    query(t,
          "SELECT" RECORD
          "FROM tokens WHERE id >= ?1 AND (?2 IS NULL OR user = ?2) ORDER BY id LIMIT 1",
          "it", id, user);
    return read_record(t, out);
}

size_t tokens_count_admins(txn *t)
{
    query(t, "SELECT count(*) FROM tokens WHERE role = 'admin'", "");
    return query_count(t);
}

size_t tokens_count_of(txn *t, const char *user)
{
    query(t, "SELECT count(*) FROM tokens WHERE user = ?", "t", user);
    return query_count(t);
}

void tokens_revoke(txn *t, int64_t id)
{
    query(t, "DELETE FROM tokens WHERE id = ?", "i", id);
    query_run(t);
}
