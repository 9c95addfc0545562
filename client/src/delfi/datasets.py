"""Python's arrays and tables as the files that the server reads."""

import io
import json
import math
import re
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from delfi.connection import Array, npy_bytes
from delfi.layout import MOST_DIMENSIONS, Layout, one_row
from delfi.parts import Axis, Part
from delfi.tables import Table, is_text, read_table, rows_of, split

# The server takes a first column of this name for the rows' labels.
INDEX = "__index_level_0__"
NUMBER = re.compile(r"[-+]?[\d.]+(e[-+]?\d+)?")
# An array is sent in parts if it has more numbers than one dataset may.
MOST_VALUES, VALUES_IN_A_PART = 25_000_000, 4_000_000
# A larger table would be past the server's limit on JSON, and goes as a structured array.
MOST_VALUES_AS_JSON = 600_000


def cells(column: Part) -> list[float | str | None]:
    values: list[Any] = column.values.tolist()
    if is_text(column) or np.isfinite(column.values).all():
        return values
    return [x if math.isfinite(x) else None if math.isnan(x) else str(x) for x in values]


def numbers_of(value: Any) -> Array:
    """With NaN for what is masked, and a last axis for the two parts of complex numbers."""
    parts = one_row(value)
    layout = Layout.of(parts)
    if len(parts) == 1 and parts[0].values.dtype.kind != "c":
        return np.asarray(parts[0].values[0])
    return layout.arrange(parts).reshape(layout.shape)


def packed(column: Part) -> Any:
    """Text that is all numbers becomes them, as the server reads it in JSON."""
    try:
        return column.values.astype(float)
    except ValueError:
        return np.char.encode(column.values)


def table_file(table: Table) -> bytes:
    """With its rows' labels, by which the server pairs it with another table."""
    if labels := rows_of(table).labels:
        table = {INDEX: Part(INDEX, (), np.array(labels)), **table}
    if sum(column.values.size for column in table.values()) <= MOST_VALUES_AS_JSON:
        return json.dumps({name: cells(column) for name, column in table.items()}).encode()
    arrays, file = list(map(packed, table.values())), io.BytesIO()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # of the format's version
        fields = [(name, array.dtype) for name, array in zip(table, arrays, strict=True)]
        np.save(file, np.rec.fromarrays(arrays, dtype=fields))
    return file.getvalue()


def is_named(axis: Axis) -> bool:
    """Whether its labels are words, and not numbers."""
    return bool(axis.labels) and not any(map(NUMBER.fullmatch, axis.labels or ()))


def file_of(contents: Any) -> bytes:
    """A vector with names for labels becomes one row under a header."""
    if isinstance(contents, Path | str):
        return Path(contents).read_bytes()
    if isinstance(contents, bytes):
        return contents
    if table := read_table(contents):
        return table_file(table)
    parts = one_row(contents)
    part = replace(parts[0], values=parts[0].values[0])
    if len(parts) == 1 and part.values.dtype.kind != "c":
        if len(part.axes) == 1 and is_named(part.axes[0]):
            return table_file(split(Part("", (Axis(1), *part.axes), part.values[None])))
        if len(part.axes) == 2 and part.axes[0].labels:
            return table_file(split(part))
    return npy_bytes(numbers_of(contents))


def large_array(contents: Any) -> Any:
    """A plain array or a .npy file that is too large for one dataset, unread; else None."""
    if isinstance(contents, Path | str) and Path(contents).suffix == ".npy":
        try:
            contents = np.load(contents, mmap_mode="r")
        except (ValueError, EOFError):
            return None  # The server says what is wrong with it.
    plain = type(contents) in (np.ndarray, np.memmap)
    plain = plain and contents.dtype.kind in "fiub" and contents.itemsize <= 8
    return contents if plain and contents.size > MOST_VALUES and len(contents) > 1 else None


def parts_of(array: Any) -> Iterator[bytes]:
    """Its rows as several .npy files, in its own precision."""
    rows = max(max(VALUES_IN_A_PART, array.size // 100) * len(array) // array.size, 1)
    for first in range(0, len(array), rows):
        part, file = array[first : first + rows], io.BytesIO()
        np.save(file, part if part.ndim <= MOST_DIMENSIONS else part.reshape(len(part), -1))
        yield file.getvalue()
