#include "server/definition/definition.h"

#include "server/base/limits.h"
#include "server/definition/approximate.h"
#include "server/definition/budget.h"
#include "server/definition/contamination.h"
#include "server/definition/derived.h"
#include "server/definition/label_order.h"
#include "server/definition/lists.h"
#include "server/definition/mock.h"
#include "server/definition/observation.h"
#include "server/definition/priors.h"
#include "server/definition/reducing.h"
#include "server/definition/settings.h"
#include "server/definition/training.h"

#include <stdlib.h>
#include <string.h>

/* The names with priors, then the fixed ones. NULL if either could not be read. */
static const name_list *offered_names(checker *c, const field *root, field *fixed,
                                      const name_list *with_priors)
{
    name_list *offered = DLF_NEW(&c->arena, name_list, 1);
    const char *key = NULL;
    json_t *value = NULL;

    field_default(fixed, json_object());
    if (!check_memory(c, offered) || !check_object(c, fixed, NULL) || !with_priors)
        return NULL;
    *offered = *with_priors;
    offered->with_priors = offered->count;
    json_object_foreach (fixed->json, key, value) {
        const field member = field_member(fixed, key);
        const bool pinned =
            is_pinned(root, key) &&
            name_index(with_priors->name, with_priors->count, key) < with_priors->count;

        if (member.json && !pinned && !check_new_name(c, &member, key, offered))
            return NULL;
    }
    return offered;
}

/* Gives each of the model's parameters its prior or its fixed value. */
static bool bind_parameters(definition *d, const field *root, const field *name_fields)
{
    checker *c = &d->check;
    const name_list *own = &d->model.parameters;
    const field fixed = field_member(root, "fixed"), priors = field_member(root, "priors");
    bool given[DLF_MAX_PARAMETERS] = {0};
    bool ok = check_named_values(c, &fixed, own, d->simulator.fixed, given);

    d->simulator.model = d->model.model;
    d->simulator.n = d->parameters.count;
    for (size_t i = 0; i < d->parameters.count; i++) {
        const char *name = d->parameters.name[i];

        d->simulator.slot[i] = name_index(own->name, own->count, name);
        if (d->simulator.slot[i] < own->count)
            given[d->simulator.slot[i]] = true;
        else
            ok = check_fail_unknown(c, &name_fields[i], "parameter of this model", name, own->name,
                                    own->count);
    }
    for (size_t k = 0; k < own->count; k++)
        if (own->name[k] && !given[k] && !json_object_get(fixed.json, own->name[k]))
            ok = check_fail(c, &priors, "the model's \"%s\" needs a prior, or a value in \"fixed\"",
                            own->name[k]);
    return ok;
}

static const json_t *parents_fiducial(const definition *d)
{
    return json_object_get(d->parent, "fiducial");
}

/* A point that was only inherited is moved towards the medians, which meet them. */
static bool meet_constraints(definition *d, const field *fiducial)
{
    const dlf_prior *prior = d->prior;
    double given[DLF_MAX_PARAMETERS];
    bool inherited = true;

    for (size_t i = 0; i < prior->n; i++) {
        const field member = field_member(fiducial, d->parameters.name[i]);

        inherited &= parents_fiducial(d) &&
                     (json_equal(member.json, json_object_get(parents_fiducial(d), member.key)) ||
                      d->fiducial[i] == prior->median[i]);
        given[i] = d->fiducial[i];
    }
    dlf_prior_admit(prior, prior->median, d->fiducial);
    for (size_t i = 0; i < prior->n; i++) {
        if (given[i] == d->fiducial[i])
            continue;
        if (!inherited)
            return check_rule(&d->check, fiducial,
                              "must meet the constraints, give each discrete parameter a whole "
                              "number, and have shares that sum to one; \"%s\" is %g",
                              d->parameters.name[i], given[i]);
        json_object_set_new(fiducial->json, d->parameters.name[i], json_real(d->fiducial[i]));
    }
    return true;
}

/* Sets d->fiducial; without a prior, only checks the field. A fixed parameter's entry is ignored.
 */
static bool read_fiducial(definition *d, const field *root, const name_list *offered)
{
    checker *c = &d->check;
    const dlf_prior *prior = d->prior;
    field fiducial = field_member(root, "fiducial");
    bool given[DLF_MAX_PARAMETERS] = {0};

    field_default(&fiducial, json_object());
    bool ok = check_named_values(c, &fiducial, offered, d->fiducial, given);

    for (size_t i = 0; prior && i < prior->n; i++) {
        field member = field_member(&fiducial, d->parameters.name[i]);
        const double value = given[i] ? d->fiducial[i] : prior->median[i];
        const bool outside =
            value < prior->min[i] || value > prior->max[i] || (prior->logarithmic[i] && value == 0);

        if (outside && json_equal(member.json, json_object_get(parents_fiducial(d), member.key)))
            member.json = NULL;
        d->fiducial[i] = member.json ? value : prior->median[i];
        field_default(&member, json_real(d->fiducial[i]));
        if (outside && d->fiducial[i] == value)
            ok = check_rule(c, &member, "%g is outside the bounds of its prior, %g to %g", value,
                            prior->min[i], prior->max[i]);
    }
    return ok && prior && meet_constraints(d, &fiducial);
}

/* An optional object with a text for any of the parameters. */
static bool check_texts_by_name(checker *c, const field *f, const name_list *offered)
{
    const char *key = NULL, *text = NULL;
    json_t *value = NULL;

    if (f->json && !check_object(c, f, NULL))
        return false;
    json_object_foreach (f->json, key, value) {
        const field member = field_member(f, key);

        if (offered && name_index(offered->name, offered->count, key) == offered->count)
            return check_fail_unknown(c, &member, "parameter", key, offered->name, offered->count);
        if (member.json)
            check_text(c, &member, LIMIT_NAME_BYTES, &text);
    }
    return true;
}

static void read_labels(definition *d, const field *root, const name_list *offered, bool bound)
{
    field labels = field_member(root, "labels");

    field_default(&labels, json_object());
    if (!check_texts_by_name(&d->check, &labels, offered))
        return;
    for (size_t k = 0; bound && d->model.parts && k < d->model.parts->count; k++)
        for (size_t i = 0; i < d->parameters.count; i++) {
            const json_t *own = json_object_get(d->model.parts->parts[k].definition, "labels");
            field member = field_member(&labels, d->parameters.name[i]);

            if (json_object_get(own, member.key))
                field_default(&member, json_copy(json_object_get(own, member.key)));
        }
    for (size_t i = 0; bound && d->model.type->label && i < d->parameters.count; i++) {
        field member = field_member(&labels, d->parameters.name[i]);

        field_default(&member, d->model.type->label(d->parameters.name[i]));
    }
}

static const double *read_given(definition *d, const field *observation, const catalogue *many)
{
    if (d->model.model)
        return check_built_in_observation(&d->check, observation, &d->model);
    const field root = field_root(d->json), model = field_member(&root, "model");
    checker *c = &d->check;
    dlf_problem *p = &d->problem;
    whole_data *whole = &d->whole;

    if (d->model.lists) {
        p->n_data = 0;
        if (!check_list_observation(c, observation, &d->model, d->settled,
                                    many ? many->source : NULL, whole))
            return NULL;
    } else {
        check_black_box_observation(c, observation, &d->model,
                                    d->settled ? &d->settled->grid : NULL, many, p);
        *whole = definition_whole(d);
        if (p->observation && !d->settled)
            check_padding(c, &model, &d->model, whole);
    }
    if (whole->observation && check_within(c, observation, MAX_DATA, "the length of the data",
                                           (double)dlf_max(whole_size(whole), whole->n_data)))
        check_reducing(c, &root, &d->model, d->settled, many ? many->size : 0, whole, p);
    return p->observation;
}

/* A table's learned posterior, and its calibration, are of use with no observation. */
static bool needs_observation(const definition *d, const field *root)
{
    const field inference = field_member(root, "inference");
    const char *method = json_string_value(field_member(&inference, "method").json);

    return !field_member(root, "observations").json &&
           !(d->model.table &&
             (field_member(root, "calibration").json || (method && strcmp(method, "npe") == 0)));
}

static const double *read_observation(definition *d, const field *root, const double *fiducial,
                                      const catalogue *many)
{
    const field observation = field_member(root, "observation");
    const json_t *json = observation.json;
    const bool mock = is_mock(json);
    field made = field_member(&observation, "data");

    made.parent = root->json;
    if (mock && d->model.model)
        return check_built_in_mock(d, &observation, fiducial);
    if (mock && d->model.simulator)
        return check_remote_mock(d, &observation, fiducial) && made.json
                   ? read_given(d, &made, many)
                   : NULL;
    if (json ? !mock : !d->model.model && !needs_observation(d, root))
        return read_given(d, &observation, many);
    if (many && d->model.model && !d->model.observation)
        return d->model.noise ? check_simulation(d, &observation, fiducial, NULL) : NULL;
    if (!d->model.model) {
        check_fail(&d->check, &observation,
                   "give the observed data, as a list of numbers or {\"dataset\": NAME}%s",
                   d->model.table ? "; a table cannot make a mock"
                                  : ", or ask for a {\"mock\": {}}");
        return NULL;
    }
    if (!d->model.observation)
        check_fail(&d->check, &observation,
                   "the model brings no data of its own (a catalogue would need a magnitude "
                   "column), so give a list of numbers, {\"dataset\": NAME} or {\"mock\": {}}");
    return d->model.observation;
}

/* Of all the model's parameters, with the first `count` of the job's: its fiducial point, and the
 * one where its noise is taken. */
static void place_points(const definition *d, size_t count, double *point, double *noise_point)
{
    memcpy(point, d->simulator.fixed, sizeof d->simulator.fixed);
    memcpy(noise_point, point, sizeof d->simulator.fixed);
    for (size_t i = 0; i < count; i++) {
        const json_t *first = json_object_get(d->lineage.fiducial, d->parameters.name[i]);
        const size_t slot = d->simulator.slot[i];

        point[slot] = d->pinned[i] ? point[slot] : d->fiducial[i];
        noise_point[slot] = first ? json_number_value(first) : d->fiducial[i];
    }
}

/* What needs the model: its noise and the observation. Unless the fiducial point is `sound`, the
 * parts that depend on it are left out, lest they give errors that only echo its own. */
static void read_data(definition *d, const field *root, bool sound)
{
    const field model = field_member(root, "model"), fiducial = field_member(root, "fiducial");
    const field observation = field_member(root, "observation"),
                observations = field_member(root, "observations");
    double point[DLF_MAX_PARAMETERS], noise_point[DLF_MAX_PARAMETERS];

    place_points(d, sound ? d->parameters.count : 0, point, noise_point);
    d->problem.n_data = d->model.n_data;
    if (d->model.table && d->prior &&
        suite_relate_rows(&d->check, &model, d->model.table, d->prior))
        *(d->problem.fidelities.used ? &d->problem.fidelities.table : &d->problem.table) =
            &d->model.table->rows;
    if (d->model.model && d->model.type->add_noise &&
        (!d->model.type->add_noise(&d->check, &model, noise_point, &d->model) || !sound ||
         (!d->check.stored && !check_simulation(d, &fiducial, point, NULL)))) {
        dlf_noise_free(d->model.noise);
        d->model.noise = NULL;
    }
    d->simulator.noise = d->model.noise;
    if (d->model.lists && !check_pad_lists(&d->check, &observations))
        return;
    catalogue *many =
        observations.json
            ? check_catalogue(&d->check, &observations,
                              check_rows(&d->check, &observations, (array_wish){0}), &d->model)
            : NULL;

    d->problem.unobserved = many || (!observation.json && !needs_observation(d, root));
    if (observations.json && !many)
        return;
    if (!d->check.planned || !d->model.model)
        d->problem.observation = read_observation(d, root, point, many);
    if (many && d->problem.n_data &&
        catalogue_attach(&d->check, &observations, many, definition_whole(d), &d->problem) &&
        check_within(&d->check, &observations, MAX_SAMPLES, "the number of observations",
                     (double)many->source->layout.rows))
        d->problem.catalogue.count = many->source->layout.rows;
    if (d->check.planned && d->model.model)
        return;
    if (!d->check.stored && d->problem.observation && d->model.noise && d->model.type->check_data)
        d->model.type->check_data(&d->check, &observation, d->problem.observation, &d->model);
    if ((!d->model.model || check_within(&d->check, &observation, MAX_DATA,
                                         "the length of the data", (double)d->problem.n_data)) &&
        !d->model.lists && d->problem.n_data * d->parameters.count > LIMIT_DATA_TIMES_PARAMETERS)
        check_fail_limit(&d->check, &model, "the number of parameters times the length of the data",
                         (double)(d->problem.n_data * d->parameters.count),
                         LIMIT_DATA_TIMES_PARAMETERS);
}

static void read_settings(definition *d, const field *root, const name_list *offered)
{
    checker *c = &d->check;
    const bool settled = check_settings(c, root, &d->problem);

    check_calibration(c, root, &d->model, offered, definition_whole(d), &d->problem);
    check_contamination(d, root);
    if (settled && !d->lineage.heritage.generation && !c->planned)
        check_budget(c, root, &d->problem);
}

static void read_all(definition *d)
{
    static const char *const keys[] = {
        "name",        "model",           "priors",        "nuisance",  "fixed",   "fiducial",
        "labels",      "observation",     "compression",   "inference", "seed",    "from",
        "calibration", "constraints",     "observations",  "units",     "derived", "blind",
        "readers",     "training_priors", "contamination", NULL};
    checker *c = &d->check;
    const field root = field_root(d->json), model = field_member(&root, "model");
    const field priors = field_member(&root, "priors"), name = field_member(&root, "name");
    const field units = field_member(&root, "units");
    field nuisance = field_member(&root, "nuisance"), fixed = field_member(&root, "fixed");
    field *name_fields = DLF_NEW(&c->arena, field, DLF_MAX_PARAMETERS);

    if (!check_memory(c, name_fields) || !check_object(c, &root, keys))
        return;
    if (name.json)
        check_text(c, &name, LIMIT_NAME_BYTES, &d->name);

    const name_list *named =
        check_prior_names(c, &priors, &d->parameters, name_fields) ? &d->parameters : NULL;
    const name_list *offered = offered_names(c, &root, &fixed, named);

    d->prior = check_priors(c, &root, &nuisance, named);
    if (d->prior && !check_training(d, &root)) {
        dlf_prior_free(d->prior);
        d->prior = NULL;
    }
    d->problem.prior = d->simulator.prior = d->prior;
    d->problem.training = d->prior ? d->training : NULL;
    const bool modelled = check_model(c, &model, offered, &d->model);
    const bool bound = modelled && offered && bind_parameters(d, &root, name_fields);
    const bool placed = offered && read_fiducial(d, &root, offered);

    if (d->model.type && !d->model.type->add_noise)
        d->problem.simulator = NULL;
    if (modelled && (d->model.simulator || d->model.table))
        check_approximate(c, &root, &d->model, &d->problem);
    if (bound && placed && d->model.parts)
        check_combination(c, &root, &d->model, &d->problem);
    else if (modelled && d->model.type && !d->model.parts)
        read_data(d, &root, bound && placed);
    check_label_order(c, &root);
    check_data_order(c, &root, &d->model, d->parent);
    if (d->model.type == &combined_model)
        check_combined_settings(c, &root, &d->problem);
    else
        read_settings(d, &root, bound ? offered : NULL);
    const name_list *shown = check_derived(d, &root, offered);

    read_labels(d, &root, shown, bound);
    check_texts_by_name(c, &units, shown);
}

/* A simulator's config is the user's own; a null among "columns" says that there is none; and one
 * in a record of data is a missing datum. */
static bool keeps_nulls(const char *key, const json_t *value)
{
    return strcmp(key, "config") == 0 || strcmp(key, "columns") == 0 ||
           (json_is_array(value) && (strcmp(key, "observation") == 0 ||
                                     strcmp(key, "observations") == 0 || strcmp(key, "data") == 0));
}

/* A null member counts as absent, so it is not kept. */
static void drop_nulls(json_t *json)
{
    const char *key = NULL;
    json_t *value = NULL;
    void *next = NULL;

    for (size_t k = 0; json_is_object(json_array_get(json, k)); k++)
        drop_nulls(json_array_get(json, k));
    json_object_foreach_safe (json, next, key, value)
        if (json_is_null(value))
            json_object_del(json, key);
        else if (!keeps_nulls(key, value))
            drop_nulls(value);
}

static definition *create(const json_t *json, store *datasets, const part_list *parts, bool stored)
{
    definition *d = calloc(1, sizeof *d);

    if (!d)
        return NULL;
    d->check.store = datasets;
    d->check.parts = parts;
    d->check.stored = stored;
    d->json = json_deep_copy(json);
    drop_nulls(d->json);
    d->name = "";
    d->problem = (dlf_problem){.names = d->parameters.name,
                               .simulator = &d->simulator,
                               .fiducial = d->fiducial,
                               .compression = dlf_summary_types[0],
                               .method = dlf_method_types[0]};
    return d;
}

static void plan_rounds(definition *d)
{
    if (!d->check.cause.code && !d->forecast.calls)
        dlf_plan_rounds(&d->problem);
}

definition *definition_read(const json_t *request, store *datasets, const part_list *parts)
{
    definition *d = create(request, datasets, parts, false);

    if (d && check_memory(&d->check, d->json)) {
        read_all(d);
        plan_rounds(d);
    }
    return d;
}

definition *definition_read_derived(const json_t *json, store *datasets, const lineage *from,
                                    const definition *parent)
{
    definition *d = create(json, datasets, NULL, false);
    const whole_data parents = definition_whole(parent);

    if (d && check_memory(&d->check, d->json)) {
        d->lineage = *from;
        json_incref(from->fiducial);
        d->parent = parent->json;
        d->settled = &parents;
        read_all(d);
        d->parent = NULL;
        d->settled = NULL;
    }
    return d;
}

void definition_settle(definition *d)
{
    const field root = field_root(d->json);

    d->problem.heritage = d->lineage.heritage;
    d->problem.for_compression = d->lineage.for_compression;
    if (!d->check.cause.code)
        check_derived_budget(&d->check, &root, &d->problem);
    plan_rounds(d);
}

void definition_save_plan(definition *d, dlf_bytes *out)
{
    const dlf_record plan = dlf_record_open(&(dlf_record_file){.out = out}, NULL);
    whole_data whole = definition_whole(d);

    dlf_plan_record(&d->problem, plan);
    whole_record(&whole, plan);
    dlf_record_close(plan);
}

definition *definition_open(const json_t *json, store *datasets, const lineage *from,
                            const dlf_bytes *plan, const part_list *parts)
{
    definition *d = create(json, datasets, parts, true);
    dlf_record_file file = {.in = plan->data, .size = plan->size};
    whole_data planned = {0};

    if (!d || !check_memory(&d->check, d->json))
        return d;
    d->check.planned = plan->size > 0;
    d->lineage = *from;
    json_incref(from->fiducial);
    if (d->check.planned)
        whole_record(&planned, dlf_record_open(&file, &d->check.arena));
    planned.reduction.type = file.failed ? NULL : planned.reduction.type;
    d->settled = &planned;
    read_all(d);
    d->settled = NULL;
    d->problem.heritage = from->heritage;
    if (d->forecast.calls)
        return d;
    if (d->check.planned && !d->check.cause.code) {
        dlf_plan_record(&d->problem, dlf_record_open(&file, &d->check.arena));
        if (file.failed)
            dlf_fail(&d->check.cause, DLF_ESTORAGE,
                     "the job's plan is damaged, or comes from a newer version of delfid");
    } else if (from->heritage.generation) {
        definition_settle(d);
    } else {
        plan_rounds(d);
    }
    return d;
}

whole_data definition_whole(const definition *d)
{
    const dlf_problem *p = &d->problem;

    return d->model.lists || p->reduction ? d->whole
                                          : (whole_data){p->n_data, p->observation, p->grid,
                                                         .may_be_padded = d->whole.may_be_padded};
}

size_t definition_data_size(const definition *d)
{
    const whole_data whole = definition_whole(d);

    return whole_size(&whole);
}

size_t definition_memory(const definition *d)
{
    /* For a batch of simulations that are being reduced; each thread's scratch comes on top. */
    enum { REDUCING_BYTES = 1 << 25 };

    /* A dataset is held once as it was read, and often again as a factor or a model's own copy. A
     * tree of JSON takes several times its text. */
    const size_t reducing = d->problem.reduction ? REDUCING_BYTES + 400 * d->whole.n_data : 0;

    return dlf_memory_needed(&d->problem) + reducing +
           3 * sizeof(double) * d->check.dataset_values +
           10 * json_dumpb(d->json, NULL, 0, JSON_COMPACT);
}

void definition_free(definition *d)
{
    if (!d)
        return;
    built_model_free(&d->model);
    dlf_prior_free(d->prior);
    dlf_prior_free(d->training);
    checker_free(&d->check);
    json_decref(d->json);
    json_decref(d->lineage.fiducial);
    free(d);
}
