#include "core/learn/folds.h"

#include <gsl/gsl_sort_ulong.h>

void dlf_known_rows_sort(dlf_known_rows *self)
{
    gsl_sort_ulong(self->keys, 1, self->count);
}

void dlf_known_rows_record(dlf_known_rows *self, dlf_record group)
{
    self->count = dlf_record_rows(group, "known", self->count);
    self->keys = dlf_record_take(group, "known", DLF_SIZES, self->count, 1, self->keys);
}

size_t dlf_known_row(const dlf_known_rows *self, size_t key)
{
    size_t low = 0, high = self->count;

    while (low < high) {
        const size_t middle = (low + high) / 2;

        if (self->keys[middle] < key)
            low = middle + 1;
        else
            high = middle;
    }
    return low < self->count && self->keys[low] - key < DLF_FOLDS ? low : self->count;
}

size_t dlf_member_for(const dlf_known_rows *self, size_t n_data, const double *data, bool singly)
{
    const size_t key = dlf_fold_key(n_data, data), place = dlf_known_row(self, key);

    if (place < self->count)
        return self->keys[place] - key;
    return singly ? key / DLF_FOLDS % DLF_FOLDS : DLF_FOLDS;
}
