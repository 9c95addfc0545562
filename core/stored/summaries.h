/* The types of summary that earlier releases fitted. They open, encode and evaluate as they did,
 * but nothing fits them: a run that has yet to learn with one is renewed. */
#pragma once

#include "core/summary/summary.h"

extern const dlf_summary_type dlf_regression_encoder, dlf_imnn_encoder, dlf_score_encoder,
    dlf_searched_score, dlf_table_likelihood;

/* Any release's type by its key, or NULL. Release 0.2.0 had keys of their own for a score and for
 * raw data that were *on_trial, and might yet give way to a search. */
const dlf_summary_type *dlf_summary_type_of(const char *key, bool *on_trial);

/* What the name that a job of 0.1.0 asks for meant then. */
const dlf_summary_type *dlf_unplanned_summary_type(const dlf_problem *problem);
