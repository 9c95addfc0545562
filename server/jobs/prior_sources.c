#include "server/jobs/prior_sources.h"

#include "server/definition/overlap.h"

/* Each source is opened in turn, so a longer history is followed only this far. */
enum { MOST_SOURCES = 64 };

/* A search through the sources of one prior, and through those of their own priors. */
typedef struct {
    size_t count;
    int64_t numbers[MOST_SOURCES];
} source_list;

static bool is_for_nuisances(const json_t *entry, const json_t *json)
{
    const json_t *nuisances = json_object_get(json, "nuisance");
    const json_t *names = json_object_get(entry, "parameters");

    for (size_t k = 0; k < json_array_size(nuisances); k++)
        for (size_t j = 0; j < dlf_max(json_array_size(names), 1); j++)
            if (json_equal(json_array_get(nuisances, k),
                           names ? json_array_get(names, j) : json_object_get(entry, "parameter")))
                return true;
    return false;
}

/* A job that has been deleted is passed over. */
static void add_source(store *s, source_list *list, const json_t *entry)
{
    const char *id = json_string_value(json_object_get(entry, "job"));
    job_record record;
    dlf_error err;

    if (!id || list->count == MOST_SOURCES)
        return;
    txn t = txn_read(s, &err);

    jobs_find(&t, id, &record);
    bool skipped = txn_end(&t) != DLF_OK;

    for (size_t k = 0; !skipped && k < list->count; k++)
        skipped = list->numbers[k] == record.number;
    if (!skipped)
        list->numbers[list->count++] = record.number;
}

/* Of a part, only the nuisances' priors are in the product. */
static void add_sources(store *s, source_list *list, const json_t *json, bool is_part)
{
    const json_t *priors = json_object_get(json, "priors");

    for (size_t k = 0; k < json_array_size(priors); k++)
        if (!is_part || is_for_nuisances(json_array_get(priors, k), json))
            add_source(s, list, json_array_get(priors, k));
}

/* The observations that a job has. Returns how many. */
static size_t list_observed(const definition *d, const job_parts *parts, whole_data *out)
{
    out[0] = d->problem.unobserved ? (whole_data){0} : definition_whole(d);
    for (size_t k = 0; parts && k < parts->list.count; k++)
        out[k] = parts->list.parts[k].whole;
    return parts ? parts->list.count : 1;
}

/* Whether any of the sources has one of these observations, but for that at `exempt`. */
static bool holds_any(checker *c, store *s, source_list *list, size_t count,
                      const whole_data *observed, size_t exempt)
{
    bool found = false;

    for (size_t k = 0; !found && !c->cause.code && k < list->count; k++) {
        whole_data held[DLF_MOST_PARTS];
        dlf_error err;
        job source;

        if (job_open(s, list->numbers[k], &source, &err) == DLF_OK) {
            for (size_t j = list_observed(source.definition, source.parts, held); j--;)
                for (size_t i = 0; i < count; i++)
                    found |= i != exempt && observations_overlap(held + j, observed + i);
            add_sources(s, list, source.definition->json, false);
            for (size_t j = 0; source.parts && j < source.parts->list.count; j++)
                add_sources(s, list, source.parts->list.parts[j].definition, true);
        } else if (err.code != DLF_ENOTFOUND) {
            c->cause = err;
        }
        job_close(&source);
    }
    return found;
}

static bool is_set(checker *c, const field *object, const char *key)
{
    const field f = field_member(object, key);
    bool value = false;

    return f.json && check_flag(c, &f, &value) && value;
}

void check_prior_sources(store *s, definition *d, const job_parts *parts)
{
    checker *c = &d->check;
    const field root = field_root(d->json), priors = field_member(&root, "priors");
    const field model = field_member(&root, "model"), jobs = field_member(&model, "jobs");
    whole_data observed[DLF_MOST_PARTS];
    const size_t count = list_observed(d, parts, observed);

    for (size_t k = 0; k < json_array_size(priors.json); k++) {
        const field entry = field_item(&priors, k), source = field_member(&entry, "job");
        const bool proposal = is_set(c, &entry, "proposal");
        source_list list = {0};

        if (!is_set(c, &entry, "independent"))
            add_source(s, &list, entry.json);
        if ((!proposal || parts || is_for_nuisances(entry.json, d->json)) &&
            holds_any(c, s, &list, count, observed, SIZE_MAX))
            check_fail(c, &source,
                       "that posterior already holds this job's observation, which would count "
                       "twice; use the prior that it started from. If the data are only equal by "
                       "chance, set \"independent\": true here. To simulate there for a combined "
                       "job, set \"proposal\": true");
    }
    for (size_t k = 0; parts && !is_set(c, &model, "independent") && k < count; k++) {
        source_list list = {0};

        add_sources(s, &list, parts->list.parts[k].definition, true);
        if (holds_any(c, s, &list, count, observed, k))
            check_fail(c, &jobs,
                       "the prior of job %s on its nuisances is a posterior that holds another "
                       "part's observation, which would count twice; run it again with the prior "
                       "that that posterior started from",
                       parts->list.parts[k].part.name);
    }
}
