"""What a worker gives its executor: a simulator with its settings, and a queue of tasks for it."""

import contextlib
import math
import time
import uuid
from collections import deque
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, TypeVar

from delfi.calls import Call, Outcome
from delfi.connection import Json
from delfi.layout import Layout
from delfi.sandbox import borrowed, end_sandboxes
from delfi.simulators import Executable, Misuse, Simulator, end_programs, survey

T = TypeVar("T")


def take(queue: deque[T], most: float = math.inf) -> list[T]:
    """Safe while another thread takes from the same queue."""
    items: list[T] = []
    with contextlib.suppress(IndexError):
        while len(items) < most:
            items.append(queue.popleft())
    return items


class Queue:
    """One slot's tasks. An executor in another process works on a copy. In this process it works on
    the queue itself, which then has `begun`, and the worker can take from it during a long call."""

    def __init__(self, tasks: Iterable[Json], config: Any, layout: Layout):
        self.todo = deque(tasks)
        self.done: deque[Outcome] = deque()
        self.config = config
        self.layout = layout
        self.begun = False


class Runner:
    """`isolated` runs a function in sandboxes. A program has its own process anyway."""

    def __init__(
        self, simulator: Simulator, isolated: bool, timeout: float | None, batch: int | None
    ):
        if timeout is not None and not 0 < timeout < math.inf:
            raise ValueError(f"the timeout must be a positive number of seconds, not {timeout}")
        if batch is not None and (batch < 1 or batch != int(batch)):
            raise ValueError(f"the batch must be a whole number of at least 1, not {batch}")
        if isinstance(simulator, Executable):
            if batch:
                raise ValueError("a batch is for a Python function; a command runs once a task")
            simulator, isolated = replace(simulator, timeout=timeout or simulator.timeout), False
        self.simulator = simulator
        self.isolated = isolated
        self.timeout = timeout
        self.batch = int(batch) if batch else None
        self.owner = uuid.uuid4().hex
        self.generators: list[Any] | None = None

    def held_generators(self) -> list[Any]:
        if self.generators is None:
            is_program = isinstance(self.simulator, Executable)
            self.generators = [] if is_program else survey(self.simulator).generators
        return self.generators

    def __getstate__(self) -> Json:
        """Another process surveys its own copy of the simulator, if there is anything to find."""
        return vars(self) | {"generators": None if self.held_generators() else []}

    def call(self, call: Call) -> list[Outcome]:
        if not self.isolated:
            return call.run(self.simulator, self.held_generators())
        with borrowed(self.owner, self.simulator) as sandbox:
            return sandbox.run(call, self.timeout)

    def run(self, queue: Queue, seconds: float) -> list[Outcome]:
        """Makes one call, and more until `seconds` have passed. A batch that fails is halved until
        the tasks at fault stand alone."""
        queue.begun = True
        deadline = time.monotonic() + seconds
        while tasks := take(queue.todo, self.batch or 1):
            groups = [tasks]
            while groups and queue.begun:
                group = groups.pop()
                outcomes = self.call(Call(group, queue.config, queue.layout, bool(self.batch)))
                answered = any(outcome.data is not None for outcome in outcomes)
                if answered or len(group) == 1 or isinstance(outcomes[0].error, Misuse):
                    queue.done.extend(outcomes)
                else:
                    groups += [group[len(group) // 2 :], group[: len(group) // 2]]
            if time.monotonic() > deadline:
                break
        return take(queue.done)

    def close(self) -> None:
        end_programs()
        end_sandboxes(self.owner)
