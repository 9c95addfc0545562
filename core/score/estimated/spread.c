#include "core/score/estimated/spread.h"

#include "core/math/linalg.h"

#include <math.h>

enum { SCALE, DIAGONAL, REST, PARTS };

/* Adds the squared norms of a matrix's three parts, from its diagonal and its whole squared norm.
 */
static void add_norms(size_t d, const double *diagonal, size_t stride, double whole, double *norms)
{
    double trace = 0, squares = 0;

    for (size_t i = 0; i < d; i++) {
        trace += diagonal[i * stride];
        squares += diagonal[i * stride] * diagonal[i * stride];
    }
    norms[SCALE] += trace * trace / (double)d;
    norms[DIAGONAL] += squares - trace * trace / (double)d;
    norms[REST] += whole - squares;
}

/* The squared norms of one set's share: the sum of slope x (z z^T - I) over its rows. */
static void add_set(const dlf_design *design, const dlf_table *table, size_t set,
                    const double *slopes, const double *z, const double *gram, double *diagonal,
                    double *norms)
{
    const size_t d = table->n_data, size = dlf_group_size(&design->sets, set);
    const size_t *rows = design->sets.rows + design->sets.start[set];
    double whole = 0;

    for (size_t i = 0; i < d; i++)
        diagonal[i] = 0;
    for (const size_t *r = rows; r < rows + size; r++) {
        for (size_t i = 0; i < d; i++)
            diagonal[i] += slopes[*r] * (z[*r * d + i] * z[*r * d + i] - 1);
        for (const size_t *q = rows; q < rows + size; q++)
            whole += slopes[*r] * slopes[*q] *
                     (pow(gram[*r * table->count + *q], 2) - gram[*r * (table->count + 1)] -
                      gram[*q * (table->count + 1)] + (double)d);
    }
    add_norms(d, diagonal, 1, whole, norms);
}

/* The scratch holds count x n_data. */
void dlf_spread_derivative(const dlf_design *design, const dlf_table *table, size_t a,
                           const double *z, const double *gram, double *out, double *scratch)
{
    const size_t d = table->n_data;
    const double *slopes = design->slopes + a * table->count, sets = (double)design->sources;
    /* How many numbers each part has. A part must pass its noise by four sds of that noise. */
    const double sizes[PARTS] = {1, (double)d - 1, (double)d * ((double)d - 1) / 2};
    double signal[PARTS] = {0}, shares[PARTS] = {0}, kept[PARTS] = {0}, mean = 0;

    for (size_t k = 0; k < table->count * d; k++)
        scratch[k] = slopes[k / d] * z[k];
    dlf_gemm(DLF_TN, d, d, table->count, 1, z, scratch, 0, out);
    add_norms(d, out, d + 1, dlf_dot(d * d, out, out), signal);
    for (size_t set = 0; set < design->sets.count; set++)
        add_set(design, table, set, slopes, z, gram, scratch, shares);
    for (size_t part = 0; part < PARTS; part++) {
        const double noise = fmax(shares[part] - signal[part] / sets, 0) * sets / (sets - 1);
        const double bar = part == SCALE ? 16 : 1.25 + 4 * sqrt(2 / sizes[part]);

        if (sizes[part] > 0 && signal[part] > bar * noise)
            kept[part] = 1 - noise / signal[part];
    }
    for (size_t i = 0; i < d; i++)
        mean += out[i * (d + 1)] / (double)d;
    for (size_t k = 0; k < d * d; k++)
        out[k] = k % (d + 1) ? kept[REST] * out[k]
                             : kept[SCALE] * mean + kept[DIAGONAL] * (out[k] - mean);
}
