"""Runs the simulation-based inference benchmark through the HTTP API, with default settings."""

import argparse
import csv
import hashlib
import itertools
import json

import numpy as np

from bench.measure import fresh_daemon, machine, print_table
from bench.sbibm.c2st import c2st
from bench.sbibm.tasks import FOLDER, TASKS, read
from tests.harness.daemon import BINARY, ROOT, npy_bytes
from tests.harness.remote import lease, remote_job

# A chain repeats its draw when it rejects a move, and a forest learns repeats by heart.
THINNING = 5

# The best that have been published since 2021, at 1,000 and at 10,000 calls, by the forest.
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


def run(name, calls, number):
    task = TASKS[name]
    names = [f"p{i}" for i in range(task.size)]
    observation = read(name, number, task.observation).reshape(task.shape)
    definition = remote_job(
        [{"parameters": names, **task.prior}],
        observation,
        inference={"simulations": calls, "samples": THINNING * 10000},
        seed=number,
    ) | {"observation": observation.tolist()}
    with fresh_daemon() as daemon:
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


def folder_for(content):
    folder = ROOT / "build" / "sbibm" / hashlib.sha256(content).hexdigest()[:12]
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def resumed(name, calls, number, classifiers):
    """A run is kept under the hash of the daemon, and its scores under that of its samples."""
    record = folder_for(BINARY.read_bytes()) / f"{name}-{calls}-{number}-by{THINNING}.json"
    if not record.exists():
        samples, cost = run(name, calls, number)
        np.save(record.with_suffix(".npy"), samples)
        record.write_text(json.dumps(cost))
    samples, outcome = np.load(record.with_suffix(".npy")), json.loads(record.read_text())
    for classifier in classifiers:
        score = folder_for(samples.tobytes()) / classifier
        if not score.exists():
            reference = read(name, number, "reference_posterior_samples.csv.bz2")
            score.write_text(str(c2st(reference, samples, classifier)))
        outcome[classifier] = float(score.read_text())
    print(record.stem, json.dumps(outcome), flush=True)
    return outcome


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tasks", nargs="+", choices=TASKS, default=list(TASKS))
    parser.add_argument(
        "--calls", nargs="+", type=int, choices=[1000, 10000], default=[1000, 10000]
    )
    parser.add_argument("--observations", nargs="+", type=int, choices=[1, 2, 3], default=[1, 2, 3])
    parser.add_argument(
        "--classifiers",
        nargs="*",
        choices=["forest", "network", "proxy"],
        default=["forest", "network"],
    )
    parser.add_argument(
        "--quick",
        dest="classifiers",
        action="store_const",
        const=["proxy"],
        help="score by a cheap proxy alone",
    )
    options = parser.parse_args()
    lines = (FOLDER / "published_c2st.csv").read_text().splitlines()
    published = {(row["task"], int(row["simulations"])): row for row in csv.DictReader(lines)}
    print(machine())
    rows = []
    for name, calls in itertools.product(options.tasks, options.calls):
        runs = [resumed(name, calls, k, options.classifiers) for k in options.observations]
        known = published[name, calls]
        rows.append(
            [
                name,
                f"{calls:,}",
                *(f"{np.mean([one[key] for one in runs]):.3f}" for key in options.classifiers),
                f"{RECENT[name][calls > 1000]:.3f}",
                known["snle"],
                f"{known['best']} ({known['best_algorithm']})",
                *(f"{max(one[key] for one in runs):.0f}" for key in ("cpu", "megabytes")),
            ]
        )
    others = ["best since 2021 (forest)", "SNLE (network)", "best of 2021 (network)"]
    print_table(
        ["task", "calls", *options.classifiers, *others, "most CPU seconds", "most MB"], rows
    )


main()
