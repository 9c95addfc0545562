#include "server/definition/models.h"

#include <ctype.h>
#include <string.h>

enum { LONGEST_NAME = 64 };

const model_type *const model_types[] = {&supernovae_model,      &cosmic_shear_model,
                                         &linear_gaussian_model, &remote_model,
                                         &prerun_model,          NULL};

bool check_model(checker *c, const field *f, const name_list *offered, built_model *out)
{
    const field type = field_member(f, "type");
    const char *names[DLF_COUNT(model_types)];
    size_t count = 0, chosen = 0;

    for (; model_types[count]; count++)
        names[count] = model_types[count]->name;
    if (!check_object(c, f, NULL) || !check_choice(c, &type, names, count, &chosen))
        return false;
    out->type = model_types[chosen];
    if (!check_object(c, f, out->type->settings) || !out->type->read(c, f, offered, out))
        return false;
    out->n_data = out->model ? out->model->n_data : out->n_data;
    return true;
}

void built_model_free(built_model *built)
{
    dlf_model_free(built->model);
    dlf_noise_free(built->noise);
}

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
    if (!is_plain(name))
        return check_fail(c, f,
                          "a parameter's name must start with a letter or _, go on with letters, "
                          "digits and _.-[]() only, and have at most %d bytes; put the rest in "
                          "\"labels\"",
                          LONGEST_NAME);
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
