/* A *reduction* turns data that the candidates cannot take as they are into one vector of
 * statistics: a list of any length, or a map of many pixels. Those are then the problem's data.
 *
 * Its scales come from one observation, and never change. Stored jobs depend on what the statistics
 * are, so a change to them needs a type with a new name.
 *
 * The last statistics are of how the data are arranged: the order of a list's rows, or where things
 * lie in a map. The first simulations *sift* them, and they are kept only if the simulator arranges
 * its data at all. So it does no harm if a file has sorted a catalogue that has no order. */
#pragma once

#include "core/math/grid.h"
#include "core/math/random.h"
#include "core/record/record.h"

enum { DLF_MOST_COLUMNS = 32, DLF_FEWEST_TO_SIFT = 40 };

typedef struct dlf_reduction_type dlf_reduction_type;

typedef struct {
    const dlf_reduction_type *type;
    size_t columns; /* of a list */
    dlf_grid grid;  /* of a map, whose gaps are its mask */

    size_t size, unarranged; /* the statistics: all of them, and those that are always kept */
    size_t n_terms;
    double *terms; /* what the type has taken from the observation */
} dlf_reduction;

typedef struct {
    size_t kept; /* of the statistics; 0 until they are sifted */
    bool
        coarse; /* whether the data depend on the parameters in a way that they show only roughly */
} dlf_sifting;

/* The values[count] are a list's rows, or a map's kept pixels, and are finite. */
struct dlf_reduction_type {
    const char *name; /* as records spell it */
    /* Sets the three sizes, from the columns or the grid. */
    void (*lay_out)(dlf_reduction *self);
    /* Each is false if out of memory. The first fills the zeroed terms, and the second out[size].
     * That takes a generator for a simulation, and NULL for an observation. */
    bool (*fit)(const dlf_reduction *self, size_t count, const double *values);
    bool (*apply)(const dlf_reduction *self, size_t count, const double *values, dlf_rng *rng,
                  double *out);
    /* From simulations at phi[count][n], and their statistics[count][size]. */
    dlf_sifting (*sift)(const dlf_reduction *self, size_t count, size_t n, const double *phi,
                        const double *statistics);
    /* What a statistic is of, for a message. */
    void (*describe)(const dlf_reduction *self, size_t statistic, dlf_bytes *text);
};

extern const dlf_reduction_type dlf_list_statistics, dlf_map_statistics;

/* Whether data of this shape are a map that is worth reducing. */
bool dlf_is_large_map(const dlf_grid *grid);

/* Of one whose columns and grid are set. It may have no type. */
void dlf_reduction_record(dlf_reduction *self, dlf_record group);
