"""Stores files and arrays on the server, so that a definition can name them."""

import hashlib
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np

from delfi.connection import Connection, Json, log
from delfi.datasets import columns_of, file_of, is_array, large_array, numbers_of, parts_of
from delfi.files import read_file
from delfi.layout import MOST_DIMENSIONS
from delfi.parts import DataError

LARGEST_INLINE_ARRAY = 2000


def upload(
    connection: Connection, contents: Any, name: str | None = None, key: str | None = None
) -> Json:
    """As `Client.upload`."""
    source = contents if isinstance(contents, Path | str) else None
    if source is not None:
        contents = read_file(Path(source), key)
    elif key is not None:
        raise DataError("a key needs a file's path to look in")
    if (array := large_array(contents)) is not None:
        parts = enumerate(parts_of(array))
        stored = [upload(connection, part, name and f"{name}.part{k}") for k, part in parts]
        return {"datasets": [part["dataset"] for part in stored]}
    body = file_of(contents)
    name = name or f"sha256-{hashlib.sha256(body).hexdigest()[:32]}"
    about = connection.json("PUT", f"/datasets/{quote(name, safe='')}", data=body)
    for note in about["notes"]:
        log.warning("%s: %s", source or name, note)
    return {"dataset": name}


def plain(connection: Connection, value: Any, uploads: bool = True) -> Any:
    """The value as JSON. Paths and large arrays are uploaded, but for a simulator's config."""
    if isinstance(value, Mapping):
        columns = columns_of(value) if uploads and is_array(value) else None
        if columns and sum(map(len, columns.values())) > LARGEST_INLINE_ARRAY:
            return upload(connection, value)
        return {
            key: plain(connection, item, uploads and key != "config") for key, item in value.items()
        }
    if isinstance(value, Path):
        return upload(connection, value) if uploads else str(value)
    if hasattr(value, "__array__"):
        if uploads and (columns := columns_of(value)):
            large = sum(map(len, columns.values())) > LARGEST_INLINE_ARRAY
            return upload(connection, value) if large else columns
        array = np.asarray(value)
        large = uploads and array.size > LARGEST_INLINE_ARRAY and array.ndim <= MOST_DIMENSIONS
        if large:
            return upload(connection, numbers_of(value))
        items = value.tolist() if np.ma.isMaskedArray(value) else array.tolist()
        return plain(connection, items, uploads)
    if isinstance(value, list | tuple):
        return [plain(connection, item, uploads) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
