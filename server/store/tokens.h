#ifndef DELFID_STORE_TOKENS_H
#define DELFID_STORE_TOKENS_H

#include "server/store/store.h"

enum { USER_NAME_SIZE = 65 };

typedef struct {
    char user[USER_NAME_SIZE], role[16];
} token_holder;

bool tokens_any(txn *t);

/* Only the token's hash is stored. */
void tokens_add(txn *t, const char *token, const token_holder *holder);
bool tokens_find(txn *t, const char *token, token_holder *holder);

#endif
