#include "server/plot/axis.h"

#include "core/base/sizes.h"
#include "server/base/chars.h"
#include "server/formats/latex.h"
#include "server/plot/svg.h"

#include <float.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static const double least_gap = 9; /* between labels, in pixels */

typedef struct {
    double length, spill;
    double offset, unit; /* a tick shows (value - offset) / unit */
    int power;           /* of ten, that the unit is */
} ruler;

typedef struct {
    double step, ugliness;
    int parts, extra_digits;
} spacing;

static const spacing spacings[] = {{1, 0, 5, 0},   {2, 0.1, 4, 0}, {5, 0, 5, 0},
                                   {4, 0.9, 4, 0}, {2.5, 1, 5, 1}, {3, 1.3, 3, 0}};

void axis_widen(double *low, double *high)
{
    const double size = fmax(fabs(*low), fabs(*high));
    const double least = size > 0 ? fmax(1e-13 * size, 1e10 * DBL_MIN) : 1;

    if (*high - *low < least) {
        *low -= least / 2;
        *high += least / 2;
    }
}

static axis_tick *add_tick(axis *a, double at, bool major)
{
    const double fraction = axis_fraction(a, at);

    if (a->n_ticks == AXIS_MOST_TICKS || !(fraction > -1e-6 && fraction < 1 + 1e-6))
        return NULL;
    a->ticks[a->n_ticks] = (axis_tick){.at = at, .major = major};
    return &a->ticks[a->n_ticks++];
}

/* Drops the labels that stick out. Gives how many are left, or 0 if any two touch. */
static size_t settle_labels(axis *a, const ruler *r)
{
    double end = -INFINITY;
    size_t count = 0;

    for (axis_tick *tick = a->ticks; tick < a->ticks + a->n_ticks; tick++) {
        if (!*tick->math)
            continue;
        const double half = svg_math_width(tick->math, AXIS_TICK_FONT) / 2;
        const double at = r->length * axis_fraction(a, tick->at);

        if (at - half < -r->spill || at + half > r->length + r->spill) {
            *tick->math = '\0';
            continue;
        }
        if (at - half < end + least_gap)
            return 0;
        end = at + half;
        count++;
    }
    return count;
}

static size_t lay_linear(axis *a, const ruler *r, const spacing *s, int power)
{
    const double step = s->step * pow(10, power), minor = step * r->unit / s->parts;
    const double first = floor((a->low - r->offset) / minor);
    const int decimals = s->extra_digits - power;

    a->n_ticks = 0;
    for (int k = 0; k < AXIS_MOST_TICKS; k++) {
        const double index = first + k, shown = index / s->parts * step;
        axis_tick *tick = add_tick(a, r->offset + index * minor, fmod(index, s->parts) == 0);

        if (tick && tick->major)
            snprintf(tick->math, sizeof tick->math, "%.*f",
                     decimals > 0 && index != 0 ? decimals : 0, shown + 0.0);
    }
    return settle_labels(a, r);
}

static size_t choose_spacing(axis *a, const ruler *r)
{
    const int top = (int)floor(log10((a->high - a->low) / r->unit));
    const double wanted = fmin(1.2 + r->length / 65, 6);
    double least = INFINITY;
    size_t best = 0;
    int best_power = top;

    for (int power = top - 1; power <= top; power++)
        for (size_t k = 0; k < DLF_COUNT(spacings); k++) {
            const double steps = (a->high - a->low) / r->unit / spacings[k].step / pow(10, power);
            const size_t count = steps > 12 ? 0 : lay_linear(a, r, &spacings[k], power);
            const double cost = spacings[k].ugliness + 0.6 * fabs((double)count - wanted) +
                                (count < 2 ? 20 - 10 * (double)count : 0);

            if (cost < least) {
                least = cost;
                best = k;
                best_power = power;
            }
        }
    return lay_linear(a, r, &spacings[best], best_power);
}

/* Labels are shortened by a power of ten, or by an offset too, where they would be long; and
 * wherever two would not fit otherwise. */
static void set_linear(axis *a, ruler *r)
{
    const double span = a->high - a->low, coarse = pow(10, ceil(log10(span)));

    for (int effort = 0; effort < 3; effort++) {
        if (effort > 1 || fmax(fabs(a->low), fabs(a->high)) > 2000 * span)
            r->offset = coarse * round((a->low / 2 + a->high / 2) / coarse);
        const double size = fmax(fabs(a->low - r->offset), fabs(a->high - r->offset));

        r->power = effort > 0 || size < 0.01 || size >= 1e5 ? (int)floor(log10(size)) : 0;
        r->unit = pow(10, r->power);
        if (choose_spacing(a, r) > 1)
            return;
    }
}

/* Labels every `stride`-th decade, and those of its multiples that `digits` lists. */
static size_t lay_logarithmic(axis *a, const ruler *r, int stride, const char *digits)
{
    const bool plain = a->low > -3.001 && a->high < 4.7,
               crowded = r->length < 35 * (a->high - a->low);

    a->n_ticks = 0;
    for (int power = (int)floor(a->low); power <= a->high + 1e-6; power++)
        for (int digit = 1; digit < (crowded ? 2 : 10); digit++) {
            const bool major = power % stride == 0 && strchr(digits, '0' + digit);
            axis_tick *tick =
                major || stride < 10 ? add_tick(a, power + log10(digit), major) : NULL;

            if (tick && major && plain)
                snprintf(tick->math, sizeof tick->math, "%g", digit * pow(10, power));
            else if (tick && major && digit > 1)
                snprintf(tick->math, sizeof tick->math, "%d\\times10^{%d}", digit, power);
            else if (tick && major)
                snprintf(tick->math, sizeof tick->math, "10^{%d}", power);
        }
    return settle_labels(a, r);
}

static void set_logarithmic(axis *a, const ruler *r)
{
    static const int strides[] = {1, 2, 3, 5, 10, 20, 50, 100, 200};

    if (a->high - a->low < 2.5 &&
        (lay_logarithmic(a, r, 1, "125") > 1 || lay_logarithmic(a, r, 1, "13") > 1))
        return;
    for (size_t k = 0; k < DLF_COUNT(strides); k++)
        if (lay_logarithmic(a, r, strides[k], "1"))
            return;
}

static void write_offset(dlf_bytes *title, double offset)
{
    char digits[32];

    snprintf(digits, sizeof digits, "%.15g", fabs(offset));
    const int length = (int)strcspn(digits, "e");

    dlf_bytes_print(title, "\\;%c\\;%.*s", offset > 0 ? '-' : '+', length, digits);
    if (digits[length])
        dlf_bytes_print(title, "\\times10^{%ld}", strtol(digits + length + 1, NULL, 10));
}

void axis_set(axis *a, double low, double high, bool logarithmic, double length, double spill,
              const char *label, const char *name)
{
    ruler r = {length, spill, 0, 1, 0};
    dlf_bytes title = {0};

    if (!(high - low >= 0 && isfinite(high - low))) {
        low = 0;
        high = 1;
    }
    axis_widen(&low, &high);
    a->low = low;
    a->high = high;
    a->logarithmic = logarithmic;
    if (logarithmic)
        set_logarithmic(a, &r);
    else
        set_linear(a, &r);

    dlf_bytes_print(&title, "%s{", r.power && r.offset != 0 ? "(" : "");
    latex_write_label(&title, label, name);
    dlf_bytes_print(&title, "}");
    if (r.offset != 0)
        write_offset(&title, r.offset);
    if (r.power)
        dlf_bytes_print(&title, "%s\\,/\\,10^{%d}", r.offset != 0 ? ")" : "", r.power);
    chars_copy(a->math, sizeof a->math, title.failed ? "" : title.data);
    dlf_bytes_free(&title);
}

double axis_widest_tick(const axis *a)
{
    double widest = 0;

    for (size_t k = 0; k < a->n_ticks; k++)
        widest = fmax(widest, svg_math_width(a->ticks[k].math, AXIS_TICK_FONT));
    return widest;
}
