"""Puts data in the order of an observation, by their labels and names, and in its units; or
refuses them.

The arrays here have a leading axis with a row for each simulation, which their `axes` leave out.
"""

import itertools
import math
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from delfi.connection import Array, Json
from delfi.errors import Sides
from delfi.parts import Axis, Part, Values, is_plain, labelled, read_parts, spell, stack
from delfi.units import Unit

MOST_DIMENSIONS = 3
# An imaginary part that is this much smaller than the real one is what rounding left.
ROUNDING = 1e-9


SIMULATED = Sides()


def show_shape(shape: Sequence[int]) -> str:
    return " x ".join(map(str, shape or [1]))


def show_labels(labels: Sequence[str], others: Sequence[str]) -> str:
    """Of a long list, the first that the other list lacks."""
    known = set(others)
    odd = [label for label in labels if label not in known] if len(labels) > 8 else []
    shown = (odd or list(labels))[:8]
    rest = f", and {len(labels) - len(shown)} more" if len(shown) < len(labels) else ""
    return f"[{', '.join(label[:40] for label in shown)}{rest}]"


def match(given: Axis, wanted: Axis, sides: Sides) -> list[int] | None:
    """Where each wanted label is on the given axis; or None, if the places already agree."""
    if given.labels is None or wanted.labels is None or given.labels == wanted.labels:
        return None
    counted = tuple(map(str, range(wanted.length)))
    own, other = given.labels or counted, wanted.labels or counted
    shown = f"the labels {show_labels(own, other)}", show_labels(other, own)
    if own == other or (sorted(own) != sorted(other) and not (given.labels and wanted.labels)):
        return None
    if sorted(own) != sorted(other):
        raise sides.differ(*shown, "; to match them by place, use .to_numpy()")
    # Sorting or shuffling leaves such numbers behind, and they may then mean nothing.
    if set(own) == set(counted) and not (given.name or wanted.name):
        advice = "; name the index to match these by label, or reset it to match them by place"
        raise sides.differ(*shown, advice)
    places = {label: k for k, label in enumerate(own)}
    if len(places) < len(own):
        raise sides.differ(*shown, "; labels that repeat must come in one order")
    return [places[label] for label in other]


def squeezed(part: Part) -> Part:
    axes = tuple(axis for axis in part.axes if axis.length != 1)
    shape = [len(part.values), *(axis.length for axis in axes)]
    return replace(part, axes=axes, values=part.values.reshape(shape))


def flattened(part: Part) -> Part:
    """With one axis, whose labels are those that pandas gives to a stacked frame."""
    cells = itertools.product(*(axis.labels or () for axis in part.axes))
    labels = tuple(spell(cell) if len(cell) > 1 else cell[0] for cell in cells)
    values = part.values.reshape(len(part.values), len(labels))
    return replace(part, axes=(Axis(len(labels), labels),), values=values)


def turned(part: Part, order: Sequence[int]) -> Part:
    """`order` is that of its axes, which may leave out the leading one of its values."""
    lead = part.values.ndim - len(part.axes)
    values = part.values.transpose(*range(lead), *(k + lead for k in order))
    return replace(part, axes=tuple(part.axes[k] for k in order), values=values)


def in_order(given: Part, wanted: Part, sides: Sides) -> Values:
    """Flat data fit any shape, and any fit a flat one. Axes of length 1 do not count."""
    given, wanted = squeezed(given), squeezed(wanted)
    names, wanted_names = ([axis.name for axis in part.axes] for part in (given, wanted))
    if sorted(names) == sorted(wanted_names) and all(names) and len(set(names)) == len(names):
        given = turned(given, [names.index(name) for name in wanted_names])
    both = (*given.axes, *wanted.axes)
    if 0 < len(given.axes) != len(wanted.axes) > 0 and all(axis.labels for axis in both):
        given, wanted = flattened(given), flattened(wanted)
    size, wanted_size = math.prod(given.shape), math.prod(wanted.shape)
    pairs = list(zip(given.axes, wanted.axes, strict=False))
    pairs = pairs if len(given.axes) == len(wanted.axes) else []
    for own, other in pairs if size != wanted_size else []:
        if own.labels and other.labels:
            match(own, other, sides)
    if len(wanted.shape) > 1 and given.shape not in (wanted.shape, (wanted_size,)):
        raise sides.differ(f"the shape {show_shape(given.shape)}", show_shape(wanted.shape))
    if size != wanted_size:
        raise sides.differ(f"{size} numbers", str(wanted_size))
    if len(pairs) == 2 and pairs[0][0].labels != pairs[0][1].labels:
        refuse_turned_square(given, wanted, sides)
    values = given.values
    for k, (own, other) in enumerate(pairs):
        if (order := match(own, other, sides)) is not None:
            values = values.take(order, axis=k + 1)
    return values.reshape(len(values), size)


def refuse_turned_square(given: Part, wanted: Part, sides: Sides) -> None:
    own, other = ([sorted(axis.labels or []) for axis in part.axes] for part in (given, wanted))
    if own != other and own == other[::-1]:
        rows, wanted_rows = own[0] or ["0", "1", "..."], other[0] or ["0", "1", "..."]
        shown = f"the rows {show_labels(rows, wanted_rows)}", show_labels(wanted_rows, rows)
        raise sides.differ(*shown, "; one of the two is transposed")


def fit(given: Part, wanted: Part, sides: Sides) -> Array:
    """A row of real numbers for each simulation. A complex number is two, side by side."""
    sides = sides.within(wanted.name)
    given = given.to(wanted.unit, sides)
    size, wanted_size = math.prod(given.shape), math.prod(wanted.shape)
    is_complex, wants_complex = (part.values.dtype.kind == "c" for part in (given, wanted))
    if wants_complex and not is_complex and size == 2 * wanted_size:
        return fit(given, Part("", (*wanted.axes, Axis(2)), np.empty(0), wanted.unit), sides)
    if is_complex and not wants_complex:
        if len(wanted.shape) > 1 and wanted.shape[-1] == 2 and wanted_size == 2 * size:
            wanted = replace(wanted, axes=wanted.axes[:-1])
            wants_complex = True
        elif np.any(abs(given.values.imag) > ROUNDING * np.fmax.reduce(abs(given.values), None)):
            advice = "; make both complex, or both real"
            raise sides.differ(f"{size} complex numbers", f"{wanted_size} real ones", advice)
    values = in_order(given, wanted, sides)
    if not wants_complex:
        return np.ascontiguousarray(values.real)
    values = np.where(np.isnan(values), complex(np.nan, np.nan), values)
    return np.stack([values.real, values.imag], axis=-1).reshape(len(values), -1)


def width(part: Part) -> int:
    return math.prod(part.shape) * (2 if part.values.dtype.kind == "c" else 1)


def can_stack(parts: Sequence[Part]) -> bool:
    kinds = {(part.axes, part.values.dtype.kind) for part in parts}
    return bool(parts[0].name) and kinds == {(parts[0].axes, "f")}


def one_row(value: Any) -> list[Part]:
    return [replace(part, values=part.values[None]) for part in read_parts(value)]


def is_same_axis(one: Axis, other: Axis) -> bool:
    """By their names, or by labels that are not merely the numbers of rows."""
    if one.name and one.name == other.name:
        return True
    return (
        bool(one.labels) and not is_rows(one) and set(one.labels or ()) == set(other.labels or ())
    )


def rows_first(part: Part, rows: Axis | None, others: Sequence[Axis]) -> Part:
    """Puts first the axis that is `rows`; or else the only one that is not among the `others`."""
    axes = list(enumerate(part.axes))
    found = [k for k, axis in axes if rows and is_same_axis(axis, rows)]
    left = [k for k, axis in axes if not any(is_same_axis(axis, other) for other in others)]
    k = found[0] if found else left[0] if len(left) == 1 else 0
    return turned(part, [k, *range(k), *range(k + 1, len(axes))]) if k else part


def many_rows(
    value: Any, known: Axis | None = None, others: Sequence[Axis] = ()
) -> tuple[list[Part], Axis]:
    """Data with an axis that runs over simulations, and that axis. It is the first, unless the
    `known` rows, or the `others` that one simulation has, show it to be another."""
    parts, rows = [], None
    for part in read_parts(value):
        part = rows_first(part, rows or known, others)
        own = part.axes[0] if part.axes else Axis(1)
        rows = rows or own
        sides = Sides(f'"{part.name}" has', "the first array has")
        if own.length != rows.length:
            raise sides.differ(f"{own.length} rows", str(rows.length))
        values = np.atleast_1d(part.values)
        order = match(own, rows, sides)
        values = values if order is None else values[order]
        parts.append(replace(part, axes=part.axes[1:], values=values))
    return parts, rows or Axis(0)


@dataclass(frozen=True)
class Layout:
    """The parts of an observation, without their values. Named parts are either stacked, as the
    columns of a catalogue are, or follow each other. If it `is_list`, they are one row's. With
    no parts it is that of a mock which is yet to be made, and takes any data."""

    parts: tuple[Part, ...]
    stacked: bool = False
    is_list: bool = False

    @classmethod
    def of(cls, parts: Sequence[Part], may_stack: bool = True) -> "Layout":
        empty = tuple(replace(part, values=part.values[:0].copy()) for part in parts)
        return cls(empty, may_stack and can_stack(parts))

    @classmethod
    def plain(cls, shape: Sequence[int]) -> "Layout":
        return cls((Part("", tuple(map(Axis, shape)), np.empty((0, *shape))),))

    @classmethod
    def from_json(cls, labels: Json) -> "Layout":
        parts = []
        for one in labels["parts"]:
            shape = one["shape"]
            lists: list[tuple[str, ...] | None] = [tuple(axis) for axis in one.get("axes", [])]
            lists = lists or [None] * len(shape)
            names = one.get("dimensions") or [""] * len(shape)
            axes = tuple(Axis(*three) for three in zip(shape, lists, names, strict=True))
            values = np.empty((0, *shape), complex if one.get("complex") else float)
            unit = Unit(**one["unit"]) if one.get("unit") else None
            parts.append(Part(one.get("name", ""), axes, values, unit))
        return cls(tuple(parts), labels.get("stacked", False))

    def to_json(self) -> Json | None:
        """None if the observation's shape already says it all."""
        if is_plain(self.parts) and len(self.parts[0].axes) <= MOST_DIMENSIONS:
            return None
        parts = []
        for part in self.parts:
            indexed = any(axis.labels is not None for axis in part.axes)
            parts.append(
                {
                    "name": part.name,
                    "shape": list(part.shape),
                    "axes": [list(axis.labels or []) for axis in part.axes if indexed],
                    "dimensions": [axis.name for axis in part.axes],
                    "complex": part.values.dtype.kind == "c",
                }
                | ({"unit": vars(part.unit)} if part.unit else {})
            )
        return {"stacked": self.stacked, "parts": parts}

    @property
    def size(self) -> int:
        return sum(map(width, self.parts))

    @property
    def axes(self) -> list[Axis]:
        """Its parts' names count as one."""
        names = [labelled([part.name for part in self.parts])] if self.parts[0].name else []
        return [*names, *(axis for part in self.parts for axis in part.axes)]

    @property
    def units(self) -> list[Unit | None]:
        """One for each datum."""
        if self.stacked:
            return [part.unit for part in self.parts] * width(self.parts[0])
        return [part.unit for part in self.parts for _ in range(width(part))]

    @property
    def is_labelled(self) -> bool:
        return bool(self.parts[0].name) or any(axis.labels for axis in self.parts[0].axes)

    @property
    def shape(self) -> tuple[int, ...]:
        """As the server has it."""
        first = self.parts[0]
        if self.stacked:
            shape = (*first.shape, len(self.parts))
        elif len(self.parts) == 1:
            shape = (*first.shape, 2) if first.values.dtype.kind == "c" else first.shape
        else:
            shape = ()
        return shape if 1 <= len(shape) <= MOST_DIMENSIONS else (self.size,)

    def arrange(self, given: Sequence[Part], sides: Sides = SIMULATED) -> Array:
        """A flat row for each simulation, in this layout's order."""
        if not self.parts[0].name:
            return fit(self.join(given, sides), self.parts[0], sides)
        by_name = {part.name: part for part in self.split(given, sides)}
        own, names = list(by_name), [part.name for part in self.parts]
        if set(own) != set(names):
            raise sides.differ(f"the names {show_labels(own, names)}", show_labels(names, own))
        rows = [fit(by_name[part.name], part, sides) for part in self.parts]
        joined = np.stack(rows, axis=-1) if self.stacked else np.concatenate(rows, axis=-1)
        return joined.reshape(len(joined), self.size)

    def join(self, given: Sequence[Part], sides: Sides) -> Part:
        """Named parts as one array, for a layout that has only one."""
        if len(given) == 1:
            return given[0]
        wanted = squeezed(self.parts[0])
        own = [squeezed(part).to(wanted.unit, sides.within(part.name)) for part in given]
        names = [part.name for part in own]
        if len({part.shape for part in own}) == 1 and len(own[0].axes) + 1 == len(wanted.axes):
            axes = own[0].axes
            fitted = [in_order(part, own[0], sides) for part in own]
            shape = own[0].values.shape
            pairs = zip(names, fitted, strict=True)
            return stack([Part(n, axes, row.reshape(shape), wanted.unit) for n, row in pairs])
        if len(wanted.axes) > 1 or any(axis.labels for axis in wanted.axes):
            shapes = [f"{part.name}: {show_shape(part.shape)}" for part in own]
            shown = f"the arrays {show_labels(shapes, [])}"
            raise sides.differ(shown, f"one, of the shape {show_shape(wanted.shape)}")
        values = np.concatenate([part.values.reshape(len(part.values), -1) for part in own], axis=1)
        return Part("", (Axis(values.shape[1]),), values, wanted.unit)

    def split(self, given: Sequence[Part], sides: Sides) -> Sequence[Part]:
        """One array as named parts: by its columns, or one after another if it is flat."""
        if given[0].name:
            return given
        names = [part.name for part in self.parts]
        whole = given[0] if given[0].axes and given[0].axes[-1].labels else squeezed(given[0])
        last = whole.axes[-1] if whole.axes else Axis(1)
        if last.labels or (self.stacked and len(whole.axes) > 1 and last.length == len(names)):
            columns = enumerate(last.labels or names)
            return [
                Part(name, whole.axes[:-1], whole.values[..., j], whole.unit) for j, name in columns
            ]
        if len(names) == 1:
            return [replace(whole, name=names[0])]
        if whole.shape != (self.size,):
            shapes = [f"{part.name}: {show_shape(part.shape)}" for part in self.parts]
            shown = f"one array, of the shape {show_shape(whole.shape)}"
            raise sides.differ(shown, f"the arrays {show_labels(shapes, [])}")
        pieces = np.split(whole.values, np.cumsum([width(p) for p in self.parts])[:-1], axis=1)
        return [
            Part(name, (Axis(piece.shape[1]),), piece, whole.unit)
            for name, piece in zip(names, pieces, strict=True)
        ]

    def order_by_place(self, given: Sequence[Part]) -> int | None:
        """Names that this layout cannot match are taken by place, so they must come in the same
        order in every call. This is a mark of that order, or None where there is none to keep."""
        if self.is_labelled:
            return None
        lists = [tuple(part.name for part in given)]
        for part in given:
            lists += [axis.labels for axis in part.axes if axis.labels and not is_rows(axis)]
        return zlib.crc32(repr(lists).encode()) if lists != [("",)] else None


def is_rows(axis: Axis) -> bool:
    """Whether the labels may be the numbers of a data frame's rows, after a sort or a cut."""
    return not axis.name and all(label.isdigit() for label in axis.labels or [])
