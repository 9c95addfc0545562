#include "server/jobs/interpolants.h"

#include "core/infer/interpolant.h"
#include "server/base/chars.h"

#include <pthread.h>

/* Each takes about a megabyte. */
enum { KEPT = 64 };

typedef struct {
    uint64_t key, last_use;
    size_t users;
    dlf_interpolant *interpolant;
} entry;

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static entry entries[KEPT];
static uint64_t uses;

/* The one with this key; or else `made`, which takes the place of the oldest that is idle. */
static dlf_interpolant *borrow(uint64_t key, dlf_interpolant *made)
{
    entry *found = NULL, *oldest = NULL;

    pthread_mutex_lock(&lock);
    for (entry *e = entries; e < entries + KEPT; e++) {
        found = e->interpolant && e->key == key ? e : found;
        oldest = !e->users && (!oldest || e->last_use < oldest->last_use) ? e : oldest;
    }
    if (found) {
        dlf_arena_free((dlf_arena *)made);
    } else if (made && oldest) {
        dlf_arena_free((dlf_arena *)oldest->interpolant);
        *(found = oldest) = (entry){key, .interpolant = made};
    }
    if (found) {
        found->users++;
        found->last_use = ++uses;
        made = found->interpolant;
    }
    pthread_mutex_unlock(&lock);
    return made;
}

static void give_back(dlf_interpolant *interpolant)
{
    entry *e = entries;

    pthread_mutex_lock(&lock);
    while (e < entries + KEPT && e->interpolant != interpolant)
        e++;
    if (e < entries + KEPT)
        e->users--;
    else
        dlf_arena_free((dlf_arena *)interpolant);
    pthread_mutex_unlock(&lock);
}

static size_t count_methods(const job *j)
{
    return j->parts ? j->parts->list.count : 1;
}

static dlf_method *method_of(job *j, size_t k)
{
    return dlf_run_method(j->parts ? j->parts->jobs[k].run : j->run);
}

dlf_status interpolants_lend(job *j, const char *id, dlf_error *err)
{
    for (size_t k = 0; k < count_methods(j); k++) {
        dlf_method *method = method_of(j, k);

        if (!dlf_can_interpolate(method))
            continue;
        const uint64_t key = chars_hash(id) + k;

        method->interpolant = borrow(key, NULL);
        if (!method->interpolant)
            method->interpolant = borrow(key, dlf_interpolant_create(method, err));
        if (!method->interpolant)
            return err->code;
    }
    return DLF_OK;
}

void interpolants_return(job *j)
{
    for (size_t k = 0; k < count_methods(j); k++) {
        if (method_of(j, k)->interpolant)
            give_back(method_of(j, k)->interpolant);
        method_of(j, k)->interpolant = NULL;
    }
}
