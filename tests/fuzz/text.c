/* Any upload, which is most often a table of text in some encoding. */
#include "tests/fuzz/support.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    table t = {0};
    dlf_error err;

    finish_table(table_read((const char *)data, size, &t, &err), &t, &err);
    return 0;
}
