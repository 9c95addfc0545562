/* Text in the encodings that people's files have, as UTF-8. iconv is not used, since it loads its
 * converters from the system, which a static daemon cannot do. */
#include "server/formats/text.h"

#include <stdint.h>
#include <string.h>

/* `width` is the bytes of a code unit, and 1 means Windows-1252; or it is 0, for UTF-8. */
typedef struct {
    size_t width;
    bool big_endian;
} encoding;

size_t text_valid_utf8(const char *data, size_t size)
{
    const unsigned char *bytes = (const unsigned char *)data;
    const uint32_t smallest[] = {0, 0x80, 0x800, 0x10000};
    size_t at = 0;

    while (at < size) {
        uint64_t eight = UINT64_MAX;

        if (size - at >= sizeof eight)
            memcpy(&eight, data + at, sizeof eight);
        if (!(eight & 0x8080808080808080)) {
            at += sizeof eight;
            continue;
        }
        const size_t extra = bytes[at] < 0x80 ? 0 : bytes[at] < 0xe0 ? 1 : bytes[at] < 0xf0 ? 2 : 3;
        uint32_t code = bytes[at] & (0x3fU >> extra);

        if (extra && (bytes[at] < 0xc0 || bytes[at] > 0xf4 || extra >= size - at))
            break;
        for (size_t k = 1; k <= extra; k++) {
            if ((bytes[at + k] & 0xc0) != 0x80)
                return at;
            code = code << 6 | (bytes[at + k] & 0x3fU);
        }
        if (code < smallest[extra] || code > 0x10ffff || (code >= 0xd800 && code < 0xe000))
            break;
        at += extra + 1;
    }
    return at;
}

static bool opens_with(const char *data, size_t size, const char *mark, size_t length)
{
    return size >= length && memcmp(data, mark, length) == 0;
}

static encoding guess_encoding(const char *data, size_t size)
{
    if (opens_with(data, size, "\xff\xfe\0\0", 4) || opens_with(data, size, "\0\0\xfe\xff", 4))
        return (encoding){4, !data[0]};
    if (opens_with(data, size, "\xff\xfe", 2) || opens_with(data, size, "\xfe\xff", 2))
        return (encoding){2, data[0] == '\xfe'};
    if (size >= 4 && !data[0] != !data[1] && !data[0] == !data[2] && !data[1] == !data[3])
        return (encoding){2, !data[0]};
    return (encoding){text_valid_utf8(data, size) != size, false};
}

/* Western words seldom have four letters in a row from beyond ASCII. */
size_t text_doubtful_line(const char *data, size_t size)
{
    const bool western = guess_encoding(data, size).width == 1;
    size_t line = 1, run = 0;

    for (size_t at = 0; western && at < size; at++) {
        line += data[at] == '\n';
        run = (unsigned char)data[at] >= 0x80 ? run + 1 : 0;
        if (run == 4 || (run == 2 && text_valid_utf8(data + at - 1, 2) == 2))
            return line;
    }
    return 0;
}

/* Takes one code unit. It is 0 if the text ends within it, or Windows-1252 has no such letter. */
static uint32_t take_unit(encoding e, text_span *rest)
{
    /* From 0x80 to 0x9f. Elsewhere Windows-1252 has Unicode's own numbers. */
    static const uint16_t western[] = {
        0x20ac, 0,      0x201a, 0x192,  0x201e, 0x2026, 0x2020, 0x2021, 0x2c6,  0x2030, 0x160,
        0x2039, 0x152,  0,      0x17d,  0,      0,      0x2018, 0x2019, 0x201c, 0x201d, 0x2022,
        0x2013, 0x2014, 0x2dc,  0x2122, 0x161,  0x203a, 0x153,  0,      0x17e,  0x178};
    uint32_t unit = 0;

    if (text_length(*rest) < e.width)
        return 0;
    for (size_t k = 0; k < e.width; k++)
        unit = unit << 8 | (unsigned char)rest->start[e.big_endian ? k : e.width - 1 - k];
    rest->start += e.width;
    return e.width == 1 && unit >= 0x80 && unit < 0xa0 ? western[unit - 0x80] : unit;
}

static void append_utf8(dlf_bytes *out, uint32_t code)
{
    const unsigned char openings[] = {0, 0xc0, 0xe0, 0xf0};
    const size_t extra = (size_t)(code >= 0x80) + (code >= 0x800) + (code >= 0x10000);
    unsigned char bytes[4];

    for (size_t k = extra; k > 0; k--, code >>= 6)
        bytes[k] = (unsigned char)(0x80 | (code & 0x3f));
    bytes[0] = (unsigned char)(openings[extra] | code);
    dlf_bytes_append(out, bytes, extra + 1);
}

static bool convert(encoding e, text_span rest, dlf_bytes *out)
{
    while (rest.start < rest.end) {
        uint32_t code = take_unit(e, &rest);

        if (e.width == 2 && code >= 0xd800 && code < 0xdc00) {
            const uint32_t low = take_unit(e, &rest);

            if (low >= 0xdc00 && low < 0xe000)
                code = 0x10000 + ((code - 0xd800) << 10) + (low - 0xdc00);
        }
        if (code == 0 || code > 0x10ffff || (code >= 0xd800 && code < 0xe000))
            return false;
        append_utf8(out, code);
    }
    return true;
}

dlf_status text_decode(const char *data, size_t size, dlf_bytes *storage, text_span *text,
                       dlf_error *err)
{
    const encoding e = guess_encoding(data, size);
    const bool converted = e.width && convert(e, (text_span){data, data + size}, storage);

    if (storage->failed)
        return dlf_fail_memory(err);
    if (converted) {
        data = storage->data;
        size = storage->size;
    }
    if ((e.width && !converted) || (size && memchr(data, 0, size)))
        return dlf_fail(err, DLF_EINVAL,
                        "this is not text in UTF-8, UTF-16 or Windows-1252; if it is a "
                        "spreadsheet or another program's own format, save it as CSV first");
    *text = (text_span){data + (opens_with(data, size, "\xef\xbb\xbf", 3) ? 3 : 0), data + size};
    return DLF_OK;
}
