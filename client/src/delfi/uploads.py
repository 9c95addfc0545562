"""Stores files and arrays on the server, so that a definition can name them."""

import hashlib
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np

from delfi.connection import Connection, Json, log
from delfi.datasets import cells, file_of, large_array, numbers_of, parts_of
from delfi.errors import DataError
from delfi.files import read_file
from delfi.layout import MOST_DIMENSIONS
from delfi.parts import Part, named_items, read_parts
from delfi.tables import is_table_of_columns, read_table

LARGEST_INLINE_ARRAY = 2000


def units_in(value: Any) -> list[str]:
    if isinstance(value, Path | str | bytes) or type(value) in (np.ndarray, np.memmap):
        return []
    table = read_table(value) if named_items(value) else None
    parts = table.values() if table else read_parts(value)
    return list(dict.fromkeys(part.unit.name for part in parts if part.unit))


def name_by_contents(connection: Connection, body: bytes) -> str:
    """The same bytes with other readers are another dataset."""
    digest = hashlib.sha256(body)
    if connection.readers:
        digest.update(
            repr([connection.json("GET", "/identity")["user"], connection.readers]).encode()
        )
    return f"sha256-{digest.hexdigest()[:32]}"


def upload(
    connection: Connection, contents: Any, name: str | None = None, key: str | None = None
) -> Json:
    """As `Client.upload`."""
    source = contents if isinstance(contents, Path | str) else None
    if source is not None:
        contents = read_file(Path(source), key)
        # The server reads this file, and so is the one to pick a column of it.
        if isinstance(contents, Path) and key is not None:
            return upload(connection, contents, name) | {"columns": [key]}
    elif key is not None:
        raise DataError("a key needs a file's path to look in")
    if (array := large_array(contents)) is not None:
        parts = enumerate(parts_of(array))
        stored = [upload(connection, part, name and f"{name}.part{k}") for k, part in parts]
        return {"datasets": [part["dataset"] for part in stored]}
    body = file_of(contents)
    name = name or name_by_contents(connection, body)
    path = f"/datasets/{quote(name, safe='')}"
    about = connection.json("PUT", path, data=body, params=connection.readers)
    if units := units_in(contents):
        about["notes"].append(f"A dataset has no units; its numbers are in {', '.join(units)}.")
    for note in about["notes"]:
        log.warning("%s: %s", source or name, note)
    return {"dataset": name}


def plain(connection: Connection, value: Any, uploads: bool = True) -> Any:
    """The value as JSON. Paths and large arrays are uploaded, but for a simulator's config."""
    if isinstance(value, Mapping) and not (uploads and is_table_of_columns(value)):
        return {
            key: plain(connection, item, uploads and key != "config") for key, item in value.items()
        }
    if isinstance(value, Path):
        return upload(connection, value) if uploads else str(value)
    if isinstance(value, list | tuple):
        return [plain(connection, item, uploads) for item in value]
    if isinstance(value, Mapping | Part) or hasattr(value, "__array__"):
        return plain_array(connection, value, uploads)
    return None if isinstance(value, float) and not math.isfinite(value) else value


def plain_array(connection: Connection, value: Any, uploads: bool) -> Any:
    """Whatever could be converted to another unit has been by now."""
    table = read_table(value) if uploads and not np.isscalar(value) else None
    kind = "f" if table or isinstance(value, Mapping | Part) else np.asarray(value).dtype.kind
    if kind == "O" and all(isinstance(item, str) for item in np.asarray(value).flat):
        kind = "U"
    if kind in "USV":  # Text, such as a list of names; or records, in a simulator's config.
        return plain(connection, np.asarray(value).tolist(), uploads)
    parts = list(table.values()) if table else read_parts(value)
    if unit := next((part.unit for part in parts if part.unit and part.unit.binds), None):
        raise DataError(f"it has the unit {unit.name}, which has no meaning here; give its numbers")
    size = sum(part.values.size for part in parts)
    if uploads and size > LARGEST_INLINE_ARRAY and len(parts[0].axes) <= MOST_DIMENSIONS:
        return upload(connection, table or numbers_of(value))
    if table:
        return {name: cells(column) for name, column in table.items()}
    numbers = numbers_of(value)
    # Whole numbers and flags stay what they are, unless unpacking or a mask has changed them.
    if kind in "biu" and np.array_equal(numbers, np.asarray(value, dtype=float)):
        numbers = np.asarray(value)
    return plain(connection, numbers.tolist(), uploads)
