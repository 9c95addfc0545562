/* IPAC, CDS and ruled tables, and SNANA's. */
#include "server/base/utf8.h"
#include "server/formats/table/readers.h"
#include "tests/fuzz/support.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    const text_span text = {(const char *)data, (const char *)data + size};
    table t = {0};
    dlf_error err;

    if (memchr(data, 0, size) || utf8_valid_length(text.start, size) != size)
        return -1;
    dlf_status status = table_from_snana(text, &t, &err);

    if (!status && !t.format)
        status = table_from_fixed(text, &t, &err);
    if (status || t.format)
        finish_table(status, &t, &err);
    return 0;
}
