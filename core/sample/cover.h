/* A mixture of Student t distributions laid over a cloud of points. It gives a sampler jumps
 * between modes, and the local shape of a curved ridge. */
#ifndef DLF_SAMPLE_COVER_H
#define DLF_SAMPLE_COVER_H

#include "core/base/arena.h"
#include "core/math/random.h"

enum { DLF_COVER_MOST = 16 };

typedef struct {
    size_t n, components;
    double degrees; /* of freedom */
    double weight[DLF_COVER_MOST];
    double log_scale[DLF_COVER_MOST]; /* log weight, less the log determinant of the factor */
    double *mean;                     /* [DLF_COVER_MOST][n] */
    double *factor, *inverse;         /* [DLF_COVER_MOST][n][n], Cholesky and its inverse */
} dlf_cover;

bool dlf_cover_init(dlf_cover *cover, dlf_arena *arena, size_t n);

/* Fits x[count][n] with weights[count] that sum to `effective`, the number of independent points
 * that they are worth. False if out of memory or the points are not finite. */
bool dlf_cover_fit(dlf_cover *cover, size_t count, const double *x, const double *weights,
                   double effective, dlf_rng *rng);

/* For x[count][n]: log_density[count], up to a constant, and each component's share of it,
 * shares[components][count]. Scratch is work[(2 n + 1) count]. */
void dlf_cover_evaluate(const dlf_cover *cover, size_t count, const double *x, double *log_density,
                        double *shares, double *work);

void dlf_cover_draw(const dlf_cover *cover, dlf_rng *rng, double *x);

/* to = from + a normal step shaped like one component, times `scale`. */
void dlf_cover_step(const dlf_cover *cover, size_t component, double scale, dlf_rng *rng,
                    const double *from, double *to);

#endif
