#include "server/definition/check.h"

#include "core/base/sizes.h"

#include <ctype.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

enum { MOST_ERRORS = 100, LONGEST_COMPARED = 64, MOST_LISTED = 20 };

static json_t *unless_null(json_t *json)
{
    return json_is_null(json) ? NULL : json;
}

field field_root(json_t *json)
{
    return (field){.json = unless_null(json)};
}

field field_member(const field *object, const char *key)
{
    field member = {unless_null(json_object_get(object->json, key)), object->json, key, ""};
    size_t at = strlen(object->pointer);

    memcpy(member.pointer, object->pointer, at);
    if (at + 1 < sizeof member.pointer)
        member.pointer[at++] = '/';
    for (; *key && at + 2 < sizeof member.pointer; key++) {
        member.pointer[at++] = *key;
        if (*key == '~' || *key == '/') {
            member.pointer[at - 1] = '~';
            member.pointer[at++] = *key == '~' ? '0' : '1';
        }
    }
    return member;
}

field field_item(const field *array, size_t index)
{
    field item = {unless_null(json_array_get(array->json, index)), array->json, NULL, ""};

    snprintf(item.pointer, sizeof item.pointer, "%.170s/%zu", array->pointer, index);
    return item;
}

void field_default(field *member, json_t *value)
{
    if (member->json)
        json_decref(value);
    else if (json_object_set_new(member->parent, member->key, value) == 0)
        member->json = value;
}

void checker_free(checker *c)
{
    json_decref(c->errors);
    json_decref(c->notes);
    dlf_arena_free(&c->arena);
}

DLF_PRINTF(3, 0)
static void add_error(checker *c, const field *f, const char *format, va_list arguments)
{
    char detail[sizeof c->cause.message];

    vsnprintf(detail, sizeof detail, format, arguments);
    if (!c->cause.code)
        dlf_fail(&c->cause, DLF_EINVAL, "%s%s%s", f->pointer, *f->pointer ? ": " : "", detail);
    if (!c->errors)
        c->errors = json_array();
    if (json_array_size(c->errors) < MOST_ERRORS)
        json_array_append_new(c->errors,
                              json_pack("{s:o, s:o}", "pointer", json_of_text(f->pointer), "detail",
                                        json_of_text(detail)));
}

bool check_fail(checker *c, const field *f, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    add_error(c, f, format, arguments);
    va_end(arguments);
    return false;
}

bool check_rule(checker *c, const field *f, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    if (!c->stored)
        add_error(c, f, format, arguments);
    va_end(arguments);
    return c->stored;
}

void check_note(checker *c, const char *format, ...)
{
    char note[sizeof c->cause.message];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(note, sizeof note, format, arguments);
    va_end(arguments);
    if (!c->notes)
        c->notes = json_array();
    json_array_append_new(c->notes, json_of_text(note));
}

bool check_fail_with(checker *c, const field *f, const dlf_error *err)
{
    const bool first = !c->cause.code;

    if (err->code == DLF_ENOMEM || err->code == DLF_ESTORAGE || err->code == DLF_EFULL)
        c->cause = *err;
    check_fail(c, f, "%s", err->message);
    if (first && err->code == DLF_ELIMIT)
        c->cause.code = DLF_ELIMIT;
    return false;
}

bool check_fail_limit(checker *c, const field *f, const char *what, double size, double most)
{
    dlf_error err;

    dlf_fail(&err, DLF_ELIMIT, "%s is %.15g, past the limit of %.15g", what, size, most);
    return check_fail_with(c, f, &err);
}

bool check_within(checker *c, const field *f, limit_kind kind, const char *what, double size)
{
    dlf_error err;

    if (size <= (double)(c->stored ? limits[kind].ceiling : limits[kind].value))
        return true;
    limit_fail(&err, kind, what, size);
    return check_fail_with(c, f, &err);
}

bool check_memory(checker *c, const void *pointer)
{
    if (!pointer)
        dlf_fail_memory(&c->cause);
    return pointer != NULL;
}

/* Levenshtein's distance, ignoring case. */
static size_t edit_distance(const char *a, const char *b)
{
    const size_t m = strnlen(a, LONGEST_COMPARED), n = strnlen(b, LONGEST_COMPARED);
    size_t row[LONGEST_COMPARED + 1];

    for (size_t j = 0; j <= n; j++)
        row[j] = j;
    for (size_t i = 1; i <= m; i++) {
        size_t diagonal = row[0]++;

        for (size_t j = 1; j <= n; j++) {
            const bool differ =
                tolower((unsigned char)a[i - 1]) != tolower((unsigned char)b[j - 1]);
            const size_t best = dlf_min(diagonal + differ, dlf_min(row[j], row[j - 1]) + 1);

            diagonal = row[j];
            row[j] = best;
        }
    }
    return row[n];
}

bool check_fail_unknown(checker *c, const field *f, const char *what, const char *name,
                        const char *const *known, size_t count)
{
    const char *nearest = NULL;
    size_t least = SIZE_MAX, listed = 0;
    dlf_bytes text = {0};

    for (size_t k = 0; k < count; k++) {
        const size_t distance = known[k] ? edit_distance(name, known[k]) : SIZE_MAX;

        nearest = distance < least ? known[k] : nearest;
        least = dlf_min(least, distance);
    }
    dlf_bytes_print(&text, "unknown %s \"%.80s\"", what, name);
    if (nearest && 3 * least <= 2 * dlf_max(strlen(name), strlen(nearest)))
        dlf_bytes_print(&text, "; did you mean \"%.80s\"?", nearest);
    else
        dlf_bytes_print(&text, ".");
    for (size_t k = 0; k < count && listed <= MOST_LISTED; k++)
        if (known[k]) {
            dlf_bytes_print(&text, "%s%.80s",
                            listed ? ", " : " Known: ", listed < MOST_LISTED ? known[k] : "...");
            listed++;
        }
    check_fail(c, f, "%s", text.failed ? what : text.data);
    dlf_bytes_free(&text);
    return false;
}

static bool expect(checker *c, const field *f, bool holds, const char *what)
{
    static const char *const types[] = {"an object", "a list", "text",  "a number",
                                        "a number",  "true",   "false", "null"};

    if (holds)
        return true;
    if (!f->json)
        return check_fail(c, f, "%s%s%sis required, and must be %s", f->key ? "\"" : "a value ",
                          f->key ? f->key : "", f->key ? "\" " : "", what);
    return check_fail(c, f, "must be %s, not %s", what, types[json_typeof(f->json)]);
}

size_t name_index(const char *const *names, size_t count, const char *name)
{
    for (size_t k = 0; k < count; k++)
        if (names[k] && strcmp(names[k], name) == 0)
            return k;
    return count;
}

bool check_object(checker *c, const field *f, const char *const *known)
{
    const char *key = NULL;
    json_t *value = NULL;
    size_t count = 0;

    if (!expect(c, f, json_is_object(f->json), "an object"))
        return false;
    while (known && known[count])
        count++;
    json_object_foreach (f->json, key, value)
        if (known && !c->stored && name_index(known, count, key) == count &&
            json_array_size(c->errors) < MOST_ERRORS) {
            const field member = field_member(f, key);

            check_fail_unknown(c, &member, "key", key, known, count);
        }
    return true;
}

bool check_list(checker *c, const field *f)
{
    return expect(c, f, json_is_array(f->json), "a list");
}

bool check_text(checker *c, const field *f, size_t longest, const char **out)
{
    if (!expect(c, f, json_is_string(f->json), "text"))
        return false;
    *out = json_string_value(f->json);
    return json_string_length(f->json) <= longest ||
           check_rule(c, f, "may have at most %zu bytes", longest);
}

bool check_flag(checker *c, const field *f, bool *out)
{
    *out = json_is_true(f->json);
    return expect(c, f, json_is_boolean(f->json), "true or false");
}

bool check_number(checker *c, const field *f, double *out)
{
    *out = json_number_value(f->json);
    return expect(c, f, json_is_number(f->json), "a number");
}

bool check_count(checker *c, const field *f, size_t low, size_t high, size_t *out)
{
    const double value = json_number_value(f->json);

    if (!expect(c, f, json_is_number(f->json), "a whole number"))
        return false;
    if (value != floor(value) || value < (double)(c->stored ? 0 : low) ||
        value > (c->stored ? 0x1p53 : (double)high))
        return check_fail(c, f, "must be a whole number from %zu to %s%zu, not %.16g", low,
                          value > (double)high ? "the limit of " : "", high, value);
    *out = (size_t)value;
    return true;
}

bool check_limited_count(checker *c, const field *f, size_t low, limit_kind kind, size_t *out)
{
    return check_within(c, f, kind, "it", json_number_value(f->json)) &&
           check_count(c, f, low, limits[kind].value, out);
}

bool check_choice(checker *c, const field *f, const char *const *choices, size_t count, size_t *out)
{
    const char *text = "";

    if (!check_text(c, f, SIZE_MAX, &text))
        return false;
    const size_t index = name_index(choices, count, text);

    if (index == count)
        return check_fail_unknown(c, f, f->key ? f->key : "choice", text, choices, count);
    *out = index;
    return true;
}

size_t check_choice_or(checker *c, const field *object, const char *key, const char *const *choices,
                       size_t count, size_t usual)
{
    field member = field_member(object, key);

    field_default(&member, json_string(choices[usual]));
    check_choice(c, &member, choices, count, &usual);
    return usual;
}
