#include "core/raw/coding.h"

#include "core/base/sizes.h"
#include "core/base/tuning.h"
#include "core/math/linalg.h"

#include <gsl/gsl_sort_double.h>
#include <gsl/gsl_statistics_double.h>
#include <math.h>

enum { MOST_VALUES = 20000, AT_EDGE = 16, NEAR_EDGE = 320 };

/* In standard units: where the tails start to be pulled in, and how far a whole tail reaches. */
static const double tail_knee = 4, whole_tail = 60;

typedef struct {
    const dlf_coding *coding;
    size_t count;
    const double *data;
    size_t *group;  /* [n_data] */
    size_t *member; /* [n_data], scratch */
    double *values, *scratch;
} sample;

static size_t atom_of(const dlf_coding *self, double x)
{
    size_t k = 0;

    while (k < self->n_atoms && self->atoms[k] != x)
        k++;
    return k;
}

static double bend(const dlf_datum_map *map, double x)
{
    double y = map->knee[0] > 0 || map->knee[1] > 0 ? 0 : x;

    for (size_t end = 0; end < 2; end++)
        y += map->knee[end] > 0 ? asinh((x - map->origin[end]) / map->knee[end]) : 0;
    return y;
}

/* Some values of the data at member[members], sorted, without the atoms. */
static size_t pool(const sample *s, size_t members)
{
    const size_t total = s->count * members, wanted = dlf_min(total, MOST_VALUES);
    size_t size = 0;

    for (size_t k = 0; k < wanted; k++) {
        const size_t row = k * s->count / wanted;
        const double x = s->data[row * s->coding->n_data + s->member[k * 2654435761U % members]];

        if (atom_of(s->coding, x) == s->coding->n_atoms)
            s->values[size++] = x;
    }
    gsl_sort(s->values, 1, size);
    return size;
}

static bool never_changes(const sample *s, size_t i)
{
    for (size_t r = 1; r < s->count; r++)
        if (s->data[r * s->coding->n_data + i] != s->data[i])
            return false;
    return true;
}

/* A common value is an atom, unless it is a count with other counts beside it. */
static void find_atoms(dlf_coding *self, const sample *s, size_t size)
{
    const double *x = s->values;

    for (size_t first = 0, end = 0; first < size && self->n_atoms < DLF_MOST_ATOMS; first = end) {
        while (end < size && x[end] == x[first])
            end++;
        const size_t start = first > 8 ? first - 8 : 0;
        const bool counted =
            (first && x[first] - x[first - 1] <= 2 && dlf_all_whole(end - start, x + start)) ||
            (end < size && x[end] - x[first] <= 2 &&
             dlf_all_whole(dlf_min(end + 8, size) - first, x + first));

        if (!counted && end - first < size &&
            (double)(end - first) > fmax(dlf_atom_share * (double)size, 5))
            self->atoms[self->n_atoms++] = x[first];
    }
}

/* Of values whose squares may be out of a double's range. */
static double sd_of(size_t count, const double *x)
{
    const double mean = gsl_stats_mean(x, 1, count);
    const double unit = gsl_stats_absdev_m(x, 1, count, mean);
    double squares = 0;

    for (size_t k = 0; unit > 0 && k < count; k++)
        squares += pow((x[k] - mean) / unit, 2);
    return unit * sqrt(squares / (double)(count - 1));
}

/* The mean log density of the sorted values under a normal, after this asinh. */
static double normality(const sample *s, size_t size, double knee)
{
    double log_slope = 0;

    for (size_t k = 0; k < size; k++) {
        s->scratch[k] = knee > 0 ? asinh(s->values[k] / knee) : s->values[k];
        log_slope -= knee > 0 ? log(hypot(s->values[k], knee)) / (double)size : 0;
    }
    return log_slope - log(sd_of(size, s->scratch));
}

/* At an edge, such as zero or a survey's limit, the outermost values lie far closer together than
 * in any tail. They must come from many rows: a row that lies at a bound of the prior is no edge.
 */
static void find_edge(const sample *s, size_t members, size_t size, size_t end, dlf_datum_map *map)
{
    const double *x = s->values + (end ? size - 1 : 0);
    const ptrdiff_t inwards = end ? -1 : 1;
    const double near = fabs(x[inwards * AT_EDGE] - x[0]);
    size_t rows = 0;

    if (!(near > 0 && near < dlf_edge_crowding * fabs(x[inwards * NEAR_EDGE] - x[0])))
        return;
    for (const double *row = s->data; row < s->data + s->count * s->coding->n_data;
         row += s->coding->n_data) {
        bool reaches = false;

        for (size_t k = 0; k < members; k++)
            reaches |= fabs(row[s->member[k]] - x[0]) <= near &&
                       atom_of(s->coding, row[s->member[k]]) == s->coding->n_atoms;
        rows += reaches;
    }
    if (rows >= AT_EDGE / 4) {
        map->origin[end] = x[0];
        map->knee[end] = near / 4;
    }
}

static dlf_datum_map fit_map(const sample *s, size_t members)
{
    const size_t size = members ? pool(s, members) : 0;
    const double *x = s->values, levels[] = {0.9, 0.5, 0.1, 0.01};
    dlf_datum_map map = {.centre = size ? x[0] : 0, 0, dlf_all_whole(size, x), -INFINITY, INFINITY};

    if (size < 2 || x[0] == x[size - 1]) {
        map.scale = map.whole;
        return map;
    }
    double best = normality(s, size, 0) + dlf_logarithm_nats_needed;

    for (size_t k = 0; x[0] >= 0 && k < DLF_COUNT(levels); k++) {
        const double knee = fmax(x[(size_t)(levels[k] * (double)size)], map.whole);
        const double score = knee > 0 ? normality(s, size, knee) : -INFINITY;

        map.knee[0] = score > best ? knee : map.knee[0];
        best = fmax(best, score);
    }
    for (size_t end = 0; !map.whole && size >= 4 * (size_t)NEAR_EDGE && end < 2; end++)
        find_edge(s, members, size, end, &map);
    /* Without the outermost values, which in heavy tails would set the scale. */
    const size_t cut = x[size / 200] < x[size - 1 - size / 200] ? size / 200 : 0;
    const size_t common = (size_t)(dlf_atom_share * (double)size) + 1;

    for (size_t k = 0; k < size; k++)
        s->scratch[k] = bend(&map, x[k]);
    map.centre = gsl_stats_mean(s->scratch + cut, 1, size - 2 * cut);
    map.scale = sd_of(size - 2 * cut, s->scratch + cut);
    map.floor = x[0] == 0 ? 0 : -INFINITY;
    map.ceiling = x[size - 1 - common] == x[size - 1] ? x[size - 1] : INFINITY;
    return map;
}

/* Whether a datum is of its map's kind, and spans enough of its range to be resolved. */
static bool suits(const sample *s, const dlf_datum_map *map, size_t i)
{
    double *x = s->scratch;
    size_t size = 0;

    for (size_t r = 0; r < dlf_min(s->count, MOST_VALUES); r++)
        if (atom_of(s->coding, s->data[r * s->coding->n_data + i]) == s->coding->n_atoms)
            x[size++] = s->data[r * s->coding->n_data + i];
    if (size < 8 || map->whole || never_changes(s, i))
        return true;
    const bool whole = dlf_all_whole(size, x);

    for (size_t k = 0; k < size; k++)
        x[k] = bend(map, x[k]);
    return !whole && sd_of(size, x) > dlf_least_share_of_scale * map->scale;
}

/* Gives each group of data one map. Returns whether that suits them all. */
static bool fit_groups(dlf_coding *self, const sample *s, size_t groups)
{
    bool suited = true;

    for (size_t g = 0; g < groups; g++) {
        size_t members = 0, varying = 0;

        for (size_t i = 0; groups < self->n_data && i < self->n_data; i++)
            if (s->group[i] == g && !never_changes(s, i))
                s->member[varying++] = i;
        members = groups < self->n_data ? varying : 1;
        s->member[0] = groups < self->n_data ? s->member[0] : g;
        const dlf_datum_map map = fit_map(s, members);

        for (size_t i = groups < self->n_data ? 0 : g;
             i < (groups < self->n_data ? self->n_data : g + 1); i++)
            if (groups == self->n_data || s->group[i] == g) {
                self->maps[i] = map;
                suited = suited && suits(s, &map, i);
            }
    }
    return suited;
}

bool dlf_coding_fit(dlf_coding *self, dlf_arena *arena, const dlf_grid *grid, size_t count,
                    size_t n_data, const double *data)
{
    const size_t columns = grid->axes > 1 ? grid->shape[grid->axes - 1] : 1;
    DLF_SCRATCH(scratch);
    const sample s = {self,
                      count,
                      data,
                      DLF_NEW(&scratch, size_t, n_data),
                      DLF_NEW(&scratch, size_t, n_data),
                      dlf_vector(&scratch, MOST_VALUES),
                      dlf_vector(&scratch, MOST_VALUES)};
    size_t varying = 0;

    *self = (dlf_coding){n_data, .maps = DLF_NEW(arena, dlf_datum_map, n_data)};
    if (scratch.failed || !self->maps)
        return false;
    for (size_t i = 0; i < n_data; i++)
        if (!never_changes(&s, i))
            s.member[varying++] = i;
    find_atoms(self, &s, varying ? pool(&s, varying) : 0);
    /* One map for all; or one for each column of a catalogue; or one for each datum. */
    bool suited = n_data > 1 && fit_groups(self, &s, 1);

    for (size_t i = 0; i < n_data; i++)
        s.group[i] = (grid->place ? grid->place[i] : i) % columns;
    suited = suited || (columns > 1 && columns < n_data && fit_groups(self, &s, columns));
    self->unlike = !suited;
    if (!suited)
        fit_groups(self, &s, n_data);
    /* A count that has not changed yet may only be rare. */
    for (size_t i = 0; i < n_data; i++)
        if (never_changes(&s, i) && !(self->maps[i].whole && data[i] == floor(data[i])))
            self->maps[i].scale = 0;
    return true;
}

static double standardise(const dlf_datum_map *map, double x)
{
    const double z = (bend(map, x) - map->centre) / map->scale;
    const double beyond = fmin(fabs(z), 1e300) - tail_knee;

    return beyond > 0 ? copysign(tail_knee + fmin(2 * asinh(beyond / 2), 40), z) : z;
}

void dlf_code(const dlf_coding *self, const double *data, float *value, float *low, float *width)
{
    for (size_t i = 0; i < self->n_data; i++) {
        const dlf_datum_map *map = self->maps + i;
        const size_t atom = atom_of(self, data[i]);

        if (atom < self->n_atoms || !(map->scale > 0)) {
            value[i] = low[i] = 0;
            width[i] = map->scale > 0 ? -1 - (float)atom : DLF_LEFT_OUT;
        } else if (map->whole) {
            const double x = fmin(fmax(data[i], map->floor), map->ceiling);
            const double from = standardise(map, x - 0.5) - (x == map->floor ? whole_tail : 0);
            const double to = standardise(map, x + 0.5) + (x == map->ceiling ? whole_tail : 0);

            value[i] = (float)standardise(map, x);
            low[i] = (float)from;
            width[i] = (float)fmax(to - from, 1e-20);
        } else {
            value[i] = low[i] = (float)standardise(map, data[i]);
            width[i] = 0;
        }
    }
}

void dlf_coding_record(dlf_coding *self, size_t n_data, dlf_record group)
{
    self->n_data = n_data;
    self->n_atoms = dlf_record_rows(group, "atoms", self->n_atoms);
    if (dlf_record_require(group, self->n_atoms <= DLF_MOST_ATOMS))
        dlf_record_array(group, "atoms", DLF_DOUBLES, self->n_atoms, 1, self->atoms);
    self->maps = dlf_record_take(group, "maps", DLF_DOUBLES, n_data,
                                 sizeof *self->maps / sizeof(double), self->maps);
    dlf_record_flag(group, "unlike", &self->unlike);
}
