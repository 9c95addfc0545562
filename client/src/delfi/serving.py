"""Serves a simulator from this process: the workers' options, and the watch over one job."""

import math
import sys
import time
from concurrent.futures import Executor
from dataclasses import dataclass, fields

from delfi.calls import Outcome
from delfi.connection import Connection, Json
from delfi.executors import Processes, Slots, Threads
from delfi.job import ENDED, Job, JobFailed, Result
from delfi.layout import Layout
from delfi.progress import ProgressBar
from delfi.reports import Reporter
from delfi.runner import Queue, Runner
from delfi.simulators import Executable, Simulator, version_of
from delfi.worker import Worker

# A killed script's tasks wait this long before the next run can have them.
OWN_LEASE_SECONDS = 15


@dataclass(frozen=True)
class WorkerOptions:
    """The keywords of every method that runs a simulator.

    `slots` simulations run at once, on any concurrent.futures `executor`. A call may take `timeout`
    seconds. One that crashes, hangs or raises is tried again, or is kept as invalid if `on_failure`
    is "invalid". Giving either runs the simulator in processes of its own. With `batch`, it gets
    arrays of up to that many values, and returns a row for each.

    A job takes calls from one `version` of its simulator, which by default is a digest of the code.
    Give the job's own to say that a changed simulator still gives the same data.
    """

    executor: Executor | None = None
    slots: int | None = None
    timeout: float | None = None
    on_failure: str | None = None
    batch: int | None = None
    version: str | None = None

    @classmethod
    def take(cls, keywords: Json) -> "WorkerOptions":
        """Removes its own from the keywords."""
        return cls(**{f.name: keywords.pop(f.name) for f in fields(cls) if f.name in keywords})


class Service:
    """A simulator with its options. If it is `quiet`, it logs no failure that ends `attend`."""

    def __init__(
        self, connection: Connection, simulator: Simulator, options: WorkerOptions, quiet: bool
    ):
        guarded = options.timeout is not None or options.on_failure is not None
        isolated = guarded or isinstance(options.executor, Processes)
        self.connection = connection
        self.runner = Runner(simulator, isolated, options.timeout, options.batch)
        self.reporter = Reporter(connection, options.on_failure, quiet)
        self.executor = options.executor or Threads()
        self.slots = Slots(options.slots, options.executor)
        self.label = options.version
        self.version = version_of(simulator) if options.version is None else options.version

    def present_version(self) -> str:
        """A program is read anew for each call, so it may have been rebuilt meanwhile."""
        simulator = self.runner.simulator
        is_rebuildable = isinstance(simulator, Executable) and self.label is None
        return version_of(simulator) if is_rebuildable else self.version

    def call(self, task: Json, config: object, layout: Layout) -> Outcome:
        """Runs one task where a worker would, and tells the server nothing."""
        return self.executor.submit(self.runner.run, Queue([task], config, layout), 0).result()[0]

    def worker(self, name: str, lease_seconds: float) -> Worker:
        parts = self.runner, self.reporter, self.executor, self.slots
        return Worker(self.connection, name, *parts, self.present_version, lease_seconds)

    def attend(self, job: Job, progress: bool, advice: str, layout: Layout | None = None) -> Result:
        """Serves the job until it ends. `advice` says how to go on after an interruption."""
        status = job.status()
        name = status["definition"]["model"]["simulator"].rpartition("/")[2]
        worker = self.worker(name, OWN_LEASE_SECONDS)
        worker.layout, worker.starts_singly = layout, bool(self.runner.batch)
        next_look = 0.0

        def ended() -> bool:
            nonlocal next_look
            if self.reporter.stuck:
                kept = job.status()["simulator_version"]
                keeping = f" If the calls so far are sound, give version={kept!r} to keep them."
                raise JobFailed(
                    f"{self.reporter.stuck}\nJob {job.id} keeps its simulations. To go on, mend "
                    f"the simulator and {advice}, or call "
                    f"client.work({name!r}, simulator, idle=10).{keeping if kept else ''}"
                )
            if worker.other_jobs & {job.id}:
                raise JobFailed(
                    f"job {job.id} has taken calls from another version of the simulator"
                )
            if time.monotonic() < next_look:
                return False
            next_look = time.monotonic() + 0.1
            status = job.status()
            bar.show(status)
            return status["state"] in ENDED

        try:
            with ProgressBar(status, progress, serving=True) as bar:
                worker.run(math.inf, ended)
        except KeyboardInterrupt:
            story = f"Interrupted. Job {job.id} keeps its simulations. To go on, {advice}."
            print(story, file=sys.stderr)
            raise
        return job.wait(progress=False)
