/* A job may learn under one prior, and be sampled under a narrower one. */
#pragma once

#include "server/definition/definition.h"

/* Once the definition has its plain prior: makes the one that it trains under, if it has
 * "training_priors"; and then holds each pinned parameter at its value. False with an error. */
bool check_training(definition *d, const field *root);
