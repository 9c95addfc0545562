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

            terms[count] = (dlf_term){same ? terms[t].parent : t, find_lone(terms, count, j, power),
                                      j, power, terms[t].degree + 1};
        }
    *polynomial = (dlf_polynomial){n, degree, count, terms};
    return true;
}

DLF_KERNEL static void hermite(size_t power, size_t count, const double *x, double *restrict out)
{
    for (size_t b = 0; b < count; b++) {
        double before = 1, value = x[b], factorial = 1;

        for (size_t k = 1; k < power; k++) {
            const double next = x[b] * value - (double)k * before;

            before = value;
            value = next;
            factorial *= (double)(k + 1);
        }
        out[b] = value / sqrt(factorial);
    }
}

DLF_KERNEL static void multiply(size_t count, const double *a, const double *b,
                                double *restrict out)
{
    for (size_t i = 0; i < count; i++)
        out[i] = a[i] * b[i];
}

void dlf_polynomial_features(const dlf_polynomial *polynomial, size_t count, const double *x,
                             double *features)
{
    const size_t n = polynomial->n;

    for (size_t b = 0; b < count; b++) {
        features[b] = 1;
        for (size_t j = 0; j < n; j++)
            features[(1 + j) * count + b] = x[b * n + j];
    }
    for (size_t t = 1 + n; t < polynomial->n_terms; t++) {
        const dlf_term *term = &polynomial->terms[t];
        double *out = features + t * count;

        if (term->parent)
            multiply(count, features + term->parent * count, features + term->factor * count, out);
        else
            hermite(term->power, count, features + (1 + term->variable) * count, out);
    }
}
