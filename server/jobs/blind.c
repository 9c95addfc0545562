#include "server/jobs/blind.h"

#include "core/math/circle.h"
#include "server/base/chars.h"
#include "server/base/crypto.h"
#include "server/store/blindings.h"
#include "server/store/documents.h"
#include "server/store/rounds.h"
#include "server/store/samples.h"

#include <ctype.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

/* In sds of the first posterior, to either side. */
static const double least_offset = 3, greatest_offset = 8;

void blind_choose_offsets(txn *t, int64_t job, const json_t *result)
{
    job_columns columns;

    columns_get(t, job, COLUMNS_SHOWN, &columns);
    for (const column *c = columns.chosen; c < columns.chosen + columns.count; c++) {
        const json_t *marginal = column_marginal(c, result);
        const double sd = json_number_at(marginal, "sd", 0);
        char hex[CRYPTO_HEX_SIZE] = "";

        if (!crypto_random_hex(6, hex))
            txn_fail(t, DLF_ESTORAGE, "the system gave no random numbers for the blinding");
        const double draw = (double)strtoull(hex, NULL, 16) / 0x1p47 - 1;
        const double size =
            (least_offset + (greatest_offset - least_offset) * fabs(draw)) * (sd > 0 ? sd : 1);

        if (marginal)
            blindings_offer_offset(t, job, c->identity,
                                   copysign(c->discrete ? ceil(size) : size, draw));
    }
    columns_free(&columns);
}

static double moved(const column *c, double value)
{
    const double period = c->max - c->min;

    return c->periodic ? dlf_wrap_about(value + c->offset, c->min + period / 2, period)
                       : value + c->offset;
}

static void add_to(json_t *object, const char *key, double amount)
{
    json_t *value = json_object_get(object, key);

    if (json_is_number(value))
        json_object_set_new(object, key, json_of_number(json_number_value(value) + amount));
    for (size_t k = 0; k < json_array_size(value); k++)
        json_array_set_new(value, k,
                           json_of_number(json_number_value(json_array_get(value, k)) + amount));
}

/* Returns how far it has moved. */
static double move_marginal(json_t *marginal, const column *c)
{
    static const char *const places[] = {"mean", "median", "interval68", "interval95"};
    static const char *const by_value[] = {"probabilities", "probability_errors", "bayes_factors"};
    const double mean = json_number_at(marginal, "mean", 0);
    const double amount = c->periodic ? moved(c, mean) - mean : c->offset;

    for (size_t k = 0; k < DLF_COUNT(places); k++)
        add_to(marginal, places[k], amount);
    for (size_t k = 0; k < DLF_COUNT(by_value); k++)
        json_object_del(marginal, by_value[k]);
    return amount;
}

static void blind_values(json_t *result, const job_columns *columns)
{
    json_t *best = json_object_get(result, "best_fit"), *warning = NULL;
    const json_t *alone = json_object_get(json_object_get(result, "approximate"), "parameters");
    size_t k = 0;

    for (const column *c = columns->chosen; c < columns->chosen + columns->count; c++) {
        add_to(json_object_get(alone, c->name), "mean_alone",
               move_marginal(column_marginal(c, result), c));
        if (json_object_get(best, c->name))
            json_object_set_new(best, c->name,
                                json_of_number(moved(c, json_number_at(best, c->name, NAN))));
    }
    json_array_foreach (json_object_get(result, "warnings"), k, warning)
        blind_member(warning, "message");
    blind_tasks(json_object_get(result, "failures"));
}

json_t *blind_describe_lifting(txn *t, const job_record *record)
{
    blinding_record blinding;

    if (!record->blinding || record->blind)
        return json_null();
    blindings_get(t, record->blinding, &blinding);
    return json_pack("{s:s, s:o}", "by", blinding.lifted_by, "at",
                     json_of_time(blinding.lifted_at));
}

json_t *blind_result(txn *t, const job_record *record)
{
    json_t *result = documents_get_json(t, record->number, "result");
    job_columns columns;

    if (!result || !record->blinding)
        return result;
    columns_get(t, record->number, COLUMNS_SHOWN, &columns);
    if (record->blind)
        blind_values(result, &columns);
    else
        json_object_set_new(json_object_get(result, "provenance"), "unblinded",
                            blind_describe_lifting(t, record));
    json_object_set_new(result, "blind", json_boolean(record->blind));
    columns_free(&columns);
    return result;
}

json_t *blind_next_round(txn *t, int64_t job, const job_columns *columns, size_t *round,
                         dlf_bytes *samples)
{
    json_t *summary = rounds_next(t, job, round, samples);
    const json_t *posterior = json_object_get(summary, "posterior");
    const size_t n = json_object_size(posterior);
    double *rows = samples ? (double *)samples->data : NULL;
    bool known = true;

    for (size_t j = 0, a = 0; columns->blind && a < n && j < columns->count; j++) {
        const column *c = columns->chosen + j;

        if (c->nuisance)
            continue;
        known &= !isnan(move_marginal(json_object_get(posterior, c->name), c));
        for (size_t at = a++; rows && at < samples->size / sizeof *rows; at += n)
            rows[at] = moved(c, rows[at]);
    }
    if (!known)
        json_object_set_new(summary, "posterior", json_null());
    return summary;
}

bool blind_samples_chunk(txn *t, int64_t job, const job_columns *columns, size_t position,
                         dlf_bytes *out)
{
    if (!samples_chunk(t, job, position, out))
        return false;
    double *rows = (double *)out->data;

    for (const column *c = columns->chosen; columns->blind && c < columns->chosen + columns->count;
         c++)
        for (size_t at = c->position; at < out->size / sizeof *rows; at += columns->stored)
            rows[at] = moved(c, rows[at]);
    return true;
}

/* Whether the words about the number from `start` to `end` say that it is a check's figure. */
static bool is_figure(const char *text, const char *start, const char *end)
{
    static const char *const before[] = {"(p = ", "R-hat ", "tolerance of ", "p-value under "};
    static const char *const after[] = {"%", " sd", " of its sd", " sigma", " times"};
    bool found = false;

    for (size_t k = 0; k < DLF_COUNT(before); k++)
        found |= (size_t)(start - text) >= strlen(before[k]) &&
                 strncmp(start - strlen(before[k]), before[k], strlen(before[k])) == 0;
    for (size_t k = 0; k < DLF_COUNT(after); k++)
        found |= strncmp(end, after[k], strlen(after[k])) == 0;
    return found;
}

/* Whole numbers are counts, seeds and ids, and stay. */
static void write_masked(const char *text, dlf_bytes *out)
{
    dlf_bytes_append(out, "", 0);
    for (const char *at = text, *next = NULL; *at; at = next) {
        const char *digits = at + (*at == '-');
        const bool starts =
            isdigit((unsigned char)*digits) && (at == text || !isalnum((unsigned char)at[-1]));
        const char *whole = digits + strspn(digits, "0123456789");
        const bool real = starts && ((*whole == '.' && isdigit((unsigned char)whole[1])) ||
                                     (*whole == 'e' && (whole[1] == '-' || whole[1] == '+')));
        char *end = NULL;

        if (real)
            (void)strtod(at, &end);
        next = real ? end : at + 1;
        if (real && !is_figure(text, at, end))
            dlf_bytes_print(out, "(hidden)");
        else
            dlf_bytes_append(out, at, (size_t)(next - at));
    }
}

void blind_text(char *text, size_t size)
{
    dlf_bytes masked = {0};

    write_masked(text, &masked);
    chars_copy(text, size, masked.failed || !masked.data ? "" : masked.data);
    dlf_bytes_free(&masked);
}

void blind_member(json_t *object, const char *key)
{
    const char *text = json_string_value(json_object_get(object, key));
    dlf_bytes masked = {0};

    if (!text)
        return;
    write_masked(text, &masked);
    if (json_object_set_new(object, key, json_of_text(masked.failed ? NULL : masked.data)))
        json_object_del(object, key);
    dlf_bytes_free(&masked);
}

void blind_tasks(json_t *list)
{
    json_t *task = NULL;
    size_t k = 0;

    json_array_foreach (list, k, task) {
        json_object_clear(json_object_get(task, "parameters"));
        blind_member(task, "message");
    }
}
