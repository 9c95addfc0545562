#include "core/candidate/emulator/emulation.h"

#include <math.h>

enum { MOST_VALUES = 4000000, MOST_ROWS = 12000, FEWEST_HELD = 400, MOST_PASSES = 5 };

/* A pair is worth its second call if sharing a seed lowers its variance so many times. A fit is
 * repeated if it raises that weight by the second factor. */
static const double useful_pair_weight = 4, unsettled_growth = 2;

size_t dlf_emulation_room(size_t n_data)
{
    return dlf_clamp(MOST_VALUES / dlf_max(n_data, 1), FEWEST_HELD, MOST_ROWS);
}

/* The twins come last. */
dlf_status dlf_emulation_start(dlf_emulation *self, const dlf_summary *summary, dlf_columns columns,
                               const dlf_rows *rows, const bool *near, const bool *held_out,
                               dlf_error *err)
{
    const dlf_space *space = &summary->inputs;
    const size_t width = dlf_count_columns(summary, columns);
    const size_t room = dlf_min(rows->count, dlf_emulation_room(width));
    size_t *chosen = DLF_NEW(&self->arena, size_t, 2 * room);
    size_t *partner = DLF_NEW(&self->arena, size_t, room), count = 0, twins = 0;
    dlf_table table;

    if (self->arena.failed)
        return dlf_fail_memory(err);
    for (size_t r = rows->count; r-- > 0 && count + twins < room;)
        if (near[r] && !(held_out && held_out[r]) && !dlf_row_is_twin(rows, r)) {
            if (r + 1 < rows->count && near[r + 1] && dlf_row_is_twin(rows, r + 1))
                partner[twins++] = count;
            chosen[count++] = r;
        }
    for (size_t k = 0; k < twins; k++)
        chosen[count + k] = chosen[partner[k]] + 1;
    if (dlf_gather_columns(summary, columns, rows, count + twins, chosen, &self->arena, &table,
                           err))
        return err->code;
    self->rows =
        (dlf_emulator_rows){.space = space,
                            .n_data = width,
                            .count = table.count,
                            .independent = count,
                            .partner = partner,
                            .values = dlf_space_pick(space, &self->arena, table.count, table.phi),
                            .data = table.data};
    return self->arena.failed ? dlf_fail_memory(err) : DLF_OK;
}

bool dlf_emulation_step(dlf_emulation *self, dlf_emulator **model, dlf_losses *losses, bool *done)
{
    dlf_emulator *last = *model, *next = NULL;

    if (self->rows.independent >= dlf_emulator_fewest_rows(self->rows.space->n) &&
        !dlf_emulator_fit(&self->rows, last, &next, losses))
        return false;
    *done = !next || ++self->passes >= MOST_PASSES ||
            (last && next->pair_weight < unsettled_growth * fmax(last->pair_weight, 1));
    dlf_arena_free((dlf_arena *)last);
    *model = next;
    return true;
}

void dlf_emulation_end(dlf_emulation *self)
{
    dlf_arena_free(&self->arena);
    *self = (dlf_emulation){0};
}

bool dlf_pairs_may_pay(double pair_weight)
{
    return pair_weight == 0 || pair_weight > useful_pair_weight;
}
