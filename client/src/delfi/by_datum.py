"""The arrays that have a place for each datum, put in the observation's order and units."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from delfi.connection import Array, Connection
from delfi.errors import DataError, Sides
from delfi.layout import Layout, match, one_row
from delfi.parameters import Units, is_json, order_of, read_matrix
from delfi.parts import Axis, Part, labelled
from delfi.references import describe, in_memory, is_dataset
from delfi.tables import read_table, rows_of, split
from delfi.units import Unit, factor, product

SIDES = Sides("it has", "the observation has")


@dataclass
class Data:
    """The data of one job. Where they have no labels, the arrays that do must agree with `first`,
    since there is no telling which of two orders is the data's."""

    connection: Connection
    layout: Layout | None
    names: Sequence[str]
    units: Units
    first: Axis | None = None

    def order(self, axis: Axis) -> Any:
        """Where each datum is on the axis."""
        layout, places = self.layout, np.arange(axis.length)
        if layout is None or not layout.is_labelled:
            self.first = self.first or (axis if axis.labels else None)
            if self.first and match(axis, self.first, Sides("it has", "another array has")):
                raise DataError(
                    "its labels are in another order than another array's, and the observation has "
                    "none to settle that; give it labels, or put the arrays in one order"
                )
            return places
        several = len(layout.parts) > 1 and layout.size > len(layout.parts)
        if axis.labels is None or (several and not axis.labels):
            return places
        if several:
            raise DataError(
                "its labels cannot be matched to an observation of several arrays; give it as a "
                "plain array, for those arrays one after another"
            )
        bare = replace(layout, parts=tuple(replace(part, unit=None) for part in layout.parts))
        return bare.arrange([Part("", (axis,), places[None] * 1.0)], SIDES)[0].astype(int)

    def units_of(self, count: int) -> list[Unit | None]:
        """An array of the wrong size is left for the server to refuse."""
        known: list[Unit | None] = self.layout.units if self.layout else [None]
        return known if len(known) == count else known[:1] * count

    def needs_reading(self, value: Any, square: bool = False) -> bool:
        """Also refuses a dataset whose labels are in another order than the data's."""
        if is_dataset(value):
            about = describe(self.connection, value)
            labels = about["columns"] if square else about.get("rows")
            known = (
                self.layout and self.layout.is_labelled and self.layout.size == len(labels or [])
            )
            try:
                order = self.order(labelled(labels or [])) if known else []
            except DataError:
                order = []  # Its labels are of something else.
            if np.any(np.diff(order) < 0):
                raise DataError(
                    "its file has the observation's labels in another order; read it with pandas, "
                    "which keeps them, or save it in the observation's order"
                )
        parts = self.layout.parts if self.layout else ()
        binds = any(part.unit and part.unit.binds for part in parts)
        return in_memory(value) and (binds or bool(self.units.names) or not is_json(value))

    def vector(self, value: Any) -> Any:
        """One number may serve for all, and zero needs no unit."""
        if not self.needs_reading(value) or (is_json(value) and not np.any(value)):
            return value
        parts = one_row(value)
        first = parts[0]
        if len(parts) == 1 and not first.axes and not first.name:
            units = self.units_of(self.layout.size if self.layout else 1)
            return (first.values * factors(first.unit, units)).squeeze()
        bare = not any(axis.labels is not None or axis.name for axis in first.axes)
        if len(parts) == 1 and not first.name and bare and first.values.dtype.kind != "c":
            values = first.values.ravel()  # It is in the server's order already.
            return (values * factors(first.unit, self.units_of(values.size))).reshape(first.shape)
        if len(first.axes) == 1 and not (self.layout and self.layout.is_labelled):
            self.order(first.axes[0])
        return (self.layout or Layout.plain(first.shape)).arrange(parts, SIDES)[0]

    def covariance(self, value: Any, per: str | None = None) -> Any:
        """With `per`, it is the derivative of one by that parameter."""
        if not self.needs_reading(value, square=True):
            return value
        table = read_table(value) or split(read_matrix(value))
        rows, labels = rows_of(table), labelled(table)
        columns = list(table.values())
        if rows.length != len(columns):
            raise DataError(f"must be square, but is {rows.length} x {len(columns)}")
        # Labels along one side hold for the other.
        rows = rows if rows.labels or not labels.labels else labels
        within = match(labels, rows, Sides("its columns have", "its rows have"))
        order = self.order(rows)
        columns = [columns[k] for k in (order if within is None else np.array(within)[order])]
        units, divisor = self.units_of(len(columns)), self.units.of(per) if per else None
        return np.transpose(
            [
                scaled(column, order, units, product(unit, divisor, -1))
                for column, unit in zip(columns, units, strict=True)
            ]
        )

    def covariances(self, value: Any, by_parameter: bool) -> Any:
        if not isinstance(value, Mapping) or is_dataset(value):
            return value
        return {
            name: self.covariance(item, name if by_parameter else None)
            for name, item in value.items()
        }

    def slopes(self, value: Any, names: Sequence[str] | None = None) -> Any:
        """A row for each datum, and a column for each of the `names`: by default the parameters.
        Columns that are named after none of those are taken in their order."""
        if not self.needs_reading(value):
            return value
        names = names or self.names
        table = read_table(value, names) or split(read_matrix(value))
        columns = list(table.values())
        if table.keys() & set(names):
            columns = [columns[k] for k in order_of(labelled(table), names[: len(columns)])]
        rows = rows_of(table)
        order, units = self.order(rows), self.units_of(rows.length)
        divisors = [*map(self.units.of, names), *[None] * len(columns)]
        return np.transpose(
            [
                scaled(column, order, units, product(None, divisor, -1))
                for column, divisor in zip(columns, divisors, strict=False)
            ]
        )


def factors(given: Unit | None, wanted: Sequence[Unit | None], times: Unit | None = None) -> Array:
    """From one unit to each of the wanted, times another."""
    known = {unit: factor(given, product(unit, times), SIDES) for unit in set(wanted)}
    return np.array([known[unit] for unit in wanted])


def scaled(column: Part, order: Any, units: Sequence[Unit | None], times: Unit | None) -> Array:
    values: Array = column.values[order].astype(float) * factors(column.unit, units, times)
    return values
