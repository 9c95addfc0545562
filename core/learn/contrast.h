/* A contrastive score of posteriors (Durkan, Murray and Papamakarios 2020). In each trial, one
 * row's data must pick their own parameters from among some others. That is a proper score, in
 * which whatever depends on the data alone drops out, so likelihoods of different summaries
 * compare.
 *
 * The log odds of each choice are a base, plus a share of each part's offset. */
#pragma once

#include "core/base/arena.h"

enum { DLF_MOST_CONTRASTED = 8 };

typedef struct {
    size_t choices, trials, parts; /* choice 0 is the true one */
    double *base;                  /* [choices][trials] */
    double *offsets;               /* [parts][choices][trials] */
    /* As the last score left them: each choice's chance, [choices][trials], less 1 for the true
     * one; and the log chance of the true one in each trial. */
    double *chances, *scores;
} dlf_contrast;

/* All zero. If memory runs out, the arena says so. */
dlf_contrast dlf_contrast_of(dlf_arena *arena, size_t choices, size_t trials, size_t parts);

/* The total log chance of the true choices. Unless it is NULL, sets the gradient in the shares. */
double dlf_contrast_score(const dlf_contrast *self, const double *shares, double *gradient);

/* Moves shares[DLF_MOST_CONTRASTED] to the best whose sum is at most 1. One that starts at 0 stays
 * there; and if they start with a sum of 1, they keep it. */
void dlf_contrast_climb(const dlf_contrast *self, double *shares);
