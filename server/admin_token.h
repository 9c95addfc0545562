/* The token of the user "admin", which is kept in DATABASE.token. */
#pragma once

#include "server/store/store.h"

/* Makes one if no one is an admin. */
dlf_status admin_token_ensure(store *s, const char *database, dlf_error *err);

/* Revokes that user's admin tokens, and makes a new one. */
dlf_status admin_token_reset(store *s, const char *database, dlf_error *err);
