"""Digests of the files and the code that a measurement depends on."""

import ast
import contextlib
import functools
import hashlib
import importlib.metadata
import inspect
import sys
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
SOURCES = (ROOT, ROOT / "client" / "src")


def of_text(parts: Iterable[str]) -> str:
    return hashlib.sha256("\0".join(parts).encode()).hexdigest()


def of_files(paths: Iterable[Path]) -> str:
    return of_text(hashlib.sha256(path.read_bytes()).hexdigest() for path in paths)


@functools.cache
def parsed(path: Path) -> ast.Module:
    """Each file is read once, as it is imported once, so a later edit is not taken for it."""
    return ast.parse(path.read_text())


@functools.cache
def version(package: str) -> str:
    if package not in sys.stdlib_module_names:
        with contextlib.suppress(importlib.metadata.PackageNotFoundError):
            return f"{package} {importlib.metadata.version(package)}"
    return package


def imports(path: Path) -> Iterator[Path | str]:
    """The project's files that this one imports, and the other packages with their versions."""
    for node in ast.walk(parsed(path)):
        roots: tuple[Path, ...] = SOURCES
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            names = [f"{node.module or ''}.{alias.name}".lstrip(".") for alias in node.names]
            roots = (path.parents[node.level - 1],) if node.level else SOURCES
        else:
            continue
        for parts in (name.split(".") for name in names):
            stems = [root.joinpath(*parts[: k + 1]) for root in roots for k in range(len(parts))]
            files = [one for s in stems for one in (s.with_suffix(".py"), s / "__init__.py")]
            found = [file for file in files if file.exists()]
            yield from found if found else [version(parts[0])]


def reached(module: ast.Module, entry: str) -> list[ast.stmt]:
    """All of the module but the functions that `entry` does not lead to."""
    functions = {node.name: node for node in module.body if isinstance(node, ast.FunctionDef)}
    kept = [node for node in module.body if not isinstance(node, ast.FunctionDef)]
    kept.append(functions.pop(entry))
    for node in kept:
        names = (one.id for one in ast.walk(node) if isinstance(one, ast.Name))
        kept.extend(functions.pop(name) for name in names if name in functions)
    return kept


def of_code(function: Callable[..., object]) -> str:
    """Of a module's function, what it uses of that module, and all that the module imports.
    Comments and layout do not count."""
    own = Path(inspect.getfile(function))
    needed: list[Path | str] = [own]
    for one in needed:
        if isinstance(one, Path):
            needed.extend(other for other in dict.fromkeys(imports(one)) if other not in needed)
    others = (ast.dump(parsed(one)) if isinstance(one, Path) else one for one in needed[1:])
    return of_text(
        [function.__name__, *map(ast.dump, reached(parsed(own), function.__name__)), *others]
    )
