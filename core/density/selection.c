#include "core/density/selection.h"

#include "core/base/tuning.h"

size_t dlf_default_units(size_t n_theta)
{
    return dlf_clamp(16 * dlf_pieces(5 * n_theta, 16), 32, 128);
}

/* As many as the rows can pin down. */
static size_t default_components(size_t rows, size_t n_summaries)
{
    const size_t outputs = (n_summaries + 1) * (n_summaries + 2) / 2;

    return dlf_clamp(rows / (DLF_ROWS_PER_OUTPUT * outputs), DLF_FEWEST_COMPONENTS,
                     DLF_MOST_COMPONENTS);
}

static const dlf_family *heaviest(const dlf_likelihood *q)
{
    size_t best = 0;

    for (size_t k = 1; k < q->n_families; k++)
        best = q->weight[1 + k] > q->weight[1 + best] ? k : best;
    return &q->family[best];
}

/* Each family costs more than the last, so an easy problem stops at the first. */
static dlf_estimator escalate(const dlf_likelihood *q, const dlf_selection *selection, size_t rows)
{
    const dlf_family *best = heaviest(q), *last = q->family + dlf_max(q->n_families, 1) - 1;
    dlf_estimator again = {
        best->type,     best->direct, best->shape.layers, best->shape.units, best->shape.components,
        best->no_asinh, false};
    const bool retried = last->no_asinh, enlarged = last->shape.layers > DLF_LAYERS;

    if (enlarged || (q->n_families > 0 && q->weight[0] == 1))
        return (dlf_estimator){0};
    if (q->n_families < 3)
        return (dlf_estimator){.type = &dlf_mixture_network,
                               .direct = q->n_families == 2,
                               .no_asinh = q->n_families == 1,
                               .linear = q->n_families == 1};
    /* An affine flow in one dimension is only a normal. */
    if (q->n_families == 3 && q->n_summaries > 1 && !selection->for_drawing)
        return (dlf_estimator){.type = &dlf_flow_network, .direct = best->direct};
    /* An asinh makes every tail heavy, which is wrong for a peak on a wider but light base. */
    if (!retried && dlf_asinh_acts(&best->transform)) {
        again.no_asinh = true;
        return again;
    }
    again.layers++;
    again.units += again.units / 2;
    return selection->thorough && rows >= DLF_ROWS_FOR_LARGER && best->shape.layers
               ? again
               : (dlf_estimator){0};
}

/* A result's selection ends with one normal whose covariance follows theta. On skewed summaries it
 * and the plain normal err in opposite ways, which pooling can use. */
static dlf_estimator next_default(const dlf_likelihood *q, const dlf_selection *selection,
                                  size_t rows)
{
    if (q->n_families && q->family[q->n_families - 1].shape.components == 1)
        return (dlf_estimator){0};
    const dlf_estimator e = escalate(q, selection, rows);

    if (e.type || !selection->thorough || selection->for_drawing || q->weight[0] == 1)
        return e;
    return (dlf_estimator){&dlf_mixture_network, false, 1, 16, 1, true, false};
}

bool dlf_selection_next(const dlf_selection *selection, dlf_likelihood *likelihood, size_t rows)
{
    dlf_likelihood *q = likelihood;
    const size_t n = q->n_theta, k = q->n_summaries;
    dlf_estimator e = {0};

    if (selection->recipe == DLF_RECIPE_PAPER && q->n_families == 0)
        e = (dlf_estimator){&dlf_mixture_network,  true, 2,    5 * n,
                            DLF_FEWEST_COMPONENTS, true, false};
    else if (q->n_families < selection->count)
        e = selection->estimators[q->n_families];
    else if (dlf_selection_is_default(selection))
        e = next_default(q, selection, rows);
    if (!e.type)
        return false;
    const bool flow = e.type == &dlf_flow_network;
    const dlf_shape shape = {n, k, e.layers || e.linear ? e.layers : DLF_LAYERS,
                             e.units ? e.units : dlf_default_units(flow ? dlf_max(n, k) : n),
                             e.components ? e.components
                             : flow       ? DLF_TRANSFORMS
                                          : default_components(rows, k)};

    q->family[q->n_families++] =
        (dlf_family){.type = e.type, .shape = shape, .direct = e.direct, .no_asinh = e.no_asinh};
    return true;
}
