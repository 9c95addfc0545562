#include "server/definition/supernova_columns.h"

#include "core/base/sizes.h"

#include <ctype.h>
#include <math.h>
#include <stdio.h>

/* Best first. zHD is zcmb corrected for peculiar velocities. */
const char *const supernova_roles[SN_ROLES][SN_SPELLINGS] = {
    [DLF_SN_Z] = {"z", "zHD", "zcmb", "redshift"},
    [DLF_SN_Z_HELIO] = {"z_helio", "zHEL", "zHELIO"},
    [DLF_SN_MAGNITUDE] = {"magnitude", "mb", "m_b_corr", "mu", "MU_SH0ES", "mag"},
    [DLF_SN_ERROR] = {"error", "dmb", "mBERR", "e_mb", "m_b_corr_err_DIAG", "MUERR_FINAL",
                      "MUERR_RENORM", "muerr", "mu_err", "dmu", "e_mu", "MU_SH0ES_ERR_DIAG",
                      "mag_err", "e_mag"},
    [DLF_SN_STRETCH] = {"stretch", "x1"},
    [DLF_SN_STRETCH_ERROR] = {"stretch_error", "dx1", "x1ERR", "e_x1"},
    [DLF_SN_COLOUR] = {"colour", "color", "c"},
    [DLF_SN_COLOUR_ERROR] = {"colour_error", "dcolor", "dcolour", "color_error", "cERR", "e_c"},
    [DLF_SN_HOST_MASS] = {"host_mass", "3rdvar", "HOST_LOGMASS", "logMst"},
    [DLF_SN_COV_MAG_STRETCH] = {"cov_mag_stretch", "cov_m_s", "COV_mB_x1", "COV_x1_mB"},
    [DLF_SN_COV_MAG_COLOUR] = {"cov_mag_colour", "cov_m_c", "COV_mB_c", "COV_c_mB"},
    [DLF_SN_COV_STRETCH_COLOUR] = {"cov_stretch_colour", "cov_s_c", "COV_x1_c", "COV_c_x1"},
    [SN_AMPLITUDE] = {"amplitude", "x0"},
    [SN_COV_AMPLITUDE_STRETCH] = {"cov_amplitude_stretch", "COV_x1_x0", "COV_x0_x1"},
    [SN_COV_AMPLITUDE_COLOUR] = {"cov_amplitude_colour", "COV_c_x0", "COV_x0_c"},
};

typedef struct {
    const char *name, *errors[6];
    bool corrected; /* for stretch and colour */
    bool modulus;   /* with the absolute magnitude taken off */
} magnitude_kind;

static const magnitude_kind magnitudes[] = {
    {"mb", {"dmb", "mBERR", "e_mb"}, false, false},
    {"m_b_corr", {"m_b_corr_err_DIAG", "m_b_corr_err"}, true, false},
    {"mu", {"MUERR_FINAL", "MUERR_RENORM", "muerr", "dmu", "e_mu"}, true, true},
    {"MU_SH0ES", {"MU_SH0ES_ERR_DIAG", "MU_SH0ES_ERR"}, true, true},
    {"mag", {"mag_err", "e_mag", "dmag"}, false, false},
    {"magnitude", {0}, false, false},
};

typedef struct {
    char text[64];
} plain_name;

/* In lower case, with no blanks or punctuation, and no unit in brackets. */
static plain_name plain(const char *name)
{
    plain_name out = {""};
    size_t length = 0;

    for (const char *c = name; *c && length + 1 < sizeof out.text; c++) {
        if (length && (*c == '[' || (*c == '(' && c[-1] == ' ')))
            break;
        if (isalnum((unsigned char)*c) || (unsigned char)*c > 127)
            out.text[length++] = (char)tolower((unsigned char)*c);
    }
    return out;
}

static size_t find(const table *t, const char *name)
{
    size_t column = table_find_column(t, name);
    const plain_name wanted = plain(name);

    for (size_t j = 0; t->names && column == t->columns && j < t->columns; j++)
        column = strcmp(plain(t->names[j]).text, wanted.text) == 0 ? j : column;
    return column;
}

static size_t find_any(const table *t, const char *const *names, size_t count)
{
    size_t column = t->columns;

    for (size_t k = 0; column == t->columns && k < count && names[k]; k++)
        column = find(t, names[k]);
    return column;
}

/* The role's own name is the last resort: a plain "z" beside "zcmb" may be heliocentric. */
static size_t find_role(const table *t, size_t role)
{
    const size_t column = find_any(t, supernova_roles[role] + 1, SN_SPELLINGS - 1);

    return column < t->columns ? column : find(t, supernova_roles[role][0]);
}

static bool has_values(const table *t, size_t column)
{
    for (size_t r = 0; column < t->columns && r < t->rows; r++)
        if (t->values[r * t->columns + column] != 0)
            return true;
    return false;
}

static bool offers(const name_list *offered, const char *name)
{
    return offered && name_index(offered->name, offered->count, name) < offered->count;
}

static double setting(const json_t *prior, const char *key, size_t k)
{
    const json_t *value = json_object_get(prior, key);

    value = json_is_array(value) ? json_array_get(value, k) : value;
    return json_is_number(value) ? json_number_value(value) : NAN;
}

/* M_B's value, mean or lower bound; NaN if the request does not say. */
static double expected_offset(const json_t *root)
{
    const json_t *priors = json_object_get(root, "priors");
    double offset = json_number_at(json_object_get(root, "fixed"), "M_B",
                                   json_number_at(json_object_get(root, "parameters"), "M_B", NAN));

    for (size_t i = 0; i < json_array_size(priors); i++) {
        const json_t *prior = json_array_get(priors, i);
        const json_t *names = json_object_get(prior, "parameters");

        for (size_t k = 0; k < dlf_max(json_array_size(names), 1); k++) {
            const char *name = json_string_value(names ? json_array_get(names, k)
                                                       : json_object_get(prior, "parameter"));

            if (name && strcmp(name, "M_B") == 0)
                offset = setting(prior, json_object_get(prior, "mean") ? "mean" : "min", k);
        }
    }
    return offset;
}

/* A job with alpha or beta means a raw magnitude, and one without them a corrected one. Of two
 * corrected ones, an M_B far from -19 means the distance modulus. NULL if there is none. */
static const magnitude_kind *choose_magnitude(const table *t, bool standardises, double offset)
{
    const bool shaped =
        has_values(t, find_role(t, DLF_SN_STRETCH)) || has_values(t, find_role(t, DLF_SN_COLOUR));
    const magnitude_kind *best = NULL;
    int best_score = 0;

    for (const magnitude_kind *m = magnitudes; m < magnitudes + DLF_COUNT(magnitudes); m++) {
        const bool raw = shaped && !m->corrected;
        const int score = 1 + 2 * (raw == standardises) + (m->modulus == (offset > -9));

        if (find(t, m->name) < t->columns && score > best_score) {
            best = m;
            best_score = score;
        }
    }
    return best;
}

/* Its own; else any that no other magnitude of the catalogue lays claim to. */
static size_t choose_error(const table *t, const magnitude_kind *chosen)
{
    size_t column = chosen ? find_any(t, chosen->errors, DLF_COUNT(chosen->errors)) : t->columns;

    for (const magnitude_kind *m = magnitudes; m < magnitudes + DLF_COUNT(magnitudes); m++)
        if (column == t->columns && find(t, m->name) == t->columns)
            column = find_any(t, m->errors, DLF_COUNT(m->errors));
    return column < t->columns ? column : find(t, "error");
}

static void drop(const table *t, size_t *used, size_t first, size_t last)
{
    for (size_t role = first; role <= last; role++)
        used[role] = t->columns;
}

json_t *supernova_columns_usual(const table *t, const field *settings, const name_list *offered)
{
    const bool standardises = offers(offered, "alpha") || offers(offered, "beta");
    const magnitude_kind *m = choose_magnitude(t, standardises, expected_offset(settings->parent));
    const bool corrected = m && m->corrected && !standardises;
    json_t *columns = json_object();
    size_t used[SN_ROLES];

    for (size_t role = 0; role < SN_ROLES; role++)
        used[role] = find_role(t, role);
    used[DLF_SN_MAGNITUDE] = m ? find(t, m->name) : t->columns;
    used[DLF_SN_ERROR] = choose_error(t, m);
    /* A column of zeros only holds the place. */
    if (!has_values(t, used[DLF_SN_Z_HELIO]))
        used[DLF_SN_Z_HELIO] = t->columns;
    /* Pantheon+'s errors are the diagonal of its covariance, and must not count twice. */
    if (used[DLF_SN_ERROR] < t->columns && field_member(settings, "covariance").json &&
        strstr(plain(t->names[used[DLF_SN_ERROR]]).text, "diag"))
        used[DLF_SN_ERROR] = t->columns;
    /* SNANA writes a host's mass whether or not the analysis has a step. */
    if (!offers(offered, "delta_M") &&
        (corrected || find_any(t, supernova_roles[DLF_SN_HOST_MASS], 2) == t->columns))
        used[DLF_SN_HOST_MASS] = t->columns;
    if (corrected) {
        drop(t, used, DLF_SN_STRETCH, DLF_SN_COLOUR_ERROR);
        drop(t, used, DLF_SN_COV_MAG_STRETCH, SN_ROLES - 1);
    } else if (used[SN_AMPLITUDE] == t->columns ||
               dlf_min(used[DLF_SN_COV_MAG_STRETCH], used[DLF_SN_COV_MAG_COLOUR]) < t->columns ||
               dlf_min(used[SN_COV_AMPLITUDE_STRETCH], used[SN_COV_AMPLITUDE_COLOUR]) ==
                   t->columns) {
        drop(t, used, SN_AMPLITUDE, SN_ROLES - 1);
    }
    for (size_t role = 0; role < SN_ROLES; role++)
        if (used[role] < t->columns)
            json_object_set_new(columns, supernova_roles[role][0],
                                json_of_text(t->names[used[role]]));
    return columns;
}

/* It has one of a role's names; or it holds a word that suggests a role which no column has. */
static bool looks_like_role(const table *t, const size_t *used, const char *name)
{
    static const char *const hints[DLF_SN_COLUMNS][3] = {
        [DLF_SN_ERROR] = {"err", "sig"},
        [DLF_SN_STRETCH] = {"x1", "stretch"},
        [DLF_SN_STRETCH_ERROR] = {"x1", "stretch"},
        [DLF_SN_COLOUR] = {"colo"},
        [DLF_SN_COLOUR_ERROR] = {"colo", "sigc", "errc"},
        [DLF_SN_HOST_MASS] = {"mass", "logm"},
        [DLF_SN_COV_MAG_STRETCH] = {"cov"},
        [DLF_SN_COV_MAG_COLOUR] = {"cov"},
        [DLF_SN_COV_STRETCH_COLOUR] = {"cov"},
    };
    const plain_name own = plain(name);
    bool like = false;

    for (size_t role = 0; role < SN_ROLES; role++)
        for (size_t k = 0; k < SN_SPELLINGS && supernova_roles[role][k]; k++)
            like |= strcmp(own.text, plain(supernova_roles[role][k]).text) == 0;
    for (size_t role = 0; role < DLF_SN_COLUMNS; role++)
        for (size_t k = 0; used[role] == t->columns && k < DLF_COUNT(*hints) && hints[role][k]; k++)
            like |= strstr(own.text, hints[role][k]) != NULL;
    return like;
}

void supernova_columns_note(checker *c, const table *t, const size_t *used)
{
    char list[500] = "";

    for (size_t j = 0; t->names && j < t->columns && strlen(list) + 50 < sizeof list; j++) {
        bool unused = true;

        for (size_t role = 0; role < SN_ROLES; role++)
            unused &= used[role] != j;
        if (unused && looks_like_role(t, used, t->names[j]))
            snprintf(list + strlen(list), sizeof list - strlen(list), "%s\"%.40s\"",
                     *list ? ", " : "", t->names[j]);
    }
    for (const magnitude_kind *m = magnitudes; m < magnitudes + DLF_COUNT(magnitudes); m++)
        if (m->corrected && used[DLF_SN_MAGNITUDE] < t->columns &&
            used[DLF_SN_MAGNITUDE] == find(t, m->name) &&
            (has_values(t, used[DLF_SN_STRETCH]) || has_values(t, used[DLF_SN_COLOUR])))
            check_note(c,
                       "\"%s\" is usually corrected for stretch and colour already, so alpha "
                       "and beta are here only what is left of them.",
                       m->name);
    if (*list)
        check_note(c,
                   "These columns of the catalogue look as if they had a role, but were not used: "
                   "%s. To use one, list all the roles in the model's \"columns\".",
                   list);
}
