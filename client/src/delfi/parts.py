"""Reads whatever Python holds data in, as arrays with their labels. It imports none of the
libraries that it reads, but knows their objects by their attributes."""

import numbers
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import numpy.typing as npt

Values = npt.NDArray[Any]


class DataError(ValueError):
    """Data that are not numbers, or that disagree with what they must be compared with."""


@dataclass(frozen=True)
class Axis:
    """`labels` is None in a plain array, and empty where pandas has only counted the places."""

    length: int
    labels: tuple[str, ...] | None = None
    name: str = ""


@dataclass(frozen=True)
class Part:
    """One array of the data. A dict has one for each key; a lone array has no name."""

    name: str
    axes: tuple[Axis, ...]
    values: Values

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(axis.length for axis in self.axes)


def spell(label: Any) -> str:
    """1 and 1.0 are one label, and so are two floats that differ only by rounding."""
    if isinstance(label, tuple):
        return f"({', '.join(map(spell, label))})"
    if isinstance(label, numbers.Real) and not isinstance(label, numbers.Integral):
        return str(int(float(label))) if float(label).is_integer() else f"{label:.12g}"
    return str(label)


def labelled(labels: Iterable[Any], name: Any = None) -> Axis:
    spelt = tuple(map(spell, labels))
    name = name or getattr(labels, "name", None)
    counted = name is None and all(label == str(k) for k, label in enumerate(spelt))
    return Axis(len(spelt), () if counted else spelt, "" if name is None else str(name))


def read_values(value: Any) -> Values:
    """As floats or complex numbers, with NaN for what is masked or missing."""
    if hasattr(value, "isna") and hasattr(value, "iloc"):
        value = np.ma.array(np.asarray(value), mask=np.asarray(value.isna()))
    elif isinstance(value, list | tuple) and any(
        isinstance(item, list | tuple | np.ma.MaskedArray) for item in value
    ):
        value = [read_values(item) for item in value]
    try:
        array = np.asarray(value)
    except ValueError:
        raise DataError("its items differ in shape; put such arrays in a dict") from None
    mask: Any = np.ma.getmask(value) if np.ma.isMaskedArray(value) else getattr(value, "mask", None)
    masked = isinstance(mask, np.ndarray | np.bool_) and bool(mask.any())
    if array.dtype.kind in "mMV":
        raise DataError(f"it holds values of the type {array.dtype}, which are not numbers")
    if masked:
        array = np.where(mask, np.nan, array if array.dtype.kind in "biufc" else array.astype("O"))
    try:
        is_complex = array.dtype.kind == "c" or (
            array.dtype.kind == "O" and any(isinstance(item, complex) for item in array.flat)
        )
        return array.astype(complex if is_complex else float)
    except (TypeError, ValueError, OverflowError) as error:
        raise DataError(f"it holds something that is not a number: {error}") from None


def named_items(value: Any) -> list[tuple[Any, Any]] | None:
    """The named arrays of a dict, a structured array, an astropy table or a data frame."""
    if isinstance(value, Mapping):
        return list(value.items())
    if isinstance(value, list) and value and all(isinstance(row, Mapping) for row in value):
        if any(row.keys() != value[0].keys() for row in value):
            raise DataError("its records do not all have the same keys")
        return [(key, [row[key] for row in value]) for key in value[0]]
    if hasattr(value, "iloc"):
        names = getattr(value, "columns", None)
        return None if names is None else [(n, value.iloc[:, j]) for j, n in enumerate(names)]
    for attribute in ("colnames", "column_names", "columns"):
        if (names := getattr(value, attribute, None)) is not None:
            return [(name, value[name]) for name in names]
    names = getattr(getattr(value, "dtype", None), "names", None) or getattr(value, "_fields", None)
    if names and isinstance(value, tuple):
        return list(zip(names, value, strict=True))
    return [(name, value[name]) for name in names] if names else None


def read_array(value: Any, name: str = "") -> Part:
    try:
        if hasattr(value, "iloc") and value.ndim == 2:
            kinds = {dtype.kind if isinstance(dtype, np.dtype) else "O" for dtype in value.dtypes}
            if not kinds <= set("biufc"):
                columns = [read_array(column, spell(n)) for n, column in named_items(value) or []]
                values = np.stack([column.values for column in columns], axis=-1)
                return Part(name, tuple(map(labelled, value.axes)), values)
        values = read_values(value)
    except DataError as error:
        raise DataError(f'"{name}": {error}' if name else str(error)) from None
    if hasattr(value, "iloc"):
        return Part(name, tuple(map(labelled, value.axes)), values)
    if hasattr(value, "dims") and hasattr(value, "indexes"):
        axes = [
            labelled(value.indexes[dim], dim) if dim in value.indexes else Axis(n, None, str(dim))
            for dim, n in zip(value.dims, values.shape, strict=True)
        ]
        return Part(name, tuple(axes), values)
    return Part(name, tuple(map(Axis, values.shape)), values)


def read_parts(value: Any) -> list[Part]:
    """A data frame is one part. The keys of nested dicts are joined by dots."""
    items = None if hasattr(value, "iloc") else named_items(value)
    if items is None:
        return [read_array(value)]
    if not items:
        raise DataError("it is empty")
    parts = []
    for key, item in items:
        if hasattr(item, "iloc") or named_items(item) is None:
            parts.append(read_array(item, spell(key)))
        else:
            parts += [replace(one, name=f"{spell(key)}.{one.name}") for one in read_parts(item)]
    if hasattr(value, "columns") and not hasattr(value, "colnames") and hasattr(value, "shape"):
        return [stack(parts)] if len({part.shape for part in parts}) == 1 else parts
    return parts


def stack(parts: Sequence[Part]) -> Part:
    """Parts of one shape, as the columns of one array."""
    axes = (*parts[0].axes, Axis(len(parts), tuple(part.name for part in parts)))
    return Part("", axes, np.stack([part.values for part in parts], axis=-1))


def is_plain(parts: Sequence[Part]) -> bool:
    """Whether they are one array of real numbers, with no labels."""
    first = parts[0]
    named = first.name or any(axis.labels is not None or axis.name for axis in first.axes)
    return len(parts) == 1 and not named and first.values.dtype.kind != "c"
