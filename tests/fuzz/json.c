/* The first pass over JSON must change nothing that is JSON already. */
#include "tests/fuzz/support.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    table t = {0};
    dlf_error err;
    json_decref(json_read_forgiving((const char *)data, size, &err));
    json_t *value = json_read((const char *)data, size, &err);
    json_t *plain =
        json_loadb((const char *)data, size, JSON_REJECT_DUPLICATES | JSON_DECODE_ANY, NULL);
    json_t *stored = value ? json_as_stored(value) : NULL;

    require(!plain || (value ? json_equal(value, plain) : err.code == DLF_ELIMIT) ||
            memchr(data, 0, size));
    require(!value == !stored);
    if (value)
        finish_table(table_from_json(value, &t, &err), &t, &err);
    json_decref(value);
    json_decref(plain);
    json_decref(stored);
    return 0;
}
