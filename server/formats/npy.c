#include "server/formats/npy.h"

#include <ctype.h>
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { MAGIC_SIZE = 6, LONGEST_HEADER = 4096, ALIGNMENT = 64 };

static const char magic[] = "\x93NUMPY";

typedef struct {
    char kind; /* f, i, u or b */
    bool big_endian, fortran;
    size_t width, rank, shape[3];
} header;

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

/* The text after `key` and its colon in a Python dict, or "". */
static const char *value_of(const char *dict, const char *key)
{
    const char *at = strstr(dict, key);

    at = at ? strchr(at, ':') : NULL;
    return at ? at + 1 + strspn(at + 1, " ") : "";
}

static dlf_status parse_header(const char *dict, header *h, dlf_error *err)
{
    const char *type = value_of(dict, "descr"), *shape = value_of(dict, "shape");

    if (strlen(type) < 5 || !strchr("'\"", type[0]) || !strchr("<>|=", type[1]) ||
        !strchr("fiub", type[2]) || !strchr(type[2] == 'f' ? "248" : "1248", type[3]) ||
        type[4] != type[0])
        return dlf_fail(err, DLF_EINVAL,
                        "the .npy file must hold plain floats or integers; save "
                        "numpy.asarray(x, dtype=float), or use CSV for named columns");
    *h = (header){
        type[2], type[1] == '>', *value_of(dict, "fortran_order") == 'T', (size_t)(type[3] - '0'),
        0,       {1, 1, 1}};
    if (*shape == '(')
        shape++;
    for (char *end = NULL; isdigit((unsigned char)*shape); shape = end + strspn(end, "L, ")) {
        if (h->rank == 3)
            return dlf_fail(err, DLF_EINVAL,
                            "the .npy file has more than three dimensions; reshape it to fewer");
        h->shape[h->rank++] = strtoul(shape, &end, 10);
    }
    return *shape == ')' ? DLF_OK : dlf_fail(err, DLF_EINVAL, "the .npy file's shape is damaged");
}

static double from_half(uint64_t bits)
{
    const int exponent = (int)(bits >> 10 & 31);
    const double fraction = (double)(bits & 1023), sign = bits >> 15 ? -1 : 1;

    if (exponent == 31)
        return fraction > 0 ? NAN : sign * INFINITY;
    return sign * (exponent ? ldexp(1024 + fraction, exponent - 25) : ldexp(fraction, -24));
}

static double read_value(const header *h, const char *data)
{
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
    const size_t rest = k / shape[0];

    return (k % shape[0] * shape[1] + rest % shape[1]) * shape[2] + rest / shape[1];
}

dlf_status npy_read(const char *data, size_t size, table *out, dlf_error *err)
{
    const size_t opening = size > MAGIC_SIZE && data[MAGIC_SIZE] == 1 ? 10 : 12;
    const size_t length = size < opening ? 0 : read_unsigned(data + 8, opening - 8, false);
    char dict[LONGEST_HEADER];
    header h = {.width = 1};

    if (length == 0 || length > size - opening)
        return dlf_fail(err, DLF_EINVAL, "the .npy file ends inside its header");
    snprintf(dict, sizeof dict, "%.*s", (int)(length < sizeof dict ? length : sizeof dict - 1),
             data + opening);
    if (parse_header(dict, &h, err) ||
        table_allocate_deep(out, h.shape[0], h.shape[2] ? h.shape[1] : 0,
                            h.rank == 3 ? h.shape[2] : 0, err))
        return err->code;
    const size_t rows = out->rows, columns = out->columns, present = size - opening - length;

    if (present != rows * columns * h.width)
        return dlf_fail(err, DLF_EINVAL,
                        "the .npy file has %zu bytes of values, but its shape needs %zu; was it "
                        "cut short, or sent with curl -d rather than -T?",
                        present, rows * columns * h.width);
    out->format = "npy";
    out->is_vector = h.rank < 2;
    data += opening + length;
    for (size_t k = 0; k < rows * columns; k++)
        out->values[h.fortran ? from_fortran(h.shape, k) : k] = read_value(&h, data + k * h.width);
    return DLF_OK;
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
