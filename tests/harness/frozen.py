"""Databases as each version of the schema left them. A released one is never made again.

python -m tests.harness.frozen    writes that of the present version
"""

import json
import lzma
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from tests.harness.daemon import BINARY, ROOT, Daemon
from tests.harness.data import REFERENCE, merged
from tests.harness.linear import normal, small_job, uniform
from tests.harness.remote import answers, lease, linear_simulator, run_remote, send

VERSIONS = range(1, len(list((ROOT / "migrations").glob("*.sql"))) + 1)
POINTS = [[-0.3], [0.2], [0.6]]
DESIGN = np.cos(np.outer(np.arange(12), [0.1, 0.5]))
SIMULATOR = linear_simulator(DESIGN, 1)
REMOTE = {
    "model": {"type": "remote", "simulator": "frozen"},
    "priors": [normal("a"), normal("b")],
    "nuisance": ["b"],
    "observation": [0.3] * 12,
    "inference": {"simulations": 300, "samples": 100},
}


def path_of(version, suffix):
    return REFERENCE / "frozen" / f"schema-{version}.{suffix}"


def finished_jobs(daemon):
    """Between them they hold every kind of thing that a checkpoint can."""
    few = {"samples": 100, "rounds": 2}
    networks = [{"type": kind, "units": 4} for kind in ("mdn", "maf")]
    data = daemon.upload("frozen", b"x\n0.5\n0.7\n0.2\n")
    local = daemon.run(
        small_job(observation=data, inference=few | {"simulations": 60, "estimators": networks})
    )
    table = {"type": "prerun", "parameters": {"a": np.linspace(-2, 2, 60).tolist()}}
    table["data"] = (np.linspace(-2, 2, 60) + np.random.default_rng(0).normal(size=60)).tolist()
    shear = {
        "model": {"type": "cosmic_shear", "bins": 2, "bands": 2},
        "priors": [normal("sigma8", 0.8, 0.05), normal("b1", 0, 0.05)],
        "nuisance": ["b1"],
        "fixed": {"omega_m": 0.3, "omega_b_h2": 0.022, "h": 0.7, "n_s": 1, "w0": -1, "b2": 0},
        "observation": {"mock": {}},
    }
    raw = REMOTE | {"priors": [uniform("a", -9, 9)], "nuisance": [], "observation": [0]}
    return [
        local,
        local.derive(observation=[0.4, 0.4, 0], calibration={"simulations": 20}).finish(),
        daemon.run(small_job(inference={"method": "exact", "samples": 100})),
        daemon.run(
            small_job(compression={"type": "regression"}, inference=few | {"simulations": 300})
        ),
        daemon.run(shear | {"inference": few | {"simulations": 60}}),
        daemon.run({"model": table, "priors": [normal("a")], "observation": [0], "inference": few}),
        run_remote(daemon, REMOTE, SIMULATOR),
        run_remote(daemon, raw, lambda p, rng: rng.normal(p["a"]) if p["a"] < 2 else np.nan),
    ]


def contents_of(job):
    """What a user can read back, and that must never change."""
    return {
        "result": job.result,
        "rounds": job.get("rounds"),
        "samples": job.samples(nuisance=True)[:5].tolist(),
        "simulations": job.get("simulations", limit=3)["simulations"],
    }


def freeze():
    with tempfile.TemporaryDirectory() as folder, Daemon(folder) as daemon:
        daemon.request("PUT", "/simulators/frozen", 200, json={"shared_with": ["alice"]})
        jobs = {
            job.id: contents_of(job) | {"log_likelihood": job.evaluate(POINTS)[0].tolist()}
            for job in finished_jobs(daemon)
        }
        waiting = daemon.submit(merged(REMOTE, seed=1))
        taken = lease(daemon, REMOTE, max=10, wait=10, seconds=0.01)
        send(daemon, taken, answers(SIMULATOR, taken["tasks"][:4]))
        known = {"token": daemon.token, "jobs": jobs, "waiting": waiting.id, "lease": taken}
        copy = Path(folder) / "copy"
        subprocess.run([BINARY, "backup", "--db", daemon.database, copy], check=True)
        path_of(VERSIONS[-1], "json.xz").parent.mkdir(exist_ok=True)
        path_of(VERSIONS[-1], "sqlite.xz").write_bytes(lzma.compress(copy.read_bytes()))
        path_of(VERSIONS[-1], "json.xz").write_bytes(lzma.compress(json.dumps(known).encode()))


if __name__ == "__main__":
    freeze()
