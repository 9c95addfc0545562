#include "core/rowwise/model.h"

#include "core/base/sizes.h"
#include "core/math/vector.h"

#include <float.h>
#include <math.h>
#include <string.h>

enum { MOST_LAYERS = 8, MOST_UNITS = 256 };

static bool is_whole(const dlf_factor *factor)
{
    return factor->coding.maps->whole != 0;
}

double dlf_level_of(const dlf_factor *factor, double x)
{
    const double *levels = factor->levels;
    size_t below = 0;

    if (factor->n_levels < 2)
        return x;
    while (below + 2 < factor->n_levels && levels[below + 1] <= x)
        below++;
    return (double)below + (x - levels[below]) / (levels[below + 1] - levels[below]);
}

bool dlf_is_unheard_of(const dlf_factor *factor, double x)
{
    const dlf_datum_map *map = factor->coding.maps;
    const double rounding = 1e-6 * fmax(fabs(factor->low), fabs(factor->high));
    const double level = dlf_level_of(factor, x);

    return (x < factor->low - rounding || x > factor->high + rounding) &&
           (!(map->scale > 0) ||
            (is_whole(factor) && (level < map->floor || level > map->ceiling)));
}

/* The hint marks an atom; or else it is the logarithm, in which many laws are simple. */
dlf_cell dlf_cell_of(const dlf_factor *factor, double x)
{
    dlf_cell cell = {0};

    dlf_code(&factor->coding, &(double){dlf_level_of(factor, x)}, &cell.value, &cell.low,
             &cell.width);
    if (factor->coding.n_atoms)
        cell.hint = fmaxf(-cell.width, 0);
    else if (factor->log_rate > 0)
        cell.hint = (float)fmin(
            fmax((log(fmax(x, DBL_MIN)) - factor->log_centre) * factor->log_rate, -20), 20);
    return cell;
}

static float drawn_in(double z, double knee)
{
    return (float)fmin(fmax(knee * asinh(z / knee), -30), 30);
}

void dlf_row_point_inputs(const dlf_row_model *self, const double *values, float *inputs)
{
    double wide[DLF_MAX_SUMMARIES], near[DLF_MAX_SUMMARIES];

    dlf_region_place(&self->wide, 1, values, wide);
    dlf_region_place(&self->near, 1, values, near);
    for (size_t a = 0; a < self->n; a++) {
        const dlf_region_axis *axis = self->near.axes + a;

        if (axis->period) {
            const double rate = 2 * M_PI * axis->sd / axis->period;

            wide[a] = M_SQRT2 * cos(rate * near[a]);
            near[a] = sin(rate * near[a]) / fmin(rate, M_SQRT1_2);
        }
        inputs[a] = drawn_in(wide[a], 3);
        inputs[self->n + a] = drawn_in(near[a], 1) / 4;
    }
}

dlf_mlp dlf_factor_mlp(const dlf_row_model *self, const dlf_factor *factor, size_t earlier)
{
    const size_t outputs = is_whole(factor) ? DLF_FIRST_ATOM : DLF_SPLIT_FIRST_ATOM;

    return (dlf_mlp){2 * (self->n + earlier), self->layers, self->units,
                     .outputs = outputs + factor->coding.n_atoms};
}

void dlf_factor_start(const dlf_factor *factor, dlf_mlp mlp, dlf_rng *rng, float *weights)
{
    dlf_mlp_init(mlp, rng, weights);
    (is_whole(factor) ? dlf_head_start : dlf_split_start)(
        factor->coding.n_atoms, weights + dlf_mlp_n_weights(mlp) - mlp.outputs);
}

size_t dlf_block_len(const dlf_row_model *self)
{
    const size_t floats = 2 * self->n + 4 * self->columns + self->layers * self->units +
                          DLF_SPLIT_FIRST_ATOM + DLF_MOST_ATOMS;

    return floats * DLF_ROW_BLOCK / 2;
}

dlf_block dlf_block_in(const dlf_row_model *self, size_t columns, size_t count, double *room)
{
    const size_t lanes = DLF_LANES * dlf_pieces(count, DLF_LANES);
    float *inputs = (float *)room, *lows = inputs + 2 * (self->n + columns) * lanes;

    if (count < lanes)
        memset(inputs, 0, (2 * self->n + 4 * columns) * lanes * sizeof *inputs);
    return (dlf_block){self,
                       columns,
                       count,
                       lanes,
                       inputs,
                       lows,
                       lows + columns * lanes,
                       .work = lows + 2 * columns * lanes};
}

void dlf_block_set_cells(const dlf_block *self, size_t b, const dlf_cell *cells)
{
    float *given = self->inputs + 2 * self->model->n * self->lanes + b;

    for (size_t k = 0; k < self->columns; k++) {
        given[2 * k * self->lanes] = cells[k].value;
        given[(2 * k + 1) * self->lanes] = cells[k].hint;
        self->lows[k * self->lanes + b] = cells[k].low;
        self->widths[k * self->lanes + b] = cells[k].width;
    }
}

void dlf_block_set_point(const dlf_block *self, size_t b, const float *inputs)
{
    for (size_t a = 0; a < 2 * self->model->n; a++)
        self->inputs[a * self->lanes + b] = inputs[a];
}

dlf_block dlf_block_of(const dlf_row_model *self, size_t count, const double *rows, double *room)
{
    const dlf_block block = dlf_block_in(self, self->columns, count, room);
    dlf_cell cells[DLF_MOST_COLUMNS];

    for (size_t b = 0; b < count; b++, rows += self->columns) {
        for (size_t k = 0; k < self->columns; k++)
            cells[k] = dlf_cell_of(self->factors + k, rows[self->factors[k].column]);
        dlf_block_set_cells(&block, b, cells);
    }
    return block;
}

void dlf_block_place(const dlf_block *self, const double *values)
{
    float inputs[2 * DLF_MAX_SUMMARIES];

    dlf_row_point_inputs(self->model, values, inputs);
    for (size_t a = 0; a < 2 * self->model->n; a++)
        for (size_t b = 0; b < self->lanes; b++)
            self->inputs[a * self->lanes + b] = inputs[a];
}

void dlf_block_pass(const dlf_block *self, const dlf_factor *factor, size_t k, const float *weights,
                    float *log_q, float *gradient)
{
    const dlf_mlp mlp = dlf_factor_mlp(self->model, factor, k);
    const size_t lanes = self->lanes, atoms = factor->coding.n_atoms;
    const float *low = self->lows + k * lanes, *width = self->widths + k * lanes;
    float *rows = dlf_mlp_forward(mlp, weights, lanes, self->inputs, self->work);

    if (is_whole(factor)) {
        dlf_head_result result;

        dlf_head(atoms, lanes, rows, low, width, &result, gradient ? rows : NULL);
        memcpy(log_q, result.log_q, lanes * sizeof *log_q);
    } else {
        dlf_split(atoms, lanes, rows, low, width, log_q, gradient ? rows : NULL);
    }
    if (gradient)
        dlf_mlp_backward(mlp, weights, lanes, self->inputs, gradient, self->work);
}

void dlf_block_likelihood(const dlf_block *self, size_t member, float *log_q)
{
    const dlf_row_model *m = self->model;
    float own[DLF_ROW_BLOCK];

    memset(log_q, 0, self->lanes * sizeof *log_q);
    for (size_t k = m->covariates; k < m->columns; k++) {
        dlf_block_pass(self, m->factors + k, k, m->factors[k].weights[member], own, NULL);
        for (size_t b = 0; b < self->lanes; b++)
            log_q[b] += own[b];
    }
}

/* Adds the chances of lower values, and of higher ones, to tails[count][2]. */
static void add_tails(const dlf_block *self, size_t k, size_t member, double share, double *tails)
{
    const dlf_factor *factor = self->model->factors + k;
    const size_t lanes = self->lanes, atoms = factor->coding.n_atoms;
    const float *low = self->lows + k * lanes, *width = self->widths + k * lanes;
    const float *rows = dlf_mlp_forward(dlf_factor_mlp(self->model, factor, k),
                                        factor->weights[member], lanes, self->inputs, self->work);
    dlf_head_result result = {0};

    if (is_whole(factor))
        dlf_head(atoms, lanes, rows, low, width, &result, NULL);
    for (size_t b = 0; b < self->count; b++) {
        const double half = expf(result.log_q[b]) / 2;
        double below = result.rank[b] - half, above = 1 - result.rank[b] - half;

        if (!is_whole(factor) && width[b] != DLF_LEFT_OUT)
            dlf_split_tails(atoms, lanes, rows, b, low[b], width[b], &below, &above);
        tails[2 * b] += width[b] == DLF_LEFT_OUT ? 0 : share * fmax(below, 0);
        tails[2 * b + 1] += width[b] == DLF_LEFT_OUT ? 0 : share * fmax(above, 0);
    }
}

void dlf_block_ranks(const dlf_block *self, size_t k, size_t member, dlf_rng *rng, dlf_placing *out)
{
    const bool smooth = !is_whole(self->model->factors + k);
    double tails[2 * DLF_ROW_BLOCK] = {0};

    for (size_t m = 0; m < DLF_MEMBERS; m++)
        if (member == m || member == DLF_MEMBERS)
            add_tails(self, k, m, member == m ? 1 : 1.0 / DLF_MEMBERS, tails);
    for (size_t b = 0; b < self->count; b++) {
        const double below = tails[2 * b], above = tails[2 * b + 1];
        /* A whole number's tails are in single precision. */
        const double step =
            smooth && self->widths[k * self->lanes + b] == 0 ? 0 : fmax(1 - below - above, 1e-12);

        out[b] = (dlf_placing){fmin(below + step * dlf_uniform(rng), 1 - DBL_EPSILON),
                               -log(fmin(2 * (fmin(below, above) + step) + 1e-300, 1))};
    }
}

static void add_validity(const dlf_row_model *self, size_t count, const double *values, double *out,
                         double *work)
{
    const dlf_cell valid = dlf_cell_of(&self->validity, 1);
    float inputs[2 * DLF_MAX_SUMMARIES], log_q[DLF_ROW_BLOCK];

    for (size_t first = 0; first < count; first += DLF_ROW_BLOCK) {
        const dlf_block block = dlf_block_in(self, 1, dlf_min(DLF_ROW_BLOCK, count - first), work);

        for (size_t b = 0; b < block.count; b++) {
            dlf_row_point_inputs(self, values + (first + b) * self->n, inputs);
            dlf_block_set_point(&block, b, inputs);
            dlf_block_set_cells(&block, b, &valid);
        }
        for (size_t m = 0; m < DLF_MEMBERS; m++) {
            dlf_block_pass(&block, &self->validity, 0, self->validity.weights[m], log_q, NULL);
            for (size_t b = 0; b < block.count; b++)
                out[first + b] += log_q[b] / DLF_MEMBERS;
        }
    }
}

void dlf_row_likelihood(const dlf_row_model *self, const double *list, const double *weights,
                        size_t count, const double *values, double *out, double *work)
{
    const size_t rows = (size_t)*list;
    float log_q[DLF_ROW_BLOCK] = {0};

    memset(out, 0, count * sizeof *out);
    for (size_t first = 0; first < rows; first += DLF_ROW_BLOCK) {
        const dlf_block block = dlf_block_of(self, dlf_min(DLF_ROW_BLOCK, rows - first),
                                             list + 1 + first * self->columns, work);

        for (size_t r = 0; r < count; r++) {
            dlf_block_place(&block, values + r * self->n);
            for (size_t m = 0; m < DLF_MEMBERS; m++) {
                dlf_block_likelihood(&block, m, log_q);
                for (size_t b = 0; b < block.count; b++)
                    out[r] += (weights ? weights[first + b] : 1) * log_q[b] / DLF_MEMBERS;
            }
        }
    }
    if (self->validity.weights[0])
        add_validity(self, count, values, out, work);
    for (size_t r = 0; r < count; r++)
        out[r] = isfinite(out[r]) ? out[r] : -INFINITY;
}

static void record_factor(dlf_row_model *model, dlf_factor *f, size_t earlier, bool modelled,
                          dlf_record group)
{
    dlf_record_size(group, "column", &f->column);
    f->n_levels = dlf_min(dlf_record_rows(group, "levels", f->n_levels), DLF_MOST_LEVELS);
    dlf_record_array(group, "levels", DLF_DOUBLES, f->n_levels, 1, f->levels);
    dlf_coding_record(&f->coding, 1, dlf_record_in(group, "coding"));
    dlf_record_real(group, "low", &f->low);
    dlf_record_real(group, "high", &f->high);
    dlf_record_real(group, "log_centre", &f->log_centre);
    dlf_record_real(group, "log_rate", &f->log_rate);
    if (!dlf_record_require(group, f->column < model->columns && f->coding.maps) || !modelled)
        return;
    dlf_record_array(group, "shares", DLF_DOUBLES, DLF_ROW_BINS, 1, f->shares);
    dlf_record_real(group, "stretch", &f->stretch);
    for (size_t m = 0; m < DLF_MEMBERS; m++)
        f->weights[m] =
            dlf_record_take(dlf_record_in(group, "member%zu", m), "weights", DLF_FLOATS, 1,
                            dlf_mlp_n_weights(dlf_factor_mlp(model, f, earlier)), f->weights[m]);
}

void dlf_row_model_record(dlf_row_model **model, size_t n, size_t columns, dlf_record group)
{
    if (!dlf_record_has(group, "calls", *model != NULL))
        return;
    if (dlf_record_loading(group))
        *model = dlf_arena_object(sizeof **model);
    dlf_row_model *m = *model;

    if (!dlf_record_require(group, m != NULL) || !m)
        return;
    group.arena = &m->arena;
    m->n = n;
    m->columns = columns;
    dlf_record_size(group, "calls", &m->calls);
    dlf_record_size(group, "rows", &m->rows);
    dlf_record_size(group, "covariates", &m->covariates);
    dlf_record_dimension(group, "layers", &m->layers);
    dlf_record_dimension(group, "units", &m->units);
    dlf_region_record(&m->wide, n, dlf_record_in(group, "wide"));
    dlf_region_record(&m->near, n, dlf_record_in(group, "near"));
    if (!dlf_record_require(group, m->wide.n && m->near.n && m->covariates < columns &&
                                       m->layers <= MOST_LAYERS && m->units <= MOST_UNITS))
        return;
    for (size_t k = 0; k < columns; k++)
        record_factor(m, m->factors + k, k, k >= m->covariates,
                      dlf_record_in(group, "factor%zu", k));
    if (dlf_record_has(group, "validity", m->validity.weights[0] != NULL))
        record_factor(m, &m->validity, 0, true, dlf_record_in(group, "validity"));
}
