#include "server/store/tokens.h"

#include "server/base/clock.h"
#include "server/store/connection.h"
#include "server/store/query.h"

#include <stdio.h>
#include <string.h>

enum { SECRET_BYTES = 32, REMEMBERED = 16 };

typedef struct {
    uint64_t stamp;
    token_record record;
    char hash[CRYPTO_HEX_SIZE];
} remembered_token;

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

static bool find_by_hash(txn *t, const char *hash, token_record *out)
{
    query(t, "SELECT" RECORD "FROM tokens WHERE sha256 = ?", "t", hash);
    return read_record(t, out);
}

/* A hash of the two, with a line break between them, which no header can hold. */
static void hash_together(const char *first, const char *second, char hash[CRYPTO_HEX_SIZE])
{
    char text[CRYPTO_HEX_SIZE + TOKEN_REQUEST_SIZE];

    snprintf(text, sizeof text, "%s\n%s", first, second);
    crypto_sha256(text, strlen(text), hash);
}

void tokens_add(txn *t, token_record *record, const char *request, char secret[CRYPTO_HEX_SIZE])
{
    const token_record given = *record;
    char salt[CRYPTO_HEX_SIZE] = "", hash[CRYPTO_HEX_SIZE], request_hash[CRYPTO_HEX_SIZE];

    if (!crypto_random_hex(SECRET_BYTES, salt))
        txn_fail(t, DLF_ESTORAGE, "the system gave no random numbers for the token");
    hash_together(salt, request ? request : "", secret);
    hash_together("", request ? request : "", request_hash);
    crypto_sha256(secret, strlen(secret), hash);
    query(t,
          "INSERT INTO tokens (user, name, role, sha256, created_at, request, salt, maker)"
          " VALUES (?, ?, ?, ?, ?, ?, ?, nullif(?, 0)) RETURNING" RECORD,
          "ttttrtti", given.user, given.name, role_names[given.role], hash, clock_now(),
          request ? request_hash : NULL, request ? salt : NULL, given.maker);
    read_record(t, record);
}

bool tokens_find_made(txn *t, const char *request, token_record *out, char secret[CRYPTO_HEX_SIZE])
{
    char hash[CRYPTO_HEX_SIZE], request_hash[CRYPTO_HEX_SIZE];

    hash_together("", request, request_hash);
    query(t, "SELECT salt FROM tokens WHERE request = ?", "t", request_hash);
    if (!query_next(t))
        return false;
    hash_together(query_text(t, 0), request, secret);
    crypto_sha256(secret, strlen(secret), hash);
    return find_by_hash(t, hash, out);
}

dlf_status tokens_identify(store *s, const char *secret, token_record *out, dlf_error *err)
{
    static _Thread_local remembered_token remembered[REMEMBERED];
    const uint64_t stamp = journal_stamp(s);
    char hash[CRYPTO_HEX_SIZE];

    crypto_sha256(secret, strlen(secret), hash);
    remembered_token *last = &remembered[(size_t)(hash[0] + 7 * hash[1]) % REMEMBERED];

    if (stamp && last->stamp == stamp && strcmp(last->hash, hash) == 0) {
        *out = last->record;
        return DLF_OK;
    }
    txn t = txn_read(s, err);

    if (!find_by_hash(&t, hash, out))
        txn_fail(&t, DLF_ENOTFOUND, "the token is not valid");
    if (txn_end(&t))
        return t.status;
    *last = (remembered_token){stamp, *out, ""};
    memcpy(last->hash, hash, sizeof hash);
    return DLF_OK;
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

void tokens_revoke_all(txn *t, const char *user)
{
    query(t, "DELETE FROM tokens WHERE user = ?", "t", user);
    query_run(t);
}
