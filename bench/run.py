"""One benchmark's run, which saves its results as they come and so can be resumed."""

import json
import pickle
import platform
import tempfile
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from time import perf_counter
from typing import TypeVar

from bench import fingerprint
from bench.machine import cores
from bench.pool import side_by_side
from bench.tables import Table

T = TypeVar("T")


class Run:
    """A result is saved in `folder` under a digest of the machine, of the files of the `subject`
    that is measured, and of the function that gave it, with its arguments. `seconds` is the wall
    time that the results took, in this run or an earlier one."""

    scratch: Path  # A folder for the benchmark's own files, while it is measured.

    def __init__(self, folder: Path, machine: str, subject: Sequence[Path]) -> None:
        self.folder, self.machine, self.subject = folder, machine, subject
        self.seconds = 0.0
        self._digest = fingerprint.of_files(subject)
        self._clock = perf_counter()

    def tables(self, benchmark: Callable[..., list[Table]], *arguments: object) -> list[Table]:
        (path,) = self._paths(benchmark, [arguments], self._digest)
        if not path.exists():
            with tempfile.TemporaryDirectory() as scratch:
                self.scratch = Path(scratch)
                tables = benchmark(self, *arguments)
            self._save(path, tables, self.seconds + self._lap())
        tables, self.seconds = pickle.loads(path.read_bytes())
        return list(tables)

    def each(
        self,
        function: Callable[..., T],
        jobs: Iterable[Sequence[object]],
        *,
        alone: bool = False,
        subject: Sequence[Path] | None = None,
    ) -> list[T]:
        """The function's result for each list of arguments. Two run at a time, unless they measure
        wall time and so must run `alone`. Jobs that never use the daemon name their `subject`."""
        jobs = list(jobs)
        digest = self._digest if subject is None else fingerprint.of_files(subject)
        paths = self._paths(function, jobs, digest)
        left = {k: job for k, job in enumerate(jobs) if not paths[k].exists()}
        if saved := len(jobs) - len(left):
            print(f"{saved} of {len(jobs)} jobs were saved earlier", flush=True)
        ended = side_by_side(function, left, 1 if alone else min(2, cores()))
        for count, (k, result) in enumerate(ended, saved + 1):
            self._save(paths[k], result, self._lap())
            words = " ".join(str(one) for one in jobs[k] if isinstance(one, str | int))
            print(f"{count} of {len(jobs)}: {words}", flush=True)
        records = [pickle.loads(path.read_bytes()) for path in paths]
        self.seconds += sum(seconds for _, seconds in records)
        return [result for result, _ in records]

    def _paths(
        self, function: Callable[..., object], jobs: Iterable[Sequence[object]], subject: str
    ) -> list[Path]:
        shared = [platform.node(), self.machine, subject, fingerprint.of_code(function)]
        texts = (json.dumps(job, default=lambda array: array.tolist()) for job in jobs)
        return [self.folder / fingerprint.of_text([*shared, text])[:24] for text in texts]

    def _lap(self) -> float:
        start, self._clock = self._clock, perf_counter()
        return self._clock - start

    def _save(self, path: Path, result: object, seconds: float) -> None:
        if fingerprint.of_files(self.subject) != self._digest:
            raise RuntimeError("a program was rebuilt while it was measured")
        self.folder.mkdir(parents=True, exist_ok=True)
        partial = path.with_suffix(".partial")
        partial.write_bytes(pickle.dumps((result, seconds)))
        partial.rename(path)
