#include "server/formats/json.h"

#include "core/base/shortage.h"
#include "server/base/clock.h"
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

/* jansson hands over one token at a time, and prints 0.1 as 0.10000000000000001. Only a number
 * reaches here as digits outside quotes. */
typedef struct {
    dlf_bytes *out;
    bool quoted;
} writer;

static int write_token(const char *token, size_t size, void *context)
{
    writer *w = context;
    double value = 0;

    if (size == 1 && *token == '"')
        w->quoted = !w->quoted;
    if (!w->quoted && size > 16 && memchr(token, '.', size) &&
        text_number((text_span){token, token + size}, &value) && fabs(value) < 1e15)
        text_print_number(w->out, value);
    else
        dlf_bytes_append(w->out, token, size);
    return w->out->failed ? -1 : 0;
}

void json_write(dlf_bytes *out, const json_t *value)
{
    if (json_dump_callback(value, write_token, &(writer){out, false},
                           JSON_COMPACT | JSON_ENCODE_ANY) != 0 ||
        dlf_shortage_seen())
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
    char *copy = strdup(text);

    if (!copy)
        return NULL;
    for (size_t at = text_valid_utf8(copy, size); at < size;
         at += text_valid_utf8(copy + at, size - at))
        copy[at] = '?';
    json_t *string = json_string(copy);

    free(copy);
    return string;
}

json_t *json_of_time(double time)
{
    char text[CLOCK_TEXT_SIZE];

    return time > 0 ? json_string(clock_format(time, text)) : json_null();
}
