#include "server/bundle/inspect.h"

#include "core/math/linalg.h"
#include "server/jobs/verdict.h"

#include <math.h>
#include <string.h>

bool inspect_warnings(const json_t *result)
{
    const json_t *warnings = json_object_get(result, "warnings");
    bool sound = json_is_array(warnings);

    for (size_t k = 0; sound && k < json_array_size(warnings); k++) {
        const char *code = NULL, *severity = NULL, *message = NULL;

        sound = json_unpack(json_array_get(warnings, k), "{s:s, s?s, s:s}", "code", &code,
                            "severity", &severity, "message", &message) == 0 &&
                !code[strspn(code, "abcdefghijklmnopqrstuvwxyz_")] &&
                (!severity || name_index(verdict_names, VERDICTS, severity) < VERDICTS);
    }
    return sound;
}

/* Whether it has a marginal for each shown parameter, and no other. */
static bool inspect_marginals(const job *j, const json_t *marginals)
{
    const dlf_problem *p = &j->definition->problem;
    bool sound = json_object_size(marginals) == dlf_count_shown(p);

    for (size_t a = 0; sound && a < dlf_count_shown(p); a++)
        sound = json_is_object(json_object_get(marginals, dlf_shown_name(p, a)));
    return sound;
}

bool inspect_result(const job *j, const json_t *result)
{
    const json_t *warnings = json_object_get(result, "warnings");
    bool sound = inspect_warnings(result) &&
                 json_is_object(json_object_get(result, "provenance")) &&
                 (j->definition->problem.unobserved ||
                  inspect_marginals(j, json_object_get(result, "posterior")));

    for (size_t k = 0; k < json_array_size(warnings); k++)
        sound &= json_object_get(json_array_get(warnings, k), "severity") != NULL;
    return sound;
}

bool inspect_samples(const job *j, size_t count, const double *values)
{
    const dlf_problem *p = &j->definition->problem;

    return count == (p->unobserved ? 0 : p->samples * (p->prior->n + p->derived.count)) &&
           dlf_all_finite(count, values);
}

bool inspect_round(const job *j, const json_t *summary, size_t count, const double *values)
{
    const json_t *preview = json_object_get(summary, "posterior");
    const size_t shown = dlf_count_shown(&j->definition->problem);

    return json_is_object(preview)
               ? inspect_marginals(j, preview) && count && count % shown == 0 &&
                     count / shown <= DLF_PREVIEW_SAMPLES && dlf_all_finite(count, values)
               : json_is_null(preview) && !count;
}

static bool has_sound_data(const job *j, const packed_simulation *row)
{
    const whole_data whole = definition_whole(j->definition);
    const size_t size = row->sizes[PACKED_DATA];
    const double *data = row->arrays[PACKED_DATA];
    bool sound = whole.columns ? size % whole.columns == 0 && dlf_all_finite(size, data)
                               : size == whole_size(&whole);

    for (size_t i = 0; sound && !whole.columns && row->position >= 0 && i < whole.n_data; i++)
        sound = row->status == DLF_ROW_INVALID || isfinite(data[dlf_grid_place(&whole.grid, i)]);
    return sound || (row->status == DLF_ROW_INVALID && !size);
}

bool inspect_simulation(const job *j, const packed_simulation *row)
{
    const dlf_problem *p = &j->definition->problem;
    const size_t *sizes = row->sizes;
    bool sound = sizes[PACKED_PARAMETERS] == p->prior->n &&
                 (!row->approximate || p->fidelities.used) &&
                 (!sizes[PACKED_DIGEST] || p->compression->live ||
                  sizes[PACKED_DIGEST] == dlf_run_rows(j->run)->digest_size) &&
                 (!sizes[PACKED_STATISTICS] ||
                  (p->reduction && sizes[PACKED_STATISTICS] == p->reduction->size));

    for (size_t k = 0; k < PACKED_DATA; k++)
        sound &= dlf_all_finite(sizes[k], row->arrays[k]);
    return sound && has_sound_data(j, row);
}
