#include "core/learn/contrast.h"

#include "core/math/linalg.h"
#include "core/math/vector.h"

#include <math.h>
#include <string.h>

/* A climb ends early once so many steps in turn have each gained next to nothing. */
enum { ITERATIONS = 60, PATIENCE = 4 };
static const double negligible_nats = 1e-5;

dlf_contrast dlf_contrast_of(dlf_arena *arena, size_t choices, size_t trials, size_t parts)
{
    return (dlf_contrast){.choices = choices,
                          .trials = trials,
                          .parts = parts,
                          .base = dlf_matrix(arena, choices, trials),
                          .offsets = dlf_matrix(arena, parts * choices, trials),
                          .chances = dlf_matrix(arena, choices, trials),
                          .scores = dlf_vector(arena, trials)};
}

double dlf_contrast_score(const dlf_contrast *self, const double *shares, double *gradient)
{
    const size_t size = self->choices * self->trials;
    double total = 0;

    memcpy(self->chances, self->base, size * sizeof *self->chances);
    dlf_gemm(DLF_NN, 1, size, self->parts, 1, shares, self->offsets, 1, self->chances);
    dlf_softmax(self->choices, self->trials, self->chances, self->scores);
    for (size_t r = 0; r < self->trials; r++) {
        self->scores[r] = self->base[r] - self->scores[r];
        for (size_t k = 0; k < self->parts; k++)
            self->scores[r] += shares[k] * self->offsets[k * size + r];
        total += self->scores[r];
        self->chances[r] -= 1;
    }
    for (size_t k = 0; gradient && k < self->parts; k++)
        gradient[k] = -dlf_dot(size, self->chances, self->offsets + k * size);
    return total;
}

/* By exponentiated gradients, with the rest of the sum as one more share. The score is concave. */
void dlf_contrast_climb(const dlf_contrast *self, double *shares)
{
    double gradient[DLF_MOST_CONTRASTED], best = dlf_contrast_score(self, shares, gradient);
    double rate = 1 / (double)self->trials;

    for (int iteration = 0, idle = 0; iteration < ITERATIONS && idle < PATIENCE; iteration++) {
        double trial[DLF_MOST_CONTRASTED] = {0}, slope[DLF_MOST_CONTRASTED], sum = 1;

        for (size_t k = 0; k < self->parts; k++) {
            trial[k] = shares[k] * exp(fmin(fmax(rate * gradient[k], -2), 2));
            sum += trial[k] - shares[k];
        }
        for (size_t k = 0; k < self->parts; k++)
            trial[k] /= sum;
        const double value = dlf_contrast_score(self, trial, slope);

        idle = value > best && value < best + negligible_nats ? idle + 1 : 0;
        rate *= value > best ? 1.5 : 0.4;
        if (value > best) {
            best = value;
            memcpy(shares, trial, sizeof trial);
            memcpy(gradient, slope, sizeof slope);
        }
    }
}
