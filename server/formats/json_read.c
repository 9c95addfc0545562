/* JSON as people write it. A first pass turns it into plain JSON of the same lines and columns, and
 * measures it before jansson spends memory on it. */
#include "server/base/limits.h"
#include "server/formats/json.h"
#include "server/formats/text.h"

#include <ctype.h>
#include <string.h>

/* Just past the string that opens here; or the text's end. */
static char *past_string(char *c)
{
    for (c++; *c && *c != '"'; c++)
        c += *c == '\\' && c[1];
    return c + (*c != '\0');
}

/* Blanks a comment that opens here, and returns its end; or `c` itself, if none does. */
static char *blank_comment(char *c)
{
    const char *close = c[0] == '/' && c[1] == '*' ? strstr(c + 2, "*/") : NULL;
    const bool to_line_end = c[0] == '#' || (c[0] == '/' && c[1] == '/');
    const char *end = close ? close + 2 : to_line_end ? c + strcspn(c, "\r\n") : c;

    for (; c < end; c++)
        *c = *c == '\n' ? '\n' : ' ';
    return c;
}

static dlf_status make_plain(char *text, dlf_error *err)
{
    size_t depth = 0, containers = 0;

    for (char *c = text, *next = NULL; *c; c = next) {
        next = *c == '"' ? past_string(c) : blank_comment(c);
        if (next > c)
            continue;
        if (*c == '/')
            return DLF_OK; /* jansson will say what is wrong */
        next = c + 1;
        if ((*c == 'D' || *c == 'd') && c > text && isdigit((unsigned char)c[-1]))
            *c = 'e';
        depth -= depth && (*c == ']' || *c == '}');
        if (*c != '[' && *c != '{')
            continue;
        if (++depth > limits[MAX_NESTING].value)
            return limit_fail(err, MAX_NESTING, "the JSON's nesting", (double)depth);
        if (++containers > LIMIT_JSON_CONTAINERS)
            return dlf_fail(err, DLF_ELIMIT,
                            "the JSON is past the limit of %d lists and objects; send large arrays "
                            "as .npy or CSV",
                            LIMIT_JSON_CONTAINERS);
    }
    return DLF_OK;
}

static json_t *parse(dlf_bytes *plain, bool forgiving, dlf_error *err)
{
    const size_t flags = JSON_REJECT_DUPLICATES | JSON_DECODE_ANY;
    json_error_t error;
    json_t *value = json_loads(plain->data, flags, &error);

    if (value)
        return value;
    json_mend(plain, forgiving);
    if (plain->failed)
        dlf_fail_memory(err);
    else if (!(value = json_loads(plain->data, flags, &error)))
        dlf_fail(err, DLF_EINVAL, "the JSON is broken at line %d, column %d: %s%s", error.line,
                 error.column, error.text,
                 strstr(error.text, "NaN") || strstr(error.text, "Infinity")
                     ? "; JSON has no NaN or Infinity, so write null"
                     : "");
    return value;
}

static json_t *read_text(const char *data, size_t size, bool forgiving, dlf_error *err)
{
    dlf_bytes storage = {0}, plain = {0};
    text_span text;
    json_t *value = NULL;

    if (size > limits[MAX_JSON].value) {
        limit_fail(err, MAX_JSON, "unless it is sent as .npy, the JSON's size in bytes",
                   (double)size);
    } else if (text_decode(data ? data : "", size, &storage, &text, err) == DLF_OK) {
        dlf_bytes_append(&plain, text.start, text_length(text));
        dlf_bytes_append(&plain, "", 1);
        if (plain.failed)
            dlf_fail_memory(err);
        else if (make_plain(plain.data, err) == DLF_OK)
            value = parse(&plain, forgiving, err);
    }
    dlf_bytes_free(&storage);
    dlf_bytes_free(&plain);
    return value;
}

json_t *json_read(const char *data, size_t size, dlf_error *err)
{
    return read_text(data, size, false, err);
}

json_t *json_read_forgiving(const char *data, size_t size, dlf_error *err)
{
    return read_text(data, size, true, err);
}
