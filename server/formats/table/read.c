/* Recognises a file's format by its contents, and hands it to that format's reader. */
#include "core/base/sizes.h"
#include "server/formats/npy.h"
#include "server/formats/table/readers.h"

#include <stdio.h>

enum { OPENING_SEARCHED = 4096 };

static bool opening_has(text_span file, const char *word)
{
    for (size_t at = 0; at < dlf_min(text_length(file), OPENING_SEARCHED); at++)
        if (text_opens_with((text_span){file.start + at, file.end}, word))
            return true;
    return false;
}

/* The server does not parse these, since they are large formats, and HDF5 can point at its files.
 */
static dlf_status refer_to_client(const char *kind, const char *extra, const char *key,
                                  dlf_error *err)
{
    return dlf_fail(err, DLF_EINVAL,
                    "this is %s, which the client reads for the server: pip install "
                    "'delfid-client[%s]', and then run: delfi upload FILE NAME%s",
                    kind, extra, key);
}

static dlf_status refuse_foreign(text_span file, dlf_error *err)
{
    static const char *const packers[][2] = {
        {"BZh91AY", "bzip2"}, {"\3757zXZ", "xz"}, {"\x28\xb5\x2f\xfd", "Zstandard"}};

    /* HDF5's signature follows any block of the user's, such as MATLAB's. */
    for (size_t at = 0; at < text_length(file); at = at ? 2 * at : 512)
        if (text_opens_with((text_span){file.start + at, file.end}, "\x89HDF\r\n\x1a\n"))
            return refer_to_client("an HDF5 file", "hdf5", " --key PATH", err);
    if (text_opens_with(file, "SIMPLE  ="))
        return refer_to_client("a FITS file", "fits", " --key EXTENSION", err);
    if (text_opens_with(file, "PAR1\x15"))
        return refer_to_client("a Parquet file", "parquet", "", err);
    if (opening_has(file, "<VOTABLE") || opening_has(file, ":VOTABLE "))
        return refer_to_client("a VOTable", "votable", "", err);
    if (text_opens_with(file, "\xd0\xcf\x11\xe0"))
        return dlf_fail(err, DLF_EINVAL,
                        "this looks like an old Excel spreadsheet; save it as CSV, or as .xlsx for "
                        "the command: delfi upload FILE NAME --key SHEET");
    for (size_t k = 0; k < DLF_COUNT(packers); k++)
        if (text_opens_with(file, packers[k][0]))
            return dlf_fail(err, DLF_EINVAL, "this file is packed with %s; unpack it, or use gzip",
                            packers[k][1]);
    return DLF_OK;
}

static dlf_status read_text(text_span text, table *out, dlf_error *err)
{
    const char *first = text.start;

    while (first < text.end && strchr(" \t\r\n", *first))
        first++;
    if (first < text.end && (*first == '[' || *first == '{'))
        return table_from_json_file(text, out, err);
    if (table_from_snana(text, out, err) || (!out->format && table_from_fixed(text, out, err)))
        return err->code;
    return out->format ? DLF_OK : table_from_delimited(text, out, err);
}

static dlf_status read_plain(text_span file, table *out, dlf_error *err)
{
    dlf_bytes storage = {0};
    text_span text;

    if (!text_length(file))
        return dlf_fail(err, DLF_EINVAL, "the file is empty; send it as the body, as curl -T does");
    if (npy_recognise(file.start, text_length(file)))
        return npy_read(file.start, text_length(file), out, err);
    if (gzip_recognise(file) || zip_recognise(file))
        return dlf_fail(err, DLF_EINVAL, "the file is packed twice; unpack it once");
    if (refuse_foreign(file, err))
        return err->code;
    const dlf_status status = text_decode(file.start, text_length(file), &storage, &text, err)
                                  ? err->code
                                  : read_text(text, out, err);

    dlf_bytes_free(&storage);
    return status;
}

static dlf_status read_archive(const zip_member *members, size_t count, table *out, dlf_error *err)
{
    bool arrays = count > 0;

    for (size_t k = 0; k < count; k++) {
        const text_span name = text_in(&members[k].name);

        if (text_opens_with(name, "xl/"))
            return refer_to_client("an Excel spreadsheet", "excel", " --key SHEET", err);
        arrays &= text_length(name) >= 4 && text_is((text_span){name.end - 4, name.end}, ".npy");
    }
    if (arrays)
        return npz_read(members, count, out, err);
    if (count != 1)
        return dlf_fail(err, DLF_EINVAL,
                        "this zip file holds %zu files; upload them one at a time or, if it is a "
                        "spreadsheet, save it as CSV",
                        count);
    return read_plain(text_in(&members->contents), out, err);
}

/* Names such as 0, 1 or arr_0, arr_1 were made up by pandas or NumPy, and say only the order. */
static bool only_count(const table *t, const char *prefix)
{
    char name[32];

    for (size_t j = t->index; j < t->columns; j++) {
        snprintf(name, sizeof name, "%s%zu", prefix, j - t->index);
        if (strcmp(t->names[j], name) != 0)
            return false;
    }
    return true;
}

dlf_status table_read(const char *data, size_t size, table *out, dlf_error *err)
{
    const text_span file = {data, data + size};
    dlf_bytes contents = {0}, members = {0};
    dlf_status status = DLF_OK;

    if (gzip_recognise(file)) {
        if (!(status = gzip_unpack(file, &contents, err)))
            status = read_plain(text_in(&contents), out, err);
    } else if (zip_recognise(file)) {
        if (!(status = zip_unpack(file, &members, err)))
            status = read_archive((const zip_member *)members.data,
                                  members.size / sizeof(zip_member), out, err);
    } else {
        status = read_plain(file, out, err);
    }
    dlf_bytes_free(&contents);
    zip_free_members(&members);
    if (!status && out->arena.failed)
        return dlf_fail_memory(err);
    /* Arrow's name for an index, which the client gives to the rows' labels. */
    if (!status && out->names && out->columns > 1 && !out->index &&
        strcmp(out->names[0], "__index_level_0__") == 0) {
        out->index = 1;
        out->index_apart = true;
    }
    if (!status && out->names && (only_count(out, "") || only_count(out, "arr_"))) {
        out->names = NULL;
        out->header = HEADER_NUMBERS;
    }
    return status;
}
