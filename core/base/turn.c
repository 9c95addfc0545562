#include "core/base/turn.h"

#include "core/base/shortage.h"

_Thread_local bool (*dlf_turn_keeper)(void);

bool dlf_yield(void)
{
    if (!dlf_turn_keeper || dlf_turn_keeper())
        return true;
    dlf_shortage_note();
    return false;
}
