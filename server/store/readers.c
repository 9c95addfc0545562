#include "server/store/readers.h"

#include "server/store/query.h"

#include <string.h>

static _Thread_local const char *viewer;

void readers_view_as(const char *user)
{
    viewer = user;
}

const char *readers_viewer(void)
{
    return viewer;
}

/* From the open statement, whose first column is the list. */
static json_t *read_set(txn *t)
{
    const char *at = query_next(t) ? query_text(t, 0) : "";
    json_t *set = *at ? json_object() : NULL;
    bool whole = !*at || set;

    for (size_t length = 0; *(at += strspn(at, " ")); at += length) {
        length = strcspn(at, " ");
        whole &= json_object_setn_new(set, at, length, json_true()) == 0;
    }
    if (!whole)
        txn_fail_memory(t);
    return set;
}

json_t *readers_of_job(txn *t, int64_t job)
{
    query(t, "SELECT readers FROM jobs WHERE number = ?", "i", job);
    return read_set(t);
}

json_t *readers_of_dataset(txn *t, int64_t dataset)
{
    query(t, "SELECT readers FROM datasets WHERE id = ?", "i", dataset);
    return read_set(t);
}

json_t *readers_describe(json_t *readers)
{
    json_t *list = readers ? json_array() : json_null(), *value = NULL;
    const char *name = NULL;

    json_object_foreach (readers, name, value)
        json_array_append_new(list, json_string(name));
    json_decref(readers);
    return list;
}

static void set(txn *t, const char *sql, int64_t id, const json_t *readers)
{
    dlf_bytes text = {0};
    const char *name = NULL;
    json_t *value = NULL;

    dlf_bytes_print(&text, " ");
    json_object_foreach ((json_t *)readers, name, value)
        dlf_bytes_print(&text, "%s ", name);
    if (text.failed)
        txn_fail_memory(t);
    query(t, sql, "ti", readers ? text.data : NULL, id);
    query_run(t);
    dlf_bytes_free(&text);
}

void readers_set_job(txn *t, int64_t job, const json_t *readers)
{
    set(t,
        "WITH RECURSIVE family (number, id, readers) AS"
        " (SELECT number, id, readers FROM jobs WHERE number = ?2 UNION"
        " SELECT j.number, j.id, j.readers FROM family f"
        " JOIN jobs j ON j.number > f.number AND j.parent = f.id AND j.readers IS f.readers)"
        " UPDATE jobs SET readers = ?1 WHERE number IN (SELECT number FROM family)",
        job, readers);
}

void readers_set_dataset(txn *t, int64_t dataset, const json_t *readers)
{
    set(t, "UPDATE datasets SET readers = ? WHERE id = ?", dataset, readers);
}

size_t readers_hidden_storage(txn *t)
{
    query(t,
          "SELECT (SELECT total(storage) FROM jobs WHERE NOT" VISIBLE(
              "?1") ")"
                    " + (SELECT total(storage) FROM datasets WHERE NOT" VISIBLE("?1") ")",
          "t", viewer);
    return query_count(t);
}
