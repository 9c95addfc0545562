#include "server/formats/getdist.h"

#include "server/formats/latex.h"
#include "server/formats/text.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

/* GetDist reads ! as a backslash. */
static void write_name(dlf_bytes *text, const column *c)
{
    const size_t start = text->size;

    dlf_bytes_print(text, "%s\t", c->name);
    latex_write_label(text, c->label, c->name);
    for (char *at = text->failed ? NULL : text->data + start; at && (at = strchr(at, '!'));)
        *at = ' ';
    dlf_bytes_append(text, "\n", 1);
}

static void write_range(dlf_bytes *text, const column *c)
{
    const double bounds[] = {c->min, c->max};

    dlf_bytes_print(text, "%s", c->name);
    for (size_t k = 0; k < 2; k++) {
        dlf_bytes_print(text, isfinite(bounds[k]) ? " " : " N");
        if (isfinite(bounds[k]))
            text_print_number(text, bounds[k]);
    }
    dlf_bytes_print(text, "%s\n", c->periodic ? " periodic" : "");
}

void getdist_start(zip_writer *zip, dlf_bytes *out, const char *root, size_t n,
                   const column *columns)
{
    static const char *const suffixes[] = {"paramnames", "ranges", "properties.ini", "txt"};
    dlf_bytes texts[4] = {{0}};

    for (size_t j = 0; j < n; j++) {
        write_name(&texts[0], &columns[j]);
        write_range(&texts[1], &columns[j]);
    }
    dlf_bytes_print(&texts[2], "burn_removed=T\n");
    for (size_t k = 0; k < 4; k++) {
        char name[64];

        snprintf(name, sizeof name, "%s.%s", root, suffixes[k]);
        zip_start_member(zip, out, name);
        zip_write(zip, out, &texts[k]);
        dlf_bytes_free(&texts[k]);
    }
}

void getdist_write_row(dlf_bytes *text, size_t n, const double *row)
{
    dlf_bytes_print(text, "1 0");
    for (size_t j = 0; j < n; j++) {
        dlf_bytes_append(text, " ", 1);
        text_print_number(text, row[j]);
    }
    dlf_bytes_append(text, "\n", 1);
}
