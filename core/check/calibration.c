/* Every band is binomial, and all leave out the same tail. That tail is set so that the chance of
 * staying inside them all is 99%, as in Sailynoja, Burkner and Vehtari (2022). Curves and bins are
 * taken as independent of each other, which errs towards passing. */
#include "core/check/calibration.h"

#include "core/base/arena.h"
#include "core/base/tuning.h"

#include <float.h>
#include <gsl/gsl_cdf.h>
#include <gsl/gsl_randist.h>
#include <math.h>
#include <string.h>

/* To pass, the mocks must show that each 68% interval holds more than this share of the truths,
 * which is what one holds that is a quarter too narrow. */
static const double far_too_narrow = 0.54;
enum { FEWEST_TO_TELL = 40 };

const double dlf_levels[] = {0.05, 0.1, 0.15, 0.2,  0.25, 0.3,  0.35, 0.4,  0.45, 0.5,
                             0.55, 0.6, 0.65, 0.68, 0.7,  0.75, 0.8,  0.85, 0.9,  0.95};

static double squared_distance(size_t n, const double *x, const double *y, const double *scale)
{
    double sum = 0;

    for (size_t a = 0; a < n; a++)
        sum += scale[a] > 0 ? pow((x[a] - y[a]) / scale[a], 2) : 0;
    return sum;
}

/* A formula may take whole numbers too, so its last digits are stirred to break ties. */
void dlf_rank_derived(const dlf_problem *problem, const double *phi, dlf_rng *rng, double *x)
{
    double *own = x + problem->prior->n_theta;

    dlf_derive(&problem->derived, problem->prior, phi, own);
    for (size_t k = 0; k < problem->derived.count; k++)
        own[k] += (1e-14 * fabs(own[k]) + DBL_MIN) * (dlf_uniform(rng) - 0.5);
}

void dlf_rank_coordinates(const dlf_problem *problem, const double *phi, dlf_rng *rng, double *x)
{
    const dlf_prior *prior = problem->prior;

    for (size_t a = 0; a < prior->n_theta; a++)
        x[a] = dlf_prior_coordinate(prior, prior->theta[a], phi[prior->theta[a]]) +
               (prior->discrete[prior->theta[a]] ? dlf_uniform(rng) - 0.5 : 0);
    dlf_rank_derived(problem, phi, rng, x);
}

void dlf_rank_truth(size_t count, size_t n, const double *samples, const double *truth,
                    const double *reference, const double *scale, dlf_rng *rng, double *ranks)
{
    const double distance = squared_distance(n, truth, reference, scale);

    for (size_t a = 0; a <= n; a++)
        ranks[a] = dlf_uniform(rng);
    for (const double *x = samples; x < samples + count * n; x += n) {
        for (size_t a = 0; a < n; a++)
            ranks[a] += x[a] < truth[a];
        ranks[n] += squared_distance(n, x, reference, scale) < distance;
    }
    for (size_t a = 0; a <= n; a++)
        ranks[a] /= (double)(count + 1);
}

/* The least k whose binomial distribution function reaches `level`. */
static size_t binomial_quantile(size_t count, double chance, double level)
{
    size_t low = 0, high = count;

    while (low < high) {
        const size_t middle = (low + high) / 2;

        if (gsl_cdf_binomial_P((unsigned)middle, chance, (unsigned)count) < level)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static void set_band(size_t count, double chance, double tail, size_t *band)
{
    band[0] = binomial_quantile(count, chance, tail);
    band[1] = binomial_quantile(count, chance, 1 - tail);
}

/* The chance that a curve stays in its band. Its steps are independent Poisson counts, given their
 * total. work[3][count + 1]. */
static double curve_stays(const dlf_calibration *c, double *work)
{
    const size_t total[2] = {c->count, c->count}, *from = (const size_t[]){0, 0};
    double *now = work, *next = now + c->count + 1, *step = next + c->count + 1;

    now[0] = 1;
    for (size_t k = 0; k <= DLF_LEVELS; k++) {
        const size_t *to = k < DLF_LEVELS ? c->level_band[k] : total;
        const double width = (k < DLF_LEVELS ? dlf_levels[k] : 1) - (k ? dlf_levels[k - 1] : 0);

        for (size_t gain = 0; gain <= to[1] - from[0]; gain++)
            step[gain] = gsl_ran_poisson_pdf((unsigned)gain, width * (double)c->count);
        for (size_t j = to[0]; j <= to[1]; j++) {
            next[j] = 0;
            for (size_t i = from[0]; i <= dlf_min(from[1], j); i++)
                next[j] += now[i] * step[j - i];
        }
        memcpy(now + to[0], next + to[0], (to[1] - to[0] + 1) * sizeof *now);
        from = to;
    }
    return now[c->count] / gsl_ran_poisson_pdf((unsigned)c->count, (double)c->count);
}

/* Sets the bands, and returns the chance of staying inside them all. */
static double set_bands(dlf_calibration *c, double tail, double *work)
{
    double bin_stays = 0;

    set_band(c->count, 1.0 / DLF_RANK_BINS, tail, c->bin_band);
    for (size_t k = 0; k < DLF_LEVELS; k++)
        set_band(c->count, dlf_levels[k], tail, c->level_band[k]);
    for (size_t k = c->bin_band[0]; k <= c->bin_band[1]; k++)
        bin_stays += gsl_ran_binomial_pdf((unsigned)k, 1.0 / DLF_RANK_BINS, (unsigned)c->count);
    return pow(bin_stays, (double)(c->n * DLF_RANK_BINS)) *
           pow(curve_stays(c, work), (double)(c->n + 1));
}

static void hold_to_band(dlf_calibration *c, size_t a, size_t place, bool of_ranks)
{
    const size_t *band = of_ranks ? c->bin_band : c->level_band[place];
    const double chance = of_ranks ? 1.0 / DLF_RANK_BINS : dlf_levels[place];
    const double value = (double)(of_ranks ? c->histogram[a][place] : c->coverage[a][place]);
    const double excess = fmax((double)band[0] - value, value - (double)band[1]) /
                          sqrt((double)c->count * chance * (1 - chance));

    c->failed[a] |= excess > 0;
    if (excess > c->worst.excess)
        c->worst = (dlf_calibration_miss){a, place, of_ranks, excess};
}

static void tally(dlf_calibration *c, size_t a, const double *ranks)
{
    for (size_t r = 0; r < c->count; r++) {
        const double rank = ranks[r * (c->n + 1) + a];

        if (a < c->n)
            c->histogram[a][dlf_min((size_t)(rank * DLF_RANK_BINS), DLF_RANK_BINS - 1)]++;
        for (size_t k = 0; k < DLF_LEVELS; k++)
            c->coverage[a][k] += (a < c->n ? fabs(2 * rank - 1) : rank) < dlf_levels[k];
    }
    for (size_t bin = 0; a < c->n && bin < DLF_RANK_BINS; bin++)
        hold_to_band(c, a, bin, true);
    for (size_t k = 0; k < DLF_LEVELS; k++)
        hold_to_band(c, a, k, false);
    c->passed &= !c->failed[a];
}

bool dlf_calibrate(size_t count, size_t n, const double *ranks, dlf_calibration *out)
{
    double wide = log(1e-7), narrow = log(dlf_calibration_false_alarms);
    DLF_SCRATCH(arena);
    double *work = dlf_matrix(&arena, 3, count + 1);

    if (!work)
        return false;
    *out = (dlf_calibration){.count = count, .n = n, .passed = true};
    while (narrow - wide > 0.02) {
        const double middle = (wide + narrow) / 2;

        *(set_bands(out, exp(middle), work) >= 1 - dlf_calibration_false_alarms ? &wide : &narrow) =
            middle;
    }
    set_bands(out, exp(wide), work);
    for (size_t a = 0; a <= n; a++)
        tally(out, a, ranks);
    for (size_t a = 0; a < n; a++)
        if (out->coverage[a][DLF_LEVEL_68] < out->coverage[out->least_covered][DLF_LEVEL_68])
            out->least_covered = a;
    const unsigned held = (unsigned)out->coverage[out->least_covered][DLF_LEVEL_68];

    out->conclusive = count >= FEWEST_TO_TELL && held > 0 &&
                      gsl_cdf_binomial_Q(held - 1, far_too_narrow, (unsigned)count) < 0.05;
    return true;
}

static double percent(const dlf_calibration *self, size_t mocks)
{
    return 100 * (double)mocks / (double)self->count;
}

void dlf_describe_calibration(const dlf_calibration *self, const char *const *names, dlf_bytes *out)
{
    const size_t a = self->worst.row, k = self->worst.place, least = self->least_covered;
    const char *name = a < self->n ? names[a] : "the joint posterior";

    if (self->passed && self->conclusive)
        dlf_bytes_print(out, "Calibration passed on %zu mocks.", self->count);
    else if (self->passed)
        dlf_bytes_print(out,
                        "Calibration cannot tell: %zu are too few mocks. The 68%% interval of %s "
                        "held the truth in %.0f%% of them, as one that is far too narrow might. "
                        "Calibrate again with more.",
                        self->count, names[least],
                        percent(self, self->coverage[least][DLF_LEVEL_68]));
    else if (self->worst.of_ranks)
        dlf_bytes_print(out,
                        "Calibration failed for %s: in %zu of %zu mocks the truth lay between the "
                        "posterior's %zu%% and %zu%% quantiles, where %zu to %zu would pass.",
                        name, self->histogram[a][k], self->count, 100 * k / DLF_RANK_BINS,
                        100 * (k + 1) / DLF_RANK_BINS, self->bin_band[0], self->bin_band[1]);
    else
        dlf_bytes_print(out,
                        "Calibration failed for %s: its %.0f%% region held the truth in %.1f%% of "
                        "%zu mocks, where %.1f%% to %.1f%% would pass.",
                        name, 100 * dlf_levels[k], percent(self, self->coverage[a][k]), self->count,
                        percent(self, self->level_band[k][0]),
                        percent(self, self->level_band[k][1]));
}
