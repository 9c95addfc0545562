/* Reads a request's JSON, and collects everything that is wrong with it.
 *
 * Each check returns whether its field is usable, and otherwise adds an error with the field's JSON
 * pointer. A null field counts as absent. Defaults are written back into the JSON.
 *
 * A job that was accepted once is only read: no rule applies to it again. So check_fail is for what
 * cannot be read at all, and check_rule for all else that is refused. */
#pragma once

#include "server/base/limits.h"
#include "server/formats/table.h"
#include "server/store/store.h"

typedef struct {
    json_t *json; /* borrowed; NULL if absent */
    json_t *parent;
    const char *key; /* in the parent, if that is an object */
    char pointer[200];
} field;

field field_root(json_t *json);
field field_member(const field *object, const char *key);
field field_item(const field *array, size_t index);

/* Gives an absent member this value, which it steals either way. */
void field_default(field *member, json_t *value);

enum { CHECK_MOST_DATASETS = 300 };

typedef struct part_list part_list;

typedef struct {
    dlf_arena arena; /* for what is read; frees the tables too */
    store *store;
    const part_list *parts; /* the jobs that a combined model names, opened; else NULL */
    bool stored;            /* whether the job was accepted before, perhaps under other rules */
    bool planned;           /* whether its budget and its observation come from a stored plan */
    json_t *errors;         /* [{"pointer", "detail"}] */
    json_t *notes;          /* of what had to be assumed, for the job's result; or NULL */
    /* The first of them: DLF_EINVAL, or DLF_ELIMIT for one past a limit. Else what stopped the
     * check. */
    dlf_error cause;
    size_t dataset_values; /* how many numbers were read from datasets */
    size_t n_datasets;
    int64_t datasets[CHECK_MOST_DATASETS]; /* the ids of those read */
} checker;

void checker_free(checker *c);

/* These add an error, and return false. */
bool check_fail(checker *c, const field *f, const char *format, ...) DLF_PRINTF(3, 4);
bool check_fail_with(checker *c, const field *f, const dlf_error *err);
bool check_fail_limit(checker *c, const field *f, const char *what, double size, double most);

/* Adds an error and returns false, unless the job is stored. */
bool check_rule(checker *c, const field *f, const char *format, ...) DLF_PRINTF(3, 4);

void check_note(checker *c, const char *format, ...) DLF_PRINTF(2, 3);

/* Whether `size` is within a limit that an administrator sets. */
bool check_within(checker *c, const field *f, limit_kind kind, const char *what, double size);

/* Also suggests the nearest of known[count], whose NULLs are skipped, or lists them. */
bool check_fail_unknown(checker *c, const field *f, const char *what, const char *name,
                        const char *const *known, size_t count);

/* True if `pointer` is not NULL; else notes that memory ran out. */
bool check_memory(checker *c, const void *pointer);

/* Absence is an error for all of these. An unknown key is an error, but leaves the object usable;
 * `known` ends with NULL, or is NULL to allow any key. */
bool check_object(checker *c, const field *f, const char *const *known);
bool check_list(checker *c, const field *f);
bool check_text(checker *c, const field *f, size_t longest, const char **out);
bool check_flag(checker *c, const field *f, bool *out);
bool check_number(checker *c, const field *f, double *out);
bool check_count(checker *c, const field *f, size_t low, size_t high, size_t *out);
bool check_limited_count(checker *c, const field *f, size_t low, limit_kind kind, size_t *out);
bool check_choice(checker *c, const field *f, const char *const *choices, size_t count,
                  size_t *out);

/* An optional choice: `usual` if it is absent or wrong. */
size_t check_choice_or(checker *c, const field *object, const char *key, const char *const *choices,
                       size_t count, size_t usual);

/* The position of `name` among names[count], whose NULLs are skipped; else `count`. */
size_t name_index(const char *const *names, size_t count, const char *name);
