"""Sends outcomes to the server, and decides what a failure means."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from delfi.calls import Outcome
from delfi.connection import Array, Connection, DelfiError, Json, log, npy_bytes
from delfi.noise import ADVICE, Repeats
from delfi.simulators import Crash, Lost, Misuse

T = TypeVar("T")

POLICIES = ("retry", "invalid")
LARGEST_BODY = 32 << 20
LONGEST_TEXT = 4000
# A task that has crashed this often is taken to crash every time.
MOST_CRASHES = 5
REFUSALS = (400, 413, 422)


def clean(text: str) -> str:
    """Text that any JSON parser takes: no NUL, no lone surrogate, and not too long."""
    return text[-LONGEST_TEXT:].replace("\0", "\\x00").encode(errors="backslashreplace").decode()


def kind_of(message: str) -> str:
    """The letters of the last line, since numbers differ between failures of one kind."""
    lines = [re.sub(r"[\W\d_]|(?<=\d)e", "", line) for line in message.splitlines()]
    return next((line for line in reversed(lines) if line), "")


def describe(task: Json) -> str:
    values = ", ".join(f"{name} = {value:.9g}" for name, value in task["parameters"].items())
    return f"seed {task['seed']}" + (f" with {values}" if values else "")


def binary_result(lease: Json, outcome: Outcome) -> Array:
    """The task's id; the number of rows, if the data are a list; and then the data."""
    data = np.asarray(outcome.data)
    count = [data.size // lease["data_size"]] if lease.get("any_length") else []
    return np.concatenate([[outcome.id, *count], data])


def nested_result(outcome: Outcome) -> Json:
    """As JSON, which tells the server the data's shape."""
    data = np.ma.masked_invalid(np.reshape(np.asarray(outcome.data), outcome.shape or -1))
    return {"id": outcome.id, "data": data.tolist()}


class Reporter:
    """`stuck` says why the job cannot end with this simulator, once that is plain."""

    def __init__(self, connection: Connection, on_failure: str | None, quiet: bool = False):
        if on_failure not in (None, *POLICIES):
            raise ValueError(f'on_failure must be "retry" or "invalid", not {on_failure!r}')
        self.connection = connection
        self.invalidates = on_failure == "invalid"
        self.quiet = quiet
        self.largest = LARGEST_BODY
        self.kinds: Counter[str] = Counter()
        self.crashes: Counter[int] = Counter()
        self.orders: dict[str, int] = {}
        self.noise: dict[str, Repeats] = {}
        self.stuck: str | None = None
        self.sent = 0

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

    def in_pieces(
        self,
        items: Sequence[T],
        send: Callable[[Sequence[T]], bool],
        refused: Callable[[T, DelfiError], None],
    ) -> bool:
        """Halves what is refused, so that a result at fault, or a proxy's limit, costs no other."""
        try:
            return not items or send(items)
        except DelfiError as error:
            if error.status not in REFUSALS:
                raise
            if len(items) == 1:
                refused(items[0], error)
                return True
        halves = items[: len(items) // 2], items[len(items) // 2 :]
        return all(self.in_pieces(half, send, refused) for half in halves)

    def in_order(self, job: str, outcome: Outcome) -> Outcome:
        if outcome.order is None or self.orders.setdefault(job, outcome.order) == outcome.order:
            return outcome
        message = (
            "the simulator's labels changed between calls, and the observation has none to match "
            "them with; give it the same labels, or return a plain array"
        )
        return replace(outcome, data=None, error=Misuse(message))

    def unrepeated(self, job: str, seed: int, outcome: Outcome) -> Outcome:
        if outcome.draws and self.noise.setdefault(job, Repeats()).add(seed, outcome.draws):
            return replace(outcome, data=None, invalid=None, error=Misuse(ADVICE))
        return outcome

    def judge(self, task: Json, outcome: Outcome) -> Json:
        """The result of a task that gave no data."""
        if outcome.error is None:
            return {"id": outcome.id, "invalid": clean(outcome.invalid or "") or True}
        message = clean(str(outcome.error)).strip() or "the simulator failed"
        invalid = self.invalidates and not isinstance(outcome.error, Misuse | Lost)
        story = f"at {describe(task)}:\n{message}"
        crashed = isinstance(outcome.error, Crash)
        self.crashes[outcome.id] += crashed
        if not invalid and not crashed:
            self.stuck = self.stuck or f"The simulator failed {story}"
        elif not invalid and self.crashes[outcome.id] >= MOST_CRASHES:
            advice = 'With on_failure="invalid", such calls count as having no answer.'
            self.stuck = f"The simulator failed {MOST_CRASHES} times {story}"
            self.stuck += "" if isinstance(outcome.error, Lost) else f"\n{advice}"
        self.kinds[kind_of(message)] += 1
        count = self.kinds[kind_of(message)]
        fate = "kept as invalid" if invalid else "to be tried again"
        if count == 1 and (invalid or crashed or not self.quiet):
            log.warning("a call failed (%s) %s", fate, story)
        elif count > 1 and re.fullmatch("10+", str(count)) and not self.quiet:
            log.warning("%d calls have now failed with: %s", count, message.splitlines()[-1])
        if invalid:
            return {"id": outcome.id, "invalid": message, "failed": True}
        return {"id": outcome.id, "error": message}

    def send(
        self,
        lease: Json,
        outcomes: Sequence[Outcome],
        returned: Sequence[Json] = (),
        patience: float | None = None,
    ) -> bool:
        """Also gives back tasks that were not started. False if the lease is no longer wanted."""
        path = f"/leases/{lease['id']}/results"
        tasks = {task["id"]: task for task in lease["tasks"]}
        outcomes = [self.in_order(lease["job"], outcome) for outcome in outcomes]
        outcomes = [self.unrepeated(lease["job"], tasks[one.id]["seed"], one) for one in outcomes]
        rows = [outcome for outcome in outcomes if outcome.data is not None]
        rest = [outcome for outcome in outcomes if outcome.data is None]

        def send_rows(some: Sequence[Outcome]) -> bool:
            arrays = [binary_result(lease, outcome) for outcome in some]
            size = sum(array.nbytes for array in arrays)
            try:
                if size > self.largest and len(some) > 1:
                    raise DelfiError("too large", 413)
                if some[0].shape:
                    results = {"results": list(map(nested_result, some))}
                    wanted = self.post(path, json=results, patience=patience)
                else:
                    body = npy_bytes(np.concatenate(arrays) if lease.get("any_length") else arrays)
                    wanted = self.post(path, data=body, patience=patience)
            except DelfiError as error:
                if error.status == 413:
                    self.largest = min(self.largest, size - 1)
                raise
            self.sent += wanted * len(some)
            return wanted

        def refused_row(outcome: Outcome, error: DelfiError) -> None:
            cause = Misuse(f"the result was refused with the status {error.status}: {error}")
            rest.append(replace(outcome, data=None, error=cause))

        def send_others(some: Sequence[Json]) -> bool:
            wanted = self.post(path, json={"results": some}, patience=patience)
            self.sent += wanted * sum("invalid" in one for one in some)
            return wanted

        if not self.in_pieces(rows, send_rows, refused_row):
            return False
        others = [self.judge(tasks[outcome.id], outcome) for outcome in rest]
        others += [{"id": task["id"], "returned": True} for task in returned]
        return self.in_pieces(others, send_others, lambda _, error: log.warning("%s", error))
