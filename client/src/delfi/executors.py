"""Where a worker's calls run, and how many at once."""

import contextlib
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from typing import Any, TypeVar

from delfi.connection import log
from delfi.simulators import load

T = TypeVar("T")

RECOUNT_SECONDS = 1
MPI_POOL = "mpi4py.futures:MPIPoolExecutor"


class Threads(Executor):
    """A thread for each call. Unlike ThreadPoolExecutor's, they do not hold up the exit."""

    def submit(self, fn: Callable[..., T], /, *args: Any, **kwargs: Any) -> Future[T]:
        future: Future[T] = Future()

        def run() -> None:
            try:
                future.set_result(fn(*args, **kwargs))
            except BaseException as error:
                future.set_exception(error)

        future.set_running_or_notify_cancel()
        threading.Thread(target=run, daemon=True).start()
        return future


class Processes(Threads):
    """Has a worker run its simulator in this many sandboxes, each of which a thread attends."""

    def __init__(self, count: int):
        self.num_workers = count


def count_slots(executor: Executor) -> int:
    """How many calls the executor runs at once. The interface has no way to ask, so this knows the
    standard library's pools, mpi4py's and Dask's, and else guesses one for each core."""
    if dask := getattr(executor, "_client", None):
        return max(sum(dask.nthreads().values()), 1)
    count = getattr(executor, "num_workers", None) or getattr(executor, "_max_workers", None)
    return int(count or os.cpu_count() or 1)


class Slots:
    """The number that was given; or else the executor's, which changes as a cluster grows."""

    def __init__(self, given: int | None, executor: Executor | None):
        self.executor = None if given else executor
        self.count = given or 1
        self.recount_at = 0.0

    def __call__(self) -> int:
        if self.executor and time.monotonic() >= self.recount_at:
            self.count = count_slots(self.executor)
            self.recount_at = time.monotonic() + RECOUNT_SECONDS
        return self.count


@contextlib.contextmanager
def closing(executor: Executor) -> Iterator[Executor]:
    try:
        yield executor
    finally:
        executor.shutdown(wait=False, cancel_futures=True)


@contextlib.contextmanager
def mpi_executor() -> Iterator[Executor | None]:
    """The ranks that mpiexec has started. It gives None on all but the first, once they have served
    it. mpi4py's pool would spawn ranks instead, which on MPICH hangs."""
    mpi = load("mpi4py.MPI:COMM_WORLD")
    spawns = load("mpi4py.MPI:get_vendor")()[0] == "Open MPI" and (
        (mpi.Get_attr(load("mpi4py.MPI:UNIVERSE_SIZE")) or 1) > 1
        or {"MPI4PY_FUTURES_MAX_WORKERS", "MPI4PY_MAX_WORKERS"} & set(os.environ)
    )
    if "mpi4py.futures" in sys.orig_argv or (mpi.size == 1 and spawns):
        with closing(load(MPI_POOL)()) as executor:
            yield executor
    elif mpi.size > 1:
        with load("mpi4py.futures:MPICommExecutor")(mpi, root=0) as executor:
            yield executor
    else:
        log.warning("this is MPI's only rank, so it simulates too; for more, use mpiexec -n N")
        yield Processes(1)
