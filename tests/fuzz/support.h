/* What libFuzzer calls. Each other file of this folder is one target. */
#pragma once

#include "core/base/setup.h"
#include "server/formats/table.h"
#include "server/store/store.h"

#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static inline void require(bool condition)
{
    if (!condition)
        abort();
}

/* With no datasets in it. It lies in the working folder, which the caller makes for the purpose. */
static inline store *empty_store(void)
{
    static store *s;
    char path[64];
    dlf_error err;

    if (!s) {
        dlf_setup();
        snprintf(path, sizeof path, "fuzz-%d.sqlite", (int)getpid());
        require(store_open(path, &s, &err) == DLF_OK);
    }
    return s;
}

/* A table that was read has a shape, and values throughout; and its layout survives the store. One
 * that was not has a message. */
static inline void finish_table(dlf_status status, table *t, const dlf_error *err)
{
    json_t *layout = status ? NULL : table_layout(t),
           *stored = layout ? json_as_stored(layout) : NULL;
    table again = {0};
    dlf_error ignored;

    require(status ? err->code == status && strlen(err->message) > 10 : stored != NULL);
    if (!status) {
        require(table_from_layout(stored, &again, &ignored) == DLF_OK);
        require(again.rows == t->rows && again.columns == t->columns && again.depth == t->depth &&
                !again.names == !t->names && again.index == t->index && again.fourth == t->fourth);
        require(table_allocate(&again, t->rows, t->columns, &ignored) == DLF_OK);
        memcpy(again.values, t->values, t->rows * t->columns * sizeof(double));
        table_trim(&again, t->rows > 1, t->index);
    }
    json_decref(layout);
    json_decref(stored);
    table_free(&again);
    table_free(t);
}
