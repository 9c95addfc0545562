"""python -m tests.harness.frozen NAME [JOB...]

Freezes these jobs, or all, as $DELFID stores them. NAME opens with schema-S-checkpoint-C.
"""

import json
import lzma
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

import numpy as np

from delfi.parameters import free_parameters
from tests.harness import bundles, frozen
from tests.harness.daemon import BINARY, Daemon, npy_bytes
from tests.harness.frozen import jobs
from tests.harness.frozen.stops import UNFINISHED
from tests.harness.linear import posterior
from tests.harness.remote import answers, lease, send, serve, serve_both, simulate


def points_about(job):
    """In the posterior, in its tails, and beyond the simulations."""
    samples = job.samples()[:, : len(free_parameters(job.result))]
    spread = np.repeat([1, 3, 8], 4)[:, None] * (samples[:12] - samples.mean(axis=0))
    return (samples.mean(axis=0) + spread).tolist()


def another_observation(job):
    """The data of the valid simulation that was made nearest the posterior's mean."""
    rows = job.get("simulations", limit=10**6)["simulations"]
    names = free_parameters(job.result)
    mean, sd = job.moments(names)

    def distance(row):
        return np.linalg.norm(([row["parameters"][name] for name in names] - mean) / sd)

    valid = [row for row in rows if row["status"] == "valid"]
    if not valid:
        return (jobs.DATA + 0.1).tolist()
    data, definition = min(valid, key=distance)["data"], job.get()["definition"]
    if definition["model"].keys() & {"variable_length", "independent_rows"}:
        return data
    own = definition.get("observation")
    gaps = np.isnan(np.array(own, float)).ravel() if isinstance(own, list) else False
    return np.where(gaps, None, data).tolist()


def values_at(job, points):
    """A learned posterior has no likelihood to evaluate."""
    amortised = job.get()["definition"]["inference"].get("method") == "npe"
    return [[], []] if amortised else np.array(job.evaluate(points, interpolate=False)).tolist()


def describe_child(job, points, **patch):
    """The child is not kept."""
    patch["inference"] = {"samples": 2000}
    child = job.derive(**patch).finish()
    known = {
        "patch": patch,
        "result": child.result,
        "compression": child.get("compression"),
        "values": values_at(child, points),
    }
    job.daemon.request("DELETE", child.path, 204)
    return known


def describe_finished(job):
    points = points_about(job)
    other = {"seed": 1} if "parts" in job.result else {"observation": another_observation(job)}
    return {
        "id": job.id,
        "contents": frozen.contents_of(job),
        "points": points,
        "values": values_at(job, points),
        "children": {
            "more_samples": describe_child(job, points),
            "new_observation": describe_child(job, points, **other),
        },
    }


def finish_all(daemon, kinds):
    finished = {}
    for name, kind in kinds.items():
        job, definition = jobs.submit(daemon, name, kind, finished)
        if kind.twin:
            serve_both(daemon, kind.simulator, kind.twin, job)
        elif kind.simulator:
            serve(daemon, definition, kind.simulator, job)
        finished[name] = job.finish()
    return finished


def stop_before_write(daemon, request, simulator, condition):
    """The database refuses the write, which leaves the job as a kill just before it would."""
    name = request["name"]
    with frozen.connect(daemon.database) as database:
        database.execute(
            f"CREATE TRIGGER stop_{name} BEFORE UPDATE OF stage ON jobs"
            f" WHEN old.name = '{name}' AND {condition} BEGIN SELECT raise(ABORT, 'stop'); END"
        )
    job = daemon.submit(request)
    definition = job.get()["definition"]
    while f"job {job.id} is paused" not in daemon.log.read_text():
        assert job.get(wait=0.05)["state"] in ("queued", "running"), name
        if simulator and (taken := lease(daemon, definition, max=5000)):
            rows = np.array([np.r_[t["id"], simulate(simulator, t)] for t in taken["tasks"]])
            daemon.request("POST", f"/leases/{taken['id']}/results", 200, data=npy_bytes(rows))
    return job, None


def stop_after_answers(daemon, request, simulator, count):
    """The last four come from a lease of ten, which then lapses."""
    job, left = daemon.submit(request), count - 4
    definition = job.get()["definition"]
    while left:
        taken = lease(daemon, definition, max=left, wait=60)
        left -= send(daemon, taken, answers(simulator, taken["tasks"]))["accepted"]
    taken = lease(daemon, definition, max=10, wait=60, seconds=0.01)
    assert len(taken["tasks"]) == 10, definition["name"]
    send(daemon, taken, answers(simulator, taken["tasks"][:4]))
    return job, taken


def expected_bulk(like):
    """Exact for the linear problem; else that of the same job, run unbroken."""
    result = like["children"]["more_samples"]["result"]
    if result["provenance"]["definition"]["priors"] != [jobs.CORRELATED]:
        return frozen.bulk_of(result)
    return posterior(jobs.DESIGN, jobs.NOISE, jobs.DATA, np.zeros(4), jobs.PRIOR_COVARIANCE)


def leave_unfinished(daemon, name, stop, like):
    request, simulator = stop.request(name, like["id"]), jobs.FINISHED[stop.like].simulator
    job, taken = (
        stop_before_write(daemon, request, simulator, stop.before)
        if stop.before
        else stop_after_answers(daemon, request, simulator, stop.answers)
    )
    assert job.get()["stage"] == stop.stage, (name, job.get()["stage"])
    if stop.cancelled:
        daemon.request("POST", f"{job.path}/cancel", 200)
    rows = job.get("simulations", limit=10**6)["simulations"]
    answered = [row["index"] for row in rows if row["status"] != "pending"]
    return {
        "id": job.id,
        "status": job.get(),
        "simulator": simulator and simulator.__name__,
        "lease": None if stop.cancelled else taken,
        "count": len(rows),
        "answered": answered,
        "rows": frozen.rows_of(job, len(rows), answered),
        "bulk": np.array(expected_bulk(like)).tolist(),
    }


def freeze_bundles(done):
    """Only if this version of the format has none yet."""
    path = frozen.FOLDER / f"bundle-{bundles.OPENING.split()[-1].decode()}.zip"
    if path.exists():
        return
    with zipfile.ZipFile(path, "w", zipfile.ZIP_LZMA) as archive:
        for name, job in done.items():
            archive.writestr(f"{name}.delfi", bundles.save(job))
        archive.writestr("rowless.delfi", bundles.save(done["linear"], simulations=False))


def freeze(name, chosen):
    kinds, stops = (
        {key: value for key, value in table.items() if key in chosen or not chosen}
        for table in (jobs.FINISHED, UNFINISHED)
    )
    if name in frozen.NAMES:
        sys.exit(f"{name} exists; if it was never released, delete its two files first")
    with tempfile.TemporaryDirectory() as folder, Daemon(folder, "--threads", "1") as daemon:
        daemon.user("alice")
        daemon.request("PUT", "/simulators/line", 200, json={"shared_with": ["alice"]})
        named = json.dumps([kind.definition for kind in kinds.values()])
        datasets = {key: value for key, value in jobs.datasets().items() if f'"{key}"' in named}
        for dataset, contents in datasets.items():
            daemon.upload(dataset, contents)
        done = finish_all(daemon, kinds)
        freeze_bundles(done)
        secret = daemon.run(jobs.SECRET)
        many = {key: done.pop(key) for key in list(done) if "observations" in done[key].result}
        finished = {key: describe_finished(job) for key, job in done.items()}
        known = {
            "token": daemon.token,
            "datasets": {dataset: daemon.get(f"/datasets/{dataset}") for dataset in datasets},
            "finished": finished,
            "secret": {"id": secret.id, "result": secret.result},
            "many_observations": {
                key: {"id": job.id, "contents": frozen.contents_of(job)}
                for key, job in many.items()
            },
            "unfinished": {
                key: leave_unfinished(daemon, key, stop, finished[stop.like])
                for key, stop in stops.items()
            },
        }
        copy = Path(folder) / "copy"
        subprocess.run([BINARY, "backup", "--db", daemon.database, copy], check=True)
        with frozen.connect(copy) as database:
            for key in stops:
                database.execute(f"DROP TRIGGER IF EXISTS stop_{key}")
            database.execute("VACUUM")
        for suffix, contents in ("sqlite", copy.read_bytes()), ("json", json.dumps(known).encode()):
            packed = lzma.compress(contents, preset=9 | lzma.PRESET_EXTREME)
            (frozen.FOLDER / f"{name}.{suffix}.xz").write_bytes(packed)


if __name__ == "__main__":
    if len(sys.argv) < 2 or not sys.argv[1].startswith(f"schema-{frozen.SCHEMA}-checkpoint-"):
        sys.exit(__doc__)
    freeze(sys.argv[1], sys.argv[2:])
