"""The example jobs, from submission to their samples."""

import time

import numpy as np

from bench.measure import catalogue, fresh_daemon
from bench.run import Run
from bench.tables import Table
from tests.harness.data import example


def job_cost(name: str, seed: int) -> tuple[float, float, float]:
    with fresh_daemon() as daemon:
        daemon.upload("jla", catalogue())
        cpu, wall = daemon.cpu_seconds(), time.perf_counter()
        daemon.run(example(name, seed=seed)).samples()
        wall = time.perf_counter() - wall
        return daemon.cpu_seconds() - cpu, wall, daemon.peak_megabytes()


def examples(_: Run) -> list[Table]:
    rows = []
    for name, label in (("jla", "JLA, 500 simulations"), ("shear", "shear, 2,000 simulations")):
        cpu, wall, megabytes = np.median([job_cost(name, seed) for seed in range(1, 6)], axis=0)
        rows.append([label, f"{cpu:.2f}", f"{wall:.2f}", f"{megabytes:.0f}"])
    return [Table(["job", "CPU seconds", "wall seconds", "peak MB"], rows)]
