/* The survey of a cosmic_shear model. Its defaults are those of Alsing and Wandelt (2019). */
#include "core/model/shear/shear.h"
#include "core/model/wishart.h"
#include "server/definition/arrays.h"
#include "server/definition/models.h"

#include <math.h>
#include <stdio.h>

enum { MOST_NZ_ROWS = 20000, SHIFT_NAME_SIZE = 24 };

static const double square_degrees_of_sky = 129600 / M_PI;
static const double arcminute = M_PI / 10800;
static const double usual_z_max = 4, highest_z_max = 10;
static const char per_bin[] = "one for each bin";

static const char *const parameter_names[] = {"sigma8", "omega_m", "omega_b_h2", "h",   "n_s", "w0",
                                              "b1",     "b2",      "b3",         "b4",  "b5",  "b6",
                                              "b7",     "b8",      "b9",         "b10", NULL};

typedef struct {
    dlf_survey survey;
    dlf_sources sources;
    double area;
    size_t edges[DLF_SHEAR_MOST_BANDS + 1];
} survey_settings;

/* A number in (low, high]. */
static bool read_between(checker *c, const field *object, const char *key, double usual, double low,
                         double high, double *out)
{
    field f = field_member(object, key);

    field_default(&f, json_real(usual));
    return check_number(c, &f, out) &&
           ((*out > low && *out <= high) ||
            check_rule(c, &f, "must be above %g and at most %g, not %g", low, high, *out));
}

/* A rising row or column of `fewest` to `most` numbers. */
static const double *read_rising(checker *c, const field *f, size_t fewest, size_t most,
                                 size_t *count)
{
    const table *t = check_table(c, f, (array_wish){.trusting = true});

    if (!t || !check_finite(c, f, t))
        return NULL;
    *count = t->rows * t->columns;
    if ((t->rows > 1 && t->columns > 1) || *count < fewest || *count > most) {
        check_fail(c, f, "must be one list of %zu to %zu edges", fewest, most);
        return NULL;
    }
    for (size_t k = 1; k < *count; k++)
        if (!(t->values[k] > t->values[k - 1])) {
            check_fail(c, f, "the edges must rise, but number %zu does not", k + 1);
            return NULL;
        }
    return t->values;
}

static const double *logarithmic_edges(checker *c, const field *settings, const field *bands,
                                       size_t *count)
{
    double first = 0, end = 0, *edges = dlf_vector(&c->arena, DLF_SHEAR_MOST_BANDS + 1);
    bool ok = check_count(c, bands, 1, DLF_SHEAR_MOST_BANDS, count);

    ok &= read_between(c, settings, "ell_min", 10, 1, DLF_SHEAR_HIGHEST_ELL, &first);
    ok &= read_between(c, settings, "ell_max", 3000, first, DLF_SHEAR_HIGHEST_ELL, &end);
    if (!ok || !check_memory(c, edges))
        return NULL;
    for (size_t k = 0; k <= *count; k++)
        edges[k] = first * pow(end / first, (double)k / (double)*count);
    ++*count;
    return edges;
}

static bool refuse_beside(checker *c, const field *settings, const char *key, const char *other)
{
    const field f = field_member(settings, key);

    return !f.json || check_rule(c, &f, "has no effect beside %s; leave it out", other);
}

static bool read_bands(checker *c, const field *settings, survey_settings *s)
{
    field bands = field_member(settings, "bands");
    size_t count = 0;

    field_default(&bands, json_integer(10));
    const bool listed = !json_is_number(bands.json);
    const double *edges = listed ? read_rising(c, &bands, 2, DLF_SHEAR_MOST_BANDS + 1, &count)
                                 : logarithmic_edges(c, settings, &bands, &count);

    if (!edges || (listed && !(refuse_beside(c, settings, "ell_min", "a list of band edges") &&
                               refuse_beside(c, settings, "ell_max", "a list of band edges"))))
        return false;
    if (!(edges[0] > 1.000001 && edges[count - 1] <= DLF_SHEAR_HIGHEST_ELL + 1e-6))
        return check_fail(c, &bands, "the edges must lie from 2 to %d", DLF_SHEAR_HIGHEST_ELL);
    for (size_t k = 0; k < count; k++) {
        /* An edge that is an integer but for rounding belongs to the band above it. */
        s->edges[k] = (size_t)ceil(edges[k] - 1e-7);
        if (k && s->edges[k] == s->edges[k - 1])
            return check_fail(c, &bands,
                              "band %zu, from %.4g to %.4g, holds no multipole; use fewer bands", k,
                              edges[k - 1], edges[k]);
    }
    s->survey.bands = count - 1;
    s->survey.edges = s->edges;
    return true;
}

static bool read_nz(checker *c, const field *f, dlf_nz_table *out)
{
    const table *t = check_table(c, f, (array_wish){0});

    if (!t || !check_finite(c, f, t))
        return false;
    if (t->rows < 2 || t->rows > MOST_NZ_ROWS || t->columns < 2 ||
        t->columns > DLF_SHEAR_MOST_BINS + 1)
        return check_fail(
            c, f,
            "must have 2 to %d rows, a first column of redshifts, and 1 to %d columns "
            "of n(z); but is %zu x %zu",
            MOST_NZ_ROWS, DLF_SHEAR_MOST_BINS, t->rows, t->columns);
    double *columns = dlf_matrix(&c->arena, t->columns, t->rows);

    if (!check_memory(c, columns))
        return false;
    for (size_t r = 0; r < t->rows; r++)
        for (size_t j = 0; j < t->columns; j++) {
            const double value = columns[j * t->rows + r] = t->values[r * t->columns + j];

            if (value < 0)
                return check_fail(c, f, "row %zu, column %zu is negative", r + 1, j + 1);
            if (j == 0 && r > 0 && !(value > columns[r - 1]))
                return check_fail(c, f,
                                  "the first column must be rising redshifts, but row %zu "
                                  "does not rise",
                                  r + 1);
        }
    *out = (dlf_nz_table){t->rows, t->columns - 1, columns, columns + t->rows};
    return true;
}

static bool split_bins(checker *c, const field *settings, double z_max, dlf_nz_table *nz)
{
    field bins = field_member(settings, "bins"),
          scatter = field_member(settings, "photo_z_scatter");
    const dlf_nz_table whole = *nz;
    const double *edges = NULL;
    double sd = 0;
    size_t count = 0;
    dlf_error err;

    field_default(&bins, json_integer(10));
    field_default(&scatter, json_real(0.05));
    bool ok = check_number(c, &scatter, &sd) &&
              ((sd >= 0 && sd <= 1) || check_rule(c, &scatter, "must be from 0 to 1, not %g", sd));

    if (json_is_number(bins.json))
        ok &= check_count(c, &bins, 1, DLF_SHEAR_MOST_BINS, &count);
    else
        ok &= (edges = read_rising(c, &bins, 1, DLF_SHEAR_MOST_BINS - 1, &count)) != NULL;
    return ok &&
           (!dlf_nz_split(nz, &c->arena, &whole, count + (edges != NULL), edges, sd, z_max, &err) ||
            check_fail_with(c, &bins, &err));
}

/* A table of several columns is the bins themselves. One column is cut into bins only if asked. */
static bool read_galaxies(checker *c, const field *settings, survey_settings *s)
{
    const field table_field = field_member(settings, "nz"), bins = field_member(settings, "bins");
    double median = 0, *z_max = &s->survey.z_max;
    dlf_nz_table nz = {0};
    dlf_error err;

    if (table_field.json &&
        !(refuse_beside(c, settings, "median_redshift", "\"nz\"") && read_nz(c, &table_field, &nz)))
        return false;
    const double last = nz.rows ? nz.z[nz.rows - 1] : 0;
    const bool binned = nz.bins > 1 || (nz.bins == 1 && !bins.json);

    if (!read_between(c, settings, "z_max", fmin(fmax(usual_z_max, last), highest_z_max),
                      nz.rows ? fmax(nz.z[0], 0.1) : 0.1, highest_z_max, z_max))
        return false;
    if (!nz.rows && !(read_between(c, settings, "median_redshift", 0.9, 0.01, *z_max, &median) &&
                      (!dlf_nz_smail(&nz, &c->arena, median, *z_max, &err) ||
                       check_fail_with(c, settings, &err))))
        return false;
    if (binned ? !((json_number_value(bins.json) == (double)nz.bins ||
                    refuse_beside(c, settings, "bins", "an \"nz\" that has its own bins")) &&
                   refuse_beside(c, settings, "photo_z_scatter", "an \"nz\" that has its own bins"))
               : !split_bins(c, settings, *z_max, &nz))
        return false;
    s->survey.sources = &s->sources;
    return dlf_sources_init(&s->sources, &c->arena, &nz) || check_memory(c, NULL);
}

static double *read_positive(checker *c, const field *f, size_t bins)
{
    double *values = check_vector(c, f, bins, true, per_bin);

    for (size_t bin = 0; values && bin < bins; bin++)
        if (!(values[bin] >= 1e-30 && values[bin] <= 1e30)) {
            check_fail(c, f, "must be positive, and from 1e-30 to 1e30, not %g", values[bin]);
            return NULL;
        }
    return values;
}

/* One density is the whole survey's, and the bins share it as their n(z) do. */
static bool read_noise(checker *c, const field *settings, survey_settings *s)
{
    const size_t bins = s->sources.table.bins;
    field density_field = field_member(settings, "density");
    field shape_field = field_member(settings, "shape_noise");
    const field blamed =
        field_member(settings, json_object_get(settings->json, "nz") ? "nz" : "bins");
    double counts[DLF_SHEAR_MOST_BINS], total = 0;

    field_default(&density_field, json_integer(30));
    field_default(&shape_field, json_real(0.3));
    const double *density = read_positive(c, &density_field, bins);
    double *noise = read_positive(c, &shape_field, bins);

    for (size_t bin = 0; bin < bins; bin++)
        total += counts[bin] = dlf_sources_count(&s->sources, bin, s->survey.z_max);
    for (size_t bin = 0; bin < bins; bin++)
        if (!(counts[bin] > 1e-9 * total))
            return check_fail(c, &blamed, "bin %zu has no galaxies below redshift %g", bin + 1,
                              s->survey.z_max);
    for (size_t bin = 0; density && noise && bin < bins; bin++)
        noise[bin] =
            pow(noise[bin] * arcminute, 2) /
            (density[bin] * (json_is_number(density_field.json) ? counts[bin] / total : 1));
    s->survey.noise = noise;
    return density && noise;
}

static bool read_model(checker *c, const field *settings, const name_list *offered,
                       built_model *out)
{
    survey_settings *s = DLF_NEW(&c->arena, survey_settings, 1);
    char *shift_names = DLF_NEW(&c->arena, char, (size_t)SHIFT_NAME_SIZE *DLF_SHEAR_MOST_BINS);

    (void)offered;
    if (!check_memory(c, s) || !check_memory(c, shift_names))
        return false;
    bool ok = read_between(c, settings, "area", 15000, 0, ceil(square_degrees_of_sky), &s->area);

    ok &= read_bands(c, settings, s);
    ok &= read_galaxies(c, settings, s) && read_noise(c, settings, s);
    if (!ok)
        return false;
    name_list *names = &out->parameters;

    for (; names->count < DLF_SHEAR_COSMOLOGICAL; names->count++)
        names->name[names->count] = parameter_names[names->count];
    for (size_t bin = 0; bin < s->sources.table.bins; bin++, shift_names += SHIFT_NAME_SIZE) {
        snprintf(shift_names, SHIFT_NAME_SIZE, "b%zu", bin + 1);
        names->name[names->count++] = shift_names;
    }
    out->state = s;
    out->data_rows = s->survey.bands;
    out->model = dlf_shear_create(&s->survey);
    return check_memory(c, out->model);
}

static bool add_noise(checker *c, const field *settings, const double *fiducial, built_model *out)
{
    const survey_settings *s = out->state;
    const size_t bins = s->sources.table.bins;
    const field bands = field_member(settings, "bands");
    double modes[DLF_SHEAR_MOST_BANDS];

    (void)fiducial;
    for (size_t band = 0; band < s->survey.bands; band++) {
        modes[band] = s->area / square_degrees_of_sky * dlf_survey_modes(&s->survey, band);
        if (modes[band] < (double)bins)
            return check_fail(c, &bands,
                              "band %zu (ell %zu to %zu) has %.3g modes on this area, and %zu bins "
                              "need at least %zu; widen the band, start at a higher ell, or use "
                              "fewer bins",
                              band + 1, s->edges[band], s->edges[band + 1] - 1, modes[band], bins,
                              bins);
    }
    out->noise = dlf_wishart_create(s->survey.bands, bins, modes);
    return check_memory(c, out->noise);
}

static bool check_data(checker *c, const field *f, const double *data, const built_model *built)
{
    const survey_settings *s = built->state;
    double *work = dlf_vector(&c->arena, built->noise->work_len);

    if (!check_memory(c, work))
        return false;
    const size_t band = dlf_wishart_first_indefinite(built->noise, data, work);

    return !band || check_fail(c, f,
                               "the powers of band %zu (ell %zu to %zu) are not positive definite; "
                               "they must include the shape noise, and run band by band, each as "
                               "its upper triangle row by row",
                               band, s->edges[band - 1], s->edges[band] - 1);
}

static json_t *label(const char *parameter)
{
    static const char *const labels[] = {
        "\\sigma_8", "\\Omega_\\mathrm{m}", "\\Omega_\\mathrm{b} h^2", "h", "n_\\mathrm{s}", "w_0"};
    const size_t k = name_index(parameter_names, DLF_COUNT(labels), parameter);

    return k < DLF_COUNT(labels) ? json_string(labels[k]) : json_sprintf("b_{%s}", parameter + 1);
}

const model_type cosmic_shear_model = {
    .name = "cosmic_shear",
    .description = "Tomographic shear band powers in flat wCDM, with Wishart noise. There is one "
                   "redshift shift for each bin: b1, b2 and so on.",
    .settings = (const char *const[]){"type", "area", "density", "shape_noise", "bins",
                                      "photo_z_scatter", "median_redshift", "nz", "z_max", "bands",
                                      "ell_min", "ell_max", NULL},
    .parameters = parameter_names,
    .label = label,
    .read = read_model,
    .add_noise = add_noise,
    .check_data = check_data,
};
