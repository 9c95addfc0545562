#include "server/definition/suite.h"

#include "core/base/tuning.h"
#include "server/base/limits.h"
#include "server/definition/arrays.h"
#include "server/definition/row_labels.h"

#include <gsl/gsl_sort_double.h>
#include <gsl/gsl_statistics_double.h>
#include <math.h>
#include <string.h>

enum { FEWEST_SEEDS = 10, MOST_MODELS = 64 };

/* The header; else the names of the priors and then of the fixed parameters, if they fit. */
static json_t *default_columns(const table *t, const name_list *offered)
{
    const size_t count =
        t->names || t->columns == offered->count ? t->columns : offered->with_priors;
    json_t *names = json_array();

    for (size_t j = 0; j < count; j++)
        json_array_append_new(names, json_of_text(t->names ? t->names[j] : offered->name[j]));
    return names;
}

/* Words from a comment are names only if one is a parameter's. */
static bool has_names(const table *t, const name_list *offered)
{
    bool named = t->header != HEADER_GUESSED;

    for (size_t i = 0; i < offered->count; i++)
        named |= table_find_column(t, offered->name[i]) < t->columns;
    return named;
}

/* The parameter table, with a name for each column. */
static bool name_columns(checker *c, const field *settings, const name_list *offered, table *t)
{
    field columns = field_member(settings, "columns");
    const field source = field_member(settings, "parameters");
    const field *blamed = columns.json ? &columns : &source;

    if (t->columns > 2 * (size_t)DLF_MAX_PARAMETERS)
        return check_fail_limit(c, &source, "the number of columns", (double)t->columns,
                                2 * DLF_MAX_PARAMETERS);
    /* A list of names may count the index as a column. */
    if (t->index_apart || json_array_size(columns.json) != t->columns)
        table_trim(t, 0, t->index);
    t->names = has_names(t, offered) ? t->names : NULL;
    field_default(&columns, default_columns(t, offered));
    if (!check_list(c, &columns))
        return false;
    if (json_array_size(columns.json) != t->columns)
        return check_fail(c, blamed,
                          "the table has %zu columns, but there are %zu names for them; give it a "
                          "header, or list them all in \"columns\"",
                          t->columns, json_array_size(columns.json));
    t->names = DLF_NEW(&c->arena, const char *, t->columns);
    for (size_t j = 0; check_memory(c, t->names) && j < t->columns; j++) {
        const field item = field_item(&columns, j);

        if (!check_text(c, &item, SIZE_MAX, &t->names[j]))
            return false;
    }
    return t->names != NULL;
}

/* Among the values that are not missing. */
static bool varies(const table *t, size_t column)
{
    double low = INFINITY, high = -INFINITY;

    for (size_t r = 0; r < t->rows; r++) {
        low = fmin(low, t->values[r * t->columns + column]);
        high = fmax(high, t->values[r * t->columns + column]);
    }
    return low < high;
}

/* Whether the column `model` has small whole numbers, which say where the other column is null. */
static bool explains_nulls(const table *t, size_t model, size_t column)
{
    bool seen[MOST_MODELS][2] = {0};

    for (const double *row = t->values; row < t->values + t->rows * t->columns; row += t->columns) {
        const bool null = isnan(row[column]);

        if (!(row[model] >= 0 && row[model] < MOST_MODELS && row[model] == floor(row[model])) ||
            seen[(size_t)row[model]][!null])
            return false;
        seen[(size_t)row[model]][null] = true;
    }
    return true;
}

/* A parameter that a row's model lacks has no effect there, so any value serves. These are drawn
 * from the column's other values, so that it has one design in all the models. */
static bool fill_nulls(checker *c, size_t rows, size_t stride, double *out, dlf_rng rng)
{
    double *known = dlf_vector(&c->arena, rows);
    size_t count = 0;
    bool whole = true;

    if (!check_memory(c, known))
        return false;
    for (size_t r = 0; r < rows; r++)
        if (!isnan(out[r * stride])) {
            whole &= out[r * stride] == floor(out[r * stride]);
            known[count++] = out[r * stride];
        }
    gsl_sort(known, 1, count);
    for (size_t r = 0; count && r < rows; r++)
        if (isnan(out[r * stride]))
            out[r * stride] =
                whole ? known[dlf_below(&rng, count)]
                      : gsl_stats_quantile_from_sorted_data(known, 1, count, dlf_uniform(&rng));
    return true;
}

static bool read_parameter(checker *c, const field *source, const table *t,
                           const name_list *offered, size_t i, double *phi)
{
    const size_t column = table_find_column(t, offered->name[i]), n = offered->with_priors;
    bool explained = false, varied = false;

    for (size_t r = 0; r < t->rows; r++)
        phi[r * n + i] = t->values[r * t->columns + column];
    for (size_t j = 0; j < n && !explained; j++) {
        const size_t model = table_find_column(t, offered->name[j]);

        explained = model < t->columns && explains_nulls(t, model, column);
    }
    if (explained && !fill_nulls(c, t->rows, n, phi + i, dlf_stream(0, DLF_FOR_LATENT, i)))
        return false;
    for (size_t r = 0; r < t->rows; r++) {
        varied |= phi[r * n + i] != phi[i];
        if (!isfinite(phi[r * n + i]))
            return check_fail(
                c, source,
                "row %zu, column \"%.60s\" is missing, or is not a finite number; a "
                "parameter may be missing only in all the rows of a model that lacks it",
                r + 1, t->names[column]);
    }
    return varied ||
           check_rule(c, source,
                      "\"%.60s\" is the same in every row, so nothing can be learned of it; "
                      "put it in \"fixed\"",
                      t->names[column]);
}

/* A label outside our range of seeds is hashed into it. Rows that share one must still be many. */
static bool read_seeds(checker *c, const field *source, const table *t, size_t column,
                       double *seeds)
{
    const double largest = 2147483647;
    dlf_groups sets;

    for (size_t r = 0; r < t->rows; r++) {
        const double label = t->values[r * t->columns + column];

        if (label >= 1 && label <= largest && label == floor(label))
            seeds[r] = label;
        else if (!isnan(label))
            seeds[r] = 1 + fmod(dlf_fingerprint(1, &label), largest);
    }
    if (!dlf_group(&sets, &c->arena, t->rows, seeds))
        return check_memory(c, NULL);
    return sets.count >= dlf_min(FEWEST_SEEDS, t->rows) ||
           check_rule(c, source,
                      "the rows have only %zu different seeds, which cannot show the "
                      "noise; add rows with new ones",
                      sets.count);
}

static bool is_counter(const table *t, size_t column)
{
    for (size_t r = 1; r < t->rows; r++)
        if (!(t->values[r * t->columns + column] - t->values[column] == (double)r))
            return false;
    return true;
}

/* A column "group" names the groups, unless it is a parameter, or says nothing. Else `columns`. */
static size_t find_group_column(const table *t, const name_list *offered)
{
    const size_t column = table_find_column(t, "group");

    for (size_t i = 0; i < offered->count; i++)
        if (table_find_column(t, offered->name[i]) == column)
            return t->columns;
    return column < t->columns &&
                   (varies(t, column) ? !is_counter(t, column) : isnan(t->values[column]))
               ? column
               : t->columns;
}

static bool read_groups(checker *c, const field *source, const table *t, size_t column,
                        dlf_suite *whole)
{
    double *groups = dlf_vector(&c->arena, t->rows);
    dlf_groups points;

    if (!dlf_group_rows(&points, &c->arena, t->rows, whole->n, whole->phi))
        return check_memory(c, NULL);
    /* Text cannot be read, but where no point repeats it is only a label. */
    if (isnan(t->values[column]) && points.count == t->rows)
        return true;
    for (size_t r = 0; check_memory(c, groups) && r < t->rows; r++) {
        const double *label = t->values + r * t->columns + column;

        if (!isfinite(*label))
            return check_rule(
                c, source,
                "row %zu, column \"group\" is missing, or is not a number; give the "
                "rows of each underlying simulation one number, or name the column \"\"",
                r + 1);
        groups[r] = dlf_fingerprint(1, label);
    }
    whole->groups = whole->families = groups;
    whole->grouped = groups != NULL;
    return whole->grouped;
}

static bool read_parameters(checker *c, const field *source, const table *t,
                            const name_list *offered, dlf_suite *whole)
{
    const size_t seed_column = table_find_column(t, "seed"),
                 group_column = find_group_column(t, offered);
    double *phi = dlf_matrix(&c->arena, t->rows, whole->n), *seeds = dlf_vector(&c->arena, t->rows);
    bool *used = DLF_NEW(&c->arena, bool, t->columns + 1), ok = true;

    if (!check_memory(c, phi) || !check_memory(c, seeds) || !check_memory(c, used))
        return false;
    whole->phi = phi;
    whole->seeds = seeds;
    used[seed_column] = used[group_column] = true;
    for (size_t i = 0; i < whole->n; i++) {
        const size_t column = table_find_column(t, offered->name[i]);

        used[column] = true;
        ok &= column < t->columns ? read_parameter(c, source, t, offered, i, phi)
                                  : check_fail_unknown(c, source, "column for the prior of",
                                                       offered->name[i], t->names, t->columns);
    }
    /* Left alone, such a column would be marginalised over the table's design without a word. */
    for (size_t j = 0; ok && t->names && j < t->columns; j++)
        if (!used[j] && *t->names[j] && varies(t, j) && !is_counter(t, j))
            ok = check_rule(
                c, source,
                "column \"%.60s\" varies, so it needs a prior; if it is not a parameter, "
                "name it \"\" in \"columns\"",
                t->names[j]);
    return ok && (seed_column == t->columns || read_seeds(c, source, t, seed_column, seeds)) &&
           (group_column == t->columns || read_groups(c, source, t, group_column, whole));
}

suite *check_suite(checker *c, const field *settings, const name_list *offered)
{
    const field source = field_member(settings, "parameters"),
                data = field_member(settings, "data");
    const size_t rows = census_common_rows(check_census(c, &source), check_census(c, &data));
    const table *parameters =
        check_table(c, &source, (array_wish){.rows = rows, .with_index = true});
    suite *self = DLF_NEW(&c->arena, suite, 1);

    if (!check_memory(c, self) ||
        !(self->data = check_rows(c, &data, (array_wish){.rows = rows, .trusting = true})) ||
        !parameters || !offered)
        return NULL;
    const table *layout = &self->data->layout;
    table named = *parameters;

    self->rows = (dlf_suite){.count = named.rows, offered->with_priors};
    if (layout->rows != named.rows)
        check_fail(c, &data, "must have a row for each of the %zu simulations, but is %zu x %zu%s",
                   named.rows, layout->rows, layout->columns,
                   layout->rows == named.rows + 1 && self->data->parts && !layout->names
                       ? "; if its first row is a header, put \"header\": true beside \"dataset\""
                       : "");
    else if (check_within(c, &source, MAX_SIMULATIONS, "the number of rows", (double)named.rows) &&
             check_align_rows(c, settings, &named) && name_columns(c, settings, offered, &named) &&
             read_parameters(c, &source, &named, offered, &self->rows))
        return self;
    return NULL;
}

static bool loosen_shares(checker *c, const field *settings, dlf_suite *t, const dlf_prior *prior)
{
    const field source = field_member(settings, "parameters");
    double *phi = dlf_copy(&c->arena, t->count * t->n, t->phi);

    for (size_t r = 0; check_memory(c, phi) && r < t->count; r++) {
        for (size_t i = 0; i < t->n; i++) {
            const double sum = dlf_prior_sum_of_shares(prior, i, phi + r * t->n);

            if (!(fabs(sum - 1) < dlf_sum_rounding))
                return check_fail(
                    c, &source,
                    "in row %zu, the shares of a dirichlet prior sum to %g, and not to 1", r + 1,
                    sum);
        }
        dlf_prior_loosen(prior, phi + r * t->n);
    }
    t->phi = phi;
    return phi != NULL;
}

/* With no named groups, rows at one point are a group; but whole numbers alone meet by chance. */
bool suite_relate_rows(checker *c, const field *settings, suite *self, const dlf_prior *prior)
{
    dlf_suite *t = &self->rows;
    bool all_discrete = true;
    dlf_groups points;

    if (prior->has_shares && !loosen_shares(c, settings, t, prior))
        return false;
    if (t->grouped)
        return true;
    double *groups = dlf_vector(&c->arena, t->count), *families = dlf_vector(&c->arena, t->count);

    if (!dlf_group_rows(&points, &c->arena, t->count, t->n, t->phi))
        return check_memory(c, NULL);
    for (size_t i = 0; i < t->n; i++)
        all_discrete &= prior->discrete[i];
    for (size_t r = 0; r < t->count; r++) {
        const size_t size = all_discrete ? 1 : dlf_group_size(&points, points.of[r]);

        groups[r] = 1 + (double)(all_discrete ? r : points.of[r]);
        families[r] = size == 1 && t->seeds[r] ? -t->seeds[r] : groups[r];
        t->at_points |= (double)size >= fmax(dlf_share_at_one_point * (double)t->count, 2);
    }
    t->at_points |= !all_discrete && points.count < DLF_FEWEST_FOR_GLOBAL;
    t->groups = groups;
    t->families = families;
    return true;
}
