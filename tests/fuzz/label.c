/* A parameter's label. Whatever it is, what is written for it must be LaTeX that we can read. */
#include "server/base/utf8.h"
#include "server/formats/latex.h"
#include "server/plot/svg.h"
#include "tests/fuzz/support.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    dlf_bytes label = {0}, math = {0}, out = {0};
    latex_line line;

    dlf_bytes_append(&label, data, utf8_valid_length((const char *)data, size < 200 ? size : 200));
    latex_write_label(&math, label.data, "name");
    if (!latex_read(math.data, &line))
        abort();
    svg_math(&(svg){&out, &svg_light}, "title", 0, 0, 10, SVG_CENTRED, math.data);
    svg_text(&(svg){&out, &svg_light}, 0, 0, 10, 100, label.size ? label.data : "");
    if (utf8_valid_length(out.data, out.size) != out.size)
        abort();
    dlf_bytes_free(&label);
    dlf_bytes_free(&math);
    dlf_bytes_free(&out);
    return 0;
}
