"""Serves a simulator from this process: the workers' options, and the watch over one job."""

import math
import sys
import time
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, fields, replace
from typing import Any

from delfi.calls import Outcome
from delfi.connection import Connection, DelfiError, Json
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


@dataclass(frozen=True)
class Calls:
    """What a job's status says of one of its simulators."""

    name: str
    config: Any
    version: str | None
    done: int
    planned: int


class Service:
    """A simulator with its options. If it is `quiet`, it logs no failure that ends `attend`. An
    `approximate` one is a job's cheap simulator."""

    def __init__(
        self,
        connection: Connection,
        simulator: Simulator,
        options: WorkerOptions,
        quiet: bool,
        approximate: bool = False,
    ):
        guarded = options.timeout is not None or options.on_failure is not None
        isolated = guarded or isinstance(options.executor, Processes)
        self.connection = connection
        self.approximate = approximate
        self.runner = Runner(simulator, isolated, options.timeout, options.batch)
        self.reporter = Reporter(connection, options.on_failure, quiet)
        self.executor = options.executor or Threads()
        self.slots = Slots(options.slots, options.executor)
        self.label = options.version
        self.version = version_of(simulator) if options.version is None else options.version

    def calls_of(self, job: Job) -> Calls:
        status = job.status()
        model, own, counts = status["definition"]["model"], status, status["simulations"]
        if self.approximate:
            model = model.get("approximate", {})
            own = counts = status.get("approximate", {})
        if "simulator" not in model:
            raise DelfiError(f"job {job.id} has no {self.kind} that workers serve")
        name, version = own["simulator"].rpartition("/")[2], own["simulator_version"]
        return Calls(name, model["config"], version, counts["done"], counts["planned"])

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

    def raise_if_stuck(self, job: Job, worker: Worker, advice: str) -> None:
        if self.reporter.stuck:
            kept = self.calls_of(job).version
            keeping = f" If the calls so far are sound, give {self.naming(kept)} to keep them."
            raise JobFailed(
                f"{self.reporter.stuck}\nJob {job.id} keeps its simulations. To go on, mend "
                f"the {self.kind} and {advice}, or call "
                f"client.work({worker.name!r}, simulator, idle=10).{keeping if kept else ''}"
            )
        if worker.other_jobs & {job.id}:
            raise JobFailed(f"job {job.id} has taken calls from another version of the {self.kind}")

    @property
    def kind(self) -> str:
        return "approximate simulator" if self.approximate else "simulator"

    def naming(self, version: str | None) -> str:
        """The keyword that gives it this version."""
        if self.approximate:
            return f"approximate_options={ {'version': version}!r}"
        return f"version={version!r}"


def services_for(
    connection: Connection,
    simulator: Simulator | None,
    options: WorkerOptions,
    approximate: Simulator | None = None,
    approximate_options: Mapping[str, Any] | None = None,
) -> list[Service]:
    """Of those that are given. The cheap simulator has the other's options but for its version,
    unless it is given its own."""
    cheap = replace(options, **{"version": None, **(approximate_options or {})})
    wanted = [(simulator, options, False), (approximate, cheap, True)]
    return [Service(connection, one, own, True, is_cheap) for one, own, is_cheap in wanted if one]


def attend(
    services: Sequence[Service], job: Job, progress: bool, advice: str, layout: Layout | None = None
) -> Result:
    """Serves the job until it ends, with whichever simulator it waits for. `advice` says how to go
    on after an interruption."""
    workers = [one.worker(one.calls_of(job).name, OWN_LEASE_SECONDS) for one in services]
    for worker in workers:
        worker.layout, worker.starts_singly = layout, bool(worker.runner.batch)
    status, turn, next_look = job.status(), 0, 0.0

    def awaited() -> int:
        waiting = status["waiting"] or {"approximate": services[turn].approximate}
        kinds = [one.approximate for one in services]
        is_cheap = waiting.get("approximate", False)
        return kinds.index(is_cheap) if is_cheap in kinds else turn

    def turn_ended() -> bool:
        nonlocal status, next_look
        services[turn].raise_if_stuck(job, workers[turn], advice)
        if time.monotonic() < next_look:
            return False
        next_look = time.monotonic() + 0.1
        status = job.status()
        bar.show(status)
        return status["state"] in ENDED or awaited() != turn

    try:
        with ProgressBar(status, progress, serving=True) as bar:
            while status["state"] not in ENDED:
                turn = awaited()
                workers[turn].run(math.inf, turn_ended)
    except KeyboardInterrupt:
        story = f"Interrupted. Job {job.id} keeps its simulations. To go on, {advice}."
        print(story, file=sys.stderr)
        raise
    return job.wait(progress=False)
