#include "server/formats/constraints.h"

#include "server/formats/latex.h"

#include <math.h>

/* One cell's numbers share a power of ten, and stop at the second digit of its lesser error. */
typedef struct {
    int power, decimals;
    double step;
} rounding;

static rounding rounding_for(double centre, double less, double more)
{
    const double size = fmax(fabs(centre), more),
                 spread = fmax(less, fmax(1e-3 * more, 1e-14 * size));
    const int first = size > 0 ? (int)floor(log10(size)) : 0;
    const int last = spread > 0 ? (int)floor(log10(spread * 100 / 99.5)) - 1 : 0;
    const int power = first < -3 || last > 2 ? first : 0;

    return (rounding){power, power > last ? power - last : 0, pow(10, last)};
}

static void write_number(dlf_bytes *out, const char *before, double value, const rounding *r)
{
    /* Adding zero turns -0 into 0. */
    dlf_bytes_print(out, "%s%.*f", before, r->decimals,
                    round(value / r->step) * r->step / pow(10, r->power) + 0.0);
}

static void write_cell(dlf_bytes *out, const json_t *marginal, const char *interval)
{
    const json_t *ends = interval ? json_object_get(marginal, interval) : NULL;
    const double centre = json_number_at(marginal, ends ? "median" : "mean", 0);
    const double sd = json_number_at(marginal, "sd", 0);
    const double below = ends ? centre - json_number_value(json_array_get(ends, 0)) : sd;
    const double above = ends ? json_number_value(json_array_get(ends, 1)) - centre : sd;
    const rounding r = rounding_for(centre, fmin(below, above), fmax(below, above));

    write_number(out, r.power ? " & $(" : " & $", centre, &r);
    write_number(out, ends ? "^{+" : " \\pm ", above, &r);
    if (ends) {
        write_number(out, "}_{-", below, &r);
        dlf_bytes_print(out, "}");
    }
    if (r.power)
        dlf_bytes_print(out, ") \\times 10^{%d}", r.power);
    dlf_bytes_print(out, "$");
}

void constraints_write(dlf_bytes *out, const json_t *result, size_t n, const column *columns)
{
    const json_t *warnings = json_object_get(result, "warnings");

    for (size_t k = 0; k < json_array_size(warnings); k++)
        dlf_bytes_print(out, "%% Warning: %s\n",
                        json_string_value(json_object_get(json_array_get(warnings, k), "code")));
    dlf_bytes_print(out, "{\\renewcommand{\\arraystretch}{1.4}\n\\begin{tabular}{lccc}\n\\hline\n"
                         "Parameter & Mean and s.d. & Median, 68\\%% & Median, 95\\%% \\\\\n"
                         "\\hline\n");
    for (const column *c = columns; c < columns + n; c++) {
        const json_t *marginal = json_object_get(
            json_object_get(result, c->nuisance ? "nuisance" : "posterior"), c->name);

        dlf_bytes_print(out, "$");
        latex_write_label(out, c->label, c->name);
        dlf_bytes_print(out, "$%s",
                        json_is_true(json_object_get(marginal, "approximate")) ? " (approx.)" : "");
        write_cell(out, marginal, NULL);
        write_cell(out, marginal, "interval68");
        write_cell(out, marginal, "interval95");
        dlf_bytes_print(out, " \\\\\n");
    }
    dlf_bytes_print(out, "\\hline\n\\end{tabular}}\n");
}
