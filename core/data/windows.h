/* Random ReLU features of short windows of a series, or of small patches of a map at three scales.
 * Their means and maxima over the whole image describe its local dynamics or texture. */
#pragma once

#include "core/data/image.h"
#include "core/math/random.h"
#include "core/record/record.h"

enum { DLF_MOST_WINDOWS = 5, DLF_WINDOW_MEANS = 64, DLF_WINDOW_MAXIMA = 16 };

typedef struct {
    size_t level;                 /* how many times the image has been halved */
    size_t height, width, stride; /* the last is the distance between its points along a row */
    float *weights;               /* [inputs + 1][DLF_WINDOW_MEANS]; the last are the biases */
} dlf_window;

typedef struct {
    size_t count;
    dlf_window windows[DLF_MOST_WINDOWS];
} dlf_windows;

/* Those that fit well inside the image, with no weights yet. */
dlf_windows dlf_windows_of(const dlf_image *image);

/* Draws weights that suit values[count] of the image. False if out of memory. */
bool dlf_windows_fit(dlf_windows *self, dlf_arena *arena, const dlf_image *image, size_t count,
                     const float *values, dlf_rng *rng);

/* Sets means[self->count][DLF_WINDOW_MEANS] and maxima[self->count][DLF_WINDOW_MAXIMA], with
 * scratch for one image. */
void dlf_windows_apply(const dlf_windows *self, const dlf_image *image, const float *values,
                       float *means, float *maxima, float *work);

void dlf_windows_record(dlf_windows *self, const dlf_image *image, dlf_record group);
