#pragma once

#include "core/base/error.h"

/* The text of two PEM files. */
typedef struct {
    char *certificate, *key;
} tls_identity;

/* Checks that they belong together, since libmicrohttpd would not say why it failed. */
dlf_status tls_load(const char *certificate_path, const char *key_path, tls_identity *out,
                    dlf_error *err);
void tls_free(tls_identity *identity);
