"""Runs each side of a comparison as a process of its own, on one thread."""

import json
import os
import subprocess

from tests.harness.daemon import BINARY, ROOT

PEERS_PYTHON = ROOT / "build" / "peers" / "bin" / "python"
PROGRAMS = BINARY.parent / "bench"
ONE_THREAD = {name: "1" for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")}


def output_of(*command, cwd=ROOT, **variables):
    done = subprocess.run(
        [str(word) for word in command],
        cwd=cwd,
        env=os.environ | ONE_THREAD | variables,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr[-4000:]
    return done.stdout


def sbi(measure, folder, *arguments):
    return json.loads(
        output_of(PEERS_PYTHON, "-m", "bench.peers.sbi_side", measure, folder, *arguments)
    )


def ours(program, folder, *arguments, **variables):
    return json.loads(output_of(PROGRAMS / program, *arguments, cwd=folder, **variables))


def version(package: str) -> str:
    code = f"import importlib.metadata as m; print(m.version({package!r}))"
    return output_of(PEERS_PYTHON, "-c", code).strip()
