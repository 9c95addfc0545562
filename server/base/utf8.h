/* Text that should be UTF-8, but may not be. */
#pragma once

#include <stddef.h>

/* How many of the leading bytes are valid UTF-8. */
size_t utf8_valid_length(const char *data, size_t size);

/* Puts a question mark in the place of each byte that is not. */
void utf8_mend(char *data, size_t size);
