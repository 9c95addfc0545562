"""Steers Schemathesis towards things that exist, and away from long waits and its own token."""

import itertools
import json
import os
from pathlib import Path

import schemathesis

REAL = json.loads(os.environ["DELFID_TEST_OBJECTS"])
# Token 1 is its own. Later requests need the rest.
SPARED = {name.lstrip("0") for name in ("1", "admin", *REAL.values())}
turns = itertools.cycle([True, True, False])
to_import = itertools.cycle([True, False, False])
to_cancel = itertools.cycle(["waiting job", "jobs"])


@schemathesis.hook
def before_call(context, case, kwargs):
    kind, names = case.path.split("/")[1], case.path_parameters or {}
    for holder in (case.body, case.query):
        if isinstance(holder, dict) and 0 < seconds(holder.get("wait")) <= 3600:
            holder["wait"] = 0.01
    for key in {"id", "name"} & set(names):
        spared = str(names[key]).strip().lstrip("+0") in SPARED
        if case.method == "DELETE":
            names[key] = "2" if spared else names[key]
        elif case.path.endswith("cancel"):
            if next(turns) or spared:
                names[key] = REAL[next(to_cancel)]
        elif case.path.endswith("unblinding") and next(turns):
            names[key] = REAL["blind job"]
        elif kind in REAL and (case.path.endswith("events") or next(turns)):
            names[key] = REAL[kind]
    if case.path == "/bundles" and next(to_import):
        case.body, case.media_type = Path(REAL["bundle"]).read_bytes(), "application/octet-stream"
    if case.path == "/jobs" and isinstance(case.body, dict) and "from" in case.body and next(turns):
        case.body["from"] = REAL["jobs"]


def seconds(value):
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        return 0
