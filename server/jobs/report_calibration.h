#pragma once

#include "core/check/calibration.h"
#include "server/formats/json.h"

/* A result's "calibration". `names` lists the parameters of interest. */
json_t *report_calibration(const dlf_calibration *calibration, const json_t *names);
