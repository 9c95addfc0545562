#include "core/score/estimated/partition.h"

#include "core/base/sizes.h"
#include "core/math/random.h"

#include <string.h>

typedef enum { UNUSED, FOR_SCORE, FOR_TRAINING } row_use;

typedef struct {
    const dlf_table *table;
    dlf_arena arena;
    dlf_design design;
    row_use *use;     /* [count] */
    size_t *shuffled; /* the sets, in an order that owes nothing to the table's */
} partitioner;

/* Whether the rows for the score vary every parameter that the table does, with some to spare. */
static bool score_is_possible(partitioner *p)
{
    const dlf_table *table = p->table;
    double *phi = dlf_matrix(&p->arena, table->count, table->n);
    double *seeds = dlf_vector(&p->arena, table->count);
    dlf_table part = {0, table->n, 0, phi, seeds, NULL};
    dlf_design design;

    for (size_t r = 0; !p->arena.failed && r < table->count; r++)
        if (p->use[r] == FOR_SCORE) {
            memcpy(phi + part.count * table->n, table->phi + r * table->n, table->n * sizeof *phi);
            seeds[part.count++] = table->seeds[r];
        }
    return part.count >= p->design.rank + 4 && dlf_design_init(&design, &p->arena, &part) &&
           design.rank >= p->design.rank && design.sets.count >= 3;
}

static bool is_dedicated(const partitioner *p, size_t row)
{
    return dlf_group_size(&p->design.cells, p->design.cells.of[row]) > 1;
}

/* Gives the score whole sets until it has `wanted` rows; with `dedicated`, only their rows at
 * repeated points. Returns how many are left to train on. */
static size_t assign(partitioner *p, bool dedicated, size_t wanted)
{
    const dlf_groups *sets = &p->design.sets;
    size_t taken = 0, left = 0;

    for (const size_t *set = p->shuffled; set < p->shuffled + sets->count; set++) {
        const size_t *rows = sets->rows + sets->start[*set], size = dlf_group_size(sets, *set);
        const size_t before = taken;

        for (size_t k = 0; k < size; k++) {
            const bool fits = before < wanted && (!dedicated || is_dedicated(p, rows[k]));

            p->use[rows[k]] = fits ? FOR_SCORE : UNUSED;
            taken += fits;
        }
        for (size_t k = 0; taken == before && k < size; k++)
            if (!dedicated || !is_dedicated(p, rows[k])) {
                p->use[rows[k]] = FOR_TRAINING;
                left++;
            }
    }
    return left;
}

static size_t list_rows(const partitioner *p, row_use use, size_t *order)
{
    size_t count = 0;

    for (size_t r = 0; r < p->table->count; r++)
        if (p->use[r] == use)
            order[count++] = r;
    return count;
}

dlf_status dlf_partition_table(const dlf_table *table, size_t share, size_t most,
                               size_t fewest_for_training, size_t *order, size_t *for_score,
                               size_t *for_training, dlf_error *err)
{
    partitioner p = {table, .use = NULL};
    dlf_rng rng = dlf_stream(0, DLF_FOR_PARTITION, 0);
    dlf_status status = DLF_OK;

    p.use = DLF_NEW(&p.arena, row_use, table->count);
    p.shuffled = DLF_NEW(&p.arena, size_t, table->count);
    if (!dlf_design_init(&p.design, &p.arena, table)) {
        status = dlf_fail_memory(err);
        goto done;
    }
    for (size_t set = 0; set < p.design.sets.count; set++) {
        const size_t place = dlf_below(&rng, set + 1);

        p.shuffled[set] = p.shuffled[place];
        p.shuffled[place] = set;
    }
    if ((assign(&p, true, most) < fewest_for_training || !score_is_possible(&p)) &&
        (assign(&p, false, dlf_min(share, most)) < fewest_for_training || !score_is_possible(&p)))
        status =
            p.arena.failed
                ? dlf_fail_memory(err)
                : dlf_fail(err, DLF_EINVAL,
                           "these %zu rows, with %zu different seeds, cannot give both a score "
                           "(at least %zu rows that vary every parameter) and %zu other rows to "
                           "train on; add rows with new seeds, or use summaries and no compression",
                           table->count, p.design.sets.count, table->n + 4, fewest_for_training);
    *for_score = list_rows(&p, FOR_SCORE, order);
    *for_training = list_rows(&p, FOR_TRAINING, order + *for_score);
done:
    dlf_arena_free(&p.arena);
    return status;
}
