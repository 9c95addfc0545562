#ifndef DELFID_ADMIN_TOKEN_H
#define DELFID_ADMIN_TOKEN_H

#include "server/store/store.h"

/* If the database has no token yet, makes the admin's and writes it to DATABASE.token. */
dlf_status admin_token_ensure(store *s, const char *database, dlf_error *err);

#endif
