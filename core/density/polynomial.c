#include "core/density/polynomial.h"

#include "core/math/kernel.h"

double dlf_polynomial_size(size_t n, size_t degree)
{
    double size = 1;

    for (size_t d = 1; d <= degree; d++)
        size = size * (double)(n + d) / (double)d;
    return size;
}

/* The term, among the first `count`, that is He_power(x[variable]) alone; else `count`. */
static size_t find_lone(const dlf_term *terms, size_t count, size_t variable, size_t power)
{
    for (size_t t = 1; t < count; t++)
        if (terms[t].parent == 0 && terms[t].variable == variable && terms[t].power == power)
            return t;
    return count;
}

bool dlf_polynomial_init(dlf_polynomial *polynomial, dlf_arena *arena, size_t n, size_t degree)
{
    dlf_term *terms = DLF_NEW(arena, dlf_term, (size_t)dlf_polynomial_size(n, degree));
    size_t count = 1;

    if (!terms)
        return false;
    /* Raising only a term's last variable, or a later one, makes each product once. */
    for (size_t t = 0; t < count && terms[t].degree < degree; t++)
        for (size_t j = terms[t].variable; j < n; j++, count++) {
            const bool same = j == terms[t].variable;
            const size_t power = same ? terms[t].power + 1 : 1;
            const size_t parent = same ? terms[t].parent : t;

            terms[count] = (dlf_term){parent, parent ? find_lone(terms, count, j, power) : t, j,
                                      power, terms[t].degree + 1};
        }
    *polynomial = (dlf_polynomial){n, degree, count, terms};
    return true;
}

DLF_KERNEL void dlf_polynomial_features(const dlf_polynomial *polynomial, size_t count,
                                        const double *x, double *features)
{
    const size_t n = polynomial->n;

    for (size_t b = 0; b < count; b++) {
        features[b] = 1;
        for (size_t j = 0; j < n; j++)
            features[(1 + j) * count + b] = x[b * n + j];
    }
    for (size_t t = 1 + n; t < polynomial->n_terms; t++) {
        const dlf_term *term = &polynomial->terms[t];
        const double *factor = features + term->factor * count;
        double *restrict out = features + t * count;

        if (term->parent) {
            for (size_t b = 0; b < count; b++)
                out[b] = features[term->parent * count + b] * factor[b];
            continue;
        }
        const double *own = features + (1 + term->variable) * count;
        const double *before = features + polynomial->terms[term->factor].factor * count;
        const double back = sqrt((double)term->power - 1), norm = 1 / sqrt((double)term->power);

        for (size_t b = 0; b < count; b++)
            out[b] = (own[b] * factor[b] - back * before[b]) * norm;
    }
}
