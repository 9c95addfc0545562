#include "server/formats/unpack.h"

#include "core/base/sizes.h"
#include "server/base/limits.h"

#include <archive.h>
#include <archive_entry.h>
#include <errno.h>
#define ZLIB_CONST
#include <zlib.h>

enum { BLOCK = 1 << 15 };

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

/* Inflates one stream from the start of *packed, and moves that past it. It stops once `out` is
 * past the limit. Returns zlib's code. */
static int inflate_onto(z_stream *z, text_span *packed, dlf_bytes *out)
{
    unsigned char block[BLOCK];
    int code = Z_OK;

    while (code == Z_OK && out->size <= limits[MAX_UPLOAD].value && !out->failed) {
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

/* Files that were joined with cat are one. Zeros may follow them. libarchive cannot serve here,
 * since it does not check a gzip file's checksum. */
dlf_status gzip_unpack(text_span file, dlf_bytes *out, dlf_error *err)
{
    z_stream z = {0};
    int code = inflateInit2(&z, MAX_WBITS + 16) == Z_OK ? Z_STREAM_END : Z_MEM_ERROR;

    while (code == Z_STREAM_END && gzip_recognise(file) && inflateReset(&z) == Z_OK)
        code = inflate_onto(&z, &file, out);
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

static dlf_status refuse_archive(struct archive *zip, dlf_error *err)
{
    return archive_errno(zip) == ENOMEM ? dlf_fail_memory(err) : refuse_damage("zip", err);
}

/* Unpacks the member that `zip` has reached, and takes its size from *room. */
static dlf_status read_contents(struct archive *zip, struct archive_entry *entry, size_t *room,
                                dlf_bytes *out, dlf_error *err)
{
    const size_t size = (size_t)archive_entry_size(entry);
    const char *method = archive_format_name(zip);
    char block[BLOCK];
    la_ssize_t length = 0;

    if (size > *room)
        return refuse_size(err);
    *room -= size;
    /* The other methods take as much memory as the file tells them to. */
    if (archive_entry_is_encrypted(entry) ||
        !(strstr(method, "(deflation)") || strstr(method, "(uncompressed)")))
        return dlf_fail(err, DLF_EINVAL,
                        "the zip file is encrypted, or packed in an unusual way; unpack it first");
    do {
        length = archive_read_data(zip, block, sizeof block);
        dlf_bytes_append(out, block, length > 0 ? (size_t)length : 0);
    } while (length > 0 && out->size <= size && !out->failed);
    if (out->failed)
        return dlf_fail_memory(err);
    return length || out->size != size ? refuse_archive(zip, err) : DLF_OK;
}

static dlf_status read_members(struct archive *zip, dlf_bytes *members, dlf_error *err)
{
    size_t room = limits[MAX_UPLOAD].value;
    struct archive_entry *entry = NULL;

    for (;;) {
        const la_int64_t reached = archive_filter_bytes(zip, 0);
        const int code = archive_read_next_header(zip, &entry);

        if (code == ARCHIVE_EOF)
            return DLF_OK;
        /* Members that overlap could make a small file cost any time. */
        if (code || (members->size && archive_filter_bytes(zip, 0) < reached))
            return refuse_archive(zip, err);
        const char *name = archive_entry_pathname(entry);

        if (!name || archive_entry_filetype(entry) == AE_IFDIR ||
            text_opens_with(text_of(name), "__MACOSX/"))
            continue;
        dlf_bytes_append(members, &(zip_member){0}, sizeof(zip_member));
        if (members->failed)
            return dlf_fail_memory(err);
        zip_member *member = (zip_member *)(members->data + members->size) - 1;

        dlf_bytes_append(&member->name, name, strlen(name));
        if (member->name.failed)
            return dlf_fail_memory(err);
        if (read_contents(zip, entry, &room, &member->contents, err))
            return err->code;
    }
}

dlf_status zip_unpack(text_span file, dlf_bytes *members, dlf_error *err)
{
    /* This opens an archive with no members, which libarchive takes for a damaged one. */
    if (text_opens_with(file, "PK\5\6"))
        return DLF_OK;
    struct archive *zip = archive_read_new();

    if (!zip)
        return dlf_fail_memory(err);
    const dlf_status status = archive_read_support_format_zip_seekable(zip) ||
                                      archive_read_open_memory(zip, file.start, text_length(file))
                                  ? refuse_archive(zip, err)
                                  : read_members(zip, members, err);

    archive_read_free(zip);
    return status;
}

void zip_free_members(dlf_bytes *members)
{
    for (size_t at = 0; at < members->size; at += sizeof(zip_member)) {
        zip_member *member = (zip_member *)(members->data + at);

        dlf_bytes_free(&member->name);
        dlf_bytes_free(&member->contents);
    }
    dlf_bytes_free(members);
}
