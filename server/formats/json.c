#include "server/formats/json.h"

#include "core/base/shortage.h"
#include "server/base/chars.h"
#include "server/base/clock.h"
#include "server/base/utf8.h"
#include "server/formats/text.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

static void *allocate(size_t size)
{
    void *memory = malloc(size);

    if (!memory)
        dlf_shortage_note();
    return memory;
}

void json_setup(void)
{
    json_set_alloc_funcs(allocate, free);
    json_object_seed(0);
}

static void write_string(dlf_bytes *out, const char *text, size_t size)
{
    static const char special[] = "\"\\\b\f\n\r\t", letters[] = "\"\\bfnrt";
    const char *plain = text;

    dlf_bytes_append(out, "\"", 1);
    for (const char *c = text; c < text + size; c++) {
        if ((unsigned char)*c >= ' ' && *c != '"' && *c != '\\')
            continue;
        const char *known = *c ? strchr(special, *c) : NULL;

        dlf_bytes_append(out, plain, (size_t)(c - plain));
        if (known)
            dlf_bytes_append(out, (char[]){'\\', letters[known - special]}, 2);
        else
            dlf_bytes_print(out, "\\u%04X", (unsigned)*c);
        plain = c + 1;
    }
    dlf_bytes_append(out, plain, (size_t)(text + size - plain));
    dlf_bytes_append(out, "\"", 1);
}

static void write_integer(dlf_bytes *out, json_int_t value)
{
    char digits[24] = "-";
    const char *end =
        chars_of_number(digits + (value < 0), value < 0 ? -(uint64_t)value : (uint64_t)value, 1);

    dlf_bytes_append(out, digits, (size_t)(end - digits));
}

/* A whole one keeps a point, so that it reads back as a real. */
static void write_real(dlf_bytes *out, double value)
{
    const size_t start = out->size;

    text_print_number(out, value);
    if (!out->failed && !strpbrk(out->data + start, ".e"))
        dlf_bytes_append(out, ".0", 2);
}

/* jansson's own writer prints 0.1 as 0.10000000000000001, and is slow enough to hold up polls. */
static void write_value(dlf_bytes *out, json_t *value)
{
    const char *key = NULL;
    json_t *item = NULL;
    size_t count = 0;

    if (json_is_object(value)) {
        dlf_bytes_append(out, "{", 1);
        json_object_foreach (value, key, item) {
            dlf_bytes_append(out, ",", count++ > 0);
            write_string(out, key, strlen(key));
            dlf_bytes_append(out, ":", 1);
            write_value(out, item);
        }
        dlf_bytes_append(out, "}", 1);
    } else if (json_is_array(value)) {
        dlf_bytes_append(out, "[", 1);
        json_array_foreach (value, count, item) {
            dlf_bytes_append(out, ",", count > 0);
            write_value(out, item);
        }
        dlf_bytes_append(out, "]", 1);
    } else if (json_is_string(value)) {
        write_string(out, json_string_value(value), json_string_length(value));
    } else if (json_is_integer(value)) {
        write_integer(out, json_integer_value(value));
    } else if (json_is_real(value)) {
        write_real(out, json_real_value(value));
    } else {
        const char *word = json_is_null(value) ? "null" : json_is_true(value) ? "true" : "false";

        dlf_bytes_append(out, word, strlen(word));
    }
}

void json_write(dlf_bytes *out, const json_t *value)
{
    if (value && !dlf_shortage_seen())
        write_value(out, (json_t *)value);
    else
        out->failed = true;
}

void json_write_numbers(dlf_bytes *out, size_t count, const double *values)
{
    dlf_bytes_append(out, "[", 1);
    for (size_t i = 0; i < count; i++) {
        dlf_bytes_append(out, ",", i > 0);
        if (isfinite(values[i]))
            text_print_number(out, values[i]);
        else
            dlf_bytes_append(out, "null", 4);
    }
    dlf_bytes_append(out, "]", 1);
}

json_t *json_as_stored(const json_t *value)
{
    dlf_bytes text = {0};

    json_write(&text, value);
    json_t *copy = text.failed ? NULL : json_loadb(text.data, text.size, JSON_DECODE_ANY, NULL);

    dlf_bytes_free(&text);
    return copy;
}

bool json_merge(json_t *object, json_t *patch)
{
    const char *key = NULL;
    json_t *value = NULL;
    bool ok = true;

    json_object_foreach (patch, key, value) {
        if (json_is_object(value) && !json_is_object(json_object_get(object, key)))
            ok &= json_object_set_new(object, key, json_object()) == 0;
        if (json_is_null(value))
            json_object_del(object, key);
        else if (json_is_object(value))
            ok &= json_merge(json_object_get(object, key), value);
        else
            ok &= json_object_set(object, key, value) == 0;
    }
    return ok;
}

double json_number_at(const json_t *object, const char *key, double absent)
{
    const json_t *value = json_object_get(object, key);

    return json_is_number(value) ? json_number_value(value) : absent;
}

size_t json_count_at(const json_t *object, const char *key)
{
    return (size_t)json_integer_value(json_object_get(object, key));
}

json_t *json_of_number(double value)
{
    return isfinite(value) ? json_real(value) : json_null();
}

static json_t *append(json_t *array, json_t *item)
{
    if (json_array_append_new(array, item) == 0)
        return array;
    json_decref(array);
    return NULL;
}

json_t *json_of_vector(size_t count, const double *values)
{
    json_t *array = json_array();

    for (size_t i = 0; array && i < count; i++)
        array = append(array, json_of_number(values[i]));
    return array;
}

json_t *json_of_matrix(size_t rows, size_t columns, const double *values)
{
    json_t *array = json_array();

    for (size_t i = 0; array && i < rows; i++)
        array = append(array, json_of_vector(columns, values + i * columns));
    return array;
}

json_t *json_of_text(const char *text)
{
    if (!text)
        return json_null();
    const size_t size = strlen(text);

    if (utf8_valid_length(text, size) == size)
        return json_stringn_nocheck(text, size);
    char *copy = strdup(text);

    if (!copy)
        return NULL;
    utf8_mend(copy, size);
    json_t *string = json_string(copy);

    free(copy);
    return string;
}

json_t *json_of_time(double time)
{
    char text[CLOCK_TEXT_SIZE];

    return time > 0 ? json_string(clock_format(time, text)) : json_null();
}
