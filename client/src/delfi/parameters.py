"""Values that belong to named parameters: put in their order, and converted to their units.

A parameter's unit is the first that its prior has. Simulators and results have plain numbers in it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from delfi.connection import Array, Json
from delfi.errors import DataError, Sides
from delfi.layout import match
from delfi.parts import Axis, Part, is_plain, labelled, named_items, read_array, read_parts
from delfi.tables import Table, is_text, read_table, split
from delfi.units import Unit, factor, product

GIVEN = Sides("it has", "the parameter has")


@dataclass
class Units:
    """By parameter. They are `settled` if an earlier job, or a built-in model, has chosen them."""

    names: dict[str, str]
    settled: bool = False

    def of(self, name: str) -> Unit | None:
        return Unit(self.names[name]) if name in self.names else None

    def adopt(self, name: str, unit: Unit | None) -> None:
        if unit and not self.settled:
            self.names.setdefault(name, unit.name)

    def convert(self, name: str, part: Part) -> Part:
        """Into plain numbers. Zero, infinity and what is missing need no unit."""
        if not part.unit and not np.any(np.isfinite(part.values) & (part.values != 0)):
            return part
        return replace(part.to(self.of(name), GIVEN.within(name)), unit=None)


def named_values(value: Any) -> dict[str, Part] | None:
    """One number for each name, from a dict or a labelled vector; else None."""
    if isinstance(value, Mapping) or named_items(value):
        return {str(name): read_array(item) for name, item in named_items(value) or []}
    part = read_array(value)
    if len(part.axes) != 1 or not part.axes[0].labels:
        return None
    pairs = zip(part.axes[0].labels, part.values, strict=True)
    return {name: Part("", (), np.asarray(one), part.unit) for name, one in pairs}


def read_point(value: Any, units: Units, adopts: bool = False) -> Any:
    """A dict of plain numbers. What is plain already is left for the server to judge."""
    if isinstance(value, Mapping) and not units.names and all(map(is_json, value.values())):
        return value
    if is_json(value) or (parts := named_values(value)) is None:
        return value
    point = {}
    for name, part in parts.items():
        units.adopt(name, part.unit if adopts else None)
        point[name] = units.convert(name, part).values
    return point


def is_json(value: Any) -> bool:
    """Whether it has no labels and no units to honour."""
    if isinstance(value, list | tuple):
        return all(map(is_json, value))
    if type(value) is np.ndarray:
        return not value.dtype.names
    return isinstance(value, str | int | float | None)


def for_each(value: Any, names: Sequence[str]) -> list[Part]:
    """A setting's number for each of a prior's parameters. One may serve them all."""
    if isinstance(value, list | tuple) and named_items(value) is None:
        parts = [read_array(item) for item in value]
    elif (by_name := named_values(value)) is not None:
        order = order_of(labelled(by_name), names)
        parts = [list(by_name.values())[k] for k in order]
    else:
        part = read_array(value)
        values = np.broadcast_to(part.values, len(names)) if not part.axes else part.values
        parts = [Part("", (), np.asarray(one), part.unit) for one in values]
    if len(parts) != len(names) or any(part.axes for part in parts):
        raise DataError(f"must have one number for each of {', '.join(names)}")
    return parts


def order_of(axis: Axis, names: Sequence[str]) -> Sequence[int]:
    order = match(axis, labelled(names), Sides("it has", "the parameters have"))
    return range(axis.length) if order is None else order


def read_covariance(value: Any, names: Sequence[str], units: Units) -> Array:
    table = read_table(value) or split(read_matrix(value))
    columns = list(table.values())
    rows = order_of(columns[0].axes[0], names)
    columns = [columns[k] for k in order_of(labelled(table), names)]
    if len(rows) != len(names) or len(columns) != len(names):
        raise DataError(f"must be a {len(names)} x {len(names)} matrix")
    factors = [
        [factor(column.unit, product(units.of(a), units.of(b)), GIVEN) for a in names]
        for column, b in zip(columns, names, strict=True)
    ]
    matrix: Array = (np.array([column.values[list(rows)] for column in columns]) * factors).T
    return matrix


def read_matrix(value: Any) -> Part:
    """A vector is one column."""
    part = read_array(value)
    if len(part.axes) == 1:
        return replace(part, axes=(*part.axes, Axis(1)), values=part.values[:, None])
    if len(part.axes) != 2:
        raise DataError(f"must be a table, but has {len(part.axes)} dimensions")
    return part


def read_rows(value: Any, names: Sequence[str], units: Units, adopts: bool = False) -> Any:
    """A table with a column for each parameter, in plain numbers. Columns with no names are taken
    in the order of `names`. Gives a Table or a Part, which keep the rows' labels; or a plain array
    as it is."""
    table = read_table(value, names)
    if table is None:
        parts = read_parts(value)
        if is_plain(parts) and not any(map(units.of, names)):
            return value
        matrix = read_matrix(value)
        pairs = zip(names, split(matrix).values(), strict=False)
        converted = in_units(dict(pairs), names, units, adopts)
        values = matrix.values.copy()
        for k, column in enumerate(converted.values()):
            values[:, k] = column.values
        return replace(matrix, values=values, unit=None)
    return in_units(table, names, units, adopts)


def in_units(table: Table, names: Sequence[str], units: Units, adopts: bool) -> Table:
    """The server finds a column in any letter case, and passes over those of no parameter."""
    lower = {name.lower(): name for name in names if name not in table}
    converted = {}
    for label, column in table.items():
        name = label if label in names else lower.get(label.lower())
        if name and not is_text(column):
            units.adopt(name, column.unit if adopts else None)
            column = units.convert(name, column)
        converted[label] = replace(column, unit=None)
    return converted


def free_parameters(result: Json) -> list[str]:
    """Those that its likelihood takes."""
    return [name for name in result["parameters"] if name not in result.get("derived", [])]


def read_points(value: Any, result: Json) -> Any:
    """Points of a result's parameters of interest, for `evaluate`. Plain ones are in its units."""
    names = free_parameters(result)
    table = read_table(value, names)
    if table is None:
        part = read_array(value)
        # A vector that is labelled by the parameters is one point.
        if len(part.axes) == 1 and set(part.axes[0].labels or ()) & set(names):
            part = replace(part, axes=(Axis(1), *part.axes), values=part.values[None])
        value, columns = part, [part]
    else:
        value, columns = table, list(table.values())
    known = result["provenance"]["definition"].get("units", {})
    units = Units(known if any(column.unit for column in columns) else {}, settled=True)
    points = read_rows(value, names, units)
    if isinstance(points, dict):
        return {name: column.values.tolist() for name, column in points.items()}
    return points.values.tolist()
