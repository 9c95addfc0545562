#include "core/reduce/reduction.h"

#include <string.h>

void dlf_reduction_record(dlf_reduction *self, dlf_record group)
{
    if (!dlf_record_has(group, "type", self->type != NULL))
        return;
    const dlf_reduction_type *type = self->columns ? &dlf_list_statistics : &dlf_map_statistics;

    if (!dlf_record_require(group,
                            strcmp(dlf_record_text(group, "type", type->name), type->name) == 0 &&
                                (self->columns || dlf_is_large_map(&self->grid))))
        return;
    self->type = type;
    type->lay_out(self);
    dlf_record_doubles(group, "terms", self->n_terms, 1, &self->terms);
}
