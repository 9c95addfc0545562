/* GSL's generators take 32-bit seeds and are slow to seed, which rules out a stream for every
 * simulation. So the bits come from xoshiro256++ (Blackman and Vigna 2021), seeded by SplitMix64,
 * and GSL turns them into distributions. */
#include "core/math/random.h"

#include <gsl/gsl_randist.h>
#include <gsl/gsl_rng.h>
#include <math.h>

static const uint64_t golden_ratio = 0x9e3779b97f4a7c15U;

uint64_t dlf_scramble(uint64_t x)
{
    x = (x ^ (x >> 30)) * 0xbf58476d1ce4e5b9U;
    x = (x ^ (x >> 27)) * 0x94d049bb133111ebU;
    return x ^ (x >> 31);
}

static uint64_t rotate(uint64_t x, int bits)
{
    return (x << bits) | (x >> (64 - bits));
}

static uint64_t next_bits(dlf_rng *rng)
{
    uint64_t *s = rng->state;
    const uint64_t bits = rotate(s[0] + s[3], 23) + s[0], shifted = s[1] << 17;

    s[2] ^= s[0];
    s[3] ^= s[1];
    s[1] ^= s[2];
    s[0] ^= s[3];
    s[2] ^= shifted;
    s[3] = rotate(s[3], 45);
    return bits;
}

uint64_t dlf_subseed(uint64_t seed, dlf_purpose purpose, uint64_t index)
{
    const uint64_t family =
        dlf_scramble(dlf_scramble(seed + golden_ratio) + golden_ratio * purpose);

    return dlf_scramble(family + golden_ratio * index);
}

dlf_rng dlf_stream(uint64_t seed, dlf_purpose purpose, uint64_t index)
{
    const uint64_t key = dlf_subseed(seed, purpose, index);
    dlf_rng rng;

    for (uint64_t i = 0; i < 4; i++)
        rng.state[i] = dlf_scramble(key + golden_ratio * (i + 1));
    return rng;
}

uint32_t dlf_simulation_seed(uint64_t seed, size_t index)
{
    /* An affine map modulo a prime is one to one. */
    const uint64_t prime = 2147483647;
    const uint64_t slope = 1 + dlf_subseed(seed, DLF_FOR_SEEDS, 0) % (prime - 1);
    const uint64_t offset = dlf_subseed(seed, DLF_FOR_SEEDS, 1) % prime;

    return (uint32_t)(1 + (slope * (index % prime) + offset) % prime);
}

double dlf_uniform(dlf_rng *rng)
{
    return ((double)(next_bits(rng) >> 12) + 0.5) * 0x1p-52;
}

size_t dlf_below(dlf_rng *rng, size_t n)
{
    return (size_t)(dlf_uniform(rng) * (double)n);
}

static unsigned long bits_for_gsl(void *rng)
{
    return (unsigned long)(next_bits(rng) >> 32);
}

static double uniform_for_gsl(void *rng)
{
    return dlf_uniform(rng);
}

static const gsl_rng_type generator = {
    .name = "xoshiro256++",
    .max = 0xffffffffUL,
    .size = sizeof(dlf_rng),
    .get = bits_for_gsl,
    .get_double = uniform_for_gsl,
};

double dlf_normal(dlf_rng *rng)
{
    return gsl_ran_gaussian_ziggurat(&(gsl_rng){&generator, rng}, 1);
}

void dlf_normals(dlf_rng *rng, size_t n, double *out)
{
    for (size_t i = 0; i < n; i++)
        out[i] = dlf_normal(rng);
}

double dlf_chi_square(dlf_rng *rng, double degrees)
{
    const int pairs = degrees <= 16 ? (int)(degrees / 2) : 0;
    double product = 1;

    if (2 * pairs != degrees)
        return gsl_ran_chisq(&(gsl_rng){&generator, rng}, degrees);
    /* Each two degrees are an exponential, and a few of those can share one logarithm. */
    for (int k = 0; k < pairs; k++)
        product *= dlf_uniform(rng);
    return -2 * log(product);
}

size_t dlf_choose(dlf_rng *rng, size_t n, const double *weights, size_t stride)
{
    double total = 0;

    for (size_t i = 0; i < n; i++)
        total += weights[i * stride];
    double left = total * dlf_uniform(rng);

    for (size_t i = 0; i + 1 < n; i++) {
        left -= weights[i * stride];
        if (left < 0)
            return i;
    }
    return n - 1;
}

void dlf_shuffle(dlf_rng *rng, size_t n, size_t *items)
{
    for (size_t i = 1; i < n; i++) {
        const size_t other = dlf_below(rng, i + 1), item = items[i];

        items[i] = items[other];
        items[other] = item;
    }
}
