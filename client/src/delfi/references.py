"""What a definition says of an array that is not in memory: a dataset, or a mock."""

from collections.abc import Mapping
from typing import Any
from urllib.parse import quote

import numpy as np

from delfi.connection import Connection, DelfiError, Json
from delfi.layout import Layout
from delfi.parts import Axis, Part, labelled


def is_dataset(value: Any) -> bool:
    return first_dataset(value) is not None


def first_dataset(value: Any) -> str | None:
    if not isinstance(value, Mapping):
        return None
    parts = value.get("datasets")
    name = parts[0] if isinstance(parts, list) and parts else value.get("dataset")
    return name if isinstance(name, str) else None


def in_memory(value: Any) -> bool:
    mock = isinstance(value, Mapping) and isinstance(value.get("mock"), Mapping)
    return not (value is None or isinstance(value, str) or mock or is_dataset(value))


def describe(connection: Connection, value: Any) -> Json:
    """The `shape` and the `columns` of an array in a definition."""
    if (name := first_dataset(value)) is None:
        return {"shape": np.shape(value), "columns": []}
    try:
        about = connection.json("GET", f"/datasets/{quote(name, safe='')}")
    except DelfiError as error:
        if error.status != 404:
            raise
        return {"shape": [], "columns": []}  # The job's own refusal will say where it was named.
    if isinstance(picked := value.get("columns"), list):
        shape = about["shape"][:1] + [len(picked)] * (len(picked) > 1)
        return {**about, "shape": shape, "columns": picked}
    if value.get("index") is False and about.get("index_columns"):
        return {"shape": [], "columns": []}
    if value.get("index") is True and not about.get("index_columns") and about["shape"][1:]:
        return {
            "shape": [about["shape"][0], about["shape"][1] - 1],
            "columns": about["columns"][1:],
        }
    return about


def header_layout(about: Json, rows: bool) -> Layout | None:
    """What its header says of a stored observation, or of each of a stored table's `rows`."""
    if about.get("rows") and not rows:
        return Layout((Part("", (labelled(about["rows"]),), np.empty(0)),))
    if not about["columns"]:
        return None
    first = [] if rows else [Axis(about["shape"][0], ())]
    return Layout((Part("", (*first, labelled(about["columns"])), np.empty(0)),))
