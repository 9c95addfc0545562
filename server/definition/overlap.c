#include "server/definition/overlap.h"

#include "core/math/group.h"

#include <gsl/gsl_sort_double.h>
#include <math.h>

/* A shorter array lies within a longer one by chance, unless it has this many values with more than
 * four digits. */
enum { FEWEST_TELLING = 3 };

/* Cuts of one observation are the same wherever both have a datum. */
static bool agree_where_both_have_data(const whole_data *a, const whole_data *b)
{
    size_t common = 0;

    if (dlf_grid_size(&a->grid, a->n_data) != dlf_grid_size(&b->grid, b->n_data))
        return false;
    for (size_t i = 0, j = 0; i < a->n_data && j < b->n_data;) {
        const size_t own = dlf_grid_place(&a->grid, i), other = dlf_grid_place(&b->grid, j);

        if (own == other && a->observation[i] != b->observation[j])
            return false;
        common += own == other;
        i += own <= other;
        j += other <= own;
    }
    return common > 0;
}

static bool is_telling(double value)
{
    const double digits = value * pow(10, 3 - floor(log10(fabs(value))));

    return value != 0 && fabs(digits - round(digits)) > 1e-3;
}

static bool lies_within(const whole_data *shorter, const whole_data *longer)
{
    const size_t m = shorter->n_data, n = longer->n_data;
    DLF_SCRATCH(arena);
    double *x = dlf_copy(&arena, m, shorter->observation);
    double *y = dlf_copy(&arena, n, longer->observation);
    size_t telling = 0;

    if (arena.failed)
        return false;
    gsl_sort(x, 1, m);
    gsl_sort(y, 1, n);
    for (size_t i = 0, j = 0; i < m; i++, j++) {
        while (j < n && y[j] < x[i])
            j++;
        if (j == n || y[j] != x[i])
            return false;
        telling += is_telling(x[i]) && (i == 0 || x[i] != x[i - 1]);
    }
    return telling >= FEWEST_TELLING;
}

bool observations_overlap(const whole_data *a, const whole_data *b)
{
    if (!a->n_data || !b->n_data)
        return false;
    return agree_where_both_have_data(a, b) ||
           (a->n_data <= b->n_data ? lies_within(a, b) : lies_within(b, a));
}

uint64_t observation_fingerprint(const whole_data *whole)
{
    uint64_t sum = 0;

    for (size_t i = 0; i < whole->n_data; i++)
        sum += (uint64_t)dlf_fingerprint(1, whole->observation + i);
    return sum;
}
