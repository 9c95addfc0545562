/* What is read from YAML can be written as JSON, and is no larger than its limit allows. */
#include "server/formats/yaml.h"

#include "tests/fuzz/support.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    enum { LARGEST = 20000, LONGEST_SPELLING = 24 };
    const text_span text = {(const char *)data, (const char *)data + size};
    dlf_bytes written = {0};
    dlf_error err;
    json_t *value = yaml_read(text, LARGEST, 64, &err);

    if (value)
        json_write(&written, value);
    require(value ? !written.failed && written.size < (size_t)LONGEST_SPELLING * LARGEST
                  : err.code != DLF_OK && strlen(err.message) > 10);
    dlf_bytes_free(&written);
    json_decref(value);
    /* The other way in would let aliases take seconds. */
    if (!memchr(data, '*', size))
        json_decref(json_or_yaml_read(text.start, size, &err));
    return 0;
}
