"""A finished suite's two tables: pairs their rows, and puts their data in one layout."""

from collections.abc import Sequence
from typing import Any

from delfi.connection import Array, Connection, Json
from delfi.errors import DataError, Sides
from delfi.layout import Layout, match
from delfi.parts import Axis, Part, labelled
from delfi.references import describe, is_dataset
from delfi.tables import is_text, rows_of
from delfi.uploads import upload


def rows_of_parameters(parameters: Any, labels: Sequence[str] | None = None) -> Axis | None:
    """Of a table that `read_rows` gave. A column of text serves, if it has the data's `labels`."""
    if isinstance(parameters, Part):
        return parameters.axes[0]
    if not isinstance(parameters, dict) or not all(
        isinstance(c, Part) for c in parameters.values()
    ):
        return None
    for column in filter(is_text, parameters.values()):
        if labels and set(column.values.tolist()) == set(labels):
            return labelled(column.values.tolist())
    return rows_of(parameters)


def pair_rows(
    connection: Connection, section: Json, values: Array, rows: Axis, layout: Layout
) -> Any:
    """Flat rows of data in their own shape, and in the order of the section's `parameters`. If
    those are a dataset, the rows keep their labels, and the server pairs them."""
    parameters = section.get("parameters")
    shape = [length for length in layout.shape if length != 1]
    if section.get("align") is False:
        rows = Axis(rows.length)
    if is_dataset(parameters) and rows.labels:
        if len(shape) < 2:
            return upload(connection, Part("", (rows, Axis(values.shape[1])), values))
        if describe(connection, parameters).get("index_columns"):
            raise DataError(
                "its rows have labels, and so have those of the parameters' file; read that file "
                "with pandas, so that the two can be paired by them"
            )
    wanted = rows_of_parameters(parameters, rows.labels)
    if wanted and wanted.length == rows.length:
        if section.pop("align", None):
            rows = Axis(rows.length, rows.labels, rows.name or "rows")
        order = match(rows, wanted, Sides("its rows have", "the parameters' have"))
        values = values if order is None else values[order]
    return values.reshape(len(values), *shape) if len(shape) == 2 else values


def send_parameters(connection: Connection, section: Json) -> None:
    """Beside data that are a dataset, they keep their rows' labels, for the server to pair."""
    rows = rows_of_parameters(section.get("parameters"))
    if rows and rows.labels and is_dataset(section.get("data")):
        section["parameters"] = upload(connection, section["parameters"])
