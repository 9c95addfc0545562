/* JSON in and out, with jansson's traps closed. */
#pragma once

#include "core/base/bytes.h"

#include <jansson.h>

/* Call once, before any JSON is made. */
void json_setup(void);

/* Accepts any encoding that text_decode does, comments and Fortran's exponents; refuses repeated
 * keys. NULL on error, which is DLF_ELIMIT if it is too large or too deep. */
json_t *json_read(const char *data, size_t size, dlf_error *err);

/* The same for a worker's results, which one odd value must not spoil: text that C cannot hold is
 * replaced, and a number beyond a double's range is null. */
json_t *json_read_forgiving(const char *data, size_t size, dlf_error *err);

/* For those two: makes whole numbers past 64 bits real, in plain JSON that ends with a NUL. */
void json_mend(dlf_bytes *text, bool forgiving);

/* Compact, with numbers no longer than they need be. A NULL value fails `out`, and so does a
 * shortage of memory while it was being built. */
void json_write(dlf_bytes *out, const json_t *value);

/* A copy as it would be read back from the store, where 1.0 and 1e0 are the same. */
json_t *json_as_stored(const json_t *value);

/* Applies a JSON merge patch (RFC 7396) to an object. False if out of memory. */
bool json_merge(json_t *object, json_t *patch);

/* A member of an object: `absent` unless it is a number; 0 unless it is an integer. */
double json_number_at(const json_t *object, const char *key, double absent);
size_t json_count_at(const json_t *object, const char *key);

/* Writes numbers as an array, with no tree in between. */
void json_write_numbers(dlf_bytes *out, size_t count, const double *values);

/* NaN and infinities become null. */
json_t *json_of_number(double value);
json_t *json_of_vector(size_t count, const double *values);
json_t *json_of_matrix(size_t rows, size_t columns, const double *values);

/* Bytes that are not UTF-8 become '?'; NULL becomes null. */
json_t *json_of_text(const char *text);

/* RFC 3339; a time of 0 becomes null. */
json_t *json_of_time(double time);
