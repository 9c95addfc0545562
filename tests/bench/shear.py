"""The shear job, and its band powers beside pyccl's."""

import os
import subprocess

import numpy as np

from tests.bench.measure import job_cost, print_table
from tests.harness import shear
from tests.harness.daemon import BINARY, ROOT
from tests.harness.data import example


def cost():
    row = ["shear, 2,000 simulations", *job_cost(example("shear"))]
    print_table(["job", "CPU seconds", "wall seconds", "peak MB"], [row])


def band_powers():
    python = ROOT / "build" / "peers" / "bin" / "python"
    version = subprocess.check_output(
        [python, "-c", "import pyccl; print(pyccl.__version__)"], text=True
    )
    programs = {
        f"pyccl {version.strip()}": [python, ROOT / "tests" / "bench" / "ccl_band_powers.py"],
        "delfid": [BINARY.parent / "tests" / "bench" / "band_powers"],
    }
    point = [str(value) for value in shear.CASES["high_shifted"].values()]
    one_thread = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    rows, slowest = [], None
    for name, command in programs.items():
        seconds, *powers = map(
            float, subprocess.check_output([*command, *point], env=one_thread).split()
        )
        slowest = slowest or seconds
        error = np.abs(powers / shear.band_powers("high_shifted") - 1).max()
        rows.append([name, f"{1e3 * seconds:.3g}", f"{slowest / seconds:,.0f}", f"{error:.1e}"])
    print_table(["one set of 550 band powers", "CPU ms", "times as fast", "worst error"], rows)
