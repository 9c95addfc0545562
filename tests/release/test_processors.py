"""One binary serves old processors too, and the code compiles for ARM."""

import os
import platform
import subprocess
from pathlib import Path

import numpy as np
import pytest

from tests.harness.daemon import BINARY, ROOT, Daemon, outcome
from tests.harness.figures import Figure
from tests.harness.linear import assert_agrees, linear_job, normal, small_job

pytestmark = pytest.mark.skipif(platform.machine() != "x86_64", reason="needs an x86-64 build")


@pytest.mark.parametrize("processor", ["qemu64,vendor=GenuineIntel", "Haswell"])
def test_the_binary_runs_a_job_on_an_emulated_processor(daemon, tmp_path, processor):
    """The first has only SSE2 and SSE3, and the second AVX2 but no AVX-512. Under its own vendor,
    OpenBLAS takes the first for an Opteron, and uses 3DNow!, which it lacks."""
    if os.environ.get("OPENBLAS_CORETYPE", processor) != processor:
        pytest.skip("OPENBLAS_CORETYPE asks for kernels that this processor may lack")
    emulated = tmp_path / "emulated"
    emulated.write_text(f'#!/bin/sh\nexec qemu-x86_64 -cpu {processor} "{BINARY}" "$@"\n')
    emulated.chmod(0o755)
    estimators = ["normal", {"type": "maf", "units": 8}, {"type": "mdn", "units": 8}]
    definition = small_job(
        nuisance=[],
        inference={"simulations": 200, "rounds": 1, "samples": 1000, "estimators": estimators},
    )
    with Daemon(
        tmp_path, binary=emulated, variables={"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    ) as old:
        job = old.run(definition)
        assert_agrees(job.moments("ab"), daemon.run(definition).moments("ab"), 0.25, 0.15)
        assert Figure(job).contour("a", "b", 95)


def test_every_source_compiles_for_arm(tmp_path):
    """Against this machine's headers for the libraries, so it is not linked."""
    sources = [*ROOT.glob("core/**/*.c"), *ROOT.glob("server/**/*.c")]
    objects = [tmp_path / path.relative_to(ROOT).with_suffix(".o") for path in sources]
    settings = ["CC=aarch64-linux-gnu-gcc", "CFLAGS=-O1", "WERROR=-Werror", f"BUILD={tmp_path}"]
    settings += ["CPPFLAGS=-idirafter /usr/include -idirafter /usr/include/x86_64-linux-gnu"]
    done = subprocess.run(
        ["make", f"-j{os.cpu_count()}", *settings, *objects],
        cwd=ROOT,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr[-4000:]
    assert (tmp_path / "core/math/layer.o").read_bytes()[18] == 183  # ELF's number for AArch64


def test_openblas_built_with_openmp_starts_no_threads_and_changes_no_result(tmp_path):
    (library,) = Path("/usr/lib").glob("*/openblas-openmp")
    rng = np.random.default_rng(0)
    priors = [normal(f"x{k}") for k in range(8)]
    job = linear_job(
        rng.normal(size=(3000, 8)), np.zeros(3000), priors, inference={"simulations": 3000}
    )
    seen = []
    for count in ("1", "4"):
        (tmp_path / count).mkdir()
        variables = {"LD_LIBRARY_PATH": str(library), "OMP_NUM_THREADS": count}
        with Daemon(tmp_path / count, variables=variables) as daemon:
            process = Path(f"/proc/{daemon.process.pid}")
            assert "libgomp" in (process / "maps").read_text()
            seen.append((outcome(daemon.submit(job)), len(list((process / "task").iterdir()))))
    assert seen[0] == seen[1]
