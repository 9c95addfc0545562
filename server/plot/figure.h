/* The figures, as SVG. Each fails `out` if it runs out of memory. */
#pragma once

#include "server/formats/column.h"
#include "server/formats/json.h"
#include "server/plot/svg.h"

enum { FIGURE_MOST_PARAMETERS = 32, FIGURE_MOST_LAYERS = SVG_COLOURS, LAYER_NAME_SIZE = 256 };

/* One job, or one round of a job. Its arrays follow the figure's parameters. */
typedef struct {
    char name[LAYER_NAME_SIZE];
    size_t count;
    const double *samples[FIGURE_MOST_PARAMETERS]; /* NULL for a parameter that it lacks */
    double min[FIGURE_MOST_PARAMETERS], max[FIGURE_MOST_PARAMETERS];
    const json_t *rounds, *result; /* as the API gives them; or NULL */
} figure_layer;

typedef struct {
    const svg_theme *theme;
    const char *title;
    size_t n, n_layers;
    column parameters[FIGURE_MOST_PARAMETERS];
    figure_layer layers[FIGURE_MOST_LAYERS];
    const json_t *variants; /* a list of {"name", "result"}, or NULL */
    bool of_rounds; /* the layers after the first are its earlier rounds, the latest first */
} figure;

/* From the layers' samples. */
void figure_corner(const figure *f, dlf_bytes *out);

/* From their rounds. A layer with none shows its result. */
void figure_convergence(const figure *f, dlf_bytes *out);

/* From the calibration in the first layer's result. */
void figure_coverage(const figure *f, dlf_bytes *out);

/* From its variants. */
void figure_intervals(const figure *f, dlf_bytes *out);

/* From four layers, whose samples are these numbers for each of the same simulations. */
enum { FIGURE_TRUTH, FIGURE_MEDIAN, FIGURE_LOW, FIGURE_HIGH, FIGURE_ESTIMATE_PARTS };
void figure_estimates(const figure *f, dlf_bytes *out);
