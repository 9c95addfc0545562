"""The longest time for which work keeps a thread from other users, at the server's limits."""

import re
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from bench.measure import fresh_daemon
from bench.run import Run
from bench.tables import Table
from tests.harness import suites
from tests.harness.daemon import Daemon, Job
from tests.harness.data import example
from tests.harness.linear import linear_job, normal, small_job

LONGEST_RUN = 20  # seconds, after which a job is cancelled


def linear(daemon: Daemon, data: int, parameters: int, **rest: Any) -> Job:
    rng = np.random.default_rng(0)
    design = daemon.upload("design", rng.normal(size=(data, parameters)).astype("f"))
    model = {"type": "linear_gaussian", "design": design} | rest.pop("noise", {"sd": 1})
    priors = [normal(f"p{k}") for k in range(parameters)]
    observation = daemon.upload("data", rng.normal(size=data))
    return daemon.submit({"model": model, "priors": priors, "observation": observation} | rest)


def covariance(daemon: Daemon) -> Job:
    lags = np.abs(np.subtract.outer(np.arange(5000), np.arange(5000)))
    matrix = daemon.upload("covariance", (1 / (1 + lags)).astype("f"))
    return linear(daemon, 5000, 4, noise={"covariance": matrix})


def shear(daemon: Daemon) -> Job:
    shifts = [f"b{k}" for k in range(1, 41)]
    definition = example("shear", nuisance=shifts)
    definition["model"] |= {"bins": 40, "bands": 200, "ell_min": 100}
    definition["priors"][-1]["parameters"] = shifts
    return daemon.submit(definition)


def table(daemon: Daemon) -> Job:
    points, data = suites.simulate(np.random.default_rng(0), 6000, 4096)
    wanted = suites.table_job(daemon, points, data.astype("f"), "npe", observation=data[0].tolist())
    return daemon.submit(wanted)


def requests(daemon: Daemon) -> Job:
    priors = [normal(f"p{k}") for k in range(32)]
    job = daemon.run(linear_job(np.eye(32), np.zeros(32), priors, inference={"method": "exact"}))
    daemon.request("GET", f"{job.path}/plots/corner.svg", 200)
    small = daemon.run(small_job())
    small.evaluate(np.zeros((900_000, 1)))
    return job


EXACT = {"method": "exact"}
CASES: dict[str, Callable[[Daemon], Job]] = {
    "`exact` on 256 parameters and 39,000 data": lambda d: linear(d, 39_000, 256, inference=EXACT),
    "64 summaries and 192 nuisances": lambda d: linear(
        d, 1000, 256, nuisance=[f"p{k}" for k in range(64, 256)]
    ),
    "a million data": lambda d: linear(d, 1_000_000, 10),
    "a covariance of order 5,000": covariance,
    "shear with 40 bins and 200 bands": shear,
    "a million simulations": lambda d: d.submit(
        small_job(inference={"simulations": 1_000_000, "rounds": 1})
    ),
    "a million samples of 16 parameters": lambda d: linear(
        d, 16, 16, inference=EXACT | {"samples": 1_000_000}
    ),
    "`npe` on a dataset of 25 million values": table,
    "a plot of 32 parameters, and `evaluate` at 900,000 points": requests,
}


def metric(daemon: Daemon, name: str) -> float:
    text = daemon.request("GET", "/metrics", 200).text
    return float(re.findall(rf"^delfid_{name} (.*)", text, re.MULTILINE)[0])


def measure(label: str) -> list[str]:
    with fresh_daemon("--threads=1") as daemon:
        job = CASES[label](daemon)
        status = job.get(wait=LONGEST_RUN)
        assert status["state"] != "failed", status["error"]
        start = time.perf_counter()
        daemon.request("POST", f"{job.path}/cancel")
        daemon.run(small_job(inference=EXACT | {"samples": 10}))
        wait = time.perf_counter() - start
        return [
            label,
            status["stage"],
            f"{metric(daemon, 'longest_turn_seconds'):.2f}",
            f"{wait:.2f}",
        ]


def longest(run: Run) -> list[Table]:
    header = ["work", "stage reached", "longest turn, seconds", "the next job's seconds"]
    return [Table(header, run.each(measure, [(label,) for label in CASES]))]
