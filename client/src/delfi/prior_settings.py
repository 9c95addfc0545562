"""Turns the labelled arrays and the quantities among a prior's settings into plain numbers."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from delfi.connection import Json
from delfi.errors import DataError, Sides
from delfi.layout import match
from delfi.parameters import Units, for_each, is_json, read_covariance, read_rows
from delfi.parts import Axis, Part, read_array
from delfi.prior_list import names_of
from delfi.references import is_dataset
from delfi.tables import rows_of
from delfi.units import Unit

# The settings that have a number for each parameter, in its unit or in none.
DIMENSIONAL = ("min", "max", "mean", "sd", "location", "scale")
PURE = ("alpha", "beta", "shape", "df")


def is_given(value: Any) -> bool:
    """Whether it is something that the client must read."""
    return value is not None and not isinstance(value, str | bool | Path) and not is_dataset(value)


def read_numbers(entry: Json, names: list[str], units: Units) -> None:
    """Plain numbers are in the parameter's unit, unless they stand beside a quantity."""
    logarithmic = ("mean", "sd") if entry.get("type") == "log_normal" else ()
    keys = [key for key in (*DIMENSIONAL, *PURE) if is_given(entry.get(key))]
    if all(is_json(entry[key]) for key in keys):
        return
    settings = {key: at(key, for_each, entry[key], names) for key in keys}
    dimensional = [key for key in keys if key in DIMENSIONAL and key not in logarithmic]
    for k, name in enumerate(names):
        unit = next((settings[key][k].unit for key in dimensional if settings[key][k].unit), None)
        if unit and logarithmic:
            raise DataError("the mean of a logarithm has no unit, so give the bounds none either")
        units.adopt(name, unit)
        for key, parts in settings.items():
            own = units if unit and key in dimensional else Units({})
            parts[k] = at(key, own.convert, name, parts[k])
    for key, parts in settings.items():
        numbers = [float(part.values) for part in parts]
        if not is_json(entry[key]):
            entry[key] = numbers if "parameters" in entry else numbers[0]


def read_chain(entry: Json, names: list[str], units: Units) -> None:
    rows = None
    if is_given(entry.get("samples")):
        chain = entry["samples"] = at("samples", read_rows, entry["samples"], names, units, True)
        if isinstance(chain, dict | Part):
            rows = chain.axes[0] if isinstance(chain, Part) else rows_of(chain)
    for key in ("weights", "log_weights"):
        if is_given(entry.get(key)) and not is_json(entry[key]):
            entry[key] = at(key, in_order_of, entry[key], rows)
    # JSON has no infinity, and the exponential of this is zero too.
    if is_given(entry.get("log_weights")):
        entry["log_weights"] = np.maximum(entry["log_weights"], -1e300)


def in_order_of(value: Any, rows: Axis | None) -> Any:
    """Weights, beside the rows of their chain; or beside a categorical prior's values."""
    part = read_array(value)
    if len(part.axes) != 1 or (rows and rows.length != part.axes[0].length):
        return part.values
    wanted = rows or Axis(part.axes[0].length, ())
    order = match(part.axes[0], wanted, Sides("it has", "the prior has"))
    return part.values if order is None else part.values[order]


def at(key: str, read: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return read(*arguments)
    except DataError as error:
        raise DataError(f'"{key}": {error}') from None


def read_entry(given: Json, units: Units, source_units: Json) -> Json:
    """`source_units` are those of the job whose posterior it is, if any."""
    entry, names = dict(given), names_of(given)
    for name in source_units.keys() & set(names):
        units.adopt(name, Unit(source_units[name]))
        if units.names.get(name) != source_units[name]:
            raise DataError(f'that job has "{name}" in {source_units[name]}, and this one has not')
    read_chain(entry, names, units)
    read_numbers(entry, names, units)
    if is_given(entry.get("values")) and not is_json(entry["values"]):
        values = at("values", read_array, entry["values"])
        units.adopt(names[0], values.unit)
        entry["values"] = at("values", units.convert, names[0], values).values
    if is_given(covariance := entry.get("covariance")):
        own = Units({}) if all(map(is_json, given.values())) else units
        if own.names or not is_json(covariance):
            entry["covariance"] = at("covariance", read_covariance, covariance, names, own)
    return entry
