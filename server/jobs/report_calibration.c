#include "server/jobs/report_calibration.h"

static json_t *counts(size_t n, const size_t *values)
{
    json_t *list = json_array();

    for (size_t k = 0; k < n; k++)
        json_array_append_new(list, json_integer((json_int_t)values[k]));
    return list;
}

static json_t *share(const dlf_calibration *c, size_t mocks)
{
    return json_real((double)mocks / (double)c->count);
}

static json_t *shares(const dlf_calibration *c, size_t n, const size_t *values)
{
    json_t *list = json_array();

    for (size_t k = 0; k < n; k++)
        json_array_append_new(list, share(c, values[k]));
    return list;
}

static json_t *bands(const dlf_calibration *c)
{
    json_t *curve = json_array();

    for (size_t k = 0; k < DLF_LEVELS; k++)
        json_array_append_new(curve, shares(c, 2, c->level_band[k]));
    return json_pack("{s:o, s:o, s:o, s:o}", "coverage68",
                     shares(c, 2, c->level_band[DLF_LEVEL_68]), "coverage95",
                     shares(c, 2, c->level_band[DLF_LEVEL_95]), "ranks", counts(2, c->bin_band),
                     "coverage", curve);
}

json_t *report_calibration(const dlf_calibration *calibration, const json_t *names)
{
    const dlf_calibration *c = calibration;
    json_t *at68 = json_object(), *at95 = json_object(), *ranks = json_object();
    json_t *curves = json_object(), *failed = json_array();
    const char *texts[DLF_MAX_SUMMARIES];
    dlf_bytes text = {0};

    for (size_t a = 0; a < c->n; a++) {
        const char *name = texts[a] = json_string_value(json_array_get(names, a));

        json_object_set_new(at68, name, share(c, c->coverage[a][DLF_LEVEL_68]));
        json_object_set_new(at95, name, share(c, c->coverage[a][DLF_LEVEL_95]));
        json_object_set_new(ranks, name, counts(DLF_RANK_BINS, c->histogram[a]));
        json_object_set_new(curves, name, shares(c, DLF_LEVELS, c->coverage[a]));
        if (c->failed[a])
            json_array_append_new(failed, json_string(name));
    }
    dlf_describe_calibration(c, texts, &text);
    json_t *message = json_of_text(text.data);

    dlf_bytes_free(&text);
    return json_pack("{s:o, s:o, s:I, s:o, s:o, s:o, s:o, s:o, s:o, s:{s:b, s:o}, s:o}", "passed",
                     c->passed && !c->conclusive ? json_null() : json_boolean(c->passed), "message",
                     message, "mocks", (json_int_t)c->count, "failed", failed, "coverage68", at68,
                     "coverage95", at95, "ranks", ranks, "levels",
                     json_of_vector(DLF_LEVELS, dlf_levels), "coverage", curves, "tarp", "passed",
                     !c->failed[c->n], "coverage", shares(c, DLF_LEVELS, c->coverage[c->n]),
                     "bands", bands(c));
}
