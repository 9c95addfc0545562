"""What the wheel's static daemon costs beside the system's build, and what `delfi.infer` adds."""

import os
import subprocess
import sys
import tempfile
import time

import numpy as np

from bench.measure import catalogue
from bench.run import Run
from bench.tables import Table
from tests.harness.daemon import BINARY, Daemon
from tests.harness.data import example
from tests.harness.frozen.jobs import FINISHED
from tests.harness.remote import serve

STATIC = BINARY.parent / "static" / "delfid"
SEEDS, SCRIPTS = 5, 9
SCRIPT = """
import sys, delfi
infer = delfi.Client().infer if sys.argv[1] == "running" else delfi.infer
infer(lambda p, rng: rng.normal(p["x"]), {"x": delfi.normal(0, 1)}, [1], simulations=100)
"""


def cpu_seconds(binary, definition, simulator):
    with (
        tempfile.TemporaryDirectory() as folder,
        Daemon(folder, "--threads", "1", binary=binary) as daemon,
    ):
        daemon.upload("jla", catalogue())
        before = daemon.cpu_seconds()
        job = daemon.submit(definition)
        if simulator:
            serve(daemon, definition, simulator, job)
        job.finish().samples()
        return daemon.cpu_seconds() - before


def script_seconds(server):
    with tempfile.TemporaryDirectory() as folder, Daemon(folder, binary=STATIC) as daemon:
        variables = {"DELFID_URL": daemon.url, "PATH": f"{STATIC.parent}:{os.environ['PATH']}"}
        start = time.perf_counter()
        command = [sys.executable, "-c", SCRIPT, server]
        subprocess.run(
            command, cwd=folder, env=os.environ | variables, check=True, capture_output=True
        )
        return time.perf_counter() - start


def cost(_: Run) -> list[Table]:
    jobs = {
        "JLA": (example("jla"), None),
        "shear": (example("shear"), None),
        "a search of 1,500 calls": (
            FINISHED["searched"].definition,
            FINISHED["searched"].simulator,
        ),
    }
    rows = []
    for name, (definition, simulator) in jobs.items():
        times = [
            [cpu_seconds(one, definition | {"seed": seed}, simulator) for one in (BINARY, STATIC)]
            for seed in range(SEEDS)
        ]
        system, static = np.mean(times, axis=0)
        rows.append([name, f"{system:.2f}", f"{static:.2f}", f"{static / system:.2f}"])
    times = [[script_seconds(server) for server in ("running", "private")] for _ in range(SCRIPTS)]
    running, private = np.median(times, axis=0)
    megabytes = sum(path.stat().st_size for path in (BINARY.parent / "dist").glob("*.whl")) / 1e6
    return [
        Table(["CPU seconds", "the system's build", "the wheel's", "ratio"], rows),
        Table(
            ["a script's seconds, with a running server", "with its own", "MB of the wheels"],
            [[f"{running:.2f}", f"{private:.2f}", f"{megabytes:.1f}"]],
        ),
    ]
