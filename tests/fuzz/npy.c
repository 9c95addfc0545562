#include "server/formats/npy.h"

#include "tests/fuzz/support.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    table t = {0};
    dlf_error err;

    if (npy_recognise((const char *)data, size))
        finish_table(npy_read((const char *)data, size, &t, &err), &t, &err);
    return 0;
}
