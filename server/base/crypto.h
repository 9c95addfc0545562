#pragma once

#include <stdbool.h>
#include <stddef.h>

enum { CRYPTO_HEX_SIZE = 65 };

void crypto_sha256(const void *data, size_t size, char hex[CRYPTO_HEX_SIZE]);

/* 2 x `bytes` unguessable hex digits and a NUL, for bytes <= 32. */
bool crypto_random_hex(size_t bytes, char *hex);
