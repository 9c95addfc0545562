"""One call of a simulator, from its tasks to their outcomes."""

import time
import traceback
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from delfi.connection import Array, Json
from delfi.errors import DataError
from delfi.layout import SIMULATED, Layout, many_rows, one_row
from delfi.lists import arrange_list, each_list
from delfi.noise import Draw, Watch
from delfi.parts import Part, has_labels
from delfi.simulators import Invalid, Misuse, ProgramError, Simulator, call


@dataclass(frozen=True)
class Outcome:
    """Just one of `data`, `invalid` and `error` is set. `order` is Layout.order_by_place.
    `shape` is that of the flat data, if the job has none yet."""

    id: int
    seconds: float
    data: Array | None = None
    invalid: str | None = None
    error: ProgramError | None = None
    order: int | None = None
    draws: tuple[Draw, ...] = ()
    shape: tuple[int, ...] | None = None


def typed(value: float) -> float:
    """A discrete parameter stays an int. A real one may also come as bare digits, if it is huge."""
    return value if isinstance(value, int) and abs(value) <= 1e12 else float(value)


@dataclass(frozen=True)
class Call:
    """One task; or, if it is `vectorised`, any number, which the simulator gets as arrays."""

    tasks: Sequence[Json]
    config: Any
    layout: Layout
    vectorised: bool

    def arguments(self) -> tuple[Json, Any]:
        first = self.tasks[0]
        if not self.vectorised:
            return {key: typed(value) for key, value in first["parameters"].items()}, first["seed"]
        columns = {
            name: np.array([typed(task["parameters"][name]) for task in self.tasks])
            for name in first["parameters"]
        }
        return columns, np.array([task["seed"] for task in self.tasks])

    def read(self, answer: Any) -> list[list[Part]]:
        """The answer in blocks of rows."""
        if not self.vectorised:
            return [one_row(answer)]
        count = len(self.tasks)
        if isinstance(answer, list) and len(answer) == count and is_labelled(answer[0]):
            return [one_row(row) for row in answer]
        if count == 1 and not has_one_row(answer):
            return [one_row(answer)]
        parts, rows = many_rows(answer, others=self.layout.axes if self.layout.parts else ())
        if rows.length != count:
            raise Misuse(f"the simulator gave {rows.length} rows for a batch of {count}")
        return [parts]

    def list_results(self, answer: Any) -> list[Json]:
        lists = each_list(answer)[0] if self.vectorised else [answer]
        if len(lists) != len(self.tasks):
            raise Misuse(f"the simulator gave {len(lists)} lists for a batch of {len(self.tasks)}")
        results: list[Json] = []
        for one in lists:
            if isinstance(one, float | np.floating) and np.isnan(one):
                results.append({"invalid": ""})
                continue
            rows, order = arrange_list(one, self.layout, SIMULATED)
            results.append({"data": rows.ravel(), "order": order})
        return results

    def block_results(self, parts: list[Part]) -> list[Json]:
        if len(parts) == 1 and parts[0].values.size == 1 and np.isnan(parts[0].values):
            return [{"invalid": ""}]
        if not self.layout.parts:
            own = replace(self, layout=Layout.plain(Layout.of(parts).shape))
            return [result | {"shape": own.layout.shape} for result in own.block_results(parts)]
        order = self.layout.order_by_place(parts)
        try:
            return [{"data": row, "order": order} for row in self.layout.arrange(parts)]
        except DataError as error:
            given, wanted = parts[0].shape, self.layout.parts[0].shape
            if given[:1] == wanted[:1] or (given[1:] != wanted[1:] and given != (0,)):
                raise
            advice = "if its length is meant to vary, give the job variable_length=True"
            raise DataError(f"{error}; {advice}") from None

    def results(self, answer: Any) -> list[Json]:
        # Not invalid: that would let a forgotten `return` pass for a fact about the model.
        if answer is None:
            raise Misuse("the simulator returned None; return the data, or raise delfi.Invalid")
        try:
            if self.layout.is_list:
                return self.list_results(answer)
            return [result for parts in self.read(answer) for result in self.block_results(parts)]
        except DataError as error:
            opening = "" if "the simulator" in str(error) else "in the simulator's answer, "
            raise Misuse(f"{opening}{error}") from None

    def outcomes(self, results: Sequence[Json], seconds: float) -> list[Outcome]:
        return [
            Outcome(task["id"], seconds / len(self.tasks), **result)
            for task, result in zip(self.tasks, results, strict=True)
        ]

    def failed(self, error: ProgramError, seconds: float) -> list[Outcome]:
        return self.outcomes([{"error": error}] * len(self.tasks), seconds)

    def run(self, simulator: Simulator, generators: Sequence[Any]) -> list[Outcome]:
        """`generators` are those that this process's copy of the simulator holds."""
        start = time.monotonic()
        try:
            watch = Watch(generators)
            results = self.results(call(simulator, *self.arguments(), self.config))
            results[0]["draws"] = watch.draws()
        except Invalid as reason:
            results = [{"invalid": str(reason)}] * len(self.tasks)
        except ProgramError as error:
            return self.failed(error, time.monotonic() - start)
        except (Exception, SystemExit) as error:
            return self.failed(ProgramError(story_of(error)), time.monotonic() - start)
        return self.outcomes(results, time.monotonic() - start)


def story_of(error: BaseException) -> str:
    """The end of its traceback, without this package's own frames."""
    frames = traceback.extract_tb(error.__traceback__)
    theirs = [frame for frame in frames if Path(frame.filename).parent != Path(__file__).parent]
    lines = traceback.format_list((theirs or frames)[-3:]) + traceback.format_exception_only(error)
    return "".join(["Traceback (most recent call last):\n", *lines])


def is_labelled(value: Any) -> bool:
    return isinstance(value, Mapping) or has_labels(value)


def has_one_row(answer: Any) -> bool:
    return all(part.shape[:1] == (1,) for part in one_row(answer))
