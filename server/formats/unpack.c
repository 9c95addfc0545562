#include "server/formats/unpack.h"

#include "core/base/sizes.h"
#include "server/base/limits.h"

#define ZLIB_CONST
#include <zlib.h>

enum { END_SIZE = 22, ENTRY_SIZE = 46, LOCAL_SIZE = 30, STORED = 0, DEFLATED = 8 };

static size_t number_at(const char *data, size_t width)
{
    uint32_t value = 0;

    memcpy(&value, data, width);
    return value;
}

static dlf_status refuse_size(dlf_error *err)
{
    return dlf_fail(err, DLF_ELIMIT,
                    "the file unpacks to more than this server's limit of %zu bytes (%s); send its "
                    "rows in parts",
                    limits[MAX_UPLOAD].value, limits[MAX_UPLOAD].flag);
}

static dlf_status refuse_damage(const char *kind, dlf_error *err)
{
    return dlf_fail(
        err, DLF_EINVAL,
        "the %s file is damaged; was it cut short, or sent with curl -d rather than -T?", kind);
}

/* Inflates one stream from the start of *packed, and moves that past it. It stops once `out` holds
 * more than `most`. Returns zlib's code. */
static int inflate_onto(z_stream *z, text_span *packed, size_t most, dlf_bytes *out)
{
    unsigned char block[1 << 15];
    int code = Z_OK;

    while (code == Z_OK && out->size <= most && !out->failed) {
        z->next_in = (const unsigned char *)packed->start;
        z->avail_in = (unsigned)dlf_min(text_length(*packed), 1 << 30);
        z->next_out = block;
        z->avail_out = sizeof block;
        code = inflate(z, Z_NO_FLUSH);
        packed->start = (const char *)z->next_in;
        dlf_bytes_append(out, block, sizeof block - z->avail_out);
    }
    return out->failed ? Z_MEM_ERROR : code;
}

bool gzip_recognise(text_span file)
{
    return text_opens_with(file, "\x1f\x8b");
}

/* Files that were joined with cat are one. Zeros may follow them. */
dlf_status gzip_unpack(text_span file, dlf_bytes *out, dlf_error *err)
{
    z_stream z = {0};
    int code = inflateInit2(&z, MAX_WBITS + 16) == Z_OK ? Z_STREAM_END : Z_MEM_ERROR;

    while (code == Z_STREAM_END && gzip_recognise(file) && inflateReset(&z) == Z_OK)
        code = inflate_onto(&z, &file, limits[MAX_UPLOAD].value, out);
    inflateEnd(&z);
    while (text_length(file) && !*file.start)
        file.start++;
    if (out->size > limits[MAX_UPLOAD].value)
        return refuse_size(err);
    if (code == Z_MEM_ERROR)
        return dlf_fail_memory(err);
    return code == Z_STREAM_END && !text_length(file) ? DLF_OK : refuse_damage("gzip", err);
}

bool zip_recognise(text_span file)
{
    return text_opens_with(file, "PK\3\4") || text_opens_with(file, "PK\5\6");
}

/* Reads the directory's entry at *at, and moves that on. False if any of it lies outside. */
static bool read_entry(text_span file, size_t *at, zip_member *out)
{
    const size_t size = text_length(file);

    if (*at + ENTRY_SIZE > size || memcmp(file.start + *at, "PK\1\2", 4) != 0)
        return false;
    const char *entry = file.start + *at, *name = entry + ENTRY_SIZE;
    const size_t length = number_at(entry + 28, 2), local = number_at(entry + 42, 4);

    *at += ENTRY_SIZE + length + number_at(entry + 30, 2) + number_at(entry + 32, 2);
    if (*at > size || local + LOCAL_SIZE > size)
        return false;
    const size_t start = local + LOCAL_SIZE + number_at(file.start + local + 26, 2) +
                         number_at(file.start + local + 28, 2);
    const size_t end = start + number_at(entry + 20, 4);

    if (end > size)
        return false;
    *out = (zip_member){{name, name + length},
                        {file.start + start, file.start + end},
                        number_at(entry + 24, 4),
                        (uint32_t)number_at(entry + 16, 4),
                        entry[8] & 1 ? UINT16_MAX : (unsigned)number_at(entry + 10, 2)};
    return true;
}

dlf_status zip_list(text_span file, dlf_bytes *members, dlf_error *err)
{
    size_t end = text_length(file), unpacked = 0, packed = 0;

    while (end >= END_SIZE && memcmp(file.start + end - END_SIZE, "PK\5\6", 4) != 0)
        end--;
    if (end < END_SIZE)
        return refuse_damage("zip", err);
    const char *record = file.start + end - END_SIZE;
    size_t at = number_at(record + 16, 4);

    for (size_t left = number_at(record + 10, 2); left; left--) {
        zip_member member;

        /* Members that overlap could make a small file cost any time. */
        if (!read_entry(file, &at, &member) ||
            (packed += text_length(member.packed)) > text_length(file))
            return refuse_damage("zip", err);
        if ((unpacked += member.size) > limits[MAX_UPLOAD].value)
            return refuse_size(err);
        if (text_length(member.name) && member.name.end[-1] != '/' &&
            !text_opens_with(member.name, "__MACOSX/"))
            dlf_bytes_append(members, &member, sizeof member);
    }
    return members->failed ? dlf_fail_memory(err) : DLF_OK;
}

dlf_status zip_unpack(const zip_member *member, dlf_bytes *out, dlf_error *err)
{
    const size_t before = out->size;
    text_span packed = member->packed;
    z_stream z = {0};
    int code = Z_STREAM_END;

    if (member->method != STORED && member->method != DEFLATED)
        return dlf_fail(err, DLF_EINVAL,
                        "the zip file is encrypted, or packed in an unusual way; unpack it first");
    if (member->method == STORED)
        dlf_bytes_append(out, packed.start, text_length(packed));
    else if ((code = inflateInit2(&z, -MAX_WBITS)) == Z_OK)
        code = inflate_onto(&z, &packed, before + member->size, out);
    inflateEnd(&z);
    if (out->failed || code == Z_MEM_ERROR)
        return dlf_fail_memory(err);
    return code == Z_STREAM_END && out->size - before == member->size &&
                   crc32_z(0, (const unsigned char *)out->data + before, member->size) ==
                       member->checksum
               ? DLF_OK
               : refuse_damage("zip", err);
}
