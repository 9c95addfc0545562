#include "server/definition/prior_samples.h"

#include "server/base/crypto.h"
#include "server/definition/arrays.h"
#include "server/definition/weights.h"
#include "server/store/documents.h"
#include "server/store/jobs.h"
#include "server/store/samples.h"

#include <math.h>
#include <string.h>

typedef struct {
    size_t count, n;
    const char *names[DLF_MOST_SAMPLED];
    double *x, *weights; /* [count][n], and [count] */
    const char *weighted_by;
} sample_set;

static bool take_columns(checker *c, const field *f, const table *t, sample_set *set)
{
    set->count = t->rows;
    set->x = dlf_matrix(&c->arena, t->rows, set->n);
    set->weights = dlf_vector(&c->arena, t->rows);
    if (!check_memory(c, set->x) || !check_memory(c, set->weights))
        return false;
    if (!t->names && t->columns != set->n)
        return check_fail(c, f,
                          "must have a header, or a column for each of the %zu parameters, but is "
                          "%zu x %zu",
                          set->n, t->rows, t->columns);
    for (size_t a = 0; a < set->n; a++) {
        const size_t j = t->names ? table_find_column(t, set->names[a]) : a;

        if (j == t->columns)
            return check_fail_unknown(c, f, "column for", set->names[a], t->names, t->columns);
        for (size_t r = 0; r < t->rows; r++) {
            set->weights[r] = 1;
            if (!isfinite(set->x[r * set->n + a] = t->values[r * t->columns + j]))
                return check_fail_cell(c, f, t, r * t->columns + j,
                                       "is missing, or is not a finite number");
        }
    }
    return true;
}

static void read_job(txn *t, const char *id, json_t **columns, dlf_bytes *samples)
{
    job_record record;

    jobs_find(t, id, &record);
    if (record.state != JOB_SUCCEEDED)
        txn_fail(t, DLF_EINVAL, "job %s is %s, and has no posterior", id,
                 job_state_names[record.state]);
    else if (record.blind)
        txn_fail(t, DLF_EINVAL,
                 "job %s is blind, and a prior from its samples would show them; combine the two "
                 "jobs instead",
                 id);
    else if (!samples_exist(t, record.number))
        txn_fail(t, DLF_EINVAL, "job %s has no observation of its own, and so no posterior", id);
    *columns = documents_get_json(t, record.number, "columns");
    for (size_t position = 0; samples_chunk(t, record.number, position, samples); position++)
        continue;
    if (samples->failed)
        txn_fail_memory(t);
}

/* The job's own bounds hold for its posterior too. */
static bool take_job(checker *c, const field *f, sample_set *set, dlf_mixture *m)
{
    const char *id = NULL, *names[DLF_MAX_PARAMETERS];
    json_t *columns = NULL;
    dlf_bytes samples = {0};
    dlf_error err;

    if (!check_text(c, f, LIMIT_NAME_BYTES, &id))
        return false;
    txn t = txn_read(c->store, &err);

    read_job(&t, id, &columns, &samples);
    const json_t *list = json_object_get(columns, "parameters");
    const size_t n = dlf_min(json_array_size(list), DLF_MAX_PARAMETERS);

    for (size_t j = 0; j < n; j++)
        names[j] = json_string_value(json_object_get(json_array_get(list, j), "name"));
    const table posterior = {.rows = samples.size / sizeof(double) / dlf_max(n, 1),
                             n,
                             .names = names,
                             (double *)samples.data};
    bool ok = !txn_end(&t);

    if (!ok && err.code == DLF_ENOTFOUND)
        err.code = DLF_EINVAL;
    ok = ok ? take_columns(c, f, &posterior, set) : check_fail_with(c, f, &err);
    for (size_t a = 0; ok && a < set->n; a++) {
        const json_t *one = json_array_get(list, table_find_column(&posterior, set->names[a]));

        m->min[a] = fmax(m->min[a], json_number_at(one, "min", -INFINITY));
        m->max[a] = fmin(m->max[a], json_number_at(one, "max", INFINITY));
        if (json_is_true(json_object_get(one, "discrete")))
            ok = check_fail(c, f,
                            "\"%s\" is discrete there; give it a \"categorical\" prior with that "
                            "job's probabilities",
                            set->names[a]);
    }
    json_decref(columns);
    dlf_bytes_free(&samples);
    return ok;
}

static bool take_samples(checker *c, const field *entry, sample_set *set, dlf_mixture *m)
{
    const field samples = field_member(entry, "samples"), job = field_member(entry, "job");
    const field logarithms = field_member(entry, "log_weights");
    const field weights = logarithms.json ? logarithms : field_member(entry, "weights");
    const json_t *one = json_object_get(entry->json, "parameter");

    for (size_t a = 0; a < set->n; a++) {
        set->names[a] = json_string_value(
            one ? one : json_array_get(json_object_get(entry->json, "parameters"), a));
        if (!set->names[a])
            return false; /* The names have had their own error. */
    }
    if (!samples.json == !job.json)
        return check_fail(c, job.json ? &job : &samples,
                          "give either \"samples\", a table, or \"job\", the id of a finished job");
    if (job.json)
        return weights.json ? check_fail(c, &weights, "go with \"samples\", and not with \"job\"")
                            : take_job(c, &job, set, m);
    const table *t =
        check_table(c, &samples, (array_wish){.rows = census_size(check_census(c, &weights))});

    return t && take_columns(c, &samples, t, set) &&
           (set->weights = check_weights(c, entry, t, set->names, set->n, &set->weighted_by));
}

/* Of all the rest of the entry, so that a fit is never taken for that of other samples. */
static json_t *source_of(const json_t *entry)
{
    char hash[CRYPTO_HEX_SIZE];
    json_t *rest = json_as_stored(entry);

    json_object_del(rest, "fit");
    json_object_del(rest, "independent");
    json_object_del(rest, "proposal");
    char *text = json_dumps(rest, JSON_COMPACT | JSON_SORT_KEYS);

    json_decref(rest);
    if (!text)
        return NULL;
    crypto_sha256(text, strlen(text), hash);
    free(text);
    return json_string(hash);
}

static json_t *fit(checker *c, const field *entry, const dlf_prior_spec *spec)
{
    const size_t n = spec->count;
    sample_set set = {.n = n};
    dlf_mixture m = {.n = n};
    dlf_mixture_quality q;
    dlf_error err;

    memcpy(m.min, spec->min, n * sizeof *m.min);
    memcpy(m.max, spec->max, n * sizeof *m.max);
    if (!take_samples(c, entry, &set, &m))
        return NULL;
    for (size_t k = 0; k < set.count * n; k++)
        set.weights[k / n] *= set.x[k] >= m.min[k % n] && set.x[k] <= m.max[k % n];
    if (dlf_mixture_fit(&m, &c->arena, set.count, set.x, set.weights, &q, &err)) {
        check_fail_with(c, entry, &err);
        return NULL;
    }
    json_t *json =
        json_pack("{s:o, s:{s:I, s:f, s:f, s:f}, s:s*, s:o, s:o, s:o, s:o, s:o, s:o}", "source",
                  source_of(entry->json), "quality", "held_out", (json_int_t)q.count, "gap", q.gap,
                  "gap_by_chance", q.by_luck, "gain", q.gain, "weighted_by", set.weighted_by, "min",
                  json_of_vector(n, m.min), "max", json_of_vector(n, m.max), "scale",
                  json_of_vector(n, m.scale), "weights", json_of_vector(m.components, m.weights),
                  "means", json_of_vector(m.components * n, m.means), "covariances",
                  json_of_vector(m.components * n * n, m.covariances));

    check_memory(c, json);
    return json;
}

/* Only the fit is kept, so any number of priors take the room of one chain. */
static json_t *fit_in_passing(checker *c, const field *entry, const dlf_prior_spec *spec)
{
    const dlf_arena lasting = c->arena;
    const size_t values = c->dataset_values;

    c->arena = (dlf_arena){0};
    json_t *json = fit(c, entry, spec);

    dlf_arena_free(&c->arena);
    c->arena = lasting;
    c->dataset_values = values;
    return json;
}

static bool read_fit(checker *c, const field *f, dlf_prior_spec *spec, dlf_mixture *m)
{
    static const char reason[] = "as the fit was made";
    const field weights = field_member(f, "weights"), means = field_member(f, "means");
    const field covariances = field_member(f, "covariances"), scale = field_member(f, "scale");
    const size_t n = spec->count, k = dlf_clamp(json_array_size(weights.json), 1, DLF_MOST_NORMALS);
    const double *shares = check_vector(c, &weights, k, false, reason);
    const double *scales = check_vector(c, &scale, n, false, reason);

    *m = (dlf_mixture){n, k, .means = check_vector(c, &means, k * n, false, reason),
                       check_vector(c, &covariances, k * n * n, false, reason)};
    if (!shares || !scales || !m->means || !m->covariances)
        return false;
    memcpy(m->weights, shares, k * sizeof *shares);
    for (size_t a = 0; a < n; a++) {
        const json_t *min = json_array_get(json_object_get(f->json, "min"), a);
        const json_t *max = json_array_get(json_object_get(f->json, "max"), a);

        m->min[a] = json_is_number(min) ? json_number_value(min) : -INFINITY;
        m->max[a] = json_is_number(max) ? json_number_value(max) : INFINITY;
        m->scale[a] = scales[a];
        if (!(m->min[a] < m->max[a] && scales[a] > 0))
            return check_fail(c, f, "is damaged; leave it out, to have the samples fitted again");
    }
    spec->mixture = m;
    spec->min = m->min;
    spec->max = m->max;
    return true;
}

bool check_samples_prior(checker *c, const field *entry, dlf_prior_spec *spec)
{
    dlf_mixture *m = DLF_NEW(&c->arena, dlf_mixture, 1);
    field f = field_member(entry, "fit");

    if (spec->count > DLF_MOST_SAMPLED)
        return check_fail_limit(c, entry, "the number of parameters of one samples prior",
                                (double)spec->count, DLF_MOST_SAMPLED);
    json_t *source = c->stored ? NULL : source_of(entry->json);

    if (!c->stored && !json_equal(source, json_object_get(f.json, "source"))) {
        f.json = NULL;
        json_object_del(entry->json, "fit");
        json_t *made = fit_in_passing(c, entry, spec);

        if (made)
            field_default(&f, made);
    }
    json_decref(source);
    if (json_is_true(json_object_get(entry->json, "proposal")))
        check_note(c,
                   "The prior %s is only a proposal. If it holds this job's own observation, the "
                   "posterior counts that twice: use only the likelihood, as in a combined job.",
                   entry->pointer);
    return check_memory(c, m) && f.json && read_fit(c, &f, spec, m);
}
