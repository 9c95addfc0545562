/* A job's definition, checked and turned into a problem for the core. */
#pragma once

#include "core/run/budget.h"
#include "server/definition/models.h"

/* What a derived job keeps of its ancestors, so that it can be read again once they are gone. */
typedef struct {
    dlf_heritage heritage;
    size_t for_compression;
    size_t rounds_before; /* its own are numbered on from these */
    /* The first ancestor's, by name. A model's noise may depend on it, and so has to keep it. */
    json_t *fiducial;
} lineage;

/* The calls at one point by which workers are yet to make the observation. */
typedef struct {
    size_t calls;
    uint64_t seed;
    const double *point;
} forecast;

typedef struct {
    checker check; /* what was wrong, and the datasets that were read */
    json_t *json;  /* with its defaults filled in; reading that again gives the same problem */
    const char *name;
    name_list parameters;        /* those with priors */
    dlf_prior *prior, *training; /* the second may be NULL */
    bool pinned[DLF_MAX_PARAMETERS];
    forecast forecast; /* while it has calls, the problem has no data and no plan */
    built_model model;
    dlf_simulator simulator;
    double fiducial[DLF_MAX_PARAMETERS];
    dlf_problem problem;
    whole_data whole;          /* read it through definition_whole */
    lineage lineage;           /* all zero unless it is derived */
    json_t *parent;            /* while it is read: its parent's definition, or NULL */
    const whole_data *settled; /* while it is read: its plan's or its parent's; else NULL */
} definition;

/* NULL only if out of memory. The definition is usable if check.cause.code is DLF_OK. `parts` is
 * NULL but for a combined model, and must then outlive it. */
definition *definition_read(const json_t *request, store *datasets, const part_list *parts);

/* Reads a derived job's whole definition, but for its budget. Its data keep the parent's shape. Of
 * the parent's fiducial point, a value that the new priors exclude gives way to their median. */
definition *definition_read_derived(const json_t *json, store *datasets, const lineage *from,
                                    const definition *parent);

/* Reads that budget, once the definition's lineage is complete. */
void definition_settle(definition *d);

/* What was worked out for an accepted job. It is stored beside the job's JSON. */
void definition_save_plan(definition *d, dlf_bytes *out);

/* Reads a stored job, and holds it to no rule. A job of 0.1.0 has an empty plan, which is then
 * worked out from the sizes in its JSON. `from` is all zero unless the job is derived. */
definition *definition_open(const json_t *json, store *datasets, const lineage *from,
                            const dlf_bytes *plan, const part_list *parts);

/* Its data as users give them. These are the problem's own, unless they are a list or reduced. */
whole_data definition_whole(const definition *d);

/* As whole_size has it. */
size_t definition_data_size(const definition *d);

/* The most bytes that running it may take. */
size_t definition_memory(const definition *d);

void definition_free(definition *d);
