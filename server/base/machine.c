#define _GNU_SOURCE /* sched_getaffinity */
#include "server/base/machine.h"

#include <math.h>
#include <sched.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* Number k, from 0, of the file's first line. NaN unless that is positive: "max" and -1 mean none.
 */
static double read_number(const char *folder, const char *name, int k)
{
    char path[1100], text[64] = "";

    snprintf(path, sizeof path, "%s/%s", folder, name);
    FILE *file = fopen(path, "re");

    if (file && !fgets(text, sizeof text, file))
        *text = '\0';
    if (file)
        fclose(file);
    const double number = strtod(k ? text + strcspn(text, " ") : text, NULL);

    return number > 0 ? number : NAN;
}

static double memory_in(const char *folder)
{
    return fmin(read_number(folder, "memory.max", 0),
                read_number(folder, "memory.limit_in_bytes", 0));
}

static double cores_in(const char *folder)
{
    return fmin(read_number(folder, "cpu.max", 0) / read_number(folder, "cpu.max", 1),
                read_number(folder, "cpu.cfs_quota_us", 0) /
                    read_number(folder, "cpu.cfs_period_us", 0));
}

/* The least over each of the process's groups and all those above it. A line of the list is
 * NUMBER:CONTROLLERS:PATH, where version 2 names no controllers. */
static double least_limit(double (*limit_in)(const char *folder))
{
    char line[1000], folder[1024];
    double least = INFINITY;
    FILE *groups = fopen("/proc/self/cgroup", "re");

    while (groups && fgets(line, sizeof line, groups)) {
        char *controllers = strchr(line, ':'),
             *path = controllers ? strchr(controllers + 1, ':') : NULL;

        if (!path)
            continue;
        *path++ = '\0';
        for (char *end = path + strcspn(path, "\n"); end; end = strrchr(path, '/')) {
            *end = '\0';
            snprintf(folder, sizeof folder, "/sys/fs/cgroup/%s%s", controllers + 1, path);
            least = fmin(least, limit_in(folder));
        }
    }
    if (groups)
        fclose(groups);
    return least;
}

size_t machine_memory(void)
{
    return (size_t)fmin((double)sysconf(_SC_PHYS_PAGES) * (double)sysconf(_SC_PAGESIZE),
                        least_limit(memory_in));
}

size_t machine_cores(void)
{
    cpu_set_t allowed;
    /* It fails only where there are more than the set can hold. */
    const bool known = sched_getaffinity(0, sizeof allowed, &allowed) == 0;
    const double cores = fmin(known ? CPU_COUNT(&allowed) : INFINITY, ceil(least_limit(cores_in)));

    return cores < 1e9 ? (size_t)cores : SIZE_MAX;
}
