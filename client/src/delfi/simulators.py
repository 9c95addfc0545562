"""Runs a user's function or program on tasks. All of this can be pickled to another process."""

import importlib
import inspect
import json
import math
import os
import random
import re
import runpy
import signal
import subprocess
import sys
import time
import traceback
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from delfi.connection import Array, Json

Simulator = Callable[..., Any]

# The programs that this process is running, so that a worker that stops can end them.
running: set["subprocess.Popen[str]"] = set()


class Invalid(Exception):
    """Raise this where the model has no answer. It is a fact about the parameters, not a fault."""


class ProgramError(Exception):
    """A program's own failure, for which Python's traceback is of no interest."""


@dataclass(frozen=True)
class Outcome:
    """Just one of `data`, `invalid` and `error` is set."""

    id: int
    seconds: float
    data: Array | None = None
    invalid: str | None = None
    error: str | None = None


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


def call(function: Simulator, parameters: dict[str, float], seed: int, config: Any) -> Any:
    """Gives the function whichever of `seed`, `rng` and `config` it takes."""
    try:
        names = list(inspect.signature(function).parameters)[1:]
    except ValueError:
        names = []
    offered: Json = {"seed": seed, "config": config}
    if "rng" in names:
        offered["rng"] = np.random.default_rng(seed)
    elif "seed" not in names:
        np.random.seed(seed)
        random.seed(seed)
    return function(parameters, **{name: offered[name] for name in names if name in offered})


@dataclass(frozen=True)
class Imported:
    """A function by name, which each process imports for itself."""

    name: str

    def __call__(self, parameters: dict[str, float], seed: int, config: Any) -> Any:
        return call(load(self.name), parameters, seed, config)


@dataclass(frozen=True)
class Executable:
    """Any program, run once for each task, with no shell.

    {seed} and {NAME} in its arguments become the seed and a parameter's value. It also gets
    {"parameters", "seed", "config"} as JSON on its standard input. It prints the data as numbers;
    "nan" among them, but for the observation's gaps, or "invalid", says that the model has no
    answer.
    """

    command: Sequence[str]

    def __call__(self, parameters: dict[str, float], seed: int, config: Any) -> list[float]:
        values = {name: repr(float(value)) for name, value in parameters.items()} | {
            "seed": str(seed)
        }
        command = [
            re.sub("{([^{}]+)}", lambda match: values.get(match[1], match[0]), word)
            for word in self.command
        ]
        task = json.dumps({"parameters": parameters, "seed": seed, "config": config})
        pipe = subprocess.PIPE
        with subprocess.Popen(
            command, stdin=pipe, stdout=pipe, stderr=pipe, errors="replace", start_new_session=True
        ) as process:
            running.add(process)
            try:
                output, complaints = process.communicate(task)
            finally:
                running.discard(process)
        if process.returncode:
            raise ProgramError(f"{complaints[-2000:]}{command[0]} ended with {process.returncode}")
        return read_numbers(output)


def read_numbers(text: str) -> list[float]:
    words = re.findall(r"[^\s,;\[\]]+", re.sub("#.*", "", text))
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
        raise ProgramError(f"the program must print only numbers: {error}") from None


def end_programs() -> None:
    for process in list(running):
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)


def flattened(data: Array, shape: Sequence[int]) -> Array:
    """Row by row. Flat data fit any shape, and any fit a flat one; axes of 1 do not count."""
    given, size = data.squeeze().shape, math.prod(shape)
    if len(shape) > 1 and given not in (tuple(shape), (size,)):
        own, wanted = (" x ".join(map(str, lengths)) for lengths in (given or [1], shape))
        raise ProgramError(f"the simulator gave the shape {own}, but the observation has {wanted}")
    if data.size != size:
        raise ProgramError(
            f"the simulator gave {data.size} numbers, but the observation has {size}"
        )
    return data.ravel()


def run_task(simulator: Simulator, task: Json, config: Any, shape: Sequence[int]) -> Outcome:
    start = time.monotonic()
    parts: Json
    try:
        parameters = {name: float(value) for name, value in task["parameters"].items()}
        answer = call(simulator, parameters, task["seed"], config)
        # Not invalid: that would let a forgotten `return` pass for a fact about the model.
        if answer is None:
            raise ProgramError(
                "the simulator returned None; return the data, or raise delfi.Invalid"
            )
        data = np.array(answer, dtype=float)
        if data.size == 1 and np.isnan(data).all():
            raise Invalid
        parts = {"data": flattened(data, shape)}
    except Invalid as reason:
        parts = {"invalid": str(reason)}
    except ProgramError as error:
        parts = {"error": str(error)}
    except (Exception, SystemExit):
        parts = {"error": traceback.format_exc(limit=-3)}
    return Outcome(task["id"], time.monotonic() - start, **parts)


def run_tasks(
    simulator: Simulator, tasks: list[Json], config: Any, shape: Sequence[int], seconds: float
) -> list[Outcome]:
    """Runs the first task, and the others until `seconds` have passed."""
    deadline = time.monotonic() + seconds
    outcomes = []
    for task in tasks:
        outcomes.append(run_task(simulator, task, config, shape))
        if time.monotonic() > deadline:
            break
    return outcomes
