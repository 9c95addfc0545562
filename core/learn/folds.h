/* Cross-fitting: a model has a member for each fold of its rows, trained without that fold. Data
 * that it was trained on get the member that never saw them, so the same rows can go on to train a
 * density. Any other data get the members' mean. */
#pragma once

#include "core/base/tuning.h"
#include "core/math/group.h"
#include "core/record/record.h"

/* Which fold each row's data were in. */
typedef struct {
    size_t count;
    size_t *keys; /* rising: dlf_fold_key of each row's data, plus its fold */
} dlf_known_rows;

static inline size_t dlf_fold_key(size_t n_data, const double *data)
{
    return (size_t)dlf_fingerprint(n_data, data) * DLF_FOLDS;
}

/* Puts the keys in order, once they are all set. */
void dlf_known_rows_sort(dlf_known_rows *self);

void dlf_known_rows_record(dlf_known_rows *self, dlf_record group);

/* The place of a dlf_fold_key among the keys; or their count. */
size_t dlf_known_row(const dlf_known_rows *self, size_t key);

/* The member for these data, or DLF_FOLDS for the mean. If `singly`, even other data get one
 * member, so that their estimates are no better than the rows'. */
size_t dlf_member_for(const dlf_known_rows *self, size_t n_data, const double *data, bool singly);
