#include "server/jobs/layers.h"

#include "server/jobs/blind.h"
#include "server/store/documents.h"
#include "server/store/samples.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

/* More would not change a figure. */
enum { MOST_SAMPLES = 50000, MOST_ESTIMATES = 1024 };

void layers_free(layers *l)
{
    if (!l)
        return;
    for (size_t k = 0; k < FIGURE_MOST_LAYERS; k++)
        columns_free(&l->columns[k]);
    json_decref(l->documents);
    dlf_arena_free(&l->arena);
}

void layers_choose(txn *t, layers *l, const char *names, bool with_nuisances)
{
    column picked[DLF_MAX_PARAMETERS];
    size_t count = 0;

    for (size_t k = 0; k < l->n_jobs; k++)
        columns_get(t, l->jobs[k].number, COLUMNS_SHOWN, &l->columns[k]);
    columns_pick(t, l->columns, names, with_nuisances, picked, &count);
    if (count > FIGURE_MOST_PARAMETERS)
        txn_fail(t, DLF_ELIMIT, "a plot has at most %d parameters; choose some with parameters=A,B",
                 FIGURE_MOST_PARAMETERS);
    l->figure.n = dlf_min(count, FIGURE_MOST_PARAMETERS);
    memcpy(l->figure.parameters, picked, l->figure.n * sizeof *picked);
}

void layers_name_job(const job_record *jobs, size_t count, size_t k, char name[LAYER_NAME_SIZE])
{
    const job_record *job = jobs + k;
    bool ambiguous = !*job->name;

    for (size_t other = 0; other < count; other++)
        ambiguous |= other != k && strcmp(jobs[other].name, job->name) == 0;
    snprintf(name, LAYER_NAME_SIZE, "%.*s%s%s", ambiguous ? 6 : 0, job->id,
             ambiguous && *job->name ? ": " : "", job->name);
}

static figure_layer *add_layer(txn *t, layers *l, size_t k)
{
    figure_layer *layer = &l->figure.layers[l->figure.n_layers++];
    bool shares = false;

    layers_name_job(l->jobs, l->n_jobs, k, layer->name);
    for (size_t i = 0; i < l->figure.n; i++) {
        const column *own = columns_find(&l->columns[k], l->figure.parameters[i].name);

        shares |= own != NULL;
        layer->min[i] = own ? own->min : 0;
        layer->max[i] = own ? own->max : 0;
    }
    if (!shares)
        txn_fail(t, DLF_EINVAL, "job %s has none of the plot's parameters", l->jobs[k].id);
    return layer;
}

static double *take_column(txn *t, layers *l, size_t count)
{
    double *values = dlf_vector(&l->arena, count);

    if (!values)
        txn_fail_memory(t);
    return values;
}

static void read_samples(txn *t, layers *l, size_t k)
{
    const job_columns *columns = &l->columns[k];
    const size_t total = samples_count(t, l->jobs[k].number, columns->stored);
    const size_t stride = dlf_max(dlf_pieces(total, MOST_SAMPLES), 1);
    figure_layer *layer = add_layer(t, l, k);
    const column *sources[FIGURE_MOST_PARAMETERS] = {0};
    double *values[FIGURE_MOST_PARAMETERS] = {0};
    dlf_bytes chunk = {0};

    for (size_t i = 0; i < l->figure.n; i++) {
        sources[i] = columns_find(columns, l->figure.parameters[i].name);
        layer->samples[i] = values[i] = sources[i] ? take_column(t, l, total / stride + 1) : NULL;
    }
    for (size_t position = 0, row = 0;
         blind_samples_chunk(t, l->jobs[k].number, columns, position, &chunk);
         position++, chunk.size = 0)
        for (size_t at = 0; at < chunk.size / sizeof(double); at += columns->stored) {
            if (row++ % stride)
                continue;
            for (size_t i = 0; i < l->figure.n; i++)
                if (sources[i] && values[i])
                    values[i][layer->count] =
                        ((const double *)chunk.data)[at + sources[i]->position];
            layer->count++;
        }
    dlf_bytes_free(&chunk);
}

void layers_read_samples(txn *t, layers *l)
{
    for (size_t k = 0; k < l->n_jobs && !t->status; k++)
        read_samples(t, l, k);
}

json_t *layers_keep(layers *l, json_t *document)
{
    l->documents = l->documents ? l->documents : json_array();
    return json_array_append_new(l->documents, document) == 0 ? document : NULL;
}

static const json_t *read_rounds(txn *t, layers *l, size_t k)
{
    json_t *rounds = layers_keep(l, json_array()), *one = NULL;

    for (size_t round = 0;
         (one = blind_next_round(t, l->jobs[k].number, l->columns + k, &round, NULL));)
        json_array_append_new(rounds, one);
    return rounds;
}

void layers_read_documents(txn *t, layers *l)
{
    for (size_t k = 0; k < l->n_jobs && !t->status; k++) {
        figure_layer *layer = add_layer(t, l, k);

        layer->rounds = read_rounds(t, l, k);
        layer->result = layers_keep(l, blind_result(t, l->jobs + k));
    }
}

/* Among the first job's parameters before this position. */
static size_t count_of_interest(const layers *l, size_t position)
{
    size_t count = 0;

    for (size_t j = 0; j < l->columns->count; j++)
        count += !l->columns->chosen[j].nuisance && l->columns->chosen[j].position < position;
    return count;
}

/* A preview's rows hold only the parameters of interest. */
static void read_preview(txn *t, layers *l, const json_t *round)
{
    figure_layer *layer = add_layer(t, l, 0);
    const size_t n = json_object_size(json_object_get(round, "posterior"));
    size_t number = json_count_at(round, "round") - 1;
    dlf_bytes rows = {0};

    json_decref(blind_next_round(t, l->jobs->number, l->columns, &number, &rows));
    snprintf(layer->name, sizeof layer->name, "Round %zu: %zu simulations", number,
             json_count_at(round, "simulations"));
    layer->count = rows.size / sizeof(double) / n;
    for (size_t i = 0; i < l->figure.n; i++) {
        double *values = take_column(t, l, layer->count);
        const size_t place = count_of_interest(l, l->figure.parameters[i].position);

        for (size_t s = 0; values && s < layer->count; s++)
            values[s] = ((const double *)rows.data)[s * n + place];
        layer->samples[i] = values;
    }
    dlf_bytes_free(&rows);
}

void layers_read_previews(txn *t, layers *l)
{
    const json_t *rounds = read_rounds(t, l, 0);
    json_t *previewed = layers_keep(l, json_array());

    for (size_t r = json_array_size(rounds); r-- > 0;)
        if (json_object_size(json_object_get(json_array_get(rounds, r), "posterior")))
            json_array_append(previewed, json_array_get(rounds, r));
    const size_t total = json_array_size(previewed), shown = dlf_min(total, 4);

    if (total == 0)
        txn_fail(t, DLF_ECONFLICT, "the job is %s, and no round has left a preview",
                 job_state_names[l->jobs->state]);
    l->figure.of_rounds = true;
    for (size_t k = 0; k < shown && !t->status; k++)
        read_preview(t, l,
                     json_array_get(previewed, dlf_pieces(k * (total - 1), dlf_max(shown - 1, 1))));
}

static void add_estimate(layers *l, const double *entry, double *const *values)
{
    static const size_t offsets[] = {DLF_ENTRY_TRUTH, DLF_ENTRY_MEDIAN, DLF_ENTRY_68,
                                     DLF_ENTRY_68 + 1};

    for (size_t k = 0; k < FIGURE_ESTIMATE_PARTS; l->figure.layers[k++].count++)
        for (size_t i = 0; i < l->figure.n && values[k * l->figure.n + i]; i++)
            values[k * l->figure.n + i][l->figure.layers[k].count] =
                entry[count_of_interest(l, l->figure.parameters[i].position) *
                          DLF_ENTRY_PER_PARAMETER +
                      offsets[k]];
}

bool layers_read_estimates(txn *t, layers *l)
{
    const size_t size = columns_entry_size(l->columns);
    double *values[FIGURE_ESTIMATE_PARTS * FIGURE_MOST_PARAMETERS] = {0};
    dlf_bytes chunk = {0};
    bool calibrating = true;

    for (size_t j = 0; j < FIGURE_ESTIMATE_PARTS * l->figure.n; j++)
        l->figure.layers[j / l->figure.n].samples[j % l->figure.n] = values[j] =
            take_column(t, l, MOST_ESTIMATES);
    for (size_t k = 0; calibrating && k < MOST_ESTIMATES / DLF_CATALOGUE_CHUNK &&
                       documents_get_piece(t, l->jobs->number, "posteriors", k, &chunk);
         k++, chunk.size = 0) {
        const double *entries = (const double *)chunk.data;

        calibrating = !isnan(entries[DLF_ENTRY_TRUTH]);
        for (size_t r = 0;
             calibrating && r < dlf_min(chunk.size / sizeof(double) / size, DLF_CATALOGUE_CHUNK);
             r++)
            add_estimate(l, entries + r * size, values);
    }
    dlf_bytes_free(&chunk);
    return l->figure.layers->count > 0;
}
