#include "core/base/shortage.h"

static _Thread_local bool seen;

void dlf_shortage_note(void)
{
    seen = true;
}

bool dlf_shortage_seen(void)
{
    return seen;
}

void dlf_shortage_forget(void)
{
    seen = false;
}
