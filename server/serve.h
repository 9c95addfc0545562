#pragma once

#include "server/options.h"

/* Runs the daemon until SIGTERM or SIGINT. */
dlf_status serve(const options *o, dlf_error *err);
