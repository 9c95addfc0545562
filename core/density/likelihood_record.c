/* How a likelihood is stored. */
#include "core/density/likelihood.h"
#include "core/density/regression.h"

#include "core/math/linalg.h"

#include <string.h>

static void record_affine(dlf_affine *affine, size_t n, dlf_record r)
{
    affine->n = n;
    dlf_record_doubles(r, "shift", n, 1, &affine->shift);
    dlf_record_doubles(r, "matrix", n, n, &affine->matrix);
    dlf_record_real(r, "log_det", &affine->log_det);
}

static void record_trend(dlf_trend *trend, size_t n_x, size_t n_y, dlf_record r)
{
    size_t degree = trend->polynomial.degree;

    record_affine(&trend->input, n_x, dlf_record_in(r, "input"));
    record_affine(&trend->output, n_y, dlf_record_in(r, "output"));
    dlf_record_size(r, "degree", &degree);
    if (dlf_record_loading(r))
        dlf_record_require(r, degree <= DLF_HIGHEST_DEGREE &&
                                  dlf_polynomial_init(&trend->polynomial, r.arena, n_x, degree));
    const size_t terms = trend->polynomial.n_terms;

    dlf_record_doubles(r, "coefficients", n_y, terms, &trend->coefficients);
    dlf_record_doubles(r, "slope", n_y, n_x, &trend->slope);
    dlf_record_doubles(r, "low", n_x, 1, &trend->low);
    dlf_record_doubles(r, "high", n_x, 1, &trend->high);
    dlf_record_real(r, "radius", &trend->radius);
    trend->n_errors = dlf_record_rows(r, "errors", n_y * trend->n_errors) / n_y;
    dlf_record_optional(r, "errors", n_y * trend->n_errors, terms, &trend->errors);
    dlf_record_real(r, "noise_error", &trend->noise_error);
}

static void record_family(dlf_family *family, size_t n_x, size_t n_y, dlf_record r)
{
    const dlf_network_type *const *type = dlf_network_types;

    family->members = dlf_record_rows(r, "weights", family->members);
    if (!family->members)
        return;
    const char *name = dlf_record_text(r, "network", family->type ? family->type->name : "");

    while (*type && strcmp((*type)->name, name) != 0)
        type++;
    family->type = *type;
    family->shape.n_x = n_x;
    family->shape.n_y = n_y;
    dlf_record_dimension(r, "layers", &family->shape.layers);
    dlf_record_dimension(r, "units", &family->shape.units);
    dlf_record_dimension(r, "components", &family->shape.components);
    dlf_record_flag(r, "direct", &family->direct);
    dlf_asinh_record(&family->transform, n_y, r);
    if (dlf_record_require(r, *type != NULL) && *type)
        family->weights = dlf_record_take(r, "weights", DLF_FLOATS, family->members,
                                          (*type)->n_weights(&family->shape), family->weights);
}

static void record_own(dlf_likelihood *q, dlf_record r)
{
    size_t logarithmic[DLF_MAX_SUMMARIES];

    q->n_theta = dlf_record_rows(r, "logarithmic", q->n_theta);
    dlf_record_size(r, "summaries", &q->n_summaries);
    dlf_record_size(r, "families", &q->n_families);
    const size_t n = q->n_theta, k = q->n_summaries;

    if (!dlf_record_require(r, dlf_max(n, k) <= DLF_MAX_SUMMARIES &&
                                   q->n_families <= DLF_MOST_FAMILIES))
        return;
    for (size_t j = 0; j < n; j++)
        logarithmic[j] = q->logarithmic[j];
    dlf_record_array(r, "logarithmic", DLF_SIZES, n, 1, logarithmic);
    for (size_t j = 0; j < n; j++)
        q->logarithmic[j] = logarithmic[j];
    if (dlf_record_has(r, "period", dlf_dot(n, q->period, q->period) > 0)) {
        dlf_record_array(r, "period", DLF_DOUBLES, n, 1, q->period);
        dlf_record_array(r, "centre", DLF_DOUBLES, n, 1, q->centre);
    }
    dlf_taming_record(n, q->taming, r);
    dlf_record_flag(r, "fade", &q->fade);
    if (dlf_record_has(r, "caution", q->caution > 0))
        dlf_record_real(r, "caution", &q->caution);
    if (k) {
        dlf_asinh_record(&q->transform, k, r);
        record_trend(&q->trend, n, k, dlf_record_in(r, "trend"));
        record_affine(&q->direct_output, k, dlf_record_in(r, "direct_output"));
        q->held_out.count = dlf_record_rows(r, "held_out/theta", q->held_out.count);
        dlf_record_doubles(r, "held_out/theta", q->held_out.count, n, &q->held_out.theta);
        dlf_record_doubles(r, "held_out/summaries", q->held_out.count, k, &q->held_out.summaries);
    }
    for (size_t f = 0; f <= q->n_families; f++) {
        const dlf_record part = dlf_record_in(r, "part%zu", f);

        dlf_record_real(part, "weight", &q->weight[f]);
        dlf_record_real(part, "pool", &q->pool[f]);
        if (f)
            record_family(&q->family[f - 1], n, k, part);
        dlf_record_require(part, q->weight[f] >= 0 && q->weight[f] < 2 &&
                                     (!f || q->family[f - 1].members || q->weight[f] == 0));
    }
    record_family(&q->validity, n, 1, dlf_record_in(r, "validity"));
    if (q->validity.members)
        record_affine(&q->validity_input, n, dlf_record_in(r, "validity/input"));
}

void dlf_likelihood_record(void *place, dlf_record group)
{
    dlf_likelihood **likelihood = place;
    dlf_truncation *served = NULL;

    for (size_t depth = 0;; depth++) {
        dlf_record r = dlf_record_in(group, "likelihood%zu", depth);

        if (!dlf_record_has(r, "summaries", *likelihood != NULL))
            return;
        if (dlf_record_loading(r))
            *likelihood = dlf_arena_object(sizeof **likelihood);
        dlf_likelihood *q = *likelihood;

        if (!dlf_record_require(r, q != NULL) || !q)
            return;
        r.arena = &q->arena;
        record_own(q, r);
        if (served) {
            dlf_record_real(r, "floor", &served->floor);
            dlf_record_array(r, "observed", DLF_DOUBLES, q->n_summaries, 1, served->observed);
        }
        served = &q->truncation;
        likelihood = &served->likelihood;
    }
}
