#include "server/formats/constraints.h"

#include "server/formats/latex.h"

#include <math.h>
#include <string.h>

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

static const json_t *result_of(const json_t *variants, size_t k)
{
    return json_object_get(json_array_get(variants, k), "result");
}

/* What whoever pastes the table should know. */
static void write_comments(dlf_bytes *out, const json_t *variants)
{
    if (json_is_true(json_object_get(result_of(variants, 0), "blind")))
        dlf_bytes_print(out, "%% Blind: each value has a secret offset.\n");
    for (size_t row = 0; row < json_array_size(variants); row++) {
        const json_t *warnings = json_object_get(result_of(variants, row), "warnings");

        for (size_t k = 0; k < json_array_size(warnings); k++) {
            const json_t *code = json_object_get(json_array_get(warnings, k), "code");

            if (json_array_size(variants) > 1)
                dlf_bytes_print(out, "%% Warning in row %zu: %s\n", row + 1,
                                json_string_value(code));
            else
                dlf_bytes_print(out, "%% Warning: %s\n", json_string_value(code));
        }
    }
}

void constraints_write(dlf_bytes *out, const json_t *variants, size_t n, const column *columns)
{
    write_comments(out, variants);
    dlf_bytes_print(out, "{\\renewcommand{\\arraystretch}{1.4}\n\\begin{tabular}{lccc}\n\\hline\n"
                         "Parameter & Mean and s.d. & Median, 68\\%% & Median, 95\\%% \\\\\n"
                         "\\hline\n");
    for (const column *c = columns; c < columns + n; c++) {
        const json_t *marginal = column_marginal(c, result_of(variants, 0));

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

static void write_variant(dlf_bytes *out, const json_t *variants, size_t row, const column *c)
{
    const json_t *own = column_marginal(c, result_of(variants, row));
    const json_t *first = column_marginal(c, result_of(variants, 0));
    const double moved = json_number_at(own, "mean", NAN) - json_number_at(first, "mean", NAN);
    const double shift = (c->periodic ? remainder(moved, c->max - c->min) : moved) /
                         json_number_at(first, "sd", NAN);

    if (own)
        write_cell(out, own, "interval68");
    else
        dlf_bytes_print(out, " & --");
    if (row && isfinite(shift))
        dlf_bytes_print(out, " & $%+.2f$", round(100 * shift) / 100 + 0.0);
    else
        dlf_bytes_print(out, " &");
}

void constraints_compare(dlf_bytes *out, const json_t *variants, size_t n, const column *columns)
{
    write_comments(out, variants);
    dlf_bytes_print(
        out,
        "{\\renewcommand{\\arraystretch}{1.4}\n\\begin{tabular}{l*{%zu}{cr}}\n\\hline\nAnalysis",
        n);
    for (const column *c = columns; c < columns + n; c++) {
        dlf_bytes_print(out, " & $");
        latex_write_label(out, c->label, c->name);
        dlf_bytes_print(out, "$ & $\\Delta/\\sigma$");
    }
    dlf_bytes_print(out, " \\\\\n\\hline\n");
    for (size_t row = 0; row < json_array_size(variants); row++) {
        const char *name =
            json_string_value(json_object_get(json_array_get(variants, row), "name"));

        dlf_bytes_print(out, "$");
        latex_write_label(out, strchr(name, '$') ? name : NULL, name);
        dlf_bytes_print(out, "$");
        for (const column *c = columns; c < columns + n; c++)
            write_variant(out, variants, row, c);
        dlf_bytes_print(out, " \\\\\n");
    }
    dlf_bytes_print(out, "\\hline\n\\end{tabular}}\n");
}
