#include "server/definition/names.h"

#include <ctype.h>
#include <string.h>

enum { LONGEST_NAME = 64 };

/* Names reach CSV headers and the files of other tools, so they are kept plain. */
static bool is_plain(const char *name)
{
    for (const unsigned char *c = (const unsigned char *)name; *c; c++)
        if (!isalpha(*c) && *c != '_' && *c < 0x80 &&
            (c == (const unsigned char *)name || !(isdigit(*c) || strchr(".-[]()", *c))))
            return false;
    return *name && strlen(name) <= LONGEST_NAME;
}

bool check_new_name(checker *c, const field *f, const char *name, name_list *list)
{
    if (!is_plain(name) &&
        !check_rule(c, f,
                    "a parameter's name must start with a letter or _, go on with letters, "
                    "digits and _.-[]() only, and have at most %d bytes; put the rest in "
                    "\"labels\"",
                    LONGEST_NAME))
        return false;
    if (name_index(list->name, list->count, name) < list->count)
        return check_fail(c, f, "\"%s\" is given twice; a parameter has one prior, or is fixed",
                          name);
    if (!check_within(c, f, MAX_PARAMETERS, "the number of parameters", (double)list->count + 1))
        return false;
    list->name[list->count++] = name;
    return true;
}

bool check_named_values(checker *c, const field *f, const name_list *names, double *values,
                        bool *given)
{
    const char *key = NULL;
    json_t *value = NULL;
    bool ok = check_object(c, f, NULL);

    if (ok && json_object_size(f->json) > DLF_MAX_PARAMETERS)
        return check_fail_limit(c, f, "the number of parameters", (double)json_object_size(f->json),
                                DLF_MAX_PARAMETERS);
    json_object_foreach (f->json, key, value) {
        const field member = field_member(f, key);
        const size_t i = name_index(names->name, names->count, key);

        if (i == names->count)
            ok = check_fail_unknown(c, &member, "parameter", key, names->name, names->count);
        else if (member.json && check_number(c, &member, &values[i]))
            given[i] = true;
        else if (member.json)
            ok = false;
    }
    return ok;
}
