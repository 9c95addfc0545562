#include "core/model/gaussian.h"
#include "core/model/linear.h"
#include "server/base/limits.h"
#include "server/definition/arrays.h"
#include "server/definition/models.h"

static const char per_row[] = "one for each row of the design";

/* A design whose header names the parameters is matched by name. Any other is matched by order. */
static json_t *default_names(const table *design, const name_list *offered)
{
    json_t *names = json_array();
    bool by_header = design->names && design->columns == offered->count;

    for (size_t j = 0; by_header && j < design->columns; j++)
        by_header = name_index(design->names, design->columns, offered->name[j]) < design->columns;
    for (size_t j = 0; j < offered->count; j++)
        json_array_append_new(names, json_string(by_header ? design->names[j] : offered->name[j]));
    return names;
}

static bool read_names(checker *c, const field *f, name_list *names)
{
    bool ok = check_list(c, f);

    for (size_t j = 0; ok && j < json_array_size(f->json); j++) {
        const field item = field_item(f, j);
        const char *name = NULL;

        ok = check_text(c, &item, SIZE_MAX, &name) && check_new_name(c, &item, name, names);
    }
    return ok;
}

static array_wish expected_rows(checker *c, const field *settings)
{
    const field root = field_root(settings->parent);
    const field vectors[] = {field_member(&root, "observation"), field_member(settings, "sd"),
                             field_member(settings, "offset")};
    const field covariance = field_member(settings, "covariance");
    array_wish wish = {.rows = check_census(c, &covariance).columns};

    for (size_t k = 0; !wish.rows && k < DLF_COUNT(vectors); k++)
        wish.rows = census_size(check_census(c, &vectors[k]));
    return wish;
}

static bool read_model(checker *c, const field *settings, const name_list *offered,
                       built_model *out)
{
    const field design_field = field_member(settings, "design");
    field offset_field = field_member(settings, "offset");
    field names_field = field_member(settings, "parameters");
    const table *design = check_table(c, &design_field, expected_rows(c, settings));

    if (!check_labels(c, settings) || !design || !check_finite(c, &design_field, design))
        return false;
    if (!check_within(c, &design_field, MAX_DATA, "the number of rows", (double)design->rows))
        return false;
    field_default(&offset_field, json_integer(0));
    const double *offset = check_vector(c, &offset_field, design->rows, true, per_row);

    if (offered)
        field_default(&names_field, default_names(design, offered));
    if (!names_field.json || !read_names(c, &names_field, &out->parameters) || !offset)
        return false;
    if (design->columns != out->parameters.count)
        return check_fail(c, &design_field,
                          "must have a row for each data point and a column for each of the %zu "
                          "parameters, fixed ones last, but is %zu x %zu",
                          out->parameters.count, design->rows, design->columns);
    out->model = dlf_linear_create(design->rows, design->columns, design->values, offset);
    return check_memory(c, out->model);
}

static bool add_noise(checker *c, const field *settings, const double *fiducial, built_model *out)
{
    const field sd = field_member(settings, "sd"),
                covariance = field_member(settings, "covariance");
    const field *given = sd.json ? &sd : &covariance;
    const size_t n = out->model->n_data;
    dlf_error err;

    (void)fiducial;
    if (!sd.json == !covariance.json)
        return check_fail(c, sd.json ? &covariance : &sd,
                          "give the noise as either \"sd\" or \"covariance\"");
    const double *values =
        sd.json ? check_vector(c, &sd, n, true, per_row)
                : check_square(c, &covariance, n, "as the design has that many rows");

    if (!values)
        return false;
    return !(sd.json ? dlf_gaussian_independent : dlf_gaussian_correlated)(n, values, &out->noise,
                                                                           &err) ||
           check_fail_with(c, given, &err);
}

const model_type linear_gaussian_model = {
    .name = "linear_gaussian",
    .description = "data = offset + design x parameters + normal noise",
    .settings = (const char *const[]){"type", "design", "offset", "sd", "covariance", "parameters",
                                      "labels", NULL},
    .read = read_model,
    .add_noise = add_noise,
};
