"""A process of its own for a simulator, so that its crash or its hang costs one call."""

import contextlib
import math
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from multiprocessing.connection import Connection, wait
from multiprocessing.util import Finalize

from delfi.calls import Call, Outcome, story_of
from delfi.simulators import Crash, Imported, Misuse, ProgramError, Simulator, survey

# In an executor's own processes nothing says that the worker has ended, so an idle one leaves.
LONGEST_IDLE = 600
LOOK_SECONDS = 0.25

# A process that starts must not inherit the half-made pipes of another. The lock also keeps two
# threads from asking after one child at once, which multiprocessing does not guard.
lock = threading.RLock()
sandboxes: list["Sandbox"] = []


def die_with(lifeline: Connection) -> None:
    """The kernel kills this process's group once the pipe's other end closes. A thread could not
    do that while the simulator holds Python's lock."""
    if sys.platform == "win32":
        return
    import fcntl

    os.setsid()
    fcntl.fcntl(lifeline, fcntl.F_SETOWN, -os.getpid())
    if sys.platform == "linux":
        fcntl.fcntl(lifeline, fcntl.F_SETSIG, signal.SIGKILL)
    fcntl.fcntl(lifeline, fcntl.F_SETFL, os.O_ASYNC)


def serve(simulator: Simulator, pipe: Connection, lifeline: Connection) -> None:
    global lock
    lock = threading.RLock()
    while sandboxes:
        sandboxes.pop().close_pipes()
    die_with(lifeline)
    # Slurm signals every process. Only the worker must act, to give its tasks back.
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: None)
    # The parent's streams may have been copied while another of its threads had them locked.
    sys.stdout, sys.stderr = (
        open(fd, "w", buffering=1, errors="backslashreplace", closefd=False)  # noqa: SIM115
        for fd in (1, 2)
    )
    multiprocessing.current_process().daemon = False  # so that the simulator may have a pool
    try:
        generators = survey(simulator).generators
    except (Exception, SystemExit) as error:
        pipe.send(story_of(error))
        return
    with contextlib.suppress(EOFError, OSError):
        pipe.send(None)
        while pipe.poll(LONGEST_IDLE):
            pipe.send(pipe.recv().run(simulator, generators))


class Sandbox:
    """A function that has a name is imported afresh. Any other is inherited by a fork, which also
    serves closures and the functions of a notebook."""

    def __init__(self, owner: str, simulator: Simulator):
        forks = "fork" in multiprocessing.get_all_start_methods()
        method = "fork" if forks and not isinstance(simulator, Imported) else "spawn"
        context = multiprocessing.get_context(method)
        self.owner, self.busy, self.ready, self.used_at = owner, True, False, time.monotonic()
        self.pipe, pipe = context.Pipe()
        lifeline, self.lifeline = context.Pipe(duplex=False)
        self.process = context.Process(target=serve, args=(simulator, pipe, lifeline), daemon=True)  # type: ignore[attr-defined]
        # Dask's workers are daemons, which multiprocessing forbids to have children.
        host = multiprocessing.current_process()
        was_daemon, host.daemon = host.daemon, False
        sandboxes.append(self)
        try:
            self.process.start()
        except BaseException:
            sandboxes.remove(self)
            raise
        finally:
            host.daemon = was_daemon
            pipe.close()
            lifeline.close()
        # At its exit, multiprocessing would send SIGTERM, and then wait for ever.
        self.finaliser = Finalize(None, self.process.kill, exitpriority=0)

    def close_pipes(self) -> None:
        self.pipe.close()
        self.lifeline.close()

    def alive(self) -> bool:
        with lock:
            return bool(self.process.is_alive())

    def kill(self) -> None:
        """With all that the simulator has started."""
        with lock:
            if self.process.is_alive() and hasattr(os, "killpg"):
                with contextlib.suppress(ProcessLookupError, PermissionError):
                    os.killpg(self.process.pid, signal.SIGKILL)
            self.process.kill()
            self.process.join()

    def end(self) -> None:
        with lock:
            self.kill()
            self.close_pipes()
            self.finaliser.cancel()
            if self in sandboxes:
                sandboxes.remove(self)

    def receive(self, timeout: float | None) -> object:
        deadline = time.monotonic() + (timeout or math.inf)
        # The simulator's own children may keep the pipe open after it has died.
        while not wait([self.pipe], min(max(deadline - time.monotonic(), 0), LOOK_SECONDS)):
            if not self.alive():
                raise EOFError
            if time.monotonic() >= deadline:
                raise Crash.of_timeout(timeout)
        return self.pipe.recv()

    def run(self, call: Call, timeout: float | None) -> list[Outcome]:
        """The time-out starts once the simulator has been imported."""
        start = time.monotonic()
        try:
            if not self.ready and (trouble := self.receive(None)):
                raise Misuse(trouble)
            self.ready = True
            self.pipe.send(call)
            outcomes: list[Outcome] = self.receive(timeout)  # type: ignore[assignment]
            return outcomes
        except (EOFError, OSError):
            wait([self.process.sentinel], 1)
            self.kill()
            error: ProgramError = Crash.of_status(self.process.exitcode)
        except ProgramError as caught:
            error = caught
        self.end()
        return call.failed(error if self.ready else Misuse(error), time.monotonic() - start)


@contextlib.contextmanager
def borrowed(owner: str, simulator: Simulator) -> Iterator[Sandbox]:
    """One of the owner's idle sandboxes, or a new one."""
    with lock:
        for one in [one for one in sandboxes if not one.busy]:
            stale = time.monotonic() - one.used_at > 0.9 * LONGEST_IDLE
            if stale or not one.alive():
                one.end()
        idle = (one for one in sandboxes if one.owner == owner and not one.busy)
        sandbox = next(idle, None) or Sandbox(owner, simulator)
        sandbox.busy = True
    try:
        yield sandbox
    finally:
        sandbox.busy, sandbox.used_at = False, time.monotonic()


def end_sandboxes(owner: str) -> None:
    """A busy one is only killed: the thread that waits for it does the rest."""
    with lock:
        for one in [one for one in sandboxes if one.owner == owner]:
            if one.busy:
                one.kill()
            else:
                one.end()
