#include "server/definition/models.h"

const model_type *const model_types[] = {&supernovae_model,
                                         &cosmic_shear_model,
                                         &linear_gaussian_model,
                                         &remote_model,
                                         &prerun_model,
                                         &combined_model,
                                         NULL};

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
