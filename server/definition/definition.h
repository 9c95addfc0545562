/* A job's definition, checked and turned into a problem for the core. */
#ifndef DELFID_DEFINITION_DEFINITION_H
#define DELFID_DEFINITION_DEFINITION_H

#include "core/run/problem.h"
#include "server/definition/models.h"

typedef struct {
    checker check; /* what was wrong, and the datasets that were read */
    json_t *json;  /* with its defaults filled in; reading that again gives the same problem */
    const char *name;
    name_list parameters; /* those with priors */
    dlf_prior *prior;
    built_model model;
    dlf_simulator simulator;
    double fiducial[DLF_MAX_PARAMETERS];
    dlf_problem problem;
} definition;

/* NULL only if out of memory. The definition is usable if check.cause.code is DLF_OK. */
definition *definition_read(const json_t *request, store *datasets, const char *user);
void definition_free(definition *d);

#endif
