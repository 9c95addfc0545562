/* Only a token's hash is stored. */
#pragma once

#include "server/base/crypto.h"
#include "server/base/limits.h"
#include "server/store/store.h"

enum { USER_NAME_SIZE = 65, TOKEN_REQUEST_SIZE = CRYPTO_HEX_SIZE + LIMIT_KEY_BYTES + 1 };

typedef enum { ROLE_ADMIN, ROLE_MEMBER, ROLE_WORKER, ROLE_VIEWER, ROLES } role;

extern const char *const role_names[ROLES];

typedef struct {
    int64_t id, maker; /* the second is 0, or a token whose revoking ends this one too */
    char user[USER_NAME_SIZE], name[LIMIT_NAME_BYTES + 1];
    role role;
    double created_at;
} token_record;

/* Makes a token for the record's user, role, name and maker, and fills in the rest. `request` is
 * NULL, or a text that only the caller knows, with which the second function gives the same token
 * again. */
void tokens_add(txn *t, token_record *record, const char *request, char secret[CRYPTO_HEX_SIZE]);
bool tokens_find_made(txn *t, const char *request, token_record *out, char secret[CRYPTO_HEX_SIZE]);

/* Who holds the token now; or DLF_ENOTFOUND. It needs no transaction if this thread has looked the
 * token up since the last commit. */
dlf_status tokens_identify(store *s, const char *secret, token_record *out, dlf_error *err);

/* The first token from this id on: of one user, or of any if that is NULL. */
bool tokens_next(txn *t, int64_t id, const char *user, token_record *out);

size_t tokens_count_admins(txn *t);
size_t tokens_count_of(txn *t, const char *user);

void tokens_revoke(txn *t, int64_t id);
void tokens_revoke_all(txn *t, const char *user);
