"""Leases tasks, runs them on an executor, and sends their results, all from one thread."""

import contextlib
import time
from collections.abc import Callable
from concurrent import futures
from dataclasses import dataclass
from urllib.parse import quote

import numpy as np

from delfi.connection import Connection, DelfiError, Json, Unreachable, log, npy_bytes
from delfi.simulators import Outcome, Simulator, end_programs, run_tasks

# Quick simulations go in chunks of about this long. Slow ones go singly, so none is hoarded.
CHUNK_SECONDS = 0.5
LARGEST_CHUNK = 500
LONGEST_POLL = 30
BUSY_POLL = 0.25


@dataclass
class Lease:
    body: Json
    renew_at: float

    @property
    def path(self) -> str:
        return f"/leases/{self.body['id']}"


@dataclass
class Chunk:
    lease: Lease
    tasks: list[Json]


@dataclass
class Worker:
    connection: Connection
    name: str
    simulator: Simulator
    executor: futures.Executor
    slots: int
    version: str | None
    lease_seconds: float

    def __post_init__(self) -> None:
        self.chunks: dict[futures.Future[list[Outcome]], Chunk] = {}
        self.leases: dict[str, Lease] = {}
        self.chunk_size = 1
        self.finished = 0

    def run(self, idle: float, until: Callable[[], bool] | None) -> int:
        """Returns how many results it sent. However it ends, its open tasks go back."""
        last_busy = time.monotonic()
        try:
            while not (until and until()):
                patience = max(last_busy + idle - time.monotonic(), 0)
                self.take_tasks(
                    0 if self.chunks else min(patience, BUSY_POLL if until else LONGEST_POLL)
                )
                if self.chunks:
                    self.tend()
                    last_busy = time.monotonic()
                elif time.monotonic() >= last_busy + idle:
                    break
        finally:
            self.hand_back()
        return self.finished

    def take_tasks(self, wait: float) -> None:
        free = self.slots - len(self.chunks)
        if free <= 0:
            return
        wish = {
            "max": free * self.chunk_size,
            "wait": wait,
            "seconds": self.lease_seconds,
            "version": self.version,
        }
        response = self.connection.request(
            "POST",
            f"/simulators/{quote(self.name, safe='')}/leases",
            json=wish,
            wait=wait,
            patience=self.connection.patience,
        )
        if response.status_code == 204:
            return
        lease = Lease(response.json(), time.monotonic() + self.lease_seconds / 3)
        self.leases[lease.path] = lease
        tasks = lease.body["tasks"]
        for first in range(min(free, len(tasks))):
            self.start(Chunk(lease, tasks[first::free]))

    def start(self, chunk: Chunk) -> None:
        body = chunk.lease.body
        # Release 0.1.0 gives only the size.
        shape = body.get("data_shape", [body["data_size"]])
        future = self.executor.submit(
            run_tasks, self.simulator, chunk.tasks, body["config"], shape, 4 * CHUNK_SECONDS
        )
        self.chunks[future] = chunk

    def tend(self) -> None:
        """Waits a little for results, then sends what there is and renews what is due."""
        next_renewal = min(lease.renew_at for lease in self.leases.values())
        timeout = min(max(next_renewal - time.monotonic(), 0), BUSY_POLL)
        done, _ = futures.wait(self.chunks, timeout, futures.FIRST_COMPLETED)
        for future in done:
            chunk = self.chunks[future]
            outcomes = self.outcomes(future)
            wanted = self.send(chunk.lease, outcomes)
            del self.chunks[future]
            self.resize_chunks(outcomes)
            if wanted and len(outcomes) < len(chunk.tasks):
                self.start(Chunk(chunk.lease, chunk.tasks[len(outcomes) :]))
        self.leases = {chunk.lease.path: chunk.lease for chunk in self.chunks.values()}
        for lease in self.leases.values():
            if lease.renew_at <= time.monotonic():
                self.post(f"{lease.path}/renew")
                lease.renew_at = time.monotonic() + self.lease_seconds / 3

    def outcomes(self, future: futures.Future[list[Outcome]]) -> list[Outcome]:
        try:
            return future.result()
        except (Exception, futures.CancelledError) as error:
            message = f"the executor lost the task: {error!r}"
            return [
                Outcome(task["id"], CHUNK_SECONDS, error=message)
                for task in self.chunks[future].tasks
            ]

    def resize_chunks(self, outcomes: list[Outcome]) -> None:
        """An error is quick, and says nothing of how long a simulation takes."""
        seconds = [outcome.seconds for outcome in outcomes if outcome.error is None]
        if seconds:
            fitting = int(CHUNK_SECONDS * len(seconds) / max(sum(seconds), 1e-9))
            self.chunk_size = max(1, min(fitting, 8 * self.chunk_size, LARGEST_CHUNK))

    def post(self, path: str, **options: object) -> bool:
        """False if the job no longer wants this lease: it was deleted, or took another version."""
        try:
            self.connection.request("POST", path, **options)  # type: ignore[arg-type]
        except DelfiError as error:
            if error.status not in (404, 409):
                raise
            log.warning("%s", error)
            return False
        return True

    def send(self, lease: Lease, outcomes: list[Outcome], patience: float | None = None) -> bool:
        rows = [np.r_[outcome.id, outcome.data] for outcome in outcomes if outcome.data is not None]
        others = [
            {"id": o.id, "error": o.error.replace("\0", "")}
            if o.error
            else {"id": o.id, "invalid": o.invalid or True}
            for o in outcomes
            if o.data is None
        ]
        errors = [outcome.error for outcome in outcomes if outcome.error]
        if errors:
            log.warning("%d simulations failed; the last said: %s", len(errors), errors[-1].strip())
        path = f"{lease.path}/results"
        wanted = (not rows or self.post(path, data=npy_bytes(rows), patience=patience)) and (
            not others or self.post(path, json={"results": others}, patience=patience)
        )
        self.finished += wanted * (len(outcomes) - len(errors))
        return wanted

    def hand_back(self) -> None:
        """Errors are not sent, since whatever is stopping the worker may have caused them."""
        ready = [future for future in self.chunks if future.done()]
        for future in self.chunks:
            future.cancel()
        end_programs()
        with contextlib.suppress(Unreachable):
            for future in ready:
                outcomes = [outcome for outcome in self.outcomes(future) if not outcome.error]
                self.send(self.chunks[future].lease, outcomes, patience=2)
            for path in self.leases:
                with contextlib.suppress(DelfiError):
                    self.connection.request("DELETE", path, patience=2)
        self.chunks.clear()
        self.leases.clear()
