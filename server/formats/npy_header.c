#include "server/formats/npy_header.h"

#include "core/base/sizes.h"
#include "server/base/limits.h"

#include <ctype.h>

/* Any length from this on is past the limits, and sums and products of two cannot overflow. */
static const size_t too_long = (size_t)1 << 31;

static bool take(text_span *rest, const char *word)
{
    while (text_opens_with(*rest, " "))
        rest->start++;
    const bool found = text_opens_with(*rest, word);

    rest->start += found ? strlen(word) : 0;
    return found;
}

static bool take_string(text_span *rest, text_span *out)
{
    if (!take(rest, "'") && !take(rest, "\""))
        return false;
    const char quote = rest->start[-1], *c = rest->start;

    for (; c < rest->end && *c != quote; c++)
        c += *c == '\\' && c + 1 < rest->end;
    *out = (text_span){rest->start, c};
    rest->start = c + (c < rest->end);
    return c < rest->end;
}

static bool take_length(text_span *rest, size_t *out)
{
    take(rest, "");
    const char *start = rest->start;

    for (*out = 0; text_length(*rest) && isdigit((unsigned char)*rest->start); rest->start++)
        *out = dlf_min(10 * *out + (size_t)(*rest->start - '0'), too_long);
    return rest->start > start;
}

/* Counts all of a tuple's lengths in *rank, though it keeps only the first few. */
static bool take_shape(text_span *rest, size_t *rank, size_t *shape, size_t *product)
{
    *rank = 0;
    *product = 1;
    if (!take(rest, "("))
        return false;
    for (size_t length = 0; take_length(rest, &length); ++*rank) {
        if (*rank < NPY_MOST_AXES)
            shape[*rank] = length;
        *product = dlf_min(*product * length, too_long);
        take(rest, "L");
        take(rest, ",");
    }
    return take(rest, ")");
}

/* As in '<f8', '|S12' or '<M8[ns]'. */
static bool take_type(text_span *rest, npy_field *f)
{
    text_span type;

    if (!take_string(rest, &type) || text_length(type) < 3 || !*type.start || !type.start[1] ||
        !strchr("<>|=", *type.start))
        return false;
    f->big_endian = *type.start == '>';
    f->kind = type.start[1];
    type.start += 2;
    if (!take_length(&type, &f->width))
        return false;
    f->width *= f->kind == 'U' ? 4 : 1;
    if (strchr("SUVMm", f->kind))
        return f->width < too_long;
    return strchr("fiub", f->kind) && !text_length(type) &&
           (f->width == 2 || f->width == 4 || f->width == 8 || (f->width == 1 && f->kind != 'f'));
}

static bool add_field(npy_header *h, const npy_field *f)
{
    dlf_bytes_append(&h->fields, f, sizeof *f);
    h->n_fields = h->fields.size / sizeof *f;
    h->item_size += f->width * f->count;
    return h->item_size < too_long && h->n_fields <= LIMIT_TABLE_COLUMNS;
}

/* As in ('name', '<f8') or (('title', 'name'), '<f8', (3,)). */
static bool take_field(text_span *rest, npy_header *h)
{
    npy_field f = {.count = 1};
    size_t rank = 0, shape[NPY_MOST_AXES];
    const bool titled = take(rest, "(") && take_string(rest, &f.name) && take(rest, ",");

    return take_string(rest, &f.name) && (!titled || take(rest, ")")) && take(rest, ",") &&
           take_type(rest, &f) && (!take(rest, ",") || take_shape(rest, &rank, shape, &f.count)) &&
           take(rest, ")") && add_field(h, &f);
}

static bool take_description(text_span *rest, npy_header *h)
{
    npy_field f = {.count = 1};

    if (!(h->structured = take(rest, "[")))
        return take_type(rest, &f) && f.kind != 'V' && add_field(h, &f);
    for (; take(rest, "("); take(rest, ","))
        if (!take_field(rest, h))
            return false;
    return take(rest, "]");
}

dlf_status npy_parse_header(text_span dict, npy_header *out, dlf_error *err)
{
    bool sound = take(&dict, "{"), shaped = false;
    size_t size = 0;

    *out = (npy_header){.shape = {1, 1, 1, 1}};
    for (text_span key; sound && take_string(&dict, &key) && take(&dict, ":"); take(&dict, ",")) {
        if (text_is(key, "shape"))
            sound = !shaped && (shaped = take_shape(&dict, &out->rank, out->shape, &size));
        else if (text_is(key, "fortran_order"))
            sound = (out->fortran = take(&dict, "True")) || take(&dict, "False");
        else if (!text_is(key, "descr") || out->n_fields)
            sound = false;
        else if (!take_description(&dict, out))
            return dlf_fail(err, DLF_EINVAL,
                            "the .npy file must hold plain floats or integers, or records of them; "
                            "save numpy.asarray(x, dtype=float)");
    }
    if (out->fields.failed)
        return dlf_fail_memory(err);
    if (!sound || !shaped || !out->n_fields)
        return dlf_fail(err, DLF_EINVAL, "the .npy file's header is damaged");
    if (out->rank > (out->structured ? 1 : NPY_MOST_AXES))
        return dlf_fail(err, DLF_EINVAL, "the .npy file has %s; reshape it to fewer",
                        out->structured ? "records in more than one dimension"
                                        : "more than four dimensions");
    return DLF_OK;
}
