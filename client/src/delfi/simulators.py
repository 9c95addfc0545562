"""A user's function or program. All of this can be pickled to another process."""

import contextlib
import importlib
import inspect
import json
import os
import random
import re
import runpy
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import IO, Any

import numpy as np

from delfi.connection import Json
from delfi.identity import Survey, file_digest, is_installed, version_from

Simulator = Callable[..., Any]

LONGEST_LOG = 2000  # bytes of a failed program's output that are shown
LOGS = (".log", ".out", ".err")  # Such a file among its arguments is no part of a program.

# The programs that this process is running, so that a worker that stops can end them.
running: set["subprocess.Popen[bytes]"] = set()


class Invalid(Exception):
    """Raise this where the model has no answer. It is a fact about the parameters, not a fault."""


class ProgramError(Exception):
    """A program's own failure, for which Python's traceback is of no interest."""


class Crash(ProgramError):
    """The simulator's process died, or ran out of time."""

    @classmethod
    def of_status(cls, status: int, opening: str = "the simulator") -> "Crash":
        if status >= 0:
            return cls(f"{opening} ended its process with the status {status}")
        names = {int(one): f" ({one.name})" for one in signal.Signals}
        return cls(f"{opening} was killed by signal {-status}{names.get(-status, '')}")

    @classmethod
    def of_timeout(cls, seconds: float | None, opening: str = "the simulator") -> "Crash":
        return cls(f"{opening} timed out: it gave no answer within the time-out of {seconds:g} s")


class Lost(Crash):
    """The executor failed. That is worth another try, and says nothing of the model."""


class Misuse(ProgramError):
    """The simulator's answer is not data. This never passes for a fact about the model."""


@cache
def load(name: str) -> Any:
    """What `module:name` or `file.py:name` names."""
    source, _, attribute = name.rpartition(":")
    if not source:
        raise ValueError(f'"{name}" must be module:function or file.py:function')
    is_file = source.endswith(".py")
    sys.path.insert(0, str(Path(source).resolve().parent) if is_file else os.getcwd())
    members = runpy.run_path(source) if is_file else vars(importlib.import_module(source))
    if attribute not in members:
        raise ValueError(f'{source} has no "{attribute}"')
    return members[attribute]


def call(function: Simulator, parameters: Json, seed: Any, config: Any) -> Any:
    """Gives the function whichever of `seed`, `rng` and `config` it takes. For a batch, `seed` is
    an array, and one generator is seeded with all of it."""
    try:
        names = list(inspect.signature(function).parameters)[1:]
    except ValueError:
        names = []
    offered: Json = {"seed": seed, "config": config}
    if "rng" in names:
        offered["rng"] = np.random.default_rng(seed)
    elif "seed" not in names:
        np.random.seed(seed)
        random.seed(seed if isinstance(seed, int) else seed.tobytes())
    return function(parameters, **{name: offered[name] for name in names if name in offered})


@dataclass(frozen=True)
class Imported:
    """A function by name, which each process imports for itself. With a `version`, a process that
    finds other code under that name gives no data."""

    name: str
    version: str | None = None

    def __call__(self, parameters: Json, seed: Any, config: Any) -> Any:
        if self.version not in (None, survey_of(self.name).version):
            raise Misuse(
                f"{self.name} is not the code that this worker started with; start the worker "
                "again. If each process has settings of its own, give --simulator-version"
            )
        return call(load(self.name), parameters, seed, config)


@cache
def survey_of(name: str) -> Survey:
    return Survey(load(name))


@dataclass(frozen=True)
class Executable:
    """Any program, run once for each task, with no shell.

    {seed} and {NAME} in its arguments become the seed and a parameter's value. It also gets
    {"parameters", "seed", "config"} as JSON on its standard input. It prints the data as numbers;
    "nan" among them, but for the observation's gaps, or "invalid", says that the model has no
    answer.

    With `output`, it writes that file instead, as text or .npy, and may print what it likes.
    {output} in its arguments becomes a path of that name which no other call uses.
    """

    command: Sequence[str]
    output: str | Path | None = None
    timeout: float | None = None

    def __call__(self, parameters: dict[str, float], seed: int, config: Any) -> Any:
        values = {name: str(value) for name, value in parameters.items()}
        values["seed"] = str(seed)
        task = json.dumps({"parameters": parameters, "seed": seed, "config": config})
        if self.output is None:
            return read_numbers(self.run(values, task).decode(errors="replace"))
        with self.reserve(Path(filled(str(self.output), values))) as path:
            self.run(values | {"output": str(path)}, task)
            return read_file(path, self.command[0])

    def version(self) -> str:
        """Of its words, and of the user's files among them, which may change between calls."""

        def describe(word: str) -> str:
            is_own = os.path.isfile(word) and not is_installed(word) and word != str(self.output)
            if is_own and Path(word).suffix not in LOGS:
                return file_digest(word)
            return "path" if os.path.isabs(word) else word

        program = shutil.which(self.command[0]) or self.command[0]
        first = Path(program).name if is_installed(program) else describe(program)
        return version_from([first, *map(describe, self.command[1:])])

    def check_output(self) -> None:
        """Refuses at once a file that `reserve` would refuse at every call."""
        if self.output is not None and "{" not in str(self.output):
            with self.reserve(Path(self.output)):
                pass

    @contextlib.contextmanager
    def reserve(self, path: Path) -> Iterator[Path]:
        """A path with no file at it, where no other call will write meanwhile."""
        if any("{output}" in word for word in self.command):
            with tempfile.TemporaryDirectory(prefix="delfi-", dir=path.parent) as folder:
                yield Path(folder).resolve() / path.name
            return
        with locked(path.with_name(f".{path.name}.lock")):
            if os.path.lexists(path):
                raise Misuse(
                    f"{path} exists, and a worker deletes the program's output once it has read "
                    "it; move that file away, choose another name, or put {output} in the command"
                )
            try:
                yield path
            finally:
                path.unlink(missing_ok=True)

    def run(self, values: dict[str, str], task: str) -> bytes:
        """Files stand in for pipes, which a program's own children could keep open."""
        command = [filled(word, values) for word in self.command]
        with contextlib.ExitStack() as files:
            given, printed, logged = (files.enter_context(tempfile.TemporaryFile()) for _ in "ioe")
            given.write(task.encode())
            given.seek(0)
            process = subprocess.Popen(
                command,
                stdin=given,
                stdout=printed if self.output is None else logged,
                stderr=logged,
                start_new_session=True,
            )
            running.add(process)
            try:
                status = process.wait(self.timeout)
            except subprocess.TimeoutExpired:
                raise Crash.of_timeout(self.timeout, ending(logged) + command[0]) from None
            finally:
                running.discard(process)
                end_program(process)
            if status < 0:
                raise Crash.of_status(status, ending(logged) + command[0])
            if status:
                raise ProgramError(f"{ending(logged)}{command[0]} ended with {status}")
            printed.seek(0)
            return printed.read()


def version_of(simulator: Simulator) -> str:
    if isinstance(simulator, Executable):
        return simulator.version()
    return survey(simulator).version


def survey(simulator: Simulator) -> Survey:
    return survey_of(simulator.name) if isinstance(simulator, Imported) else Survey(simulator)


def filled(word: str, values: dict[str, str]) -> str:
    return re.sub("{([^{}]+)}", lambda match: values.get(match[1], match[0]), word)


def ending(log: IO[bytes]) -> str:
    log.seek(max(log.seek(0, os.SEEK_END) - LONGEST_LOG, 0))
    text = log.read().decode(errors="replace").rstrip()
    return f"{text}\n" if text else ""


@contextlib.contextmanager
def locked(path: Path) -> Iterator[None]:
    """The lock's file is removed on leaving, so a waiter checks that it has locked today's."""
    import fcntl  # Windows has none, and needs only the rest of this module.

    while True:
        with path.open("a") as file:
            fcntl.flock(file, fcntl.LOCK_EX)
            try:
                current = os.path.samestat(os.fstat(file.fileno()), path.stat())
            except FileNotFoundError:
                current = False
            if current:
                try:
                    yield
                finally:
                    path.unlink(missing_ok=True)
                return


def read_file(path: Path, program: str) -> Any:
    try:
        contents = path.read_bytes()
    except FileNotFoundError:
        raise ProgramError(f"{program} ended, but wrote no {path.name}") from None
    if not contents.startswith(b"\x93NUMPY"):
        wide = contents[:2] in (b"\xff\xfe", b"\xfe\xff")
        return read_numbers(contents.decode("utf-16" if wide else "utf-8-sig", errors="replace"))
    try:
        return np.load(path, allow_pickle=False)
    except (ValueError, EOFError) as error:
        raise Misuse(f"cannot read {path.name}: {error}") from None


def read_numbers(text: str) -> list[float]:
    words = re.findall(r"[^\s,;\[\]]+", re.sub("#[^\r\n]*", "", text))
    if words and words[0].lower().rstrip(":") == "invalid":
        raise Invalid(" ".join(words[1:]))
    # Fortran writes 1.0D-3, and drops the letter from 1.0-300.
    spelt = [
        re.sub(r"(?<=\d)(?:[dD]|(?=[+-]\d{3}$))", "e", word.replace("null", "nan"))
        for word in words
    ]
    try:
        return [float(word) for word in spelt]
    except ValueError as error:
        advice = "a program that logs can write its data to a file; see --output"
        raise Misuse(f"the program must print only numbers ({advice}): {error}") from None


def end_program(process: "subprocess.Popen[bytes]") -> None:
    if process.poll() is None:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def end_programs() -> None:
    for process in list(running):
        end_program(process)
