#pragma once

#include "server/plot/density.h"
#include "server/plot/panel.h"

/* Adds the closed curves on which the density has this level to an open path. */
void contour_trace(const svg *s, const panel *p, const density *d, double level);
