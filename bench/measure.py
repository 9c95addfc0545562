import contextlib
import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from tests.harness.daemon import Daemon


def machine():
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    model = next((line.partition(":")[2].strip() for line in lines if "model name" in line), "?")
    kernel = os.environ.get("OPENBLAS_CORETYPE", "its own choice of")
    return f"{model}, {len(os.sched_getaffinity(0))} cores; OpenBLAS with {kernel} kernels"


def run_named(benchmarks):
    """Those on the command line, or all."""
    unknown = set(sys.argv[1:]) - set(benchmarks)
    if unknown:
        sys.exit(f"unknown benchmark {', '.join(unknown)}; there are {', '.join(benchmarks)}")
    print(machine())
    for name in sys.argv[1:] or benchmarks:
        print(f"\n## {name}\n", flush=True)
        benchmarks[name]()


@contextlib.contextmanager
def fresh_daemon(*flags):
    with tempfile.TemporaryDirectory() as folder, Daemon(folder, *flags) as daemon:
        yield daemon


def format_table(header, rows):
    lines = (header, ["---"] * len(header), *rows)
    return "\n".join(f"| {' | '.join(str(cell) for cell in line)} |" for line in lines)


def print_table(header, rows):
    print(format_table(header, rows), flush=True)


def job_cost(definition, datasets=(), flags=(), repeats=5):
    """The medians of CPU seconds, wall seconds and peak MB, from submission to the samples."""
    costs = []
    for seed in range(1, repeats + 1):
        with fresh_daemon(*flags) as daemon:
            for name, contents in datasets:
                daemon.upload(name, contents)
            cpu, wall = daemon.cpu_seconds(), time.perf_counter()
            daemon.run(definition | {"seed": seed}).samples()
            wall = time.perf_counter() - wall
            costs.append((daemon.cpu_seconds() - cpu, wall, daemon.peak_megabytes()))
    return np.median(costs, axis=0)
