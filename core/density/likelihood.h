/* A learned likelihood, q(summaries | theta) P(valid | theta).
 *
 * q is a weighted mixture of the standard normal about the trend, and of families of networks. A
 * family models the trend's residuals; or is direct and owes the trend nothing, for folded or
 * multimodal cases. The likelihood is q, moved towards some of those parts as pooling.h tells. */
#pragma once

#include "core/base/sizes.h"
#include "core/density/asinh.h"
#include "core/density/network.h"
#include "core/density/trend.h"
#include "core/math/taming.h"

enum { DLF_LIKELIHOOD_BATCH = 64, DLF_MOST_FAMILIES = 7 };

/* Networks of one shape, whose densities are averaged. */
typedef struct {
    const dlf_network_type *type;
    dlf_shape shape;
    bool direct;
    bool no_asinh;       /* whether its fit is to leave the tails as they are */
    dlf_asinh transform; /* of what they model */
    size_t members;
    float *weights; /* [members][n_weights] */
} dlf_family;

typedef struct dlf_likelihood dlf_likelihood;

/* The region that a likelihood was fitted in: where an earlier one, of these summaries, is above
 * the floor. Outside it, the likelihood falls by as much as that one is below. */
typedef struct {
    dlf_likelihood *likelihood; /* NULL if the region is everywhere */
    double observed[DLF_MAX_SUMMARIES], floor;
} dlf_truncation;

/* Rows to test a likelihood on. Member r % members of each family was trained without row r. */
typedef struct {
    size_t count;
    double *theta, *summaries; /* [count][n_theta], and [count][n_summaries] after the asinh */
} dlf_held_out;

struct dlf_likelihood {
    dlf_arena arena;
    dlf_truncation truncation;            /* owned */
    size_t n_theta, n_summaries;          /* with no summaries, q is 1 */
    bool logarithmic[DLF_MAX_SUMMARIES];  /* which of theta enter by their logarithms */
    dlf_taming taming[DLF_MAX_SUMMARIES]; /* of the others */
    /* A periodic one enters within half its period of the centre, so the seam is opposite the rows.
     */
    double period[DLF_MAX_SUMMARIES], centre[DLF_MAX_SUMMARIES];
    bool fade;           /* whether direct networks fade outside their rows */
    dlf_asinh transform; /* of the summaries, before all else */
    dlf_trend trend;
    dlf_affine direct_output;
    size_t n_families;
    dlf_family family[DLF_MOST_FAMILIES]; /* one with no weight or share has no members */
    double weight[1 + DLF_MOST_FAMILIES]; /* the plain normal's, then each family's */
    double pool[1 + DLF_MOST_FAMILIES];   /* their shares of the log likelihood; q has the rest */
    double
        caution; /* the log likelihood is divided by one more than this, for the error of its fit */
    dlf_affine validity_input;
    dlf_family validity; /* no members if every simulation was valid */
    dlf_held_out held_out;
};

void dlf_likelihood_free(dlf_likelihood *likelihood);

/* The most members that any of its families has. */
size_t dlf_likelihood_members(const dlf_likelihood *likelihood);

/* A view, which borrows all that it has: each family is down to one of its members. */
dlf_likelihood dlf_likelihood_member(const dlf_likelihood *likelihood, size_t member);

/* The view that was trained without this held-out row, and takes summaries already transformed. */
dlf_likelihood dlf_likelihood_without(const dlf_likelihood *likelihood, size_t row);

/* theta[count][n_theta] as the estimators take it, with logarithms and tamings where they apply. */
void dlf_likelihood_inputs(const dlf_likelihood *likelihood, size_t count, const double *theta,
                           double *inputs);

/* The same inputs, whitened; and the nearest points of the region that the rows covered. */
void dlf_likelihood_place(const dlf_likelihood *likelihood, size_t count, const double *theta,
                          double *whitened, double *confined);

/* The doubles of scratch that the next three need. */
size_t dlf_likelihood_work_len(const dlf_likelihood *likelihood);

/* out[count] = log q of summaries + row * stride, given theta[count][n_theta] (values). The stride
 * is n_summaries, or 0. */
void dlf_likelihood_log_density(const dlf_likelihood *likelihood, size_t count, const double *theta,
                                const double *summaries, size_t stride, double *out, double *work);

/* The same for one batch and one row of summaries, with parts[1 + n_families][count] too: the log
 * density of the plain normal, and of each family. */
void dlf_likelihood_parts(const dlf_likelihood *likelihood, size_t count, const double *theta,
                          const double *summaries, double *parts, double *out, double *work);

/* How far a part's log density lies from q's. The bound keeps a part from making a mode, or
 * removing one. */
static inline double dlf_pool_offset(double part, double mixture)
{
    const double offset = part - mixture, most = 6;

    return offset > most ? most : offset > -most ? offset : -most;
}

/* out[count] = the pooled log q(observed | theta) + log P(valid | theta), truncated. */
void dlf_likelihood_evaluate(const dlf_likelihood *likelihood, size_t count, const double *theta,
                             const double *observed, double *out, double *work);

/* Draws transformed[count][n_summaries] at theta[count][n_theta], inside the covered region, from
 * each family's first member. False if out of memory. */
bool dlf_likelihood_draw(const dlf_likelihood *likelihood, size_t count, const double *theta,
                         dlf_rng *rng, double *transformed);

/* Saves the likelihood that `place` points to, which may be NULL; or loads a new one there. */
void dlf_likelihood_record(void *place, dlf_record group);
