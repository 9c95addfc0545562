#include "server/definition/lists.h"

static bool read_model(checker *c, const field *settings, const name_list *offered,
                       built_model *out)
{
    suite *whole = check_list_keys(c, settings, out) ? check_suite(c, settings, offered) : NULL;

    if (!whole || !check_labels(c, settings))
        return false;
    const table *data = &whole->data->layout;

    out->parameters = *offered;
    out->n_data = data->columns;
    out->data_shape = shape_of_row(data);
    out->data_names = data->names;
    out->table = whole;
    return true;
}

const model_type prerun_model = {
    .name = "prerun",
    .description = "Simulations that have been run already: a table of parameters and one of data.",
    .settings = (const char *const[]){"type", "parameters", "data", "columns", "align", "labels",
                                      "variable_length", "independent_rows", "covariates",
                                      "approximate", NULL},
    .read = read_model,
};
