/* Version 1 is a stream of 64-bit numbers and arrays with no names. Its lengths follow from earlier
 * numbers and from constants of that release. All of those are repeated here, and never change. */
#include "core/stored/version1.h"

#include "core/base/sizes.h"
#include "core/math/linalg.h"
#include "core/record/record.h"

#include <stdint.h>
#include <string.h>

enum { MOST_SUMMARIES = 64, TREND_ERRORS = 48, CONSTANTS_NAMED = 10, LARGEST_SIZE = 1 << 24 };
enum { MIXTURE, FLOW, CLASSIFIER };

static const char *const networks[] = {"mdn", "maf", "classifier"};
static const char *const stages[] = {"compressing", "proposing",   "simulating",
                                     "training",    "calibrating", "sampling",
                                     "nuisances",   "checking",    "finished"};

typedef struct {
    const char *at;
    size_t left, n, n_theta;
    dlf_record root;
    const void *fisher;
} stream;

/* The next rows x columns items; or NULL, and failure. */
static const void *take(stream *s, size_t rows, size_t columns, size_t size)
{
    const char *start = s->at;
    size_t count = 0;

    if (!dlf_record_require(s->root, !__builtin_mul_overflow(rows, columns, &count) &&
                                         count <= s->left / size))
        return NULL;
    s->at += count * size;
    s->left -= count * size;
    return start;
}

static size_t number(stream *s)
{
    const void *bytes = take(s, 1, 1, sizeof(uint64_t));
    uint64_t value = 0;

    if (bytes)
        memcpy(&value, bytes, sizeof value);
    return dlf_record_require(s->root, value <= LARGEST_SIZE) ? value : 0;
}

static size_t size(stream *s, dlf_record to, const char *name)
{
    size_t value = number(s);

    dlf_record_size(to, name, &value);
    return value;
}

static const void *array(stream *s, dlf_record to, const char *name, dlf_element type, size_t rows,
                         size_t columns)
{
    const void *values = take(s, rows, columns, type == DLF_FLOATS ? 4 : 8);

    return values ? dlf_record_take(to, name, type, rows, columns, values) : NULL;
}

static const void *doubles(stream *s, dlf_record to, const char *name, size_t rows, size_t columns)
{
    return array(s, to, name, DLF_DOUBLES, rows, columns);
}

static void optional(stream *s, dlf_record to, const char *name, size_t rows, size_t columns)
{
    if (number(s))
        doubles(s, to, name, rows, columns);
}

static void choice(stream *s, dlf_record to, const char *name, const char *const *names,
                   size_t count, size_t chosen)
{
    if (dlf_record_require(s->root, chosen < count))
        dlf_record_text(to, name, names[chosen]);
}

static size_t perceptron_weights(size_t inputs, size_t layers, size_t units, size_t outputs)
{
    return layers
               ? units * (inputs + 1) + (layers - 1) * units * (units + 1) + outputs * (units + 1)
               : outputs * (inputs + 1);
}

static void asinh_terms(stream *s, dlf_record to, const char *name)
{
    const size_t n = number(s);

    if (n)
        doubles(s, to, name, n, 4);
}

static size_t affine(stream *s, dlf_record to)
{
    const size_t n = number(s);

    doubles(s, to, "shift", n, 1);
    doubles(s, to, "matrix", n, n);
    doubles(s, to, "log_det", 1, 1);
    return n;
}

static void design(stream *s, dlf_record to, dlf_record resume)
{
    size(s, to, "design/first_row");
    size(s, resume, "probes");
    size(s, resume, "settled");
    doubles(s, resume, "sets_wanted", 1, 1);
    doubles(s, resume, "last_distance", 1, 1);
    doubles(s, to, "design/centre", s->n, 1);
    doubles(s, resume, "last_centre", s->n, 1);
    doubles(s, resume, "step", s->n, 1);
    doubles(s, to, "design/shrinkage", 1, 1);
    size(s, to, "design/band");
    array(s, to, "constants/first", DLF_SIZES,
          dlf_min(size(s, to, "constants/count"), CONSTANTS_NAMED), 1);
    size(s, to, "constants/missed");
    size(s, to, "constants/first_missed");
}

static void encoder(stream *s, dlf_record to)
{
    const size_t n = number(s);

    if (!n)
        return;
    const size_t d = number(s), terms = number(s);
    const size_t layers = size(s, to, "layers"), units = size(s, to, "units");

    doubles(s, to, "centre", d, 1);
    doubles(s, to, "scale", d, 1);
    asinh_terms(s, to, "asinh");
    if (terms > d) {
        doubles(s, to, "estimator", n, d);
        doubles(s, to, "slopes", n, d);
    }
    doubles(s, to, "linear", n, terms);
    doubles(s, to, "offset", n, 1);
    if (layers)
        array(s, to, "weights", DLF_FLOATS, 1, perceptron_weights(d + n, layers, units, n));
}

static void compression(stream *s, dlf_record to)
{
    const size_t n = number(s), d = number(s), quadratic = number(s), m = s->n - s->n_theta;

    if (n) {
        doubles(s, to, "score/mean", d, 1);
        doubles(s, to, "score/linear", n, d);
        if (quadratic)
            doubles(s, to, "score/quadratic", n * d, d);
        doubles(s, to, "score/offset", n, 1);
        s->fisher = doubles(s, to, "score/fisher", n, n);
    }
    const size_t k = number(s);

    size(s, to, "rank");
    doubles(s, to, "fiducial", n, 1);
    doubles(s, to, "projection", k, n);
    doubles(s, to, "standardiser", k, k);
    doubles(s, to, "observed_score", n, 1);
    doubles(s, to, "observed", k, 1);
    dlf_record_require(to, !n || n == s->n);
    if (!number(s))
        return;
    doubles(s, to, "profile/mean", n, 1);
    doubles(s, to, "profile/precision", n, n);
    doubles(s, to, "profile/covariance", m, m);
    doubles(s, to, "profile/bends", m * n, d);
}

static void trend(stream *s, dlf_record to)
{
    const size_t n_x = affine(s, dlf_record_in(to, "input"));
    const size_t n_y = affine(s, dlf_record_in(to, "output")), degree = size(s, to, "degree");
    size_t terms = 1;

    for (size_t d = 1; d <= degree && terms <= LARGEST_SIZE; d++)
        terms = terms * (n_x + d) / d;
    doubles(s, to, "coefficients", n_y, terms);
    doubles(s, to, "slope", n_y, n_x);
    doubles(s, to, "low", n_x, 1);
    doubles(s, to, "high", n_x, 1);
    doubles(s, to, "radius", 1, 1);
    optional(s, to, "errors", n_y * TREND_ERRORS, terms);
    doubles(s, to, "noise_error", 1, 1);
}

static bool family(stream *s, dlf_record to)
{
    const size_t members = number(s);

    if (!members)
        return false;
    const size_t type = number(s), n_x = number(s), n_y = number(s);
    const size_t layers = size(s, to, "layers"), units = size(s, to, "units");
    const size_t parts = size(s, to, "components");
    const size_t outputs = type == MIXTURE ? parts * (n_y + 1) * (n_y + 2) / 2 : n_y;

    choice(s, to, "network", networks, DLF_COUNT(networks), type);
    size(s, to, "direct");
    asinh_terms(s, to, "asinh");
    array(s, to, "weights", DLF_FLOATS, members,
          type == FLOW ? parts * perceptron_weights(n_x + n_y, layers, units, 2 * n_y)
                       : perceptron_weights(n_x, layers, units, outputs));
    return true;
}

/* Returns its number of summaries. */
static size_t likelihood(stream *s, dlf_record to)
{
    const size_t n = number(s), k = size(s, to, "summaries");

    array(s, to, "logarithmic", DLF_SIZES, n, 1);
    size(s, to, "fade");
    if (k) {
        asinh_terms(s, to, "asinh");
        trend(s, dlf_record_in(to, "trend"));
        affine(s, dlf_record_in(to, "direct_output"));
        const size_t held_out = number(s);

        doubles(s, to, "held_out/theta", held_out, n);
        doubles(s, to, "held_out/summaries", held_out, k);
    }
    const size_t families = size(s, to, "families");

    for (size_t f = 0; f <= families && dlf_record_require(to, true); f++) {
        const dlf_record part = dlf_record_in(to, "part%zu", f);

        doubles(s, part, "weight", 1, 1);
        doubles(s, part, "pool", 1, 1);
        if (f)
            family(s, part);
    }
    if (family(s, dlf_record_in(to, "validity")))
        affine(s, dlf_record_in(to, "validity/input"));
    return k;
}

/* Each is followed by the floor and the observed summaries of the one that truncates it. */
static void likelihoods(stream *s, dlf_record to)
{
    const void *floor = NULL, *observed = NULL;

    for (size_t depth = 0, more = 1; more; depth++) {
        const dlf_record own = dlf_record_in(to, "likelihood%zu", depth);
        const size_t k = likelihood(s, own);

        if (observed && dlf_record_require(to, k <= MOST_SUMMARIES)) {
            dlf_record_take(own, "floor", DLF_DOUBLES, 1, 1, floor);
            dlf_record_take(own, "observed", DLF_DOUBLES, k, 1, observed);
        }
        more = number(s);
        floor = take(s, 1, 1, sizeof(double));
        observed = more ? take(s, MOST_SUMMARIES, 1, sizeof(double)) : NULL;
    }
}

/* Version 1 kept only a flag, and whitened the Fisher matrix again at each load. */
static void joint_map(stream *s, dlf_record to)
{
    DLF_SCRATCH(arena);
    double *map = s->fisher ? dlf_matrix(&arena, s->n, s->n) : NULL;
    size_t rank = 0;

    if (dlf_record_require(
            to, map && dlf_whitener(s->n, memcpy(map, s->fisher, s->n * s->n * sizeof *map), NULL,
                                    1e-11, &rank)))
        dlf_record_doubles(to, "joint_map", rank, s->n, &map);
}

static void progress(stream *s, dlf_record summary)
{
    const size_t rounds = size(s, s->root, "rounds");

    for (size_t r = 0; r < rounds && dlf_record_require(s->root, true); r++) {
        const dlf_record round = dlf_record_in(s->root, "round%zu", r);

        size(s, round, "simulations");
        doubles(s, round, "training_loss", 1, 1);
        doubles(s, round, "validation_loss", 1, 1);
    }
    optional(s, summary, "errors", s->n_theta, 1);
    doubles(s, s->root, "origin/low", s->n, 1);
    doubles(s, s->root, "origin/high", s->n, 1);
    size(s, s->root, "origin/other_observation");
    size(s, s->root, "origin/other_prior");
    size(s, s->root, "resume/doubted");
    optional(s, s->root, "ranks", number(s), s->n_theta + 1);
}

bool dlf_upgrade_version1(const void *checkpoint, size_t length, size_t n, size_t n_theta,
                          dlf_bytes *out)
{
    dlf_record_file file = {.out = out};
    stream s = {checkpoint, length, n, n_theta, dlf_record_open(&file, NULL), NULL};
    const dlf_record summary = dlf_record_in(s.root, "summary");
    const dlf_record method = dlf_record_in(s.root, "method");

    if (number(&s) != 1)
        return false;
    choice(&s, s.root, "stage", stages, DLF_COUNT(stages), number(&s));
    size(&s, s.root, "rows");
    design(&s, summary, dlf_record_in(s.root, "resume/summary"));
    encoder(&s, dlf_record_in(summary, "encoder"));
    compression(&s, summary);
    progress(&s, summary);
    doubles(&s, summary, "peak/point", n_theta, 1);
    doubles(&s, summary, "peak/gradient", n_theta, 1);
    doubles(&s, summary, "peak/precision", n_theta, n_theta);
    if (number(&s))
        joint_map(&s, summary);
    optional(&s, method, "chain/mean", n, 1);
    optional(&s, method, "chain/covariance", n, n);
    if (number(&s))
        likelihoods(&s, dlf_record_in(method, "delfi"));
    return dlf_record_close(s.root) && !s.left;
}
