/* What another sampler must know before it uses a job's likelihood. */
#include "server/api/api.h"
#include "server/definition/overlap.h"
#include "server/definition/part_range.h"
#include "server/jobs/job.h"

#include <inttypes.h>
#include <math.h>

/* Each parameter's range is that which all the parts share. */
static void add_range(json_t *ranges, const opened_part *part)
{
    const dlf_problem *p = part->part.method->problem;
    double range[2 * DLF_MAX_PARAMETERS];

    part_range(part, range);
    for (size_t a = 0; a < p->prior->n_theta; a++) {
        const char *name = p->names[p->prior->theta[a]];
        const json_t *known = json_object_get(ranges, name);
        const double low = fmax(range[2 * a], json_number_at(known, "min", -INFINITY));
        const double high = fmin(range[2 * a + 1], json_number_at(known, "max", INFINITY));

        json_object_set_new(
            ranges, name,
            json_pack("{s:o, s:o}", "min", json_of_number(low), "max", json_of_number(high)));
    }
}

static json_t *describe(const part_list *list)
{
    json_t *ranges = json_object(), *observations = json_array();

    for (const opened_part *part = list->parts; part < list->parts + list->count; part++) {
        add_range(ranges, part);
        json_array_append_new(observations,
                              json_sprintf("%016" PRIx64, observation_fingerprint(&part->whole)));
    }
    return json_pack("{s:o, s:o}", "trained", ranges, "observations", observations);
}

void api_job_likelihood(http_request *request)
{
    part_source sources[DLF_MOST_PARTS];
    job_parts *parts = NULL;
    job_record record;
    dlf_error err;
    txn t = txn_read(api_of(request)->store, &err);

    api_find_job(request, &t, &record);
    api_require_posterior(&t, &record);
    const size_t kept = parts_kept(&t, record.number, sources);

    if (!api_end(request, &t))
        return;
    if (!kept)
        sources[0] = (part_source){.job = record.number};
    if (job_open_parts(t.store, dlf_max(kept, 1), sources, &parts, &err))
        http_fail(request, &err);
    else if (parts->jobs->definition->problem.amortised)
        api_refuse_amortised(request);
    else
        http_answer_json(request, 200, describe(&parts->list));
    job_close_parts(parts);
}
