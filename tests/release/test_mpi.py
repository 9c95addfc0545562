"""Workers under a real mpiexec, on this machine."""

import sys
import uuid
from pathlib import Path

import pytest

from tests.harness.commands import SIMULATORS, background, environment, eventually
from tests.harness.simulators import assert_right, callers, caught, shifted_job

MPIEXEC = ["mpiexec.mpich", "-launcher", "fork", "-iface", "lo", "-n", "3"]
POOL = ["--executor", "mpi4py.futures:MPIPoolExecutor"]
RUNNER = [sys.executable, "-m", "mpi4py.futures", "-m", "delfi"]


@pytest.mark.parametrize(
    "program, flags, ranks",
    [
        ([*MPIEXEC, "delfi"], ["--mpi"], 2),
        ([*MPIEXEC, "delfi"], POOL, 2),
        ([*MPIEXEC, *RUNNER], POOL, 2),
        (["delfi"], POOL, 1),
    ],
    ids=["flag", "executor", "runner", "no mpiexec"],
)
def test_every_rank_works_and_all_leave(daemon, tmp_path, program, flags, ranks):
    definition = shifted_job(tmp_path, uuid.uuid4().hex, trap=True)
    job = daemon.submit(definition)
    work = ["work", definition["model"]["simulator"], f"{SIMULATORS}:shifted", "--idle", "5"]
    # mpi4py's wheel asks for MPICH's library by a name that Debian does not give it.
    (tmp_path / "libmpi.so.12").symlink_to(next(Path("/usr/lib").glob("*/libmpich.so.12")))
    variables = environment(
        daemon, MPI4PY_MPIABI="mpich", LD_LIBRARY_PATH=str(tmp_path), UCX_TLS="self,sm"
    )
    with background(*program, *work, *flags, env=variables) as process:
        eventually(lambda: caught(tmp_path) and len(set(callers(tmp_path))) == ranks)
        (tmp_path / "caught").unlink()
        assert_right(job)
        assert process.wait(60) == 0
    assert len(callers(tmp_path)) == 600 and len(set(callers(tmp_path))) == ranks
