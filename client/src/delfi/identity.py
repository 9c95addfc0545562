"""What identifies a simulator: its code, the user's code that it calls, and the settings they read.

The digest must be the same in every process that runs the same simulator. So it leaves out what the
simulator itself changes, such as a counter or a cache; generators; absolute paths; the last digits
of numbers; and the insides of installed libraries, which are known only by their names.
"""

import builtins
import contextlib
import hashlib
import importlib.util
import numbers
import os
import random
import site
import sys
import sysconfig
from collections.abc import Iterable, Mapping
from functools import cache, partial
from pathlib import Path
from types import BuiltinFunctionType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from delfi.bytecode import bearing_names, instructions, written_names

# The server lets a version with this prefix serve a job of 0.2.0, which recorded none.
PREFIX = "code-"
GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)
# These are always followed, and link no statement to another.
TOOLS = (ModuleType, FunctionType, BuiltinFunctionType, type)
DEEPEST = 40


def digest(parts: Iterable[object]) -> str:
    return hashlib.sha256("\0".join(map(str, parts)).encode(errors="replace")).hexdigest()


def version_from(parts: Iterable[object]) -> str:
    return PREFIX + digest(parts)[:12]


@cache
def is_installed(path: str) -> bool:
    folders = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
    folders += ["/usr/bin", "/bin", os.path.dirname(sys.executable), os.path.dirname(__file__)]
    return any(Path(path).absolute().is_relative_to(folder) for folder in folders)


def file_digest(path: str | Path) -> str:
    about = os.stat(path)
    return digest_of_state(path, about.st_mtime_ns, about.st_size)


@cache
def digest_of_state(path: str | Path, *_: int) -> str:
    hasher = hashlib.sha256()
    with open(path, "rb") as file:
        for block in iter(partial(file.read, 1 << 20), b""):
            hasher.update(block)
    return hasher.hexdigest()


def rounded(array: Any) -> str:
    """Another processor, or another library of linear algebra, gives other last digits."""
    values = np.asarray(array, complex if np.iscomplexobj(array) else float)
    scale = np.abs(values[np.isfinite(values)]).max(initial=0) or 1
    with np.errstate(all="ignore"):
        steps = np.nan_to_num(np.round(values / scale * 1e8) + 0, nan=3e8, posinf=2e8, neginf=-2e8)
    return f"{values.shape} {scale:.8g} {hashlib.sha256(steps.tobytes()).hexdigest()}"


class Survey:
    """Follows all that a simulator refers to. `written` are the names that any of its functions
    changes, and `generators` the random generators that it holds."""

    def __init__(self, simulator: Any):
        inner = simulator.func if isinstance(simulator, partial) else simulator
        self.home = str(getattr(inner, "__module__", "")).partition(".")[0]
        self.written: set[str] = set()
        self.generators: list[Any] = []
        self.seen: dict[int, tuple[Any, str]] = {}
        self.describe(simulator, 0)
        # What the first pass found to be written is left out of the second.
        self.generators, self.seen = [], {}
        self.version = version_from([self.describe(simulator, 0)])

    def is_users(self, module: str | None) -> bool:
        """The simulator's own package counts, even if it is installed."""
        path = getattr(sys.modules.get(module or ""), "__file__", None)
        if path is None:
            return module not in sys.builtin_module_names
        return not is_installed(path) or (module or "").partition(".")[0] == self.home

    def describe(self, value: Any, depth: int) -> str:
        if isinstance(value, str | os.PathLike):
            return "path" if os.path.isabs(value) else repr(str(value))
        if value is None or isinstance(value, numbers.Integral | bytes | range | slice | np.bool_):
            return str(value)
        if isinstance(value, float | np.floating):
            return f"{value:.10g}"
        if id(value) not in self.seen and depth < DEEPEST:
            self.seen[id(value)] = value, "itself"
            self.seen[id(value)] = value, digest(self.parts_of(value, depth + 1))
        return self.seen.get(id(value), (value, "deep"))[1]

    def parts_of(self, value: Any, depth: int) -> Iterable[object]:
        def each(items: Iterable[Any]) -> list[str]:
            return [self.describe(item, depth) for item in items]

        kind = type(value)
        if isinstance(value, GENERATORS):
            self.generators.append(value)
            return ["generator"]
        if isinstance(value, FunctionType) and self.is_users(value.__globals__.get("__name__")):
            return self.parts_of_function(value, depth)
        if isinstance(value, CodeType):
            return [(one.opname, self.describe(one.argval, depth)) for one in instructions(value)]
        if isinstance(value, MethodType):
            return each([value.__func__, value.__self__])
        if isinstance(value, partial):
            return each([value.func, value.args, value.keywords])
        if isinstance(value, property | staticmethod | classmethod):
            return each([value.fget if isinstance(value, property) else value.__func__])
        if isinstance(value, ModuleType):
            return [value.__name__]
        if isinstance(value, type):
            own = [base for base in value.__mro__ if self.is_users(base.__module__)]
            return [self.members(vars(base), depth) for base in own] or [value.__qualname__]
        if isinstance(value, Mapping):
            return sorted(digest(each(pair)) for pair in value.items())
        if isinstance(value, set | frozenset):
            return sorted(each(value))
        if isinstance(value, list | tuple):
            return each(value)
        if isinstance(value, np.ndarray | numbers.Complex) or hasattr(kind, "iloc"):
            return self.parts_of_array(value, depth)
        state = getattr(value, "__dict__", {})
        if "__wrapped__" in state:
            return each([state["__wrapped__"]])
        if self.is_users(kind.__module__) or kind.__name__ in ("SimpleNamespace", "Namespace"):
            slots = {name: getattr(value, name, None) for name in getattr(kind, "__slots__", ())}
            return [self.describe(kind, depth), self.members({**state, **slots}, depth)]
        return [kind.__qualname__, getattr(value, "__name__", "") if callable(value) else ""]

    def parts_of_array(self, value: Any, depth: int) -> Iterable[object]:
        array = np.asarray(value)
        if array.dtype.names:
            return [(name, self.describe(array[name], depth)) for name in array.dtype.names]
        if array.dtype.kind in "biufc":
            return [rounded(array), getattr(value, "unit", "") if array is not value else ""]
        return [self.describe(array.tolist(), depth)]

    def members(self, members: Mapping[str, Any], depth: int) -> list[tuple[str, str]]:
        """Python's own attributes, such as a docstring or a line number, are left out."""
        return [
            (name, self.setting(name, item, depth))
            for name, item in sorted(members.items())
            if isinstance(item, FunctionType) or not name.startswith("__")
        ]

    def setting(self, name: str, value: Any, depth: int) -> str:
        if name in self.written and not callable(value) and not isinstance(value, GENERATORS):
            return "changing"
        return self.describe(value, depth)

    def parts_of_function(self, function: FunctionType, depth: int) -> Iterable[object]:
        code = function.__code__
        every = list(instructions(code))
        used = {one.argval for one in every if isinstance(one.argval, str)}
        outer = {one.argval for one in every if one.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
        values = {name: function.__globals__[name] for name in outer & function.__globals__.keys()}
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with contextlib.suppress(ValueError):  # It has no value yet.
                values[name] = cell.cell_contents
        if code.co_name not in ("__init__", "__post_init__"):
            self.written |= written_names(code)
        tools = {name for name, item in values.items() if isinstance(item, TOOLS)}
        bearing = bearing_names(code, tools | (outer & vars(builtins).keys() - values.keys()))
        defaults = function.__defaults__, function.__kwdefaults__
        parts: list[object] = [self.describe(code, depth), self.describe(defaults, depth)]
        for name, item in sorted(values.items()):
            if isinstance(item, ModuleType) and self.is_users(item.__name__):
                parts.append(self.parts_of_module(item, used, depth))
            elif name in bearing or name in tools or isinstance(item, GENERATORS):
                parts.append((name, self.setting(name, item, depth)))
        # What it imports as it runs may not have been imported yet.
        return [*parts, *(source_of(one.argval) for one in every if one.opname == "IMPORT_NAME")]

    def parts_of_module(self, module: ModuleType, used: set[str], depth: int) -> list[object]:
        """Those of its members that a function names; or its file, if it is compiled."""
        path = getattr(module, "__file__", None)
        if path and not path.endswith(".py"):
            return [file_digest(path)]
        members = {name: item for name, item in vars(module).items() if name in used}
        inner = [
            self.parts_of_module(item, used - {name}, depth)
            for name, item in sorted(members.items())
            if isinstance(item, ModuleType) and self.is_users(item.__name__)
        ]
        return [self.members(members, depth), inner]


def source_of(module: str) -> str:
    """The digest of a user's module, which is not imported for that."""
    try:
        spec = importlib.util.find_spec(module.partition(".")[0])
    except (ImportError, ValueError):
        return ""
    if not spec or not spec.has_location or not spec.origin or is_installed(spec.origin):
        return ""
    files = Path(spec.origin).parent.rglob("*.py") if spec.submodule_search_locations else []
    return digest(sorted(map(file_digest, {Path(spec.origin), *files})))
