"""Puts the lists of a definition in one layout: its observations, and any table's data."""

from dataclasses import replace
from typing import Any

import numpy as np

from delfi.connection import Array, Connection, Json
from delfi.errors import DataError, Sides
from delfi.layout import Layout
from delfi.lists import arrange_list, column_numbers, each_list, padded, row_layout
from delfi.references import describe, header_layout, in_memory, is_dataset
from delfi.sections import at, section_of
from delfi.suites import pair_rows

SIDES = Sides("it has", "the simulations have")


def settled_layout(connection: Connection, definition: Json) -> Layout | None:
    """What the labels say of a row, or the header of an observation that is a dataset."""
    if labels := definition["model"].get("labels"):
        return Layout.from_json(labels)
    observation = definition.get("observation")
    return (
        header_layout(describe(connection, observation), True) if is_dataset(observation) else None
    )


def longest(value: Any) -> Any:
    """One that has rows shows how many columns they have."""
    return max(
        each_list(value)[0], key=lambda one: len(one) if hasattr(one, "__len__") else 0, default=[]
    )


def observe(value: Any, layout: Layout) -> Array:
    """An empty list is sent as padding, which has its number of columns."""
    rows = arrange_list(value, layout, SIDES)[0]
    if np.isinf(rows).any():
        raise DataError("has an infinite value; a list's rows must be finite")
    return rows if len(rows) else np.full((2, layout.size), np.nan)


def observe_many(connection: Connection, section: Json, key: str, layout: Layout) -> None:
    lists, axis = each_list(section[key])
    values = padded([arrange_list(one, layout, SIDES)[0] for one in lists], layout.size)
    flat = values.reshape(len(values), -1)
    section[key] = pair_rows(connection, section, flat, axis, Layout.plain(values.shape[1:]))


def prepare_lists(connection: Connection, body: Json, parent: Json | None) -> Layout | None:
    """Gives the layout of a row, if that is known."""
    model, observation = section_of(body, "model"), body.get("observation")
    holders = [
        ("/model/data", model, "data"),
        ("/observations", body, "observations"),
        ("/calibration/data", section_of(body, "calibration"), "data"),
    ]
    holders = [one for one in holders if in_memory(one[1].get(one[2]))]
    layout = settled_layout(connection, parent or body)
    # Data that are stored already have no unit to convert to.
    keeps_units = not parent and not is_dataset(model.get("data"))
    if not layout and in_memory(observation):
        layout = at("/observation", row_layout, observation, keeps_units)
    for pointer, section, key in holders:
        layout = layout or at(pointer, row_layout, at(pointer, longest, section[key]), keeps_units)
        at(pointer, observe_many, connection, section, key, layout)
    if layout and in_memory(observation):
        body["observation"] = at("/observation", observe, observation, layout)
    if layout and model.get("covariates") is not None:
        model["covariates"] = at("/model/covariates", column_numbers, model["covariates"], layout)
    return layout and replace(layout, is_list=True)
