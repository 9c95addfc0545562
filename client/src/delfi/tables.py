"""Whatever has named columns, as a dict of one-dimensional parts that share their rows."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from delfi.errors import DataError, Sides
from delfi.extras import is_pandas
from delfi.layout import match, turned
from delfi.parts import Axis, Part, labelled, named_items, read_array, read_values, spell

# A column of text keeps it, since the server takes text for a fault only if a job needs it.
Table = dict[str, Part]

# The names under which the server finds a chain's weights, by their letters and digits.
WEIGHTS = re.compile("(log|ln)?(weights?|wt|multiplicity|sampleweight)")


def is_weights(name: Any) -> bool:
    return bool(WEIGHTS.fullmatch(re.sub("[^a-z0-9]", "", str(name).lower())))


def is_text(column: Part) -> bool:
    return column.values.dtype.kind == "U"


def rows_of(table: Table) -> Axis:
    return next(iter(table.values())).axes[0]


def with_columns_last(part: Part, names: Sequence[str]) -> Part:
    """Turns a matrix whose rows, and not its columns, are labelled by some of these names."""
    found = [bool(set(axis.labels or ()) & set(names)) for axis in part.axes]
    return turned(part, [1, 0]) if found == [True, False] else part


def split(matrix: Part) -> Table:
    """Columns that have no labels get their numbers for names."""
    rows, columns = matrix.axes
    names = columns.labels or map(str, range(columns.length))
    pairs = zip(names, matrix.values.T, strict=True)
    return {name: Part(name, (rows,), values, matrix.unit) for name, values in pairs}


def read_column(name: str, value: Any, rows: Axis | None) -> Part:
    """`rows` are those of its data frame, which need not be read again for each column."""
    if isinstance(value, Part):
        return replace(value, name=name)
    try:
        part = Part(name, (rows,), *read_values(value)) if rows else read_array(value, name)
    except DataError:
        cells = np.asarray(value, dtype=object)
        if cells.ndim != 1 or any(np.ndim(cell) or hasattr(cell, "unit") for cell in cells[:1]):
            raise
        rows = rows or (labelled(value.index) if is_pandas(value) else Axis(len(cells)))
        return Part(name, (rows,), np.array([spell(cell) for cell in cells], dtype=str))
    return part if part.axes else replace(part, axes=(Axis(1),), values=part.values[None])


def read_columns(value: Any) -> Table | None:
    """Its cells may be arrays. None if it has no columns."""
    if not (items := named_items(value)):
        return None
    rows = None
    if is_pandas(value):
        # Chains of nested sampling keep their weights in the index.
        levels = [name for name in value.index.names if is_weights(name)]
        items += [(name, value.index.get_level_values(name).to_numpy()) for name in levels]
        rows = labelled(value.index)
    table: Table = {}
    for key, item in items:
        if (name := spell(key)) in table:
            raise DataError(f'the table has two columns named "{name}"')
        column = read_column(name, item, rows)
        first = rows_of(table) if table else column.axes[0]
        sides = Sides(f'"{name}" has', "the first column has")
        if column.axes[0].length != first.length:
            raise sides.differ(f"{column.axes[0].length} rows", str(first.length))
        if (order := match(column.axes[0], first, sides)) is not None:
            column = replace(column, values=column.values[order])
        table[name] = replace(column, axes=(first, *column.axes[1:]))
    return table


def read_table(value: Any, names: Sequence[str] = ()) -> Table | None:
    """None unless it is a table of real numbers or text whose columns have names. `names` are those
    that its columns may have, by which a labelled matrix is turned."""
    if named_items(value) is None:
        part = with_columns_last(read_array(value), names)
        labels = part.axes[1].labels if len(part.axes) == 2 else None
        if labels and len(set(labels)) < len(labels):
            raise DataError("two of the table's columns have one name")
        table = split(part) if labels else None
    else:
        table = read_columns(value)
    if not table or not labelled(table).labels:
        return None
    is_flat = all(len(c.axes) == 1 and c.values.dtype.kind != "c" for c in table.values())
    return table if is_flat else None


def is_table_of_columns(value: Mapping[str, Any]) -> bool:
    """Whether a dict is a table, rather than a section of a definition."""
    arrays = [item.values if isinstance(item, Part) else item for item in value.values()]
    return bool(arrays) and all(getattr(array, "ndim", 0) == 1 for array in arrays)
