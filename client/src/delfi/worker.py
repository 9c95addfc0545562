"""Leases tasks, runs them on an executor, and sends their results, all from one thread."""

import contextlib
import time
import uuid
from collections.abc import Callable
from concurrent import futures
from dataclasses import dataclass, field, replace
from urllib.parse import quote

from delfi.calls import Outcome
from delfi.connection import LONGEST_WAIT, Connection, DelfiError, Json, Unreachable, log
from delfi.layout import Layout
from delfi.reports import Reporter
from delfi.runner import Queue, Runner, take
from delfi.simulators import Lost

# Quick simulations go in chunks of about this long. Slow ones go singly, so none is hoarded.
CHUNK_SECONDS = 0.5
OVERDUE_SECONDS = 2
LARGEST_CHUNK = 500
BUSY_POLL = 0.25


@dataclass
class Lease:
    body: Json
    layout: Layout
    renew_at: float

    @property
    def path(self) -> str:
        return f"/leases/{self.body['id']}"


@dataclass
class Chunk:
    """`tasks` are those that the server has not yet heard back about, by id."""

    lease: Lease
    tasks: dict[int, Json]
    queue: Queue
    due_at: float
    unsent: list[Outcome] = field(default_factory=list)


@dataclass
class Worker:
    """`layout` is that of the one job that it serves, if it knows that better than a lease does.
    With `starts_singly`, batches begin only once a task has given data alone, so that this one call
    can be made again to recognise the simulator."""

    connection: Connection
    name: str
    runner: Runner
    reporter: Reporter
    executor: futures.Executor
    slots: Callable[[], int]
    version: Callable[[], str]
    lease_seconds: float
    layout: Layout | None = None
    starts_singly: bool = False

    def __post_init__(self) -> None:
        self.chunks: dict[futures.Future[list[Outcome]], Chunk] = {}
        self.leases: dict[str, Lease] = {}
        self.layouts: dict[str, Layout] = {}
        self.other_jobs: set[str] = set()
        self.calls_per_chunk = 1
        self.identity = uuid.uuid4().hex

    def run(self, idle: float, until: Callable[[], bool] | None) -> int:
        """Returns how many results it sent. However it ends, its open tasks go back."""
        last_busy = time.monotonic()
        try:
            self.take_tasks(0)  # This says at once if the job wants another version.
            while not (until and until()):
                patience = max(last_busy + idle - time.monotonic(), 0)
                self.take_tasks(
                    0 if self.chunks else min(patience, BUSY_POLL if until else LONGEST_WAIT)
                )
                if self.chunks:
                    self.tend()
                    last_busy = time.monotonic()
                elif time.monotonic() >= last_busy + idle:
                    break
        finally:
            self.hand_back()
        return self.reporter.sent

    def take_tasks(self, wait: float) -> None:
        free = self.slots() - len(self.chunks)
        if free <= 0:
            return
        step = 1 if self.starts_singly else self.runner.batch or 1
        wish = {
            "max": min(free * self.calls_per_chunk * step, 1_000_000),
            "wait": wait,
            "seconds": self.lease_seconds,
            "version": self.version(),
            "worker": self.identity,
        }
        response = self.connection.request(
            "POST",
            f"/simulators/{quote(self.name, safe='')}/leases",
            json=wish,
            wait=wait,
            patience=self.connection.patience,
        )
        if response.status_code == 204:
            self.tell_of_other_version(response.headers.get("Delfid-Other-Version"))
            return
        body = response.json()
        lease = Lease(body, self.layout_of(body), time.monotonic() + self.lease_seconds / 3)
        self.leases[lease.path] = lease
        # A simulator that holds Python's lock can outlast its lease, and its task then comes again.
        held = {number for chunk in self.chunks.values() for number in chunk.tasks}
        tasks = [task for task in body["tasks"] if task["id"] not in held]
        calls = [tasks[first : first + step] for first in range(0, len(tasks), step)]
        for first in range(min(free, len(calls))):
            self.start(lease, [task for call in calls[first::free] for task in call])

    def tell_of_other_version(self, job: str | None) -> None:
        if job and job not in self.other_jobs:
            self.other_jobs.add(job)
            log.warning(
                "job %s has calls from another simulator than this one (%s), and gives it no "
                "tasks. Submit a new job; or, if the two give the same data, give this worker the "
                "job's simulator_version, with --simulator-version or version=",
                job,
                self.version(),
            )

    def layout_of(self, lease: Json) -> Layout:
        if self.layout:
            return self.layout
        if lease["data_shape"] is None and not lease.get("labels"):
            return Layout(())
        if lease["job"] not in self.layouts:
            shape, labels = lease["data_shape"] or [], lease.get("labels")
            try:
                layout = Layout.from_json(labels) if labels else Layout.plain(shape)
            except (KeyError, TypeError, ValueError, IndexError, AttributeError):
                layout = Layout.plain(shape)  # Another client may keep anything there.
            self.layouts = {lease["job"]: replace(layout, is_list=bool(lease.get("any_length")))}
        return self.layouts[lease["job"]]

    def start(self, lease: Lease, tasks: list[Json]) -> None:
        queue = Queue(tasks, lease.body["config"], lease.layout)
        by_id = {task["id"]: task for task in tasks}
        chunk = Chunk(lease, by_id, queue, time.monotonic() + OVERDUE_SECONDS)
        # Calls can finish before `submit` returns, and an interrupt then must find their results.
        placeholder: futures.Future[list[Outcome]] = futures.Future()
        self.chunks[placeholder] = chunk
        try:
            self.chunks[self.executor.submit(self.runner.run, queue, OVERDUE_SECONDS)] = chunk
        except futures.BrokenExecutor as error:
            advice = "if the simulator crashes, give on_failure, which isolates it"
            raise DelfiError(f"the executor is broken; {advice}: {error}") from error
        del self.chunks[placeholder]

    def tend(self) -> None:
        """Waits a little for results, then sends what there is and renews what is due."""
        next_renewal = min(lease.renew_at for lease in self.leases.values())
        timeout = min(max(next_renewal - time.monotonic(), 0), BUSY_POLL)
        done, _ = futures.wait(self.chunks, timeout, futures.FIRST_COMPLETED)
        for future, chunk in list(self.chunks.items()):
            if future in done:
                self.collect(future)
                self.resize_chunks(chunk.unsent)
                wanted = self.send(chunk, [])
                del self.chunks[future]
                if wanted and chunk.tasks:
                    self.start(chunk.lease, list(chunk.tasks.values()))
            elif chunk.queue.begun and chunk.due_at <= time.monotonic():
                # One call is slow, or hangs. It must hold up neither those before it nor after it.
                chunk.unsent += take(chunk.queue.done)
                self.send(chunk, take(chunk.queue.todo))
        self.leases = {chunk.lease.path: chunk.lease for chunk in self.chunks.values()}
        for lease in self.leases.values():
            if lease.renew_at <= time.monotonic():
                self.reporter.post(f"{lease.path}/renew")
                lease.renew_at = time.monotonic() + self.lease_seconds / 3

    def collect(self, future: futures.Future[list[Outcome]]) -> None:
        chunk = self.chunks[future]
        try:
            chunk.unsent = [*future.result()]
        except (Exception, futures.CancelledError) as error:
            lost = Lost(f"the executor lost the task: {error!r}")
            chunk.unsent = [Outcome(number, CHUNK_SECONDS, error=lost) for number in chunk.tasks]

    def send(self, chunk: Chunk, returned: list[Json], patience: float | None = None) -> bool:
        wanted = self.reporter.send(chunk.lease.body, chunk.unsent, returned, patience)
        for number in [outcome.id for outcome in chunk.unsent] + [task["id"] for task in returned]:
            chunk.tasks.pop(number, None)
        chunk.unsent = []
        return wanted

    def resize_chunks(self, outcomes: list[Outcome]) -> None:
        """A failure says nothing of how long a simulation takes."""
        seconds = [outcome.seconds for outcome in outcomes if outcome.error is None]
        if self.starts_singly:
            self.starts_singly = all(outcome.data is None for outcome in outcomes)
        elif seconds:
            fitting = min(CHUNK_SECONDS * len(seconds) / max(sum(seconds), 1e-9), LARGEST_CHUNK)
            calls = int(fitting) // (self.runner.batch or 1)
            self.calls_per_chunk = max(1, min(calls, 8 * self.calls_per_chunk))

    def hand_back(self) -> None:
        """Failures are not sent, since whatever is stopping the worker may have caused them."""
        for future, chunk in self.chunks.items():
            chunk.queue.begun = False
            take(chunk.queue.todo)
            chunk.unsent += take(chunk.queue.done)
            if not future.cancel() and future.done() and not future.exception():
                chunk.unsent += future.result()
        self.runner.close()
        with contextlib.suppress(Unreachable):
            for chunk in self.chunks.values():
                good = {o.id: o for o in chunk.unsent if not o.error and o.id in chunk.tasks}
                chunk.unsent = list(good.values())
                self.send(chunk, [], patience=2)
            for path in self.leases:
                with contextlib.suppress(DelfiError):
                    self.connection.request("DELETE", path, patience=2)
        self.chunks.clear()
        self.leases.clear()
