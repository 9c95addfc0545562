"""Runs the simulation-based inference benchmark through the HTTP API, with default settings."""

import csv
import itertools
import json
from collections.abc import Sequence

import numpy as np

from bench.measure import fresh_daemon
from bench.run import Run
from bench.sbibm.c2st import c2st
from bench.sbibm.tasks import FOLDER, TASKS, read
from bench.tables import Table
from tests.harness.daemon import npy_bytes
from tests.harness.remote import lease, remote_job

# A chain repeats its draw when it rejects a move, and a forest learns repeats by heart.
THINNING = 5
CALLS, OBSERVATIONS, CLASSIFIERS = (1000, 10000), (1, 2, 3), ("forest", "network")

# The best that have been published since 2021, at 1,000 and at 10,000 calls, by the forest.
# They are of Simformer, NPE-PFN, TSNPE-PFN and GenSBI, and some are read from figures.
RECENT = {
    "gaussian_linear": (0.539, 0.507),
    "gaussian_linear_uniform": (0.555, 0.544),
    "gaussian_mixture": (0.572, 0.511),
    "two_moons": (0.570, 0.513),
    "slcp": (0.831, 0.646),
    "bernoulli_glm": (0.639, 0.585),
    "bernoulli_glm_raw": (0.775, 0.683),
    "sir": (0.525, 0.513),
    "lotka_volterra": (0.619, 0.579),
}


def infer(name, calls, number):
    task = TASKS[name]
    names = [f"p{i}" for i in range(task.size)]
    observation = read(name, number, task.observation).reshape(task.shape)
    definition = remote_job(
        [{"parameters": names, **task.prior}],
        observation,
        inference={"simulations": calls, "samples": THINNING * 10000},
        seed=number,
    ) | {"observation": observation.tolist()}
    with fresh_daemon("--threads=1") as daemon:
        job = daemon.submit(definition)
        while job.get()["state"] in ("queued", "running"):
            if taken := lease(daemon, definition, max=10000, wait=0.3):
                tasks = taken["tasks"]
                theta = np.array([[one["parameters"][key] for key in names] for one in tasks])
                data = task.simulate(theta, [np.random.default_rng(one["seed"]) for one in tasks])
                body = npy_bytes(np.c_[[one["id"] for one in tasks], data])
                daemon.request("POST", f"/leases/{taken['id']}/results", 200, data=body)
        samples = job.finish().samples()[::THINNING]
        cost = {"cpu": daemon.cpu_seconds(), "megabytes": daemon.peak_megabytes()}
        kind = (job.result.get("compression") or job.get("compression"))["type"]
        return samples, cost | {"compression": kind, "warnings": list(job.warnings)}


def score(name: str, number: int, classifier: str, samples: np.ndarray) -> float:
    return c2st(read(name, number, "reference_posterior_samples.csv.bz2"), samples, classifier)


def compare(
    run: Run,
    tasks: Sequence[str] = tuple(TASKS),
    budgets: Sequence[int] = CALLS,
    numbers: Sequence[int] = OBSERVATIONS,
    classifiers: Sequence[str] = CLASSIFIERS,
) -> list[Table]:
    """The scores take most of the time, and hold for any daemon that gives the same samples."""
    lines = (FOLDER / "published_c2st.csv").read_text().splitlines()
    published = {(row["task"], int(row["simulations"])): row for row in csv.DictReader(lines)}
    jobs = list(itertools.product(tasks, budgets, numbers))
    samples, outcomes = zip(*run.each(infer, jobs), strict=True)
    for classifier in classifiers:
        tests = [(name, k, classifier, x) for (name, _, k), x in zip(jobs, samples, strict=True)]
        for outcome, value in zip(outcomes, run.each(score, tests, subject=[]), strict=True):
            outcome[classifier] = value
    rows = []
    for name, calls in itertools.product(tasks, budgets):
        runs = [one for job, one in zip(jobs, outcomes, strict=True) if job[:2] == (name, calls)]
        print(name, calls, json.dumps(runs))
        known = published[name, calls]
        rows.append(
            [
                name,
                f"{calls:,}",
                *(f"{np.mean([one[key] for one in runs]):.3f}" for key in classifiers),
                f"{RECENT[name][calls > 1000]:.3f}",
                known["snle"],
                f"{known['best']} ({known['best_algorithm']})",
                *(f"{max(one[key] for one in runs):.0f}" for key in ("cpu", "megabytes")),
            ]
        )
    others = ["best since 2021 (forest)", "SNLE (network)", "best of 2021 (network)"]
    return [Table(["task", "calls", *classifiers, *others, "most CPU seconds", "most MB"], rows)]
