/* Marching squares. Edge 2k joins node k to the node on its right, and edge 2k + 1 to the one
 * above. The border is below every level, so each curve closes. */
#include "server/plot/contour.h"

#include <math.h>

/* In pixels: how far a dropped point may lie from the line, and the smallest island worth ink. */
static const double tolerance = 0.04, least_perimeter = 5;

typedef struct {
    double x, y;
} point;

/* next[edge] is 1 more than the edge at which a curve leaves the cell that it entered by `edge`. */
static void link_edges(const density *d, double level, size_t *next)
{
    const size_t n = d->n[0];

    for (size_t k = 0; k + n + 1 < n * d->n[1]; k++) {
        const size_t edges[4] = {2 * k, 2 * (k + 1) + 1, 2 * (k + n), 2 * k + 1};
        const bool above[4] = {d->values[k] > level, d->values[k + 1] > level,
                               d->values[k + n + 1] > level, d->values[k + n] > level};

        for (size_t side = 0; side < 4; side++) {
            size_t other = side + 1;

            if (!above[side] || above[other % 4])
                continue;
            while (!above[(other + 1) % 4])
                other++;
            next[edges[side]] = edges[other % 4] + 1;
        }
    }
}

static point crossing(const panel *p, const density *d, double level, size_t edge)
{
    const size_t node = edge / 2, row = node / d->n[0];
    const bool upright = edge % 2;
    const double here = d->values[node], there = d->values[node + (upright ? d->n[0] : 1)];
    /* Densities fall off exponentially, so their logarithms interpolate better. */
    const double along = here > 0 && there > 0 ? log(level / here) / log(there / here)
                                               : (level - here) / (there - here);
    double place[2];

    density_place(d, (double)(node % d->n[0]) + (upright ? 0 : along),
                  (double)row + (upright ? along : 0), place);
    return (point){panel_x(p, place[0]), panel_y(p, place[1])};
}

static double distance(point a, point b)
{
    return hypot(a.x - b.x, a.y - b.y);
}

/* Whether all that lies between two points is as good as on the line that joins them. */
static bool is_straight(const point *from, const point *to)
{
    const double dx = to->x - from->x, dy = to->y - from->y, length = distance(*from, *to);

    for (const point *p = from + 1; p < to; p++)
        if (fabs((p->x - from->x) * dy - (p->y - from->y) * dx) > tolerance * length ||
            distance(*from, *p) > length + tolerance)
            return false;
    return true;
}

static void write_loop(const svg *s, size_t count, const point *points)
{
    double perimeter = 0;
    point reach = {0, 0};

    for (size_t k = 1; k < count; k++) {
        perimeter += distance(points[k - 1], points[k]);
        reach.x = fmax(reach.x, fabs(points[k].x - points->x));
        reach.y = fmax(reach.y, fabs(points[k].y - points->y));
    }
    /* A curve that lay wholly past a bound has been pressed flat against it. */
    if ((perimeter < least_perimeter && count < 12) || reach.x == 0 || reach.y == 0)
        return;
    svg_point(s, 'M', points->x, points->y);
    for (size_t k = 1, kept = 0; k < count; k++)
        if (k + 1 == count || !is_straight(points + kept, points + k + 1)) {
            svg_point(s, 'L', points[k].x, points[k].y);
            kept = k;
        }
    dlf_bytes_append(s->out, "Z", 1);
}

void contour_trace(const svg *s, const panel *p, const density *d, double level)
{
    const size_t edges = 2 * d->n[0] * d->n[1];
    dlf_arena arena = {0};
    size_t *next = DLF_NEW(&arena, size_t, edges);
    point *points = DLF_NEW(&arena, point, edges);

    s->out->failed |= arena.failed;
    if (!arena.failed)
        link_edges(d, level, next);
    for (size_t start = 0; !arena.failed && start < edges; start++) {
        size_t count = 0;

        for (size_t edge = start; next[edge];) {
            const size_t following = next[edge] - 1;

            points[count++] = crossing(p, d, level, edge);
            next[edge] = 0;
            edge = following;
        }
        if (count)
            write_loop(s, count, points);
    }
    dlf_arena_free(&arena);
}
