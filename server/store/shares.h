/* Who may spend the time of another user's simulator. A simulator is named USER/NAME. */
#pragma once

#include "server/formats/json.h"
#include "server/store/jobs.h"

bool simulator_belongs_to(const char *simulator, const char *user);

/* Whether it is the user's own, or is shared with them or with "*". */
bool shares_allow(txn *t, const char *simulator, const char *user);

/* Lists of users' names. */
json_t *shares_get(txn *t, const char *simulator);
void shares_set(txn *t, const char *simulator, const json_t *users);

/* Moves `simulator` on to the next that is shared with anyone. */
bool shares_next(txn *t, char simulator[SIMULATOR_NAME_SIZE]);

/* Ends the shares of the user's simulators, and those that others gave them. */
void shares_end_all(txn *t, const char *user);
