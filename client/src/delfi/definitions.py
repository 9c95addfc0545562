"""Turns a definition that holds Python's objects into JSON, with its labelled data in one order."""

import json
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np

from delfi.connection import Array, Connection, DelfiError, Json
from delfi.datasets import large_array
from delfi.job import Job
from delfi.layout import MOST_DIMENSIONS, Layout, Sides, many_rows, match, one_row
from delfi.parts import Axis, DataError, Part, is_plain, labelled, named_items, read_parts
from delfi.prior_list import listed, names_of
from delfi.uploads import plain, upload

LARGEST_LABELS = 1 << 20  # bytes, as the server allows


def refusal(pointer: str, detail: str) -> DelfiError:
    return DelfiError(f"{pointer}: {detail}", 422, {pointer: detail})


def at(pointer: str, read: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return read(*arguments)
    except DataError as error:
        raise refusal(pointer, str(error)) from None


def is_dataset(value: Any) -> bool:
    return first_dataset(value) is not None


def first_dataset(value: Any) -> str | None:
    if not isinstance(value, Mapping):
        return None
    parts = value.get("datasets")
    name = parts[0] if isinstance(parts, list) and parts else value.get("dataset")
    return name if isinstance(name, str) else None


def in_memory(value: Any) -> bool:
    mock = isinstance(value, Mapping) and isinstance(value.get("mock"), Mapping)
    return not (value is None or isinstance(value, str) or mock or is_dataset(value))


def describe(connection: Connection, value: Any) -> Json:
    """The `shape` and the `columns` of an array in a definition."""
    if (name := first_dataset(value)) is None:
        return {"shape": np.shape(value), "columns": []}
    try:
        about = connection.json("GET", f"/datasets/{quote(name, safe='')}")
    except DelfiError as error:
        if error.status != 404:
            raise
        return {"shape": [], "columns": []}  # The job's own refusal will say where it was named.
    if value.get("index") is False and about.get("index_columns"):
        return {"shape": [], "columns": []}
    if value.get("index") is True and not about.get("index_columns") and about["shape"][1:]:
        return {
            "shape": [about["shape"][0], about["shape"][1] - 1],
            "columns": about["columns"][1:],
        }
    return about


def header_layout(about: Json, rows: bool) -> Layout | None:
    """What its header says of a stored observation, or of each of a stored table's `rows`."""
    if not about["columns"]:
        return None
    first = [] if rows else [Axis(about["shape"][0], ())]
    return Layout((Part("", (*first, labelled(about["columns"])), np.empty(0)),))


def settled_layout(connection: Connection, definition: Json, observation: Any) -> Layout | None:
    """The layout of data that already have their order: a table's, or an earlier job's. Where they
    have only a shape, the server compares that, and it is needed here only to join named arrays."""
    model = definition["model"]
    if model.get("labels"):
        return Layout.from_json(model["labels"])
    rows = model["type"] == "prerun"
    source = model.get("data") if rows else definition.get("observation")
    about = describe(connection, source)
    if layout := header_layout(about, rows):
        return layout
    named = in_memory(observation) and at("/observation", read_parts, observation)[0].name
    return Layout.plain(about["shape"][rows:]) if named and about["shape"] else None


def parents_layout(connection: Connection, parent: str, observation: Any) -> Layout | None:
    try:
        definition = Job(connection, parent).status()["definition"]
    except DelfiError as error:
        if error.status != 404:
            raise
        return None
    return settled_layout(connection, definition, observation)


def observe(value: Any, layout: Layout | None, may_stack: bool = True) -> tuple[Array, Layout]:
    """The observation in the given layout, or else in its own."""
    parts = one_row(value)
    layout = layout or Layout.of(parts, may_stack)
    array = layout.arrange(parts, Sides("it has", "the simulations have")).reshape(layout.shape)
    # In JSON it would become null, and so pass for a gap.
    if np.isinf(array).any():
        raise DataError("has an infinite value; if that datum is missing, make it NaN")
    return array, layout


def read_table(connection: Connection, model: Json, observation: Any) -> Layout | None:
    """Puts a finished suite's data in the order of its parameters' rows, and gives their layout."""
    if not in_memory(model.get("data")):
        return settled_layout(connection, {"model": model}, observation)
    parts, rows = many_rows(model["data"])
    if is_plain(parts) and len(parts[0].axes) < MOST_DIMENSIONS:
        model["data"] = parts[0].values
        return settled_layout(connection, {"model": model}, observation)
    stored = describe(connection, observation) if is_dataset(observation) else None
    layout = (stored and header_layout(stored, rows=False)) or Layout.of(parts)
    values = layout.arrange(parts, Sides("each row has", "the observation has"))
    model["data"] = as_table(values, rows, layout, model.get("parameters"))
    return layout


def as_table(values: Array, rows: Axis, layout: Layout, parameters: Any) -> Array:
    """Flat rows of data in their own shape, and in the order of the parameters' index."""
    if hasattr(parameters, "iloc"):
        wanted = labelled(parameters.index)
        if wanted.length == rows.length:
            order = match(rows, wanted, Sides("its rows have", "the parameters' have"))
            values = values if order is None else values[order]
    shape = [length for length in layout.shape if length != 1]
    return values.reshape(len(values), *shape) if len(shape) == 2 else values


def observe_many(value: Any, layout: Layout | None, parameters: Any = None) -> Any:
    """Observations, or another table's data, in the layout of the job's own."""
    if not in_memory(value):
        return value
    parts, rows = many_rows(value)
    layout = layout or Layout.of(parts)
    values = layout.arrange(parts, Sides("each row has", "the simulations have"))
    return as_table(values, rows, layout, parameters)


def by_datum(value: Any, layout: Layout, square: bool) -> Any:
    """A vector or a matrix whose rows, and if it is square also its columns, are the data's."""
    sides = Sides("it has", "the observation has")
    if not hasattr(value, "iloc") or value.ndim == 1:
        parts = one_row(value)
        return value if is_plain(parts) or square else layout.arrange(parts, sides)[0]

    def rows_in_order(frame: Any) -> Any:
        places = Part("", (labelled(frame.index),), np.arange(len(frame), dtype=float)[None])
        return frame.iloc[layout.arrange([places], sides)[0].astype(int)]

    if not square and value.size == layout.size and len(value) < layout.size:
        return layout.arrange(one_row(value), sides)[0]
    if len(layout.parts) > 1 and layout.size > len(layout.parts):
        return value
    value = rows_in_order(value)
    return read_parts(rows_in_order(value.T).T)[0].values if square else value


def by_parameter(frame: Any, priors: Any) -> Array:
    """Derivatives, with their columns in the order of the priors."""
    names = [name for prior in priors for name in names_of(prior)]
    part = read_parts(frame)[0]
    order = match(part.axes[1], labelled(names), Sides("its columns have", "the priors have"))
    return part.values if order is None else part.values[:, order]


def order_arrays(body: Json, layout: Layout) -> None:
    """The other arrays that have a place for each datum follow the observation's labels."""
    keys = {
        "compression": ("mean", "derivatives", "covariance"),
        "model": ("design", "offset", "sd", "covariance"),
    }
    for section, names in keys.items():
        for name in names if isinstance(body.get(section), dict) else ():
            value, pointer = body[section].get(name), f"/{section}/{name}"
            if in_memory(value) and (hasattr(value, "iloc") or name == "mean"):
                value = at(pointer, by_datum, value, layout, name == "covariance")
                if name == "derivatives" and hasattr(value, "columns") and body.get("priors"):
                    value = at(pointer, by_parameter, value, body["priors"])
                body[section][name] = value


def is_large(value: Any) -> bool:
    return isinstance(value, np.ndarray) and large_array(value) is not None


def copied(connection: Connection, definition: Mapping[str, Any]) -> Json:
    """One that may be changed, with its priors as a list and its files uploaded."""
    sections = ("model", "compression", "calibration")
    body = {
        key: dict(item) if key in sections and isinstance(item, Mapping) else item
        for key, item in definition.items()
    }
    for holder in (body, *map(body.get, sections)):
        for key, item in holder.items() if isinstance(holder, dict) else ():
            if key != "config" and (isinstance(item, Path) or is_large(item)):
                holder[key] = upload(connection, item)  # type: ignore[index]
    if "priors" in body:
        body["priors"] = at("/priors", listed, body["priors"], connection)
    for key in ("fiducial", "fixed"):
        if hasattr(body.get(key), "iloc"):
            body[key] = dict(body[key])
    return body


def storable(layout: Layout) -> Json | None:
    """Where the labels are too many to store, the longest lists of them are left out."""
    labels, longest = layout.to_json(), 1 << 16
    while len(json.dumps(labels, separators=(",", ":"))) > LARGEST_LABELS and longest:
        parts = [
            replace(p, axes=tuple(a if a.length < longest else Axis(a.length, ()) for a in p.axes))
            for p in layout.parts
        ]
        labels, longest = replace(layout, parts=tuple(parts)).to_json(), longest // 2
    return labels


def prepare(connection: Connection, definition: Mapping[str, Any]) -> tuple[Json, Layout | None]:
    """The definition as JSON, and the layout of its data if that is known."""
    body = copied(connection, definition)
    model = body["model"] if isinstance(body.get("model"), dict) else {}
    other = body["calibration"] if isinstance(body.get("calibration"), dict) else {}
    observation, many, layout = body.get("observation"), body.get("observations"), None
    if isinstance(body.get("from"), str) and not model:
        given = [item for item in (observation, many, other.get("data")) if in_memory(item)]
        if given or "compression" in body:
            layout = parents_layout(connection, body["from"], given[0] if given else None)
    elif model.get("labels"):
        layout = Layout.from_json(model["labels"])
    elif model.get("type") == "prerun":
        layout = at("/model/data", read_table, connection, model, observation)
        names = [str(name) for name, _ in named_items(model.get("parameters")) or []]
        if names and sorted(names) == sorted(model.get("columns") or []):
            del model["columns"]
    elif model.get("type") == "remote" and is_dataset(observation):
        layout = header_layout(describe(connection, observation), rows=False)
    if in_memory(observation):
        # A covariance of several arrays has a block for each, so they must follow each other.
        known = body["compression"] if isinstance(body.get("compression"), dict) else {}
        may_stack = all(known.get(key) is None for key in ("derivatives", "covariance"))
        body["observation"], layout = at("/observation", observe, observation, layout, may_stack)
    if many is not None:
        body["observations"] = at("/observations", observe_many, many, layout)
    if "data" in other:
        pointer, parameters = "/calibration/data", other.get("parameters")
        other["data"] = at(pointer, observe_many, other["data"], layout, parameters)
    if layout:
        order_arrays(body, layout)
        if model.get("type") in ("remote", "prerun") and (labels := storable(layout)):
            model["labels"] = labels
    return plain(connection, body), layout
