"""Turns a definition that holds Python's objects into JSON, with its arrays in one order and in one
set of units."""

import json
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from delfi.by_datum import Data
from delfi.connection import Array, Connection, DelfiError, Json
from delfi.datasets import large_array
from delfi.errors import DataError, Sides
from delfi.files import read_file
from delfi.job import Job
from delfi.layout import MOST_DIMENSIONS, Layout, many_rows, one_row
from delfi.list_definitions import prepare_lists
from delfi.lists import has_lists
from delfi.parameters import Units, read_point, read_rows
from delfi.parts import Axis, Part, is_plain, named_items, read_parts
from delfi.prior_list import listed, names_of
from delfi.prior_settings import read_entry
from delfi.references import describe, header_layout, in_memory, is_dataset
from delfi.sections import at, section_of
from delfi.suites import pair_rows, rows_of_parameters, send_parameters
from delfi.tables import read_table, rows_of
from delfi.units import Unit, ratio
from delfi.uploads import plain, units_in, upload

LARGEST_LABELS = 1 << 20  # bytes, as the server allows
SECTIONS = ("model", "compression", "calibration")
KEEP_LABELS = ("remote", "prerun", "linear_gaussian")
MAGNITUDE = Unit("mag", binds=False)


def settled_layout(connection: Connection, definition: Json, observation: Any) -> Layout | None:
    """The layout of data that already have their order: a table's, or an earlier job's. Where they
    have only a shape, the server compares that, and it is needed here only to join named arrays."""
    model = definition["model"]
    if model.get("labels"):
        return Layout.from_json(model["labels"])
    rows = model["type"] == "prerun"
    source = model.get("data") if rows else definition.get("observation")
    if isinstance(source, Mapping) and "mock" in source:
        source = source.get("data")
    about = describe(connection, source)
    if layout := header_layout(about, rows):
        return layout
    named = in_memory(observation) and at("/observation", read_parts, observation)[0].name
    return Layout.plain(about["shape"][rows:]) if named and about["shape"] else None


def status_of(connection: Connection, job: Any) -> Json:
    """Empty if there is no such job, which the server will say in its place."""
    try:
        return Job(connection, job).status() if isinstance(job, str) else {}
    except DelfiError as error:
        if error.status != 404:
            raise
        return {}


def definition_of(connection: Connection, job: Any) -> Json | None:
    return status_of(connection, job).get("definition")


def observe(
    value: Any, layout: Layout | None, may_stack: bool, sets_units: bool
) -> tuple[Array, Layout]:
    """The observation in the given layout, or else in its own."""
    parts = one_row(value)
    own = parts if sets_units else [replace(part, unit=None) for part in parts]
    layout = layout or Layout.of(own, may_stack)
    array = layout.arrange(parts, Sides("it has", "the simulations have")).reshape(layout.shape)
    # In JSON it would become null, and so pass for a gap.
    if np.isinf(array).any():
        raise DataError("has an infinite value; if that datum is missing, make it NaN")
    return array, layout


def read_suite(connection: Connection, model: Json, observation: Any) -> Layout | None:
    """Puts a finished suite's data in the order of its parameters' rows, and gives their layout."""
    if not in_memory(model.get("data")):
        return settled_layout(connection, {"model": model}, observation)
    known = rows_of_parameters(model.get("parameters"))
    seen = one_row(observation) if in_memory(observation) else []
    parts, rows = many_rows(model["data"], known, Layout.of(seen).axes if seen else [])
    if is_plain(parts) and len(parts[0].axes) < MOST_DIMENSIONS and not any(p.unit for p in seen):
        values, shape = parts[0].values, parts[0].shape
        flat = values.reshape(len(values), -1)
        paired = pair_rows(connection, model, flat, rows, Layout.plain(shape))
        model["data"] = paired if is_dataset(paired) else paired.reshape(values.shape)
        return settled_layout(connection, {"model": model}, observation)
    stored = describe(connection, observation) if is_dataset(observation) else None
    layout = (stored and header_layout(stored, rows=False)) or Layout.of(parts)
    values = layout.arrange(parts, Sides("each row has", "the observation has"))
    model["data"] = pair_rows(connection, model, values, rows, layout)
    return layout


def observe_many(connection: Connection, section: Json, key: str, layout: Layout | None) -> None:
    """Observations, or another table's data, in the layout of the job's own."""
    if not in_memory(section.get(key)):
        return
    known = rows_of_parameters(section.get("parameters"))
    parts, rows = many_rows(section[key], known, layout.axes if layout else [])
    layout = layout or Layout.of([replace(part, unit=None) for part in parts])
    values = layout.arrange(parts, Sides("each row has", "the simulations have"))
    section[key] = pair_rows(connection, section, values, rows, layout)


def read_catalogue(model: Json) -> Layout | None:
    """Converts its magnitudes, and gives the layout of one number for each supernova."""
    value = model.get("catalogue")
    if not (table := read_table(value) if in_memory(value) else None):
        return None
    for name, column in table.items():
        times = (column.unit and ratio(column.unit.name, MAGNITUDE.name)) or 1
        table[name] = (
            replace(column, values=column.values * times, unit=None) if column.unit else column
        )
    model["catalogue"] = table
    return Layout((Part("", (rows_of(table),), np.empty(0), MAGNITUDE),))


def order_arrays(body: Json, data: Data) -> None:
    def covariance(value: Any) -> Any:
        several = isinstance(value, dict) and body["model"].get("type") == "supernovae"
        return data.covariances(value, by_parameter=False) if several else data.covariance(value)

    readers: dict[str, dict[str, Callable[[Any], Any]]] = {
        "model": {
            "design": lambda value: data.slopes(value, body["model"].get("parameters")),
            "offset": data.vector,
            "sd": data.vector,
            "covariance": covariance,
        },
        "compression": {
            "mean": data.vector,
            "derivatives": data.slopes,
            "covariance": data.covariance,
            "covariance_derivatives": lambda value: data.covariances(value, by_parameter=True),
        },
    }
    for name, keys in readers.items():
        section = section_of(body, name)
        for key in [key for key in keys if key in section]:
            section[key] = at(f"/{name}/{key}", keys[key], section[key])


def load_or_upload(connection: Connection, value: Any) -> Any:
    """A file that has units is kept in memory, since a dataset has none."""
    if isinstance(value, Path):
        contents = read_file(value)
        if isinstance(contents, Path):
            return upload(connection, value)
        return contents if units_in(contents) else upload(connection, contents)
    is_large = isinstance(value, np.ndarray) and large_array(value) is not None
    return upload(connection, value) if is_large else value


def copied(connection: Connection, definition: Mapping[str, Any]) -> Json:
    """One that may be changed, with its priors as a list and its files read or uploaded."""
    body = {
        key: dict(item) if key in SECTIONS and isinstance(item, Mapping) else item
        for key, item in definition.items()
    }
    for holder in (body, *(section_of(body, name) for name in SECTIONS)):
        for key in [key for key in holder if key != "config"]:
            holder[key] = load_or_upload(connection, holder[key])
    for key in [key for key in ("priors", "training_priors") if body.get(key) is not None]:
        body[key] = at(f"/{key}", listed, body[key], connection)
    return body


def known_units(connection: Connection, body: Json, parent: Json | None) -> Units:
    model = section_of(body, "model")
    parts = model.get("jobs") if isinstance(model.get("jobs"), list) else None
    inherited = (parent or {}).get("model", {}).get("jobs", [])
    earlier = [parent, *(definition_of(connection, job) for job in parts or inherited), body]
    names = {k: unit for one in earlier for k, unit in section_of(one or {}, "units").items()}
    return Units(names, model.get("type") not in ("remote", "prerun", "linear_gaussian"))


def named_entries(priors: Any) -> list[tuple[int, Any]]:
    """With their places. The server says what is wrong with any others."""
    return [
        (k, entry)
        for k, entry in enumerate(priors if isinstance(priors, list) else [])
        if isinstance(entry, Mapping) and all(isinstance(name, str) for name in names_of(entry))
    ]


def read_parameters(
    connection: Connection, body: Json, parent: Json | None
) -> tuple[list[str], Units]:
    """Converts all that belongs to the parameters. Gives their names, with the fixed ones last."""
    units = known_units(connection, body, parent)
    priors = body.get("priors", (parent or {}).get("priors"))
    names = [name for _, entry in named_entries(priors) for name in names_of(entry)]
    for key in ("priors", "training_priors"):
        for k, entry in named_entries(body.get(key)):
            source = definition_of(connection, entry.get("job")) or {}
            loaded = {name: load_or_upload(connection, item) for name, item in entry.items()}
            body[key][k] = at(f"/{key}/{k}", read_entry, loaded, units, source.get("units", {}))
    for key in [key for key in ("fixed", "fiducial") if key in body]:
        body[key] = at(f"/{key}", read_point, body[key], units, key == "fixed")
    if isinstance(seen := body.get("observation"), Mapping) and "mock" in seen:
        body["observation"] = {**seen, "mock": at("/observation", read_point, seen["mock"], units)}
    for name in ("model", "calibration"):
        section = section_of(body, name)
        if "data" in section and in_memory(section.get("parameters")):
            columns = section.get("columns") or names
            pointer = f"/{name}/parameters"
            section["parameters"] = at(pointer, read_rows, section["parameters"], columns, units)
    if units.names and not parent:
        body["units"] = {
            k: v
            for k, v in units.names.items()
            if k in (*names, *section_of(body, "fixed"), *section_of(body, "derived"))
        }
    return list(dict.fromkeys([*names, *section_of(body, "fixed")])), units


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


def find_layout(connection: Connection, body: Json, parent: Json | None) -> Layout | None:
    """That of the data, where something other than an observation in memory settles it."""
    model, observation = section_of(body, "model"), body.get("observation")
    if parent:
        arrays = (
            observation,
            body.get("observations"),
            section_of(body, "calibration").get("data"),
        )
        given = [item for item in arrays if in_memory(item)]
        if not given and "compression" not in body:
            return None
        return settled_layout(connection, parent, given[0] if given else None)
    if model.get("labels"):
        return Layout.from_json(model["labels"])
    if model.get("type") == "prerun":
        names = [str(name) for name, _ in named_items(model.get("parameters")) or []]
        if names and sorted(names) == sorted(model.get("columns") or []):
            del model["columns"]
        layout: Layout | None = at("/model/data", read_suite, connection, model, observation)
        return layout
    if model.get("type") == "supernovae":
        catalogue: Layout | None = at("/model/catalogue", read_catalogue, model)
        return catalogue
    if is_dataset(observation) and model.get("type") in ("remote", "linear_gaussian"):
        return header_layout(describe(connection, observation), rows=False)
    return None


def prepare_arrays(connection: Connection, body: Json, parent: Json | None) -> Layout | None:
    """Puts the observations, and any table's data, in one layout, and gives that."""
    model = section_of(body, "model")
    layout = find_layout(connection, body, parent)
    if in_memory(observation := body.get("observation")):
        # A covariance of several arrays has a block for each, so they must follow each other.
        known = section_of(body, "compression")
        may_stack = all(known.get(key) is None for key in ("derivatives", "covariance"))
        # Other models have their data already, and no unit for them.
        sets_units = model.get("type") in ("remote", "linear_gaussian")
        body["observation"], layout = at(
            "/observation", observe, observation, layout, may_stack, sets_units
        )
    at("/observations", observe_many, connection, body, "observations", layout)
    at(
        "/calibration/data",
        observe_many,
        connection,
        section_of(body, "calibration"),
        "data",
        layout,
    )
    return layout


def prepare(connection: Connection, definition: Mapping[str, Any]) -> tuple[Json, Layout | None]:
    """The definition as JSON, and the layout of its data if that is known."""
    origin = status_of(connection, definition.get("from"))
    readers = definition.get("readers")
    connection = connection.with_readers(origin.get("readers") if readers is None else readers)
    body = copied(connection, definition)
    model, other = section_of(body, "model"), section_of(body, "calibration")
    parent = None if "type" in model else origin.get("definition")
    names, units = read_parameters(connection, body, parent)
    if has_lists(parent["model"] if parent else model):
        layout = prepare_lists(connection, body, parent)
    else:
        layout = prepare_arrays(connection, body, parent)
        order_arrays(body, Data(connection, layout, names, units))
    for section in (model, other):
        send_parameters(connection, section)
    if layout and model.get("type") in KEEP_LABELS and (labels := storable(layout)):
        model["labels"] = labels
    return {key: at(f"/{key}", plain, connection, item) for key, item in body.items()}, layout
