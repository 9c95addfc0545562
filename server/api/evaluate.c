#include "core/infer/interpolant.h"
#include "server/api/api.h"
#include "server/base/clock.h"
#include "server/definition/arrays.h"
#include "server/jobs/interpolants.h"

/* Points between looks at the clock. A likelihood of the raw data is a costly integral at each. */
enum { LEARNED_CHUNK = 256, EXACT_CHUNK = 16 };

/* Named columns are put in the order of the parameters of interest. */
static const table *match_names(checker *c, const field *f, const table *t, const dlf_problem *p)
{
    const size_t n = p->prior->n_theta;
    table *ordered = DLF_NEW(&c->arena, table, 1);
    double *values = dlf_matrix(&c->arena, t->rows, n);

    if (!check_memory(c, ordered) || !check_memory(c, values))
        return NULL;
    for (size_t a = 0; a < n; a++) {
        const char *name = p->names[p->prior->theta[a]];
        const size_t j = table_find_column(t, name);

        if (j == t->columns) {
            check_fail_unknown(c, f, "column for", name, t->names, t->columns);
            return NULL;
        }
        for (size_t r = 0; r < t->rows; r++)
            values[r * n + a] = t->values[r * t->columns + j];
    }
    *ordered = (table){.rows = t->rows, n, .values = values};
    return ordered;
}

static const table *read_points(checker *c, const field *root, const dlf_problem *problem)
{
    const size_t n_theta = problem->prior->n_theta;
    static const char *const keys[] = {"points", "interpolate", NULL};
    static const table none = {0};
    const field points = field_member(root, "points");

    if (!check_object(c, root, keys))
        return NULL;
    if (json_is_array(points.json) && json_array_size(points.json) == 0)
        return &none;
    const table *t = check_table(c, &points, (array_wish){0});

    t = t && t->names ? match_names(c, &points, t, problem) : t;
    if (!t || !check_finite(c, &points, t))
        return NULL;
    if (t->columns != n_theta)
        check_fail(c, &points,
                   "must be a list of points, each a list of %zu numbers: the parameters of "
                   "interest, in the order of the priors",
                   n_theta);
    else if (t->rows > LIMIT_POINTS)
        check_fail_limit(c, &points, "the number of points", (double)t->rows, LIMIT_POINTS);
    return t;
}

static dlf_status evaluate(const http_request *request, const job *j, const table *points,
                           double *log_likelihood, double *log_prior, dlf_error *err)
{
    const dlf_problem *problem = &j->definition->problem;
    const size_t chunk =
        dlf_learns(problem) && !problem->searched && !dlf_run_summary(j->run)->direct
            ? LEARNED_CHUNK
            : EXACT_CHUNK;
    const double deadline = clock_steady() + LIMIT_EVALUATE_SECONDS;

    for (size_t first = 0; first < points->rows; first += chunk) {
        const size_t count = dlf_min(chunk, points->rows - first);

        if (!dlf_yield())
            return dlf_fail_memory(err);
        if (clock_steady() > deadline)
            return dlf_fail(err, DLF_ELIMIT,
                            "only %zu points could be evaluated, within the limit of %d seconds; "
                            "send fewer at a time",
                            first, LIMIT_EVALUATE_SECONDS);
        if (dlf_interpolate(dlf_run_method(j->run), count, points->values + first * points->columns,
                            log_likelihood + first, err))
            return err->code;
        api_of(request)->evaluated += count;
        for (size_t r = first; r < first + count; r++)
            log_prior[r] =
                dlf_prior_log_closed(problem->prior, points->values + r * points->columns);
    }
    return DLF_OK;
}

static void answer(http_request *request, job *j, const char *id)
{
    const field root = field_root(http_json(request));
    checker c = {.store = j->store};
    const table *points = read_points(&c, &root, &j->definition->problem);
    const field wish = field_member(&root, "interpolate");
    bool interpolate = true;

    if (wish.json)
        check_flag(&c, &wish, &interpolate);
    const size_t count = points && !c.cause.code ? points->rows : 0;
    double *values = dlf_matrix(&c.arena, 2, count);
    dlf_bytes body = {0};
    dlf_error err;

    check_memory(&c, values);
    if (!api_accept(request, &c) || !points)
        goto done;
    if ((interpolate && count && interpolants_lend(j, id, &err)) ||
        evaluate(request, j, points, values, values + count, &err)) {
        http_fail(request, &err);
        goto done;
    }
    dlf_bytes_print(&body, "{\"log_likelihood\":");
    json_write_numbers(&body, count, values);
    dlf_bytes_print(&body, ",\"log_prior\":");
    json_write_numbers(&body, count, values + count);
    dlf_bytes_print(&body, "}\n");
    http_answer(request, 200, "application/json", &body);
done:
    interpolants_return(j);
    checker_free(&c);
}

void api_job_evaluate(http_request *request)
{
    job_record record;
    dlf_error err;
    job j;
    txn t = txn_read(api_of(request)->store, &err);

    api_find_job(request, &t, &record);
    api_require_posterior(&t, &record);
    if (!api_end(request, &t))
        return;
    if (job_open(t.store, record.number, &j, &err))
        http_fail(request, &err);
    else if (j.definition->problem.amortised)
        api_refuse_amortised(request);
    else
        answer(request, &j, record.id);
    job_close(&j);
}
