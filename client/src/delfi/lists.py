"""Data that are a list of rows, of any length. Their layout is that of one row."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from delfi.connection import Array, Json
from delfi.errors import DataError, Sides
from delfi.layout import Layout, many_rows
from delfi.parts import Axis, axes_of, has_labels, is_plain

KEYS = ("variable_length", "independent_rows", "covariates")


def has_lists(model: Json) -> bool:
    return bool(model.get("variable_length") or model.get("independent_rows"))


def row_layout(value: Any, keeps_units: bool) -> Layout:
    parts = many_rows(value)[0]
    own = parts if keeps_units else [replace(part, unit=None) for part in parts]
    return Layout.of(own)


def arrange_list(value: Any, layout: Layout, sides: Sides) -> tuple[Array, int | None]:
    """[rows, layout.size], and Layout.order_by_place. A program may print its rows flat."""
    parts, rows = many_rows(value, others=layout.axes)
    if not rows.length:
        return np.empty((0, layout.size)), None
    if is_plain(parts) and not parts[0].axes and rows.length % layout.size == 0:
        values = parts[0].values.reshape(-1, layout.size)
        parts = [replace(parts[0], axes=(Axis(layout.size),), values=values)]
    each = replace(sides, given=f"in each row, {sides.given}")
    return layout.arrange(parts, each), layout.order_by_place(parts)


def each_list(value: Any) -> tuple[Sequence[Any], Axis]:
    """Of a sequence of lists, or of arrays that are padded with NaN; and the axis along them."""
    if isinstance(value, Mapping):
        columns = {name: each_list(column) for name, column in value.items()}
        if len({axis for _, axis in columns.values()}) != 1:
            raise DataError("its arrays must all have an item for each simulation")
        items = zip(*(lists for lists, _ in columns.values()), strict=True)
        return [dict(zip(columns, item, strict=True)) for item in items], columns.popitem()[1][1]
    if not hasattr(value, "__len__"):
        raise DataError("it must be a sequence, with a list of rows for each simulation")
    axis = axes_of(value, value.shape)[0] if has_labels(value) else Axis(len(value))
    return [getattr(value, "iloc", value)[k] for k in range(len(value))], axis


def padded(lists: Sequence[Array], columns: int) -> Array:
    """[lists, rows, columns]. It has at least two rows, so that no axis is taken for another."""
    out = np.full((len(lists), max([2, *map(len, lists)]), columns), np.nan)
    for room, rows in zip(out, lists, strict=True):
        room[: len(rows)] = rows
    return out


def column_numbers(covariates: Any, layout: Layout) -> Any:
    """Names that the layout does not know are left for the server."""
    first = layout.parts[0]
    labels = first.axes[0].labels if len(first.axes) == 1 else None
    names = [part.name for part in layout.parts] if first.name else list(labels or [])
    items = [covariates] if isinstance(covariates, str | int) else list(covariates)
    unknown = [item for item in items if isinstance(item, str) and item not in names]
    if unknown and names:
        raise DataError(f'there is no column "{unknown[0]}"; they are {", ".join(names)}')
    is_known = len(names) == layout.size
    return [names.index(x) if is_known and isinstance(x, str) else x for x in items]
