/* What the benchmarks' programs share. They end at the first thing that goes wrong. */
#pragma once

#include "core/base/arena.h"
#include "core/density/network.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <time.h>

static inline double cpu_seconds(void)
{
    return (double)clock() / CLOCKS_PER_SEC;
}

/* N_X N_Y LAYERS UNITS COMPONENTS */
static inline dlf_shape shape_from(char **words)
{
    size_t sizes[5];

    for (size_t k = 0; k < 5; k++)
        sizes[k] = strtoul(words[k], NULL, 10);
    return (dlf_shape){sizes[0], sizes[1], sizes[2], sizes[3], sizes[4]};
}

static inline float *read_floats(dlf_arena *arena, const char *path, size_t *count)
{
    FILE *file = fopen(path, "rb");
    struct stat status;

    if (!file || stat(path, &status) != 0)
        abort();
    *count = (size_t)status.st_size / sizeof(float);
    float *values = DLF_NEW(arena, float, *count);

    if (!values || fread(values, sizeof(float), *count, file) != *count || fclose(file) != 0)
        abort();
    return values;
}
