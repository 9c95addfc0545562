/* Recognises a file's format by its contents, and hands it to that format's reader. */
#include "server/formats/npy.h"
#include "server/formats/table.h"

#include <string.h>

static dlf_status read_json(text_span text, table *out, dlf_error *err)
{
    json_t *value = json_read(text.start, text_length(text), err);
    const dlf_status status = value ? table_from_json(value, out, err) : err->code;

    json_decref(value);
    return status;
}

dlf_status table_read(const char *data, size_t size, table *out, dlf_error *err)
{
    dlf_bytes storage = {0};
    text_span text;

    if (size == 0)
        return dlf_fail(err, DLF_EINVAL, "the file is empty; send it as the body, as curl -T does");
    if (npy_recognise(data, size))
        return npy_read(data, size, out, err);
    dlf_status status = text_decode(data, size, &storage, &text, err);

    if (!status) {
        const char *first = text.start;

        while (first < text.end && strchr(" \t\r\n", *first))
            first++;
        status = first < text.end && (*first == '[' || *first == '{')
                     ? read_json(text, out, err)
                     : table_from_text(text, out, err);
    }
    dlf_bytes_free(&storage);
    return status;
}
