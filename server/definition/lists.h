/* Data that are a list of rows, of any length. An array that holds many lists has each one padded
 * with rows of NaN. */
#pragma once

#include "server/definition/models.h"

/* Reads a model's "variable_length" and "independent_rows", and pads its "data" if it has lists. */
bool check_list_keys(checker *c, const field *settings, built_model *model);

/* Pads lists that are written in the definition itself to one length. */
bool check_pad_lists(checker *c, const field *f);

/* Whether each of its rows can be a list with so many columns. */
bool check_holds_lists(checker *c, const field *f, const row_source *source, size_t columns);

/* Sets *out. If the field is absent, one of the table's lists or of the `observations` stands in
 * for it. `settled` is of the stored job or of its parent, or NULL. */
bool check_list_observation(checker *c, const field *f, const built_model *model,
                            const whole_data *settled, row_source *observations, whole_data *out);

/* Reads a model's "covariates", and writes them back as numbers. */
bool check_covariates(checker *c, const field *settings, const whole_data *whole,
                      dlf_row_form *out);
