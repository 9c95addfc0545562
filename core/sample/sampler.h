/* Draws equal-weight samples from a target, a bounded step at a time.
 *
 * A population is annealed from the prior to the target (sequential Monte Carlo), which finds thin
 * and separate modes and weighs them. Some of its walkers then run as independent chains with
 * fixed moves, thinned until their draws are nearly independent. */
#pragma once

#include "core/base/error.h"
#include "core/base/parallel.h"
#include "core/sample/convergence.h"
#include "core/sample/target.h"

typedef enum {
    DLF_ROUGH,    /* for choosing simulations, which any nearby distribution serves as well */
    DLF_THOROUGH, /* for a posterior */
    DLF_QUICK,    /* for a few hundred draws from each of many posteriors */
    DLF_THRIFTY,  /* as DLF_ROUGH, where the likelihood is costly */
    DLF_SPARING,  /* as DLF_THOROUGH, likewise: its draws are less independent */
    DLF_FRUGAL,   /* as DLF_THRIFTY, where a point takes milliseconds */
    DLF_BULK,     /* as DLF_QUICK, for a thousand draws */
    DLF_GUIDED,   /* as DLF_BULK, from a guide; its draws are less independent */
} dlf_effort;

typedef struct dlf_sampler dlf_sampler;

/* The target's context must outlive the sampler. NULL if out of memory. */
dlf_sampler *dlf_sampler_create(const dlf_target *target, size_t samples, dlf_effort effort,
                                uint64_t seed);
void dlf_sampler_free(dlf_sampler *sampler);

/* Before the first step, names a point x[n] where the target may be high. It takes up to
 * DLF_MOST_HINTS, and hints.h says what they are for. */
void dlf_sampler_hint(dlf_sampler *sampler, const double *x);

/* Goes on from a finished sampler of the effort DLF_GUIDED to a costly target with the same prior,
 * by annealing from the first one's likelihood. That only shortens the way. If the way proves long,
 * the guide may have missed a mode, and a step fails with DLF_ENUMERIC. */
dlf_sampler *dlf_sampler_follow(const dlf_sampler *guide, const dlf_target *target, size_t samples,
                                uint64_t seed);

dlf_status dlf_sampler_step(dlf_sampler *sampler, dlf_executor *executor, dlf_error *err);

/* The target of a finished sampler that ran no chains has had its likelihood raised to this power.
 * Goes on from there to draw new samples, at most DLF_MOST_SHARPENED of them. */
enum { DLF_MOST_SHARPENED = 512 };
void dlf_sampler_sharpen(dlf_sampler *sampler, double power, size_t samples);

/* From 0 to 1; a guess, which never falls. */
double dlf_sampler_progress(const dlf_sampler *sampler);

/* [samples][n], or NULL until the sampler has finished. */
const double *dlf_sampler_samples(const dlf_sampler *sampler);

/* Only of a finished, thorough sampler. */
dlf_convergence dlf_sampler_convergence(const dlf_sampler *sampler);

/* Whether chains with these measures, from which `samples` were kept, can be trusted. */
bool dlf_sampler_mixed(const dlf_convergence *convergence, size_t samples);
