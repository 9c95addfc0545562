"""Finds the unit of a value, and converts between units with astropy."""

from dataclasses import dataclass
from functools import cache
from typing import Any

from delfi.errors import Sides
from delfi.extras import is_pandas, optional


@dataclass(frozen=True)
class Unit:
    """A file's unit does not bind: plain numbers beside it are taken to be in that unit."""

    name: str
    binds: bool = True


def named(name: Any) -> Unit | None:
    text = (name.decode(errors="replace") if isinstance(name, bytes) else str(name)).strip()
    return None if name is None or text in ("", "1", "dimensionless") else Unit(text)


def unit_of(value: Any) -> Unit | None:
    """Of a quantity of astropy, pint or unyt, or of an array that has one among its attributes."""
    if is_pandas(value):
        return named(getattr(getattr(value, "dtype", None), "units", None))
    if hasattr(value, "attrs"):
        held = unit_of(value.data) if hasattr(value, "indexes") else None
        return held or named(value.attrs.get("units", value.attrs.get("unit")))
    return named(getattr(value, "unit", getattr(value, "units", None)))


def product(first: Unit | None, second: Unit | None, power: int = 1) -> Unit | None:
    """The first times a power of the second."""
    if second is None:
        return first
    units = optional("astropy.units")
    own = first.name if first else ""
    try:
        name = str(units.Unit(own) * units.Unit(second.name) ** power)
    except (ValueError, TypeError):
        name = f"{own} {second.name}^{power}".strip()
    # They may cancel, as in a slope.
    return Unit(name, second.binds or bool(first and first.binds)) if name else None


@cache
def ratio(given: str, wanted: str) -> float | None:
    """None unless one is a multiple of the other, as Celsius and kelvin are not."""
    units = optional("astropy.units")
    try:
        zero, one = units.Unit(given).to(units.Unit(wanted), [0.0, 1.0])
    except (ValueError, TypeError):
        return None
    return float(one) if zero == 0 else None


def factor(given: Unit | None, wanted: Unit | None, sides: Sides) -> float:
    """What turns numbers in the given unit into the wanted one."""
    if given and wanted:
        if found := 1.0 if given.name == wanted.name else ratio(given.name, wanted.name):
            return found
        advice = "; neither is a known multiple of the other, so convert one yourself"
        raise sides.differ(f"the unit {given.name}", wanted.name, advice)
    lone = given or wanted
    if lone and lone.binds:
        own, other = (f"the unit {unit.name}" if unit else "no unit" for unit in (given, wanted))
        raise sides.differ(own, other, "; give both a unit, or both as plain numbers in one unit")
    return 1.0
