"""Finds the unfinished job that an earlier run of the same script left."""

import hashlib
import json
import sys
import time
import uuid
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from delfi.calls import Outcome
from delfi.connection import Connection, DelfiError, Json, log
from delfi.job import Job
from delfi.layout import Layout
from delfi.prior_list import discrete_names
from delfi.serving import Service
from delfi.simulators import Executable, Simulator

PAGE = 100
MOST_CALLS = 10
# Whole numbers can agree by chance, so this many must.
ENOUGH_COUNTS = 30
# A live worker takes a queued task well within this time.
WATCH_SECONDS = 0.6


def digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, default=repr).encode()).hexdigest()[:16]


def simulator_name(body: Json, simulator: Simulator) -> str:
    """python-DEFINITION-SCRIPT-RANDOM. No two jobs share one, so none gets another's results."""
    if isinstance(simulator, Executable):
        function = str(simulator.command[0])
    else:
        function = getattr(simulator, "__qualname__", type(simulator).__qualname__)
    script = getattr(sys.modules.get("__main__"), "__file__", None)
    origin = [str(Path(script or ".").resolve()), function]
    return f"python-{digest(body)}-{digest(origin)[:8]}-{uuid.uuid4().hex[:12]}"


def unfinished(connection: Connection, name: str) -> list[tuple[Job, bool]]:
    """One's own jobs of this definition, the furthest first, and whether this script made each."""
    owner = connection.json("GET", "/identity")["user"]
    wanted = name.split("-")
    found = []
    for state in ("running", "queued"):
        query = {"state": state, "owner": owner, "limit": PAGE}
        for status in connection.json("GET", "/jobs", params=query)["jobs"]:
            job = Job(connection, status["id"])
            try:
                known = status["waiting"] or job.status()["definition"]["model"]
            except DelfiError as error:
                if error.status != 404:
                    raise
                continue
            words = known.get("simulator", "").rpartition("/")[2].split("-")
            if words[:2] == wanted[:2] and not status["from"]:
                found.append((status["simulations"]["done"], job, words[:3] == wanted[:3]))
    return [(job, own) for _, job, own in sorted(found, key=lambda one: -one[0])]


def valid_rows(job: Job, first: bool) -> list[Json]:
    """The first or the latest stored calls that gave data, without those data."""
    rows: list[Json] = []
    query: Json = {"data": "false", "limit": 10 * PAGE}
    if not first:
        query["cursor"] = max(job.status()["simulations"]["done"] - PAGE, 0)
    while not rows and query.get("cursor", 0) is not None:
        page = job.connection.json("GET", f"{job.path}/simulations", params=query)
        rows = [row for row in page["simulations"] if row["status"] == "valid"]
        query["cursor"] = page["next"]
    return rows[:1] if first else rows[::-1] or valid_rows(job, first=True)


def repeats(job: Job, simulate: Callable[[Json], Outcome], batched: bool) -> bool | None:
    """Whether a stored call gives the same data again; None if that cannot be told. Of batches,
    only the first call was made alone."""
    evidence, failures = 0, 0
    for row in valid_rows(job, first=batched)[:MOST_CALLS]:
        query = {"cursor": row["index"], "limit": 1}
        row = job.connection.json("GET", f"{job.path}/simulations", params=query)["simulations"][0]
        outcome = simulate(row)
        if outcome.error:
            failures += 1
            if failures == 3:
                break
            continue
        stored = np.array(row["data"], dtype=float).ravel()
        kept = np.isfinite(stored)
        if outcome.data is None or not np.allclose(
            outcome.data[kept], stored[kept], rtol=1e-12, atol=1e-12 * stored[kept].std()
        ):
            return False
        whole = bool(np.all(stored[kept] == np.round(stored[kept])))
        evidence += max(int(np.count_nonzero(stored[kept])), 1) if whole else ENOUGH_COUNTS
        if evidence >= ENOUGH_COUNTS:
            break
    return True if evidence else None


def is_abandoned(job: Job) -> bool:
    before = job.status()
    time.sleep(WATCH_SECONDS)
    after = job.status()
    waits = [one["waiting"] and not one["waiting"]["workers"] for one in (before, after)]
    return all(waits) and before["simulations"] == after["simulations"]


def find(service: Service, name: str, priors: list[Json], layout: Layout | None) -> Job | None:
    """The job to go on with, if there is one. What this script left of another version of its
    simulator is cancelled, which keeps its simulations."""

    def simulate(job: Job, row: Json) -> Outcome:
        config = job.status()["definition"]["model"]["config"]
        whole = discrete_names(priors)
        values = {k: (int if k in whole else float)(v) for k, v in row["parameters"].items()}
        task = {"id": 0, "seed": row["seed"], "parameters": values}
        return service.call(task, config, layout or Layout.plain([np.size(row["data"])]))

    for job, own in unfinished(service.connection, name):
        same = repeats(job, partial(simulate, job), bool(service.runner.batch))
        done = job.status()["simulations"]["done"]
        if same:
            log.warning("continuing job %s, which has %d simulations", job.id, done)
            return job
        if same is False:
            log.warning(
                "the simulator has changed, or does not use its seed: a stored call of job %s now "
                "gives other data. Starting afresh",
                job.id,
            )
        elif done:
            log.warning("no stored call of job %s could be checked. Starting afresh", job.id)
        if own and (same is False or not valid_rows(job, first=True)) and is_abandoned(job):
            job.cancel()
    return None
