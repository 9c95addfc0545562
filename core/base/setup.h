#pragma once

/* Call once, before any thread starts: GSL must not abort on errors, and OpenBLAS must stay on
 * the calling thread, or its results would depend on the number of cores. */
void dlf_setup(void);
