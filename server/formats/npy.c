#include "server/formats/npy.h"

#include "core/base/sizes.h"
#include "server/formats/npy_header.h"

#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <unicode/utf8.h>

enum { MAGIC_SIZE = 6, ALIGNMENT = 64, LONGEST_LABEL = 1024, LONGEST_NAME = 200 };

static const char magic[] = "\x93NUMPY";

bool npy_recognise(const char *data, size_t size)
{
    return size >= MAGIC_SIZE && memcmp(data, magic, MAGIC_SIZE) == 0;
}

static uint64_t read_unsigned(const char *data, size_t width, bool big_endian)
{
    uint64_t value = 0;

    for (size_t k = 0; k < width; k++)
        value = value << 8 | (unsigned char)data[big_endian ? k : width - 1 - k];
    return value;
}

static double from_half(uint64_t bits)
{
    const int exponent = (int)(bits >> 10 & 31);
    const double fraction = (double)(bits & 1023), sign = bits >> 15 ? -1 : 1;

    if (exponent == 31)
        return fraction > 0 ? NAN : sign * INFINITY;
    return sign * (exponent ? ldexp(1024 + fraction, exponent - 25) : ldexp(fraction, -24));
}

/* Bytes or UTF-32, padded with NULs. */
static double read_text(const npy_field *h, const char *data)
{
    const size_t unit = h->kind == 'U' ? 4 : 1;
    char text[LONGEST_LABEL + U8_MAX_LENGTH];
    size_t length = 0;

    for (size_t at = 0; at < h->width && length < LONGEST_LABEL; at += unit) {
        const uint32_t code = (uint32_t)read_unsigned(data + at, unit, h->big_endian);

        if (code && unit == 1)
            text[length++] = (char)code;
        else if (code)
            U8_APPEND_UNSAFE(text, length, code);
    }
    return table_unread_cell((text_span){text, text + length});
}

static double read_value(const npy_field *h, const char *data)
{
    if (h->kind == 'S' || h->kind == 'U')
        return read_text(h, data);
    if (!h->width || !strchr("fiub", h->kind))
        return table_unread_cell(text_of("text"));
    const uint64_t bits = read_unsigned(data, h->width, h->big_endian);
    const uint64_t sign = (uint64_t)1 << (8 * h->width - 1);
    double wide = 0;
    float single = 0;

    if (h->kind == 'i' && bits & sign)
        return -(double)((~bits & (sign - 1)) + 1);
    if (h->kind != 'f')
        return (double)bits;
    if (h->width == 2)
        return from_half(bits);
    memcpy(&wide, &bits, sizeof wide);
    memcpy(&single, &bits, sizeof single);
    return h->width == 4 ? single : wide;
}

/* The place, row by row, of the value that is k-th when the first index runs fastest. */
static size_t from_fortran(const size_t *shape, size_t k)
{
    size_t place = 0;

    for (size_t a = 0; a < NPY_MOST_AXES; k /= shape[a++])
        place = place * shape[a] + k % shape[a];
    return place;
}

static dlf_status require_bytes(const npy_header *h, size_t items, text_span values, dlf_error *err)
{
    if (text_length(values) == items * h->item_size)
        return DLF_OK;
    return dlf_fail(err, DLF_EINVAL,
                    "the .npy file has %zu bytes of values, but its shape needs %zu; was it "
                    "cut short, or sent with curl -d rather than -T?",
                    text_length(values), items * h->item_size);
}

static dlf_status read_array(const npy_header *h, text_span values, table *out, dlf_error *err)
{
    const npy_field *f = (const npy_field *)h->fields.data;
    const size_t depth = h->shape[2] * h->shape[3];

    out->is_vector = h->rank < 2;
    out->fourth = h->rank > 3 ? h->shape[3] : 0;
    if (table_allocate_deep(out, h->shape[0], depth ? h->shape[1] : 0, h->rank > 2 ? depth : 0,
                            err) ||
        require_bytes(h, out->rows * out->columns, values, err))
        return err->code;
    for (size_t k = 0; k < out->rows * out->columns; k++)
        out->values[h->fortran ? from_fortran(h->shape, k) : k] =
            read_value(f, values.start + k * f->width);
    return DLF_OK;
}

/* The values of a field that is an array are named x[0], x[1] and so on. */
static const char *column_name(const npy_field *f, size_t k, dlf_arena *arena)
{
    const size_t length = dlf_min(text_length(f->name), LONGEST_NAME);
    dlf_bytes storage = {0}, name = {0};
    text_span text = text_of("?");

    text_decode(f->name.start, length, &storage, &text, &(dlf_error){0});
    dlf_bytes_append(&name, text.start, text_length(text));
    if (f->count > 1)
        dlf_bytes_print(&name, "[%zu]", k);
    const char *copy = dlf_copy_text(arena, name.data, name.size);

    dlf_bytes_free(&storage);
    dlf_bytes_free(&name);
    return copy;
}

static dlf_status read_records(const npy_header *h, text_span values, table *out, dlf_error *err)
{
    const npy_field *fields = (const npy_field *)h->fields.data, *end = fields + h->n_fields;
    size_t columns = 0, j = 0, offset = 0;

    for (const npy_field *f = fields; f < end; f++)
        columns += f->kind == 'V' ? 0 : f->count;
    if (table_allocate(out, h->shape[0], columns, err) || require_bytes(h, out->rows, values, err))
        return err->code;
    out->names = DLF_NEW(&out->arena, const char *, columns);
    for (const npy_field *f = fields; out->names && f < end; offset += f->width * f->count, f++)
        for (size_t k = 0; f->kind != 'V' && k < f->count; k++, j++) {
            out->names[j] = column_name(f, k, &out->arena);
            for (size_t r = 0; r < out->rows; r++)
                out->values[r * columns + j] =
                    read_value(f, values.start + r * h->item_size + offset + k * f->width);
        }
    return out->arena.failed ? dlf_fail_memory(err) : DLF_OK;
}

/* An array of text is of use only as one of a table's columns. */
static dlf_status read_file(text_span file, bool as_column, table *out, dlf_error *err)
{
    const size_t size = text_length(file);
    const size_t opening = size > MAGIC_SIZE && file.start[MAGIC_SIZE] == 1 ? 10 : 12;
    const size_t length = size < opening ? 0 : read_unsigned(file.start + 8, opening - 8, false);
    npy_header h;

    if (length == 0 || length > size - opening || !npy_recognise(file.start, size))
        return dlf_fail(err, DLF_EINVAL, "the .npy file ends inside its header");
    const text_span values = {file.start + opening + length, file.end};
    dlf_status status = npy_parse_header((text_span){file.start + opening, values.start}, &h, err);

    out->format = "npy";
    if (!status && !h.structured && !as_column &&
        !strchr("fiub", ((const npy_field *)h.fields.data)->kind))
        status = dlf_fail(err, DLF_EINVAL,
                          "the .npy file must hold plain floats or integers, not text or dates");
    if (!status)
        status = (h.structured ? read_records : read_array)(&h, values, out, err);
    dlf_bytes_free(&h.fields);
    return status;
}

dlf_status npy_read(const char *data, size_t size, table *out, dlf_error *err)
{
    return read_file((text_span){data, data + size}, false, out, err);
}

static dlf_status refuse_members(const zip_member *members, size_t count, dlf_error *err)
{
    char names[300] = "";

    for (size_t k = 0; k < count; k++)
        snprintf(names + strlen(names), sizeof names - strlen(names), "%s%.*s", k ? ", " : "",
                 (int)members[k].name.size - 4, members[k].name.data);
    return dlf_fail(err, DLF_EINVAL,
                    "the arrays of this .npz file (%s) are not columns of one length; choose one "
                    "with the command: delfi upload FILE NAME --key ARRAY",
                    names);
}

dlf_status npz_read(const zip_member *members, size_t count, table *out, dlf_error *err)
{
    dlf_status status =
        count == 1 ? read_file(text_in(&members->contents), false, out, err) : DLF_OK;
    const bool named = count > 1 || (!status && out->is_vector);

    out->format = "npz";
    if (named && !(out->names = DLF_NEW(&out->arena, const char *, count)))
        return dlf_fail_memory(err);
    for (size_t j = 0; named && j < count; j++)
        out->names[j] = dlf_copy_text(&out->arena, members[j].name.data, members[j].name.size - 4);
    for (size_t j = 0; !status && count > 1 && j < count; j++) {
        table column = {0};

        if (!(status = read_file(text_in(&members[j].contents), true, &column, err)) && j == 0)
            status = table_allocate(out, column.rows, count, err);
        if (status == DLF_EINVAL ? column.format && !column.values
                                 : !status && (column.columns != 1 || column.rows != out->rows))
            status = refuse_members(members, count, err);
        for (size_t r = 0; !status && out->values && column.values && r < out->rows; r++)
            out->values[r * count + j] = column.values[r];
        table_free(&column);
    }
    return status;
}

void npy_write_header(dlf_bytes *out, size_t rows, size_t columns)
{
    const uint16_t length = 2 * ALIGNMENT - 10;
    char dict[2 * ALIGNMENT];

    snprintf(dict, sizeof dict, "{'descr': '<f8', 'fortran_order': False, 'shape': (%zu, %zu), }",
             rows, columns);
    dlf_bytes_append(out, magic, MAGIC_SIZE);
    dlf_bytes_append(out, "\1\0", 2);
    dlf_bytes_append(out, &length, sizeof length);
    dlf_bytes_print(out, "%-*s\n", length - 1, dict);
}
