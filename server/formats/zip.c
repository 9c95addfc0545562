#include "server/formats/zip.h"

#include <archive.h>
#include <archive_entry.h>
#include <stdlib.h>

struct zip_writer {
    struct archive *archive;
    struct archive_entry *entry;
    dlf_bytes *out; /* of the call in progress; NULL discards what is written */
};

static la_ssize_t take_output(struct archive *archive, void *context, const void *data, size_t size)
{
    const zip_writer *zip = context;

    (void)archive;
    if (zip->out)
        dlf_bytes_append(zip->out, data, size);
    return (la_ssize_t)size;
}

zip_writer *zip_create(double time)
{
    zip_writer *zip = calloc(1, sizeof *zip);

    if (!zip || !(zip->archive = archive_write_new()) || !(zip->entry = archive_entry_new()) ||
        archive_write_set_format_zip(zip->archive) ||
        archive_write_set_options(zip->archive, "compression-level=1,!zip64") ||
        archive_write_set_bytes_per_block(zip->archive, 0) ||
        archive_write_open(zip->archive, zip, NULL, take_output, NULL)) {
        zip_free(zip);
        return NULL;
    }
    archive_entry_set_mode(zip->entry, AE_IFREG | 0644);
    archive_entry_set_mtime(zip->entry, (time_t)time, 0);
    return zip;
}

void zip_free(zip_writer *zip)
{
    if (!zip)
        return;
    zip->out = NULL;
    archive_write_free(zip->archive);
    archive_entry_free(zip->entry);
    free(zip);
}

void zip_start_member(zip_writer *zip, dlf_bytes *out, const char *name)
{
    zip->out = out;
    archive_entry_set_pathname(zip->entry, name);
    if (archive_write_header(zip->archive, zip->entry))
        out->failed = true;
}

void zip_write(zip_writer *zip, dlf_bytes *out, const dlf_bytes *data)
{
    zip->out = out;
    if (data->failed || archive_write_data(zip->archive, data->data, data->size) < 0)
        out->failed = true;
}

void zip_finish(zip_writer *zip, dlf_bytes *out)
{
    zip->out = out;
    if (archive_write_close(zip->archive))
        out->failed = true;
}
