#include "core/math/covariance.h"
#include "core/model/supernovae.h"
#include "server/base/limits.h"
#include "server/definition/arrays.h"
#include "server/definition/models.h"
#include "server/definition/supernova_columns.h"

#include <math.h>
#include <string.h>

/* As supernova_roles, for JLA's matrices; the short names are those of its files. */
static const char *const term_names[DLF_SN_TERMS][SN_SPELLINGS] = {
    {"mag", "v0"},
    {"stretch", "va"},
    {"colour", "vb", "color"},
    {"mag_stretch", "v0a"},
    {"mag_colour", "v0b", "mag_color"},
    {"stretch_colour", "vab", "stretch_color"},
};

static const char *const parameter_names[] = {"omega_m", "w0",      "M_B", "alpha",
                                              "beta",    "delta_M", NULL};

/* Sets members[role] from the object's keys, each of which must be a spelling of one role. */
static bool sort_by_role(checker *c, const field *object, const char *const names[][SN_SPELLINGS],
                         size_t roles, field *members)
{
    const char *key = NULL, *own_names[SN_ROLES];
    json_t *value = NULL;
    bool ok = check_object(c, object, NULL);

    for (size_t role = 0; role < roles; role++) {
        own_names[role] = names[role][0];
        members[role] = field_member(object, names[role][0]);
    }
    json_object_foreach (object->json, key, value) {
        const field member = field_member(object, key);
        size_t role = 0;

        while (role < roles && name_index(names[role], SN_SPELLINGS, key) == SN_SPELLINGS)
            role++;
        if (role == roles)
            ok = check_fail_unknown(c, &member, "key", key, own_names, roles);
        else if (members[role].json && members[role].json != member.json)
            ok = check_fail(c, &member, "says again what \"%s\" says", members[role].key);
        else
            members[role] = member;
    }
    return ok;
}

static bool choose_column(checker *c, const field *f, const table *t, size_t *column)
{
    const char *name = "";

    if (json_is_number(f->json)) {
        const size_t first = t->index_apart ? t->index : 0;
        const bool ok = check_count(c, f, 0, t->columns - first - 1, column);

        *column += ok ? first : 0;
        return ok;
    }
    if (!check_text(c, f, SIZE_MAX, &name))
        return false;
    if (!t->names)
        return check_fail(c, f, "the catalogue has no header; give the column's position, from 0");
    *column = table_find_column(t, name);
    if (*column == t->columns)
        return check_fail_unknown(c, f, "column", name, t->names, t->columns);
    return name_index(t->names + *column + 1, t->columns - *column - 1, t->names[*column]) ==
               t->columns - *column - 1 ||
           check_fail(c, f, "two columns are named \"%.60s\"; give the position of one, from 0",
                      name);
}

static const double *read_column(checker *c, const field *catalogue, const table *t, size_t column,
                                 size_t role)
{
    const bool is_error =
        role == DLF_SN_ERROR || role == DLF_SN_STRETCH_ERROR || role == DLF_SN_COLOUR_ERROR;
    double *values = dlf_vector(&c->arena, t->rows);

    if (!check_memory(c, values))
        return NULL;
    for (size_t i = 0; i < t->rows; i++) {
        values[i] = t->values[i * t->columns + column];
        if (isfinite(values[i]) && !(is_error && values[i] < 0))
            continue;
        check_fail(c, catalogue, "row %zu, column \"%.60s\" %s", i + 1,
                   t->names ? t->names[column] : supernova_roles[role][0],
                   isfinite(values[i]) ? "is an error, and must not be negative"
                                       : "is missing, or is not a finite number");
        return NULL;
    }
    return values;
}

/* The magnitude is -2.5 log10 of the amplitude, plus a constant. */
static bool convert_covariances(checker *c, const field *f, size_t n, const double **values)
{
    for (size_t k = 0; k < 2; k++) {
        const double *given = values[SN_COV_AMPLITUDE_STRETCH + k], *x0 = values[SN_AMPLITUDE];
        double *converted = given ? dlf_vector(&c->arena, n) : NULL;

        if (!given)
            continue;
        if (!x0 || values[DLF_SN_COV_MAG_STRETCH + k])
            return check_fail(c, f, "\"%s\" needs \"amplitude\", and takes the place of \"%s\"",
                              supernova_roles[SN_COV_AMPLITUDE_STRETCH + k][0],
                              supernova_roles[DLF_SN_COV_MAG_STRETCH + k][0]);
        if (!check_memory(c, values[DLF_SN_COV_MAG_STRETCH + k] = converted))
            return false;
        for (size_t i = 0; i < n; i++) {
            if (!(x0[i] > 0))
                return check_fail(c, f, "the amplitude in row %zu must be positive", i + 1);
            converted[i] = -2.5 / M_LN10 * given[i] / x0[i];
        }
    }
    return true;
}

/* Positions count the file's own columns, so an index stays among them. */
static bool read_catalogue(checker *c, const field *settings, const name_list *offered,
                           dlf_sn_catalogue *catalogue)
{
    const field source = field_member(settings, "catalogue");
    field columns = field_member(settings, "columns"), members[SN_ROLES];
    const field *blamed = columns.json ? &columns : &source;
    const table *t = check_table(c, &source, (array_wish){.with_index = true});
    const double *values[SN_ROLES] = {0};
    size_t used[SN_ROLES];

    if (!t)
        return false;
    if (!check_within(c, &source, MAX_DATA, "the number of rows", (double)t->rows))
        return false;
    field_default(&columns, supernova_columns_usual(t, settings, offered));
    if (!sort_by_role(c, &columns, supernova_roles, SN_ROLES, members))
        return false;
    bool ok = members[DLF_SN_Z].json ||
              check_fail(c, blamed,
                         "no redshift column (zHD, zcmb or z) was found; name the columns, as in "
                         "\"columns\": {\"z\": ..., \"magnitude\": ..., \"error\": ...}");

    for (size_t role = 0; role < SN_ROLES; role++) {
        used[role] = t->columns;
        if (members[role].json && choose_column(c, &members[role], t, &used[role]))
            values[role] = read_column(c, &source, t, used[role], role);
        ok &= !members[role].json || values[role];
    }
    ok = ok && convert_covariances(c, blamed, t->rows, values);
    catalogue->n = t->rows;
    memcpy(catalogue->column, values, sizeof catalogue->column);
    supernova_columns_note(c, t, used);
    return ok;
}

static bool any_nonzero(size_t n, const double *column)
{
    for (size_t i = 0; column && i < n; i++)
        if (column[i] != 0)
            return true;
    return false;
}

static bool read_model(checker *c, const field *settings, const name_list *offered,
                       built_model *out)
{
    const dlf_sn_column needs[] = {DLF_SN_STRETCH, DLF_SN_COLOUR, DLF_SN_HOST_MASS};
    const field source = field_member(settings, "catalogue");
    dlf_sn_catalogue *catalogue = DLF_NEW(&c->arena, dlf_sn_catalogue, 1);
    dlf_error err;

    if (!check_memory(c, catalogue) || !read_catalogue(c, settings, offered, catalogue))
        return false;
    if (dlf_supernovae_create(catalogue, &out->model, &err))
        return check_fail_with(c, &source, &err);
    out->parameters.count = DLF_SN_PARAMETERS;
    for (size_t i = 0; i < DLF_SN_PARAMETERS; i++)
        if (i < DLF_SN_ALPHA ||
            any_nonzero(catalogue->n, catalogue->column[needs[i - DLF_SN_ALPHA]]))
            out->parameters.name[i] = parameter_names[i];
    out->observation = catalogue->column[DLF_SN_MAGNITUDE];
    out->state = catalogue;
    return true;
}

static const double *read_term(checker *c, const field *f, size_t n, bool symmetric)
{
    double *matrix = check_square(c, f, n, "as the catalogue has that many rows");
    dlf_error err;

    if (matrix && symmetric && dlf_covariance_symmetrise(n, matrix, &err)) {
        check_fail_with(c, f, &err);
        return NULL;
    }
    return matrix;
}

static bool read_matrices(checker *c, const field *f, size_t n, const double **matrices)
{
    field members[DLF_SN_TERMS];

    if (!json_is_object(f->json) || json_object_get(f->json, "dataset")) {
        matrices[0] = read_term(c, f, n, true);
        return matrices[0] != NULL;
    }
    bool ok = sort_by_role(c, f, term_names, DLF_SN_TERMS, members);

    for (size_t term = 0; term < DLF_SN_TERMS; term++) {
        matrices[term] = read_term(c, &members[term], n, term < 3);
        ok &= matrices[term] != NULL;
    }
    return ok;
}

static bool add_noise(checker *c, const field *settings, const double *fiducial, built_model *out)
{
    const dlf_sn_catalogue *catalogue = out->state;
    const field covariance = field_member(settings, "covariance");
    const field source = field_member(settings, "catalogue");
    const double *matrices[DLF_SN_TERMS] = {0};
    dlf_error err;

    if (!covariance.json && !catalogue->column[DLF_SN_ERROR])
        return check_fail(
            c, &covariance,
            "the catalogue has no error column for its magnitude (such as dmb for mb), so give a "
            "\"covariance\", or name an \"error\" in \"columns\"");
    if (covariance.json && !read_matrices(c, &covariance, catalogue->n, matrices))
        return false;
    return !dlf_supernovae_noise(catalogue, matrices, fiducial[DLF_SN_ALPHA], fiducial[DLF_SN_BETA],
                                 &out->noise, &err) ||
           check_fail_with(c, covariance.json ? &covariance : &source, &err);
}

static json_t *label(const char *parameter)
{
    static const char *const labels[] = {
        "\\Omega_\\mathrm{m}", "w_0", "M_B", "\\alpha", "\\beta", "\\delta M"};
    const size_t k = name_index(parameter_names, DLF_COUNT(labels), parameter);

    return k < DLF_COUNT(labels) ? json_string(labels[k]) : NULL;
}

const model_type supernovae_model = {
    .name = "supernovae",
    .description = "Type Ia supernova magnitudes in flat wCDM. alpha, beta and delta_M apply only "
                   "where the catalogue has their columns.",
    .settings = (const char *const[]){"type", "catalogue", "covariance", "columns", NULL},
    .parameters = parameter_names,
    .label = label,
    .read = read_model,
    .add_noise = add_noise,
};
