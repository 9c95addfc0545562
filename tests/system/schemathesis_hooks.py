"""Steers Schemathesis towards things that exist, and away from long waits and its own token."""

import itertools
import json
import os

import schemathesis

REAL = json.loads(os.environ["DELFID_TEST_OBJECTS"])
turns = itertools.cycle([True, True, False])


@schemathesis.hook
def before_call(context, case, kwargs):
    kind, names = case.path.split("/")[1], case.path_parameters or {}
    for holder in (case.body, case.query):
        if isinstance(holder, dict) and 0 < seconds(holder.get("wait")) <= 3600:
            holder["wait"] = 0.01
    for key in {"id", "name"} & set(names):
        if case.method == "DELETE" and str(names[key]).strip().lstrip("+0") in (
            "1",
            REAL.get(kind),
        ):
            names[key] = "2"
        elif kind in REAL and (
            case.path.endswith("events") or (case.method != "DELETE" and next(turns))
        ):
            names[key] = REAL[kind]
    if case.path == "/jobs" and isinstance(case.body, dict) and "from" in case.body and next(turns):
        case.body["from"] = REAL["jobs"]


def seconds(value):
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        return 0
