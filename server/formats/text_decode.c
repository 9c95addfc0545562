/* Text in the encodings that people's files have, as UTF-8. ICU recognises and converts them. iconv
 * cannot serve, since it loads its converters from the system, which a static daemon cannot do. */
#include "core/base/sizes.h"
#include "server/base/utf8.h"
#include "server/formats/text.h"

#include <unicode/ucnv.h>
#include <unicode/ucsdet.h>

/* ICU's confidence is at most NO_EVIDENCE in an encoding that merely could hold the bytes. */
enum { OPENING_BYTES = 1 << 16, NO_EVIDENCE = 15, BLOCK = 1 << 13 };

/* ICU tells code pages apart by their languages' words, of which a table has too few. So it is
 * asked only for the forms of Unicode, and the one code page that is read needs no recognition. */
static UConverter *open_converter(text_span file, UErrorCode *status)
{
    UCharsetDetector *detector = ucsdet_open(status);
    const char *name = "windows-1252";
    int32_t count = 0;

    ucsdet_setText(detector, file.start, (int32_t)dlf_min(text_length(file), OPENING_BYTES),
                   status);
    const UCharsetMatch **matches = ucsdet_detectAll(detector, &count, status);

    while (U_SUCCESS(*status) && count--)
        if (ucsdet_getConfidence(matches[count], status) > NO_EVIDENCE &&
            strncmp(ucsdet_getName(matches[count], status), "UTF", 3) == 0)
            name = ucsdet_getName(matches[count], status);
    UConverter *converter = ucnv_open(name, status);

    ucnv_setToUCallBack(converter, UCNV_TO_U_CALLBACK_STOP, NULL, NULL, NULL, status);
    ucsdet_close(detector);
    return converter;
}

static UErrorCode convert(text_span rest, dlf_bytes *out)
{
    UErrorCode status = U_ZERO_ERROR;
    UConverter *from = open_converter(rest, &status), *to = ucnv_open("UTF-8", &status);

    /* Windows-1252 has no letters for these bytes, which ICU would pass on as control codes. */
    for (const char *c = "\x81\x8d\x8f\x90\x9d"; U_SUCCESS(status) && *c; c++)
        if (ucnv_getType(from) == UCNV_SBCS && memchr(rest.start, *c, text_length(rest)))
            status = U_INVALID_CHAR_FOUND;

    /* A byte becomes at most three, so a block's text always fits. */
    UChar pivot[BLOCK], *read = pivot, *written = pivot;
    char block[4 * BLOCK];

    while (U_SUCCESS(status) && rest.start < rest.end) {
        const char *stop = rest.start + dlf_min(text_length(rest), BLOCK);
        char *end = block;

        ucnv_convertEx(to, from, &end, block + sizeof block, &rest.start, stop, pivot, &read,
                       &written, pivot + BLOCK, false, (UBool)(stop == rest.end), &status);
        dlf_bytes_append(out, block, (size_t)(end - block));
    }
    ucnv_close(from);
    ucnv_close(to);
    return status;
}

dlf_status text_decode(const char *data, size_t size, dlf_bytes *storage, text_span *text,
                       dlf_error *err)
{
    text_span decoded = {data, data + size};

    /* UTF-8 is read where it lies, so a large table is not held twice. */
    if (size && (memchr(data, 0, size) || utf8_valid_length(data, size) < size)) {
        const UErrorCode status = convert(decoded, storage);

        if (storage->failed || status == U_MEMORY_ALLOCATION_ERROR)
            return dlf_fail_memory(err);
        if (U_FAILURE(status) || memchr(storage->data, 0, storage->size))
            return dlf_fail(err, DLF_EINVAL,
                            "this is not text in UTF-8, UTF-16 or Windows-1252; if it is a "
                            "spreadsheet or another program's own format, save it as CSV first");
        decoded = text_in(storage);
    }
    decoded.start += text_opens_with(decoded, "\xef\xbb\xbf") ? 3 : 0;
    *text = decoded;
    return DLF_OK;
}
