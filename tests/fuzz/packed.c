/* gzip, zip and .npz, under a limit that keeps each run short. */
#include "server/base/limits.h"
#include "server/formats/unpack.h"
#include "tests/fuzz/support.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    const text_span file = {(const char *)data, (const char *)data + size};
    table t = {0};
    dlf_error err;

    limits[MAX_UPLOAD].value = 1 << 16;
    if (gzip_recognise(file) || zip_recognise(file))
        finish_table(table_read(file.start, size, &t, &err), &t, &err);
    return 0;
}
