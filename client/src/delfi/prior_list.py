"""Turns priors as Python holds them into a definition's list."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from delfi import priors
from delfi.connection import Connection, Json
from delfi.distributions import is_distribution, prior_of
from delfi.errors import DataError
from delfi.job import Job, Result
from delfi.tables import is_weights, read_table


def is_entry(value: Any) -> bool:
    return isinstance(value, Mapping) and isinstance(value.get("type"), str)


def from_job(value: Result | Job, names: list[str], connection: Connection) -> Json:
    """A posterior that is on another server goes as a table."""
    job = value.job if isinstance(value, Result) else value
    if job.connection.url == connection.url:
        return {"type": "samples", "job": job.id}
    columns = (value if isinstance(value, Result) else job.result()).columns
    return priors.samples({name: columns[name] for name in names if name in columns} or columns)


def settings(value: Any, names: list[str], connection: Connection) -> Json:
    if is_entry(value):
        return dict(value)
    if isinstance(value, Result | Job):
        return from_job(value, names, connection)
    if is_distribution(value):
        return prior_of(value)
    if hasattr(value, "__array__") or isinstance(value, Mapping | Path):
        return priors.samples(value)
    raise DataError(
        "must be a prior such as delfi.uniform(0, 1), a frozen scipy distribution, an array or a "
        f"table of samples, or a result; but is a {type(value).__name__}"
    )


def own_names(value: Any) -> list[str] | None:
    """Of a result or a table, which can stand for the prior of all that it holds."""
    if isinstance(value, Result):
        return value.parameters
    if isinstance(value, Job):
        return list(value.connection.json("GET", f"{value.path}/result")["parameters"])
    is_table = hasattr(value, "__array__") and not isinstance(value, Mapping)
    table = read_table(value) if is_table else None
    return [name for name in table if not is_weights(name)] if table else None


def entry(key: Any, value: Any, connection: Connection) -> Json:
    several = isinstance(key, tuple | list)
    names = list(key) if several else [key]
    try:
        found = settings(value, names, connection)
    except DataError as error:
        raise DataError(f"the prior of {', '.join(map(str, names))} {error}") from None
    return ({"parameters": names} if several else {"parameter": key}) | found


def listed(given: Any, connection: Connection) -> Any:
    """From a dict by name, or by tuple of names; a result or a table; or a list."""
    if isinstance(given, Mapping):
        return [entry(key, value, connection) for key, value in given.items()]
    if isinstance(given, list | tuple):
        return [
            entry(names, one, connection) if (names := own_names(one)) else one for one in given
        ]
    return listed([given], connection) if own_names(given) else given


def names_of(entry: Mapping[str, Any]) -> list[str]:
    names = entry.get("parameters")
    return list(names) if names is not None and len(names) else [entry.get("parameter")]  # type: ignore[list-item]


def discrete_names(entries: list[Json]) -> set[str]:
    discrete = [entry for entry in entries if entry["type"] in ("integer", "categorical")]
    return {name for entry in discrete for name in names_of(entry)}
