"""How well one job uses several threads."""

import re
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from bench.everyday.models import MODELS
from bench.everyday.trial import definition_of, reference
from bench.measure import catalogue, fresh_daemon
from bench.run import Run
from bench.tables import Table
from tests.harness.data import example
from tests.harness.remote import serve

SEEDS = range(1, 6)


def built_in(name):
    return lambda daemon, seed: daemon.run(example(name, seed=seed))


def everyday(name):
    def run(daemon, seed):
        settings = {"seed": seed, "inference": {"simulations": 3000}}
        definition = definition_of(MODELS[name], reference(name, 0)[0], settings)
        return serve(
            daemon, definition, MODELS[name].draw, daemon.submit(definition), max=2000, wait=0.05
        )

    return run


JOBS = {"JLA": built_in("jla"), "shear": built_in("shear"), "`two_decays`": everyday("two_decays")}


def measure(run, count):
    """The mean wall seconds, and the compute time by how many threads could share it."""
    with fresh_daemon(f"--threads={count}") as daemon:
        daemon.upload("jla", catalogue())
        start = time.perf_counter()
        for seed in SEEDS:
            run(daemon, seed).samples()
        wall, text = time.perf_counter() - start, daemon.request("GET", "/metrics", 200).text
    found = re.findall(r'^delfid_compute_seconds_total\{threads="(\d+)"} (.*)', text, re.MULTILINE)
    return wall / len(SEEDS), np.array(found, float).T


def speed_up(label: str) -> list[str]:
    job = JOBS[label]
    (one, (widths, seconds)), (two, _) = (measure(job, count) for count in (1, 2))
    with ThreadPoolExecutor(2) as pool:
        apart = np.mean([wall for wall, _ in pool.map(measure, [job] * 2, [1] * 2)])
    shares = seconds / seconds.sum()
    cells = [f"{x:.2f}" for x in (one, one / two, 2 * one / apart)]
    return [label, *cells, f"{shares[0]:.0%}", f"{1 / (shares / widths).sum():.1f}"]


def threads(run: Run) -> list[Table]:
    rows = run.each(speed_up, [(label,) for label in JOBS], alone=True)
    header = ["job", "seconds on 1 thread", "times as fast on 2", "two daemons' throughput"]
    return [Table([*header, "serial share", "projected for 32 threads"], rows)]
