#include "core/density/ladder.h"

enum { FEWEST_COMPONENTS = 3, MOST_COMPONENTS = 8, ROWS_PER_OUTPUT = 60, TRANSFORMS = 5 };

/* Below this many rows, a larger network only overfits sooner. */
enum { ROWS_FOR_LARGER = 2000 };

size_t dlf_default_units(size_t n_theta)
{
    return dlf_clamp(16 * dlf_pieces(5 * n_theta, 16), 32, 128);
}

/* As many as the rows can pin down. */
static size_t default_components(size_t rows, size_t n_summaries)
{
    const size_t outputs = (n_summaries + 1) * (n_summaries + 2) / 2;

    return dlf_clamp(rows / (ROWS_PER_OUTPUT * outputs), FEWEST_COMPONENTS, MOST_COMPONENTS);
}

static const dlf_family *heaviest(const dlf_likelihood *q)
{
    size_t best = 0;

    for (size_t k = 1; k < q->n_families; k++)
        best = q->weight[1 + k] > q->weight[1 + best] ? k : best;
    return &q->family[best];
}

/* Each rung costs more than the last, so an easy problem stops at the first. */
static dlf_estimator climb(const dlf_likelihood *q, bool thorough, size_t rows)
{
    const dlf_family *best = heaviest(q);
    /* An affine flow in one dimension is only a normal. */
    const size_t rung = q->n_families + (q->n_families >= 2 && q->n_summaries == 1);

    if (rung > 0 && q->weight[0] == 1)
        return (dlf_estimator){0};
    if (rung < 2)
        return (dlf_estimator){&dlf_mixture_network, rung == 1, 0, 0, 0};
    if (rung == 2)
        return (dlf_estimator){&dlf_flow_network, best->direct, 0, 0, 0};
    if (rung == 3 && thorough && rows >= ROWS_FOR_LARGER)
        return (dlf_estimator){best->type, best->direct, best->shape.layers + 1,
                               best->shape.units * 3 / 2, best->shape.components};
    return (dlf_estimator){0};
}

bool dlf_ladder_next(const dlf_ladder *ladder, dlf_likelihood *likelihood, size_t rows)
{
    dlf_likelihood *q = likelihood;
    const size_t n = q->n_theta, k = q->n_summaries;
    dlf_estimator e = {0};

    if (ladder->recipe == DLF_RECIPE_PAPER && q->n_families == 0)
        e = (dlf_estimator){&dlf_mixture_network, true, 2, 5 * n, FEWEST_COMPONENTS};
    else if (q->n_families < ladder->count)
        e = ladder->estimators[q->n_families];
    else if (ladder->recipe == DLF_RECIPE_DEFAULT && !ladder->count && !ladder->plain)
        e = climb(q, ladder->thorough, rows);
    if (!e.type)
        return false;
    const bool flow = e.type == &dlf_flow_network;
    const dlf_shape shape = {n, k, e.layers ? e.layers : 2,
                             e.units ? e.units : dlf_default_units(flow ? dlf_max(n, k) : n),
                             e.components ? e.components
                             : flow       ? TRANSFORMS
                                          : default_components(rows, k)};

    q->family[q->n_families++] = (dlf_family){.type = e.type, .shape = shape, .direct = e.direct};
    return true;
}
