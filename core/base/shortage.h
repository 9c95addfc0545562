/* A failed allocation can go unreported: a fit that had no memory may pass for one that did not
 * converge, and jansson just leaves a member out. So each thread notes every such failure, and
 * whoever gave it the work throws away what came of it. */
#pragma once

#include <stdbool.h>

void dlf_shortage_note(void);
bool dlf_shortage_seen(void);
void dlf_shortage_forget(void);
