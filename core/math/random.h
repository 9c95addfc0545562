/* Randomness is addressed, not consumed: a stream is named by (seed, purpose, index), so a result
 * depends on neither the thread that computes it nor a restart. */
#pragma once

#include <stddef.h>
#include <stdint.h>

/* Stored seeds reproduce stored simulations only while these keep their values: append. */
typedef enum {
    DLF_FOR_SIMULATION = 1,
    DLF_FOR_MOCK,
    DLF_FOR_SEEDS,
    DLF_FOR_PROPOSAL,
    DLF_FOR_LATENT,
    DLF_FOR_TRAINING,
    DLF_FOR_POSTERIOR,
    DLF_FOR_NUISANCE,
    DLF_FOR_CHAIN,
    DLF_FOR_MARGINAL,
    DLF_FOR_PARTITION,
    DLF_FOR_DEQUANTISATION,
    DLF_FOR_ENCODER,
    DLF_FOR_DESIGN,
    DLF_FOR_ERRORS,
    DLF_FOR_REPLICATES,
    DLF_FOR_GENERATION,
    DLF_FOR_THINNING,
    DLF_FOR_CALIBRATION,
    DLF_FOR_CATALOGUE,
    DLF_FOR_PRETRAINING,
} dlf_purpose;

typedef struct {
    uint64_t state[4];
} dlf_rng;

/* One to one, and every bit of the result depends on every bit of x. */
uint64_t dlf_scramble(uint64_t x);

/* A seed for a part of the work, which addresses its own streams in turn. */
uint64_t dlf_subseed(uint64_t seed, dlf_purpose purpose, uint64_t index);

dlf_rng dlf_stream(uint64_t seed, dlf_purpose purpose, uint64_t index);

/* The seed of a job's index-th simulation: in 1 to 2^31 - 1, and different for each index. */
uint32_t dlf_simulation_seed(uint64_t seed, size_t index);

double dlf_uniform(dlf_rng *rng); /* strictly between 0 and 1 */
size_t dlf_below(dlf_rng *rng, size_t n);
double dlf_normal(dlf_rng *rng);
void dlf_normals(dlf_rng *rng, size_t n, double *out);
double dlf_chi_square(dlf_rng *rng, double degrees);

void dlf_shuffle(dlf_rng *rng, size_t n, size_t *items);

/* An index drawn in proportion to weights[i * stride], for i < n. */
size_t dlf_choose(dlf_rng *rng, size_t n, const double *weights, size_t stride);
