/* What this process may use of the machine. Slurm, systemd and containers each set that by a
 * control group, of version 1 or 2. */
#pragma once

#include <stddef.h>

size_t machine_memory(void);

/* A quota of time counts as so many cores, rounded up. SIZE_MAX if nothing says. */
size_t machine_cores(void);
