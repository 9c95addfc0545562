#include "core/base/sizes.h"
#include "server/api/api.h"
#include "server/jobs/layers.h"
#include "server/jobs/replicas.h"

#include <math.h>

enum { MOST_PANELS = 600 }; /* of contours, over all layers: this bounds the time of a request */

typedef struct {
    bool nuisance, truth, rounds;
    const char *parameters;
    http_request *request;
} plot_query;

typedef struct {
    void (*read)(txn *t, layers *l, const plot_query *query);
    void (*draw)(const figure *f, dlf_bytes *out);
    bool shows_blind;
} plot_kind;

static void find_others(txn *t, layers *l, const plot_query *query)
{
    l->n_jobs = api_find_compared(query->request, t, FIGURE_MOST_LAYERS, l->jobs);
}

static void read_corner(txn *t, layers *l, const plot_query *query)
{
    find_others(t, l, query);
    if (query->rounds && (query->nuisance || l->n_jobs > 1))
        txn_fail(t, DLF_EINVAL, "rounds=true cannot go with nuisance or compare");
    for (size_t k = 0; k < l->n_jobs && !query->rounds; k++)
        api_require_posterior(t, &l->jobs[k]);
    layers_choose(t, l, query->parameters,
                  !query->rounds && (query->nuisance || query->parameters));
    (query->rounds ? layers_read_previews : layers_read_samples)(t, l);
    const size_t panels = l->figure.n * (l->figure.n - 1) / 2 * l->figure.n_layers;

    if (panels > MOST_PANELS)
        txn_fail(t, DLF_ELIMIT,
                 "this plot has %zu sets of contours, and the limit is %d; choose fewer with "
                 "parameters=A,B",
                 panels, MOST_PANELS);
}

static void read_convergence(txn *t, layers *l, const plot_query *query)
{
    find_others(t, l, query);
    layers_choose(t, l, query->parameters, false);
    layers_read_documents(t, l);
    if (json_array_size(l->figure.layers->rounds) == 0)
        txn_fail(t, DLF_ECONFLICT, "the job is %s, and has ended no round of training",
                 job_state_names[l->jobs->state]);
}

static void read_coverage(txn *t, layers *l, const plot_query *query)
{
    find_others(t, l, query);
    if (l->n_jobs > 1)
        txn_fail(t, DLF_EINVAL, "a coverage plot shows one job, so it takes no compare");
    api_require_result(t, l->jobs);
    layers_choose(t, l, query->parameters, false);
    layers_read_documents(t, l);
    if (!json_object_get(l->figure.layers->result, "calibration"))
        txn_fail(t, DLF_ECONFLICT,
                 "the job has no calibration; POST {\"from\": \"%s\", \"calibration\": {}} to "
                 "/v1/jobs, and ask for that job's plot",
                 l->jobs->id);
}

static void read_estimates(txn *t, layers *l, const plot_query *query)
{
    find_others(t, l, query);
    if (l->n_jobs > 1)
        txn_fail(t, DLF_EINVAL, "a plot of estimates shows one job, so it takes no compare");
    api_require_result(t, l->jobs);
    layers_choose(t, l, query->parameters, false);
    if (!layers_read_estimates(t, l))
        txn_fail(t, DLF_ECONFLICT,
                 "the job was not calibrated on a table; POST {\"from\": \"%s\", \"calibration\": "
                 "{}} to /v1/jobs, with \"parameters\" and \"data\" in that unless the job has a "
                 "table of its own",
                 l->jobs->id);
}

static void read_intervals(txn *t, layers *l, const plot_query *query)
{
    l->figure.variants = layers_keep(l, api_compare_results(query->request, t, l->jobs));
    layers_choose(t, l, query->parameters, query->nuisance || query->parameters);
}

static bool read_theme(http_request *request, const svg_theme **out)
{
    static const char *const themes[] = {"light", "dark"};
    size_t chosen = 0;
    const bool ok = http_query_choice(request, "theme", themes, DLF_COUNT(themes), &chosen);

    *out = chosen ? &svg_dark : &svg_light;
    return ok;
}

static const char *title_of(const job_record *record)
{
    return *record->name ? record->name : record->id;
}

static void answer_with_plot(http_request *request, const plot_kind *kind)
{
    plot_query query = {
        .truth = true, .parameters = http_query(request, "parameters"), .request = request};
    const svg_theme *theme = NULL;
    dlf_error err;

    if (!api_query_flag(request, "nuisance", &query.nuisance) ||
        !api_query_flag(request, "truth", &query.truth) ||
        !api_query_flag(request, "rounds", &query.rounds) || !read_theme(request, &theme))
        return;
    layers *l = dlf_arena_object(sizeof *l);
    dlf_bytes body = {.failed = !l};
    txn t = txn_read(api_of(request)->store, &err);

    if (l) {
        (kind->shows_blind ? api_find_job_even_blind : api_find_job)(request, &t,
                                                                     &l->jobs[l->n_jobs++]);
        kind->read(&t, l, &query);
        l->figure.theme = theme;
        l->figure.title = title_of(l->jobs);
        for (size_t i = 0; !query.truth && i < l->figure.n; i++)
            l->figure.parameters[i].truth = NAN;
    }
    if (api_end(request, &t)) {
        if (l)
            kind->draw(&l->figure, &body);
        http_answer(request, 200, "image/svg+xml", &body);
    }
    layers_free(l);
}

void api_plot_corner(http_request *request)
{
    answer_with_plot(request, &(plot_kind){read_corner, figure_corner, true});
}

void api_plot_convergence(http_request *request)
{
    answer_with_plot(request, &(plot_kind){read_convergence, figure_convergence, true});
}

void api_plot_coverage(http_request *request)
{
    answer_with_plot(request, &(plot_kind){read_coverage, figure_coverage, true});
}

void api_plot_estimates(http_request *request)
{
    answer_with_plot(request, &(plot_kind){read_estimates, figure_estimates, false});
}

void api_plot_intervals(http_request *request)
{
    answer_with_plot(request, &(plot_kind){read_intervals, figure_intervals, true});
}

void api_plot_fit(http_request *request)
{
    static const char *const views[] = {"auto", "series", "histogram", "map"};
    dlf_bytes body = {0};
    svg s = {.out = &body};
    size_t view = FIT_AUTO;
    double chosen = -1;
    DLF_SCRATCH(arena);
    job_record record;
    replicas r = {0};
    dlf_error err;
    job j;

    if (!read_theme(request, &s.theme) ||
        !http_query_choice(request, "view", views, DLF_COUNT(views), &view) ||
        !http_query_number(request, "column", 0, DLF_MOST_COLUMNS - 1, true, &chosen))
        return;
    txn t = txn_read(api_of(request)->store, &err);

    api_find_job_even_blind(request, &t, &record);
    api_require_posterior(&t, &record);
    if (!api_end(request, &t))
        return;
    if (job_open(t.store, record.number, &j, &err) ||
        replicas_of(&j, chosen < 0 ? SIZE_MAX : (size_t)chosen, &arena, &r, &err)) {
        http_fail(request, &err);
    } else if (r.starts && view != FIT_AUTO && view != FIT_HISTOGRAM) {
        http_problem(request, 409, NULL, "the job's data are a list; ask for view=histogram");
    } else if (view == FIT_MAP && r.grid.axes < 2) {
        http_problem(request, 409, NULL,
                     "the job's data have one axis, and a map needs two; ask for view=series");
    } else {
        figure_fit(&r, (fit_view)view, &s, title_of(&record));
        http_answer(request, 200, "image/svg+xml", &body);
    }
    job_close(&j);
}
