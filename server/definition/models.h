/* The models, as a definition names them. A new one is a file and a row in models.c. */
#pragma once

#include "core/base/sizes.h"
#include "core/check/check.h"
#include "core/infer/combined.h"
#include "core/model/model.h"
#include "server/definition/check.h"
#include "server/definition/names.h"
#include "server/definition/suite.h"
#include "server/definition/whole.h"
#include "server/formats/shape.h"

typedef struct model_type model_type;

typedef struct {
    dlf_part part; /* but for its places */
    const dlf_origin *origin;
    const json_t *definition;
    whole_data whole;
    json_t *about; /* as parts_describe gives it */
} opened_part;

struct part_list {
    size_t count;
    opened_part parts[DLF_MOST_PARTS];
};

typedef struct {
    const model_type *type;
    name_list parameters;          /* the model's, in its order; NULL for one that has no effect */
    size_t n_data;                 /* gaps included; 0 if only the observation can say */
    array_shape data_shape;        /* of each of a table's rows */
    const char *const *data_names; /* [n_data], or NULL */
    bool lists,
        independent; /* whether the data are lists; and whether their rows are independent */

    /* Just one of these three says where simulations come from. */
    const char *simulator; /* that workers serve: NAME, or USER/NAME */
    suite *table;
    dlf_model *model;       /* owned */
    const part_list *parts; /* or there are none, and it multiplies these */

    /* Where any cheap ones come from: a simulator, as above; or the id of a job. */
    const char *approximate_simulator, *approximate_job;

    dlf_noise *noise;          /* owned */
    const double *observation; /* the model's own, if it comes with one */
    size_t data_rows;  /* if an observation may also come as a table of this many rows; else 0 */
    const void *state; /* what its type passes from read to add_noise */
} built_model;

struct model_type {
    const char *name, *description;
    const char *const *settings;   /* its keys, "type" first; ends with NULL */
    const char *const *parameters; /* ends with NULL; or NULL, if the user names them */
    /* The LaTeX label of one of those. NULL if the user names them. */
    json_t *(*label)(const char *parameter);
    /* Sets the model and its parameters. `offered` are the names that the request gives values or
     * priors to, or NULL if those could not be read. */
    bool (*read)(checker *c, const field *settings, const name_list *offered, built_model *out);
    /* NULL for a black box. Sets the noise, given all the model's parameters at the fiducial point.
     * Predictions skip it.
     */
    bool (*add_noise)(checker *c, const field *settings, const double *fiducial, built_model *out);
    /* Refuses an observation that the noise could never give. NULL if it could give any. */
    bool (*check_data)(checker *c, const field *f, const double *data, const built_model *built);
};

extern const model_type supernovae_model, cosmic_shear_model, linear_gaussian_model, remote_model,
    prerun_model, combined_model;

/* Ends with NULL. */
extern const model_type *const model_types[];

bool check_model(checker *c, const field *f, const name_list *offered, built_model *out);
void built_model_free(built_model *built);

/* Gives the problem a combined model's parts, once it has its prior. */
void check_combination(checker *c, const field *root, const built_model *model,
                       dlf_problem *problem);

bool check_simulator_name(checker *c, const field *f, const char *name);

/* Sets *name to a "simulator", and checks the "config" that its workers get. */
bool check_remote(checker *c, const field *simulator, const field *config, const char **name);

/* A model's "labels" say what its data are called. Clients read them; the server keeps them. */
bool check_labels(checker *c, const field *settings);
