/* Tests the observation's generic statistics among its peers'.
 *
 * Each family of statistics is tested three times: by the one that lies furthest out, by all of
 * them together, and by the estimates of theta that the family gives alone. Those differ from the
 * run's own estimates only by noise, unless the data have a feature that the model lacks and that
 * moves one of the two. */
#pragma once

#include "core/base/parallel.h"
#include "core/check/peers.h"
#include "core/problem/problem.h"

typedef struct dlf_texture dlf_texture;

/* Borrows the peers, their data[count + 1][n_data] and their parameters phi[count][prior->n], until
 * its last step. It lies in the arena, which says here and below if memory runs out. */
dlf_texture *dlf_texture_create(dlf_arena *arena, const dlf_problem *problem,
                                const dlf_peers *peers, const double *data, const double *phi);

/* Does a bounded piece of work. True once it has all been done. */
bool dlf_texture_step(dlf_texture *self, dlf_executor *executor);

/* Of the worst of the tests, with allowance for their number; and what that one measures. */
double dlf_texture_p_value(const dlf_texture *self);
const char *dlf_texture_subject(const dlf_texture *self);

/* [n_theta]: the error with which the best family estimates each parameter of the witnesses, where
 * it clearly adds to what their summaries say; and infinity elsewhere. */
const double *dlf_texture_errors(const dlf_texture *self);

/* The chance of that test's measure alone, were the observation these data[n_data]. */
double dlf_texture_chance(const dlf_texture *self, const double *data);

/* The datum that does most for that test if it alone takes its value in expected[n_data]. */
size_t dlf_texture_culprit(dlf_texture *self, dlf_executor *executor, const double *data,
                           const double *expected);
