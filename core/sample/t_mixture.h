/* A mixture of Student t distributions laid over a cloud of points. It gives a sampler jumps
 * between modes, and the local shape of a curved ridge. */
#pragma once

#include "core/base/arena.h"
#include "core/math/random.h"

enum { DLF_T_MIXTURE_MOST = 16 };

typedef struct {
    size_t n, components;
    double degrees; /* of freedom */
    double weight[DLF_T_MIXTURE_MOST];
    double log_scale[DLF_T_MIXTURE_MOST]; /* log weight, less the log determinant of the factor */
    double *mean;                         /* [DLF_T_MIXTURE_MOST][n] */
    double *factor, *inverse;             /* [DLF_T_MIXTURE_MOST][n][n], Cholesky and its inverse */
} dlf_t_mixture;

bool dlf_t_mixture_init(dlf_t_mixture *mixture, dlf_arena *arena, size_t n);

/* Fits x[count][n] with weights[count] that sum to `effective`, the number of independent points
 * that they are worth. False if out of memory or the points are not finite. */
bool dlf_t_mixture_fit(dlf_t_mixture *mixture, size_t count, const double *x, const double *weights,
                       double effective, dlf_rng *rng);

/* For x[count][n]: log_density[count], up to a constant, and each component's share of it,
 * shares[components][count]. Scratch is work[(2 n + 1) count]. */
void dlf_t_mixture_evaluate(const dlf_t_mixture *mixture, size_t count, const double *x,
                            double *log_density, double *shares, double *work);

void dlf_t_mixture_draw(const dlf_t_mixture *mixture, dlf_rng *rng, double *x);

/* to = from + a normal step shaped like one component, times `scale`. */
void dlf_t_mixture_step(const dlf_t_mixture *mixture, size_t component, double scale, dlf_rng *rng,
                        const double *from, double *to);
