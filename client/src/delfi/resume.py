"""Finds the unfinished job that an earlier run of the same script left, and sees that a simulator
is the one that made a job's calls."""

import hashlib
import json
import sys
import time
import uuid
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from delfi.calls import Outcome
from delfi.connection import Array, Connection, DelfiError, Json, log
from delfi.job import ENDED, Job
from delfi.layout import Layout
from delfi.lists import has_lists
from delfi.prior_list import discrete_names
from delfi.serving import OWN_LEASE_SECONDS, Service
from delfi.simulators import Executable, Simulator

PAGE = 100
MOST_CALLS = 10
# Where a job recorded nothing of its simulator's code, the calls are all that there is to go by.
CALLS_FOR_UNKNOWN_CODE = 30
# Whole numbers can agree by chance, so this many must.
ENOUGH_COUNTS = 30
# A live worker takes a queued task well within this time.
WATCH_SECONDS = 0.6
# A live script renews its leases three times in their life.
RENEWAL_SECONDS = OWN_LEASE_SECONDS / 3 + 2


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


def valid_rows(service: Service, job: Job, first: bool) -> list[Json]:
    """The first or the latest stored calls that gave data, without those data."""
    rows: list[Json] = []
    query: Json = {"data": "false", "limit": 10 * PAGE, "approximate": service.approximate}
    if not first:
        query["cursor"] = max(service.calls_of(job).done - PAGE, 0)
    while not rows and query.get("cursor", 0) is not None:
        page = job.connection.json("GET", f"{job.path}/simulations", params=query)
        rows = [row for row in page["simulations"] if row["status"] == "valid"]
        query["cursor"] = page["next"]
    return rows[:1] if first else rows[::-1] or valid_rows(service, job, first=True)


def repeats(service: Service, job: Job, layout: Layout | None, fewest: int = 1) -> bool | None:
    """Whether stored calls give the same data again; None if that cannot be told. Of batches, only
    the first call was made alone. A blind job shows no calls, and contaminated ones are not the
    model's, so there the simulator's version alone decides."""
    status = job.status()
    if status["blind"] or "contamination" in status["definition"]:
        return True
    evidence, failures = 0, 0
    rows = valid_rows(service, job, first=bool(service.runner.batch))
    for count, row in enumerate(rows[: max(MOST_CALLS, fewest)], 1):
        stored, outcome = call_again(service, job, layout, row["index"])
        if outcome.error:
            failures += 1
            if failures == 3:
                break
            continue
        kept = np.isfinite(stored)
        found = outcome.data
        if found is None or found.shape != kept.shape or not agree(found[kept], stored[kept]):
            return False
        whole = bool(np.all(stored[kept] == np.round(stored[kept])))
        evidence += max(int(np.count_nonzero(stored[kept])), 1) if whole else ENOUGH_COUNTS
        if evidence >= ENOUGH_COUNTS and count >= fewest:
            break
    return True if evidence else None


def agree(found: Array, stored: Array) -> bool:
    """Another processor may round differently."""
    if found.shape != stored.shape or not stored.size:
        return found.shape == stored.shape
    return bool(np.allclose(found, stored, rtol=1e-9, atol=1e-9 * stored.std(), equal_nan=True))


def call_again(
    service: Service, job: Job, layout: Layout | None, index: int
) -> tuple[Array, Outcome]:
    """A stored call's data, and what the simulator gives for it now."""
    definition, config = job.status()["definition"], service.calls_of(job).config
    query = {"cursor": index, "limit": 1, "approximate": service.approximate}
    row = job.connection.json("GET", f"{job.path}/simulations", params=query)["simulations"][0]
    stored, whole = np.array(row["data"], dtype=float), discrete_names(definition["priors"])
    values = {k: (int if k in whole else float)(v) for k, v in row["parameters"].items()}
    task = {"id": 0, "seed": row["seed"], "parameters": definition["fixed"] | values}
    if labels := definition["model"].get("labels"):
        layout = layout or Layout.from_json(labels)
    if not has_lists(definition["model"]):
        layout = layout or Layout.plain(stored.shape)
        return stored.ravel(), service.call(task, config, layout)
    layout = replace(layout or Layout.plain(stored.shape[1:] or [1]), is_list=True)
    outcome = service.call(task, config, layout)
    if outcome.data is not None:  # The server has dropped any padding.
        rows = outcome.data.reshape(-1, layout.size)
        outcome = replace(outcome, data=rows[~np.isnan(rows).all(axis=1)].ravel())
    return stored.ravel(), outcome


def follows_its_seed(service: Service, job: Job) -> bool:
    index = valid_rows(service, job, first=True)[0]["index"]
    first, second = (call_again(service, job, None, index)[1].data for _ in range(2))
    return first is not None and second is not None and agree(first, second)


def require_same(service: Service, job: Job) -> None:
    """Refuses to serve a job that has calls from another simulator, unless the user has said that
    this is the job's version. The code is compared, and then a call, which would also show a change
    in a file or a library that the code reads."""
    calls = service.calls_of(job)
    known = calls.version
    if known is None or calls.done == calls.planned or service.label == known:
        return
    if known == "" and service.label is None:
        same = bool(repeats(service, job, None, CALLS_FOR_UNKNOWN_CODE))
        service.version = service.label = ""
    elif known == service.version and not service.runner.batch:
        same = repeats(service, job, None) is not False or not follows_its_seed(service, job)
    else:
        same = known == service.version
    if not same:
        service.runner.close()
        cause = (
            "its code, its settings or its label"
            if known not in ("", service.version)
            else "its data"
        )
        raise DelfiError(
            f"this is not the simulator that made the job's calls, to judge by {cause}, and calls "
            "from two simulators must not train one job. Start a new job with `infer`; or, if you "
            f"mean the two to be taken for one, give {service.naming(known)}"
        )


def is_abandoned(job: Job) -> bool:
    """Watches until the job waits for workers, and none takes or renews its tasks."""
    before, since = None, time.monotonic()
    while (status := job.status())["state"] not in ENDED:
        waiting = status["waiting"]
        done = status["simulations"]["done"], status.get("approximate", {}).get("done")
        seen = done, waiting and waiting["served_at"]
        if before and (seen[0] != before[0] or (seen[1] and before[1] and seen[1] != before[1])):
            return False
        if not (before and before[1] and waiting):
            before, since = seen, time.monotonic()
        elif time.monotonic() - since > (RENEWAL_SECONDS if waiting["workers"] else WATCH_SECONDS):
            return True
        time.sleep(min(WATCH_SECONDS, 0.1))
    # One that needed no more calls has ended by itself, and its result serves whoever asks.
    return bool(status["state"] == "succeeded")


def is_unrecorded(service: Service, known: str | None) -> bool:
    return known == "" and service.label in (None, "")


def made_its_calls(service: Service, job: Job, layout: Layout | None) -> tuple[bool, bool]:
    """Whether the job may go on with this simulator, and whether its stored calls gave other data.
    It logs why not."""
    calls = service.calls_of(job)
    unrecorded = is_unrecorded(service, calls.version)
    same = repeats(service, job, layout, CALLS_FOR_UNKNOWN_CODE if unrecorded else 1)
    if same and (unrecorded or calls.version == service.version):
        return True, False
    if same:
        log.warning(
            "the %s's code or settings have changed since job %s, so this starts afresh. If it "
            "still gives the same data, stop it and give %s, to go on from that job's %d "
            "simulations",
            service.kind,
            job.id,
            service.naming(calls.version),
            calls.done,
        )
    elif same is False:
        log.warning(
            "the %s has changed, or does not use its seed: a stored call of job %s now gives other "
            "data. Starting afresh",
            service.kind,
            job.id,
        )
    else:
        log.warning("no stored call of job %s could be checked. Starting afresh", job.id)
    return False, same is False or not valid_rows(service, job, first=True)


def find(services: Sequence[Service], name: str, layout: Layout | None) -> Job | None:
    """The job to go on with, if there is one. What this script left of a simulator that gave other
    data is cancelled, which keeps its simulations."""
    first = services[0]
    for job, own in unfinished(first.connection, name):
        known = first.calls_of(job).version
        if not (own or is_unrecorded(first, known) or known == first.version):
            continue
        if not is_abandoned(job):
            continue
        called = [one for one in services if one.calls_of(job).done]
        verdicts = [made_its_calls(one, job, layout) for one in called]
        if verdicts and all(same for same, _ in verdicts):
            done = sum(one.calls_of(job).done for one in called)
            log.warning("continuing job %s, which has %d simulations", job.id, done)
            return job
        is_spoilt = not verdicts or any(spoilt for _, spoilt in verdicts)
        if own and is_spoilt and job.status()["state"] not in ENDED:
            job.cancel()
    return None
