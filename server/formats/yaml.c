#include "server/formats/yaml.h"

#include "core/base/sizes.h"
#include "server/base/limits.h"
#include "server/formats/json.h"

#include <ctype.h>
#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <yaml.h>

/* What a value would cost if it were written out. An alias costs that again. */
typedef struct {
    size_t bytes, containers, depth;
} cost;

typedef struct {
    yaml_parser_t parser;
    yaml_event_t event;
    json_t *anchors; /* name to [value, bytes, containers, height] */
    cost spent;      /* its depth is the greatest since the present value began */
    size_t largest, deepest;
    dlf_error *err;
} reader;

static json_t *refuse(reader *r, const char *problem, const char *what)
{
    dlf_fail(r->err, DLF_EINVAL, "the YAML is broken at line %zu, column %zu: %s%.60s",
             r->event.start_mark.line + 1, r->event.start_mark.column + 1, problem, what);
    return NULL;
}

static bool next_event(reader *r)
{
    yaml_event_delete(&r->event);
    if (yaml_parser_parse(&r->parser, &r->event))
        return true;
    r->event.start_mark = r->parser.problem_mark;
    if (r->parser.error == YAML_MEMORY_ERROR)
        dlf_fail_memory(r->err);
    else
        refuse(r, r->parser.problem ? r->parser.problem : "it cannot be read", "");
    return false;
}

static bool spend(reader *r, cost more)
{
    r->spent = (cost){r->spent.bytes + more.bytes, r->spent.containers + more.containers,
                      dlf_max(r->spent.depth, more.depth)};
    if (r->spent.depth > r->deepest)
        limit_fail(r->err, MAX_NESTING, "the YAML's nesting", (double)r->spent.depth);
    else if (r->spent.bytes > r->largest || r->spent.containers > LIMIT_JSON_CONTAINERS)
        dlf_fail(r->err, DLF_ELIMIT,
                 "with its aliases written out, the YAML is past the limit of %zu bytes (%s), or "
                 "of %d lists and objects; upload large arrays as datasets",
                 r->largest, limits[MAX_JSON].flag, LIMIT_JSON_CONTAINERS);
    else
        return true;
    return false;
}

static bool has_tag(const yaml_char_t *tag, const char *name)
{
    static const char prefix[] = "tag:yaml.org,2002:";

    return tag && strncmp((const char *)tag, prefix, strlen(prefix)) == 0 &&
           strcmp((const char *)tag + strlen(prefix), name) == 0;
}

static json_t *refuse_tag(reader *r, const yaml_char_t *tag)
{
    return refuse(r, "write plain lists, numbers and text, as yaml.safe_dump does, and not ",
                  (const char *)tag);
}

/* NULL if it is none. 010 is eight in YAML 1.1 and ten in 1.2, so it is left as text. */
static json_t *number_of(const char *text)
{
    const char *digits = text + (*text == '-' || *text == '+');
    const bool whole = text_is_digits(text_of(digits));
    double value = 0;

    if (whole && digits[0] == '0' && digits[1])
        return NULL;
    const int base = text_opens_with(text_of(text), "0x")   ? 16
                     : text_opens_with(text_of(text), "0o") ? 8
                                                            : 10;
    const char *start = base == 10 ? text : text + 2;
    char *end = NULL;

    errno = 0;
    const json_int_t integer = strtoll(start, &end, base);

    if ((base == 10 ? whole : isxdigit((unsigned char)*start) && !*end) && !errno)
        return json_integer(integer);
    return strspn(digits, strchr(digits, '.') ? "0123456789.+-eEdD" : "0123456789+-eE") ==
                       strlen(digits) &&
                   text_number(text_of(text), &value) && isfinite(value)
               ? json_real(value)
               : NULL;
}

/* In a list, .nan is a missing datum. */
static json_t *read_scalar(reader *r, bool in_list)
{
    const char *text = (const char *)r->event.data.scalar.value;
    const yaml_char_t *tag = r->event.data.scalar.tag;
    const text_span span = text_of(text), bare = text_of(text + (*text == '-' || *text == '+'));
    const bool typed = has_tag(tag, "float") || has_tag(tag, "int") || has_tag(tag, "bool") ||
                       has_tag(tag, "null");

    if (text_length(span) != r->event.data.scalar.length)
        return refuse(r, "text may not hold a NUL", "");
    if (tag && !typed && !has_tag(tag, "str"))
        return refuse_tag(r, tag);
    if (!spend(r, (cost){.bytes = text_length(span) + 1}))
        return NULL;
    if (!typed && (tag || r->event.data.scalar.style != YAML_PLAIN_SCALAR_STYLE))
        return json_string(text);
    if (!*text || text_is(span, "~") || text_is(span, "null") || (in_list && text_is(span, ".nan")))
        return json_null();
    if (text_is(span, "true") || text_is(span, "false"))
        return json_boolean(text_is(span, "true"));
    if (text_is(bare, ".inf") || text_is(span, ".nan"))
        return refuse(r, "for no bound or no value, write null, not ", text);
    json_t *number = number_of(text);

    return number ? number : json_string(text);
}

static json_t *read_value(reader *r, size_t depth, bool in_list);

static bool fill_list(reader *r, size_t depth, json_t *list)
{
    while (next_event(r)) {
        if (r->event.type == YAML_SEQUENCE_END_EVENT)
            return true;
        if (json_array_append_new(list, read_value(r, depth, true)) != 0)
            return false;
    }
    return false;
}

/* The value of a key <<: a mapping or a list of them, which give way to the object's own keys. */
static bool merge(reader *r, json_t *object, json_t *sources)
{
    const size_t count = json_is_array(sources) ? json_array_size(sources) : 1;

    for (size_t k = 0; sources && k < count; k++) {
        json_t *source = json_is_array(sources) ? json_array_get(sources, k) : sources;

        if (!json_is_object(source))
            return refuse(r, "the key << takes a mapping, or a list of them", "");
        if (json_object_update_missing(object, source) != 0)
            return false;
    }
    return true;
}

static bool fill_object(reader *r, size_t depth, json_t *object)
{
    bool ok = true;

    while (ok && (ok = next_event(r)) && r->event.type != YAML_MAPPING_END_EVENT) {
        if (r->event.type != YAML_SCALAR_EVENT)
            return refuse(r, "a key must be text", "");
        const char *text = (const char *)r->event.data.scalar.value;

        if (json_object_get(object, text))
            return refuse(r, "this key is given twice: ", text);
        char *key = strdup(text);

        ok = key && spend(r, (cost){.bytes = strlen(key) + 1}) && next_event(r) &&
             json_object_set_new(object, key, read_value(r, depth, false)) == 0;
        free(key);
    }
    json_t *sources = json_incref(json_object_get(object, "<<"));

    json_object_del(object, "<<");
    ok = ok && merge(r, object, sources);
    json_decref(sources);
    return ok;
}

static json_t *read_container(reader *r, size_t depth)
{
    const bool list = r->event.type == YAML_SEQUENCE_START_EVENT;
    const yaml_char_t *tag =
        list ? r->event.data.sequence_start.tag : r->event.data.mapping_start.tag;

    if (tag && !has_tag(tag, list ? "seq" : "map") && !(list && has_tag(tag, "python/tuple")))
        return refuse_tag(r, tag);
    json_t *container = list ? json_array() : json_object();

    if (container && spend(r, (cost){1, 1, depth + 1}) &&
        (list ? fill_list : fill_object)(r, depth + 1, container))
        return container;
    json_decref(container);
    return NULL;
}

/* An anchor is known only once its value is whole, so no value can hold itself. */
static json_t *read_alias(reader *r, size_t depth)
{
    const char *name = (const char *)r->event.data.alias.anchor;
    json_int_t bytes = 0, containers = 0, height = 0;
    json_t *known = json_object_get(r->anchors, name), *value = NULL;

    if (!known || json_unpack(known, "[oIII]", &value, &bytes, &containers, &height) != 0)
        return refuse(r, "no earlier value has the anchor ", name);
    return spend(r, (cost){(size_t)bytes, (size_t)containers, depth + (size_t)height})
               ? json_incref(value)
               : NULL;
}

/* The one that opens with the present event, inside `depth` containers. */
static json_t *read_value(reader *r, size_t depth, bool in_list)
{
    const yaml_event_t *e = &r->event;

    if (e->type == YAML_ALIAS_EVENT)
        return read_alias(r, depth);
    const yaml_char_t *name = e->type == YAML_SCALAR_EVENT           ? e->data.scalar.anchor
                              : e->type == YAML_SEQUENCE_START_EVENT ? e->data.sequence_start.anchor
                                                                     : e->data.mapping_start.anchor;
    char *anchor = name ? strdup((const char *)name) : NULL;
    const cost before = r->spent;

    r->spent.depth = depth;
    json_t *value =
        e->type == YAML_SCALAR_EVENT ? read_scalar(r, in_list) : read_container(r, depth);

    if (value && anchor)
        json_object_set_new(r->anchors, anchor,
                            json_pack("[OIII]", value, (json_int_t)(r->spent.bytes - before.bytes),
                                      (json_int_t)(r->spent.containers - before.containers),
                                      (json_int_t)(r->spent.depth - depth)));
    r->spent.depth = dlf_max(r->spent.depth, before.depth);
    free(anchor);
    return value;
}

static json_t *read_document(reader *r)
{
    const bool opened = next_event(r); /* the stream's start */

    if (!opened || !next_event(r))
        return NULL;
    if (r->event.type != YAML_DOCUMENT_START_EVENT)
        return refuse(r, "it is empty", "");
    json_t *shared = next_event(r) ? read_value(r, 0, false) : NULL, *value = NULL;

    /* A copy has no value in two places, so each can be changed alone. */
    if (shared && next_event(r) && next_event(r))
        value = r->event.type == YAML_STREAM_END_EVENT
                    ? json_deep_copy(shared)
                    : refuse(r, "a second document starts here; send one at a time", "");
    json_decref(shared);
    return value;
}

json_t *yaml_read(text_span text, size_t largest, size_t deepest, dlf_error *err)
{
    reader r = {.largest = largest, .deepest = deepest, .err = err};
    json_t *value = NULL;
    size_t directives = 0;

    /* libyaml compares each of these with all the others. */
    for (const char *c = text.start; c < text.end; c++)
        directives += *c == '%' && text_opens_with((text_span){c, text.end}, "%TAG");
    if (directives > 100)
        return refuse(&r, "it has too many %TAG directives", "");
    dlf_fail_memory(err);
    if (!yaml_parser_initialize(&r.parser))
        return NULL;
    yaml_parser_set_input_string(&r.parser, (const unsigned char *)text.start, text_length(text));
    if ((r.anchors = json_object()) && (value = read_document(&r)))
        err->code = DLF_OK;
    json_decref(r.anchors);
    yaml_event_delete(&r.event);
    yaml_parser_delete(&r.parser);
    return value;
}

/* Whether it opens as a YAML mapping does, and as no JSON can. Broken JSON is often valid YAML with
 * another meaning, so that is never read as YAML. */
static bool is_yaml(text_span text)
{
    const char *c = text.start;
    bool braced = false;

    for (bool comment = false; c < text.end; c++) {
        comment = *c == '#' || (comment && *c != '\n' && *c != '\r');
        if (!comment && *c == '{' && !braced)
            braced = true;
        else if (!comment && !isspace((unsigned char)*c))
            break;
    }
    if (c == text.end || !memchr(c, ':', (size_t)(text.end - c)))
        return false;
    return braced ? isalpha((unsigned char)*c) : *c != '[' && *c != '/';
}

json_t *json_or_yaml_read(const char *data, size_t size, dlf_error *err)
{
    dlf_bytes storage = {0};
    text_span text;
    const bool yaml = size && size <= limits[MAX_JSON].value &&
                      !text_decode(data, size, &storage, &text, &(dlf_error){0}) && is_yaml(text);
    json_t *value = yaml ? yaml_read(text, limits[MAX_JSON].value, limits[MAX_NESTING].value, err)
                         : json_read(data, size, err);

    dlf_bytes_free(&storage);
    return value;
}
