/* What the figures are made of: framed panels, and a legend. */
#pragma once

#include "server/plot/axis.h"
#include "server/plot/svg.h"

/* Room outside a frame for its ticks' labels and its title. */
enum { PANEL_BELOW = 50, PANEL_TITLE = 38 };

typedef struct {
    double left, top, width, height;
    const axis *x, *y;
} panel;

/* Pixels from coordinates, held within the frame. */
double panel_x(const panel *p, double coordinate);
double panel_y(const panel *p, double coordinate);

/* Opens a group that says which names it shows; `y` may be NULL. */
void panel_open(const svg *s, const char *x, const char *y);

/* Draws the frame, and closes the group. With `beside` above 0, the y axis is labelled, and its
 * widest tick takes that many pixels. */
void panel_close(const svg *s, const panel *p, bool label_x, double beside);

/* Adds the line through count points to an open path, but for those that are not finite. */
void panel_trace(const svg *s, const panel *p, size_t count, const double *x, const double *y);

/* Fills the area between two curves. */
void panel_band(const svg *s, const panel *p, const svg_pen *pen, size_t count, const double *x,
                const double *low, const double *high);

typedef struct {
    svg_pen pen;
    const char *text;
} legend_entry;

typedef struct {
    size_t count;
    legend_entry entries[16];
    bool one_per_line;
} legend;

void legend_add(legend *l, svg_pen pen, const char *text);

/* Gives its height. With a NULL `s`, that is all that it does. */
double legend_draw(const svg *s, const legend *l, double left, double top, double width);
