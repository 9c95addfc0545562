"""Python's arrays and tables as the files that the server reads."""

import io
import json
import math
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from delfi.connection import Array, npy_bytes
from delfi.layout import MOST_DIMENSIONS, Layout, many_rows, one_row
from delfi.parts import DataError, labelled, named_items, read_array

# An array is sent in parts if it has more numbers than one dataset may.
MOST_VALUES, VALUES_IN_A_PART = 25_000_000, 4_000_000
# A larger table would be past the server's limit on JSON, and goes as a structured array.
MOST_VALUES_AS_JSON = 600_000


def is_array(value: Mapping[str, Any]) -> bool:
    """Whether a dict is a table of columns, rather than a section of a definition."""
    items = list(value.values())
    return bool(items) and all(getattr(item, "ndim", 0) == 1 for item in items)


def cells(column: Any) -> list[float | str | None] | None:
    """None if it is not one column of real numbers or text."""
    try:
        values = np.atleast_1d(read_array(column).values)
    except DataError:
        # The server takes text for a fault only if a job needs that column.
        return [str(cell) for cell in np.asarray(column)] if np.ndim(column) == 1 else None
    if values.ndim != 1 or values.dtype.kind == "c":
        return None
    return [x if math.isfinite(x) else None if math.isnan(x) else str(x) for x in values.tolist()]


def columns_of(value: Any) -> dict[str, Any] | None:
    """A table's columns by name, or None if it is no table or they have no names."""
    items = named_items(value) or []
    names = labelled([name for name, _ in items]).labels
    if not names:
        return None
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise DataError(f'the table has two columns named "{twice}"')
    if isinstance(value, Mapping) and all(hasattr(column, "iloc") for _, column in items):
        parts, _ = many_rows(value)  # Each Series has an order of its own.
        items = [(part.name, part.values) for part in parts]
    columns = {name: cells(column) for name, (_, column) in zip(names, items, strict=True)}
    return None if None in columns.values() else columns


def numbers_of(value: Any) -> Array:
    """With NaN for what is masked, and a last axis for the two parts of complex numbers."""
    parts = one_row(value)
    layout = Layout.of(parts)
    if len(parts) == 1 and parts[0].values.dtype.kind != "c":
        return np.asarray(parts[0].values[0])
    return layout.arrange(parts).reshape(layout.shape)


def packed(column: list[float | str | None]) -> Any:
    try:
        return np.array(column, dtype=float)
    except ValueError:
        return np.full(len(column), b"?")


def file_of(contents: Any) -> bytes:
    """A Series with names for labels becomes one row under a header."""
    if isinstance(contents, Path | str):
        return Path(contents).read_bytes()
    if isinstance(contents, bytes):
        return contents
    is_series = hasattr(contents, "iloc") and contents.ndim == 1
    if is_series and all(isinstance(label, str) for label in contents.index):
        contents = contents.to_frame().T
    if not (columns := columns_of(contents)):
        return npy_bytes(numbers_of(contents))
    if sum(map(len, columns.values())) <= MOST_VALUES_AS_JSON:
        return json.dumps(columns).encode()
    arrays, file = list(map(packed, columns.values())), io.BytesIO()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # of the format's version
        fields = [(name, array.dtype) for name, array in zip(columns, arrays, strict=True)]
        np.save(file, np.rec.fromarrays(arrays, dtype=fields))
    return file.getvalue()


def large_array(contents: Any) -> Any:
    """A plain array or a .npy file that is too large for one dataset, unread; else None."""
    if isinstance(contents, Path | str) and Path(contents).suffix == ".npy":
        try:
            contents = np.load(contents, mmap_mode="r")
        except (ValueError, EOFError):
            return None  # The server says what is wrong with it.
    plain = isinstance(contents, np.ndarray) and not np.ma.isMaskedArray(contents)
    plain = plain and contents.dtype.kind in "fiub" and contents.itemsize <= 8
    return contents if plain and contents.size > MOST_VALUES and len(contents) > 1 else None


def parts_of(array: Any) -> Iterator[bytes]:
    """Its rows as several .npy files, in its own precision."""
    rows = max(max(VALUES_IN_A_PART, array.size // 100) * len(array) // array.size, 1)
    for first in range(0, len(array), rows):
        part, file = array[first : first + rows], io.BytesIO()
        np.save(file, part if part.ndim <= MOST_DIMENSIONS else part.reshape(len(part), -1))
        yield file.getvalue()
