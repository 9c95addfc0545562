"""Reads whatever Python holds data in, as arrays with their labels and units. Every array that the
client takes passes through `read_array`. It knows the libraries' objects by their attributes."""

import numbers
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from types import NoneType
from typing import Any

import numpy as np
import numpy.typing as npt

from delfi.errors import DataError, Sides
from delfi.extras import is_pandas, optional
from delfi.units import Unit, factor, unit_of

Values = npt.NDArray[Any]

# The attributes by which the CF conventions pack an array's values, or mark the missing ones.
PACKING = ("scale_factor", "add_offset", "_FillValue", "missing_value", "_Unsigned")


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
    unit: Unit | None = None

    def to(self, unit: Unit | None, sides: Sides) -> "Part":
        times = factor(self.unit, unit, sides)
        return replace(self, values=self.values if times == 1 else self.values * times, unit=unit)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(axis.length for axis in self.axes)


def spell(label: Any) -> str:
    """1 and 1.0 are one label, and so are two floats that differ only by rounding."""
    if isinstance(label, tuple):
        return f"({', '.join(map(spell, label))})"
    if isinstance(label, bytes):
        return label.decode(errors="replace")
    if isinstance(label, numbers.Real) and not isinstance(label, numbers.Integral):
        return str(int(float(label))) if float(label).is_integer() else f"{label:.12g}"
    return str(label)


def labelled(labels: Iterable[Any], name: Any = None) -> Axis:
    name = name or getattr(labels, "name", None)
    spelt = tuple(map(spell, labels))
    counted = name is None and all(label == str(k) for k, label in enumerate(spelt))
    return Axis(len(spelt), () if counted else spelt, "" if name is None else str(name))


def unpacked(value: Any) -> Any:
    """The numbers of an array that may be packed, or may lie in an open file."""
    attributes = getattr(value, "attrs", {})
    if packing := {key: attributes[key] for key in PACKING if key in attributes}:
        xarray, raw = optional("xarray"), np.asarray(value)
        scalars = {key: np.squeeze(item)[()] for key, item in packing.items()}
        stored = xarray.Dataset({"values": ([f"axis{k}" for k in range(raw.ndim)], raw, scalars)})
        return xarray.decode_cf(stored)["values"].to_numpy()
    if hasattr(value, "indexes"):
        value = value.data
    # netCDF4 unpacks a variable when it is sliced, and pint warns if it is made an array.
    return value[...] if hasattr(value, "ncattrs") else getattr(value, "magnitude", value)


def in_one_unit(items: Sequence[tuple[Values, Unit | None]]) -> tuple[list[Values], Unit | None]:
    """That of the first to have one. What is missing needs none."""
    unit = next((unit for _, unit in items if unit), None)
    sides = Sides("one of its items has", "another has")
    return [
        values * factor(own, unit, sides) if unit and not np.isnan(values).all() else values
        for values, own in items
    ], unit


def is_nested(items: Iterable[Any]) -> bool:
    kinds = set(map(type, items))
    return not all(issubclass(kind, numbers.Number | str | NoneType) for kind in kinds)


def read_values(value: Any) -> tuple[Values, Unit | None]:
    """As floats or complex numbers, with NaN for what is masked or missing; and their unit."""
    unit = unit_of(value)
    if is_pandas(value):
        value = np.ma.array(np.asarray(value), mask=np.asarray(value.isna()))
    else:
        value = unpacked(value)
    if isinstance(value, np.ndarray) and value.dtype.kind == "O" and value.ndim:
        value = value.tolist()
    if isinstance(value, list | tuple) and is_nested(value):
        value, held = in_one_unit([read_values(item) for item in value])
        unit = unit or held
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
        return array.astype(complex if is_complex else float), unit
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
    if is_pandas(value):
        names = getattr(value, "columns", None)
        return None if names is None else [(n, value.iloc[:, j]) for j, n in enumerate(names)]
    if hasattr(value, "indexes"):  # It gives its coordinates and its attributes as attributes.
        return None
    for attribute in ("colnames", "column_names", "columns"):
        if (names := getattr(value, attribute, None)) is not None:
            return [(name, value[name]) for name in names]
    names = getattr(getattr(value, "dtype", None), "names", None) or getattr(value, "_fields", None)
    if names and isinstance(value, tuple):
        return list(zip(names, value, strict=True))
    return [(name, value[name]) for name in names] if names else None


def scale_of(dimension: Any, length: int) -> Axis:
    """An HDF5 dataset's axis, as netCDF names and labels it."""
    if not len(dimension):
        return Axis(length)
    scale = dimension[0]
    name = scale.name.rpartition("/")[2]
    # netCDF also writes a scale for a dimension that has no coordinates, and says so.
    if "not a netCDF variable" in spell(scale.attrs.get("NAME", "")) or scale.shape != (length,):
        return Axis(length, None, name)
    return labelled(scale[()].tolist(), name)


def axes_of(value: Any, shape: Sequence[int]) -> tuple[Axis, ...]:
    if is_pandas(value):
        return tuple(map(labelled, value.axes))
    if hasattr(value, "dims") and hasattr(value, "indexes"):
        return tuple(
            labelled(value.indexes[dim], dim) if dim in value.indexes else Axis(n, None, str(dim))
            for dim, n in zip(value.dims, shape, strict=True)
        )
    if hasattr(value, "dims") and hasattr(value, "is_scale"):
        return tuple(map(scale_of, value.dims, shape))
    return tuple(map(Axis, shape))


def read_array(value: Any, name: str = "") -> Part:
    try:
        if isinstance(value, Part):
            return replace(value, name=name, values=read_values(value.values)[0])
        if isinstance(value, list | tuple) and len(value) and all(map(has_labels, value)):
            return read_rows(value, name)
        if is_pandas(value) and value.ndim == 2 and not all(map(is_numeric, value.dtypes)):
            columns = [read_array(column, spell(n)) for n, column in named_items(value) or []]
            return replace(stack(columns), name=name, axes=axes_of(value, value.shape))
        values, unit = read_values(value)
    except DataError as error:
        raise DataError(f'"{name}": {error}' if name else str(error)) from None
    return Part(name, axes_of(value, values.shape), values, unit)


def is_numeric(dtype: Any) -> bool:
    return isinstance(dtype, np.dtype) and dtype.kind in "biufc"


def has_labels(value: Any) -> bool:
    return is_pandas(value) or hasattr(value, "indexes")


def read_rows(items: Sequence[Any], name: str) -> Part:
    """A list of labelled arrays, such as one Series for each simulation."""
    rows = [read_array(item) for item in items]
    if len({row.axes for row in rows}) > 1:
        raise DataError("its items differ in their labels or shapes; join them in one table first")
    values, unit = in_one_unit([(row.values, row.unit) for row in rows])
    return Part(name, (Axis(len(rows)), *rows[0].axes), np.array(values), unit)


def read_parts(value: Any) -> list[Part]:
    """A data frame is one part. The keys of nested dicts are joined by dots."""
    items = None if is_pandas(value) else named_items(value)
    if items is None:
        return [read_array(value)]
    if not items:
        raise DataError("it is empty")
    parts = []
    for key, item in items:
        if is_pandas(item) or named_items(item) is None:
            parts.append(read_array(item, spell(key)))
        else:
            parts += [replace(one, name=f"{spell(key)}.{one.name}") for one in read_parts(item)]
    if hasattr(value, "columns") and not hasattr(value, "colnames") and hasattr(value, "shape"):
        return [stack(parts)] if len({part.shape for part in parts}) == 1 else parts
    return parts


def stack(parts: Sequence[Part]) -> Part:
    """Parts of one shape, as the columns of one array."""
    axes = (*parts[0].axes, Axis(len(parts), tuple(part.name for part in parts)))
    columns, unit = in_one_unit([(part.values, part.unit) for part in parts])
    return Part("", axes, np.stack(columns, axis=-1), unit)


def is_plain(parts: Sequence[Part]) -> bool:
    """Whether they are one array of real numbers, with no labels and no unit."""
    first = parts[0]
    named = (
        first.name or first.unit or any(axis.labels is not None or axis.name for axis in first.axes)
    )
    return len(parts) == 1 and not named and first.values.dtype.kind != "c"
