#include "server/jobs/failures.h"

#include "core/base/sizes.h"
#include "server/jobs/tasks.h"
#include "server/store/documents.h"

#include <ctype.h>
#include <stdio.h>
#include <string.h>

/* The last kind also counts all those that found no room. */
enum { MOST_KINDS = 10, LONGEST_MESSAGE = 480, LONGEST_PARAMETERS = 160 };

json_t *failures_of(txn *t, int64_t job)
{
    json_t *kinds = documents_get_json(t, job, "failures");

    return kinds ? kinds : json_array();
}

/* A traceback says most at its end, so that is what is kept of a long message. */
static json_t *ending_of(const char *message)
{
    char text[LONGEST_MESSAGE + 4];
    const size_t length = strlen(message);
    const bool cut = length > LONGEST_MESSAGE;

    snprintf(text, sizeof text, "%s%s", cut ? "..." : "",
             message + (cut ? length - LONGEST_MESSAGE : 0));
    return json_of_text(text);
}

/* Failures are of one kind if their last lines have the same letters. Numbers tend to differ. */
static const char *spell_kind(const json_t *message, char letters[LONGEST_MESSAGE + 4])
{
    size_t count = 0;
    bool new_line = false;

    for (const char *c = json_string_value(message); c && *c && count < LONGEST_MESSAGE; c++) {
        const bool in_number = isdigit((unsigned char)*c) && c[1] == 'e';

        new_line |= *c == '\n';
        if (isalpha((unsigned char)*c)) {
            count = new_line ? 0 : count;
            new_line = false;
            letters[count++] = *c;
        }
        c += in_number;
    }
    letters[count] = '\0';
    return letters;
}

static json_t *find_kind(json_t *kinds, const json_t *message, bool invalid)
{
    char own[LONGEST_MESSAGE + 4], other[LONGEST_MESSAGE + 4];
    json_t *kind = NULL;
    size_t k = 0;

    spell_kind(message, own);
    json_array_foreach (kinds, k, kind)
        if (json_is_true(json_object_get(kind, "invalid")) == invalid &&
            strcmp(own, spell_kind(json_object_get(kind, "message"), other)) == 0)
            return kind;
    if (json_array_size(kinds) < MOST_KINDS)
        json_array_append_new(kinds, json_object());
    return json_array_get(kinds, json_array_size(kinds) - 1);
}

void failures_add(failure_log *log, int64_t task, const char *message, bool invalid)
{
    if (!log->kinds) {
        log->template = documents_get_json(log->t, log->job, "tasks");
        log->kinds = failures_of(log->t, log->job);
    }
    json_t *text = ending_of(message), *kind = find_kind(log->kinds, text, invalid);
    json_t *one = tasks_find(log->t, log->template, task);

    json_object_update_new(kind, json_pack("{s:o, s:I, s:b, s:O, s:O}", "message", text, "count",
                                           (json_int_t)json_count_at(kind, "count") + 1, "invalid",
                                           invalid, "seed", json_object_get(one, "seed"),
                                           "parameters", json_object_get(one, "parameters")));
    json_decref(one);
    log->last_retried = invalid ? log->last_retried : kind;
}

static void show(txn *t, int64_t job, const json_t *kind)
{
    const size_t count = json_count_at(kind, "count");
    const char *message = json_string_value(json_object_get(kind, "message"));
    dlf_bytes parameters = {0}, text = {0};

    json_write(&parameters, json_object_get(kind, "parameters"));
    dlf_bytes_print(&text, "a worker reported: ");
    if (count > 1)
        dlf_bytes_print(&text, "%zu times, and last ", count);
    dlf_bytes_print(&text, "at seed %zu with %.*s%s:\n%s", json_count_at(kind, "seed"),
                    (int)dlf_min(parameters.size, LONGEST_PARAMETERS), parameters.data,
                    parameters.size > LONGEST_PARAMETERS ? "..." : "", message ? message : "");
    if (!text.failed)
        jobs_note_worker_error(t, job, text.data);
    dlf_bytes_free(&parameters);
    dlf_bytes_free(&text);
}

void failures_end(failure_log *log)
{
    if (log->kinds)
        documents_put_json(log->t, log->job, "failures", log->kinds);
    if (log->last_retried)
        show(log->t, log->job, log->last_retried);
    json_decref(log->template);
    json_decref(log->kinds);
}

void failures_note_refusal(txn *t, int64_t job, const char *message)
{
    char text[sizeof(job_record){0}.error];

    snprintf(text, sizeof text, "a worker's results were refused: %.700s", message);
    jobs_note_worker_error(t, job, text);
}
