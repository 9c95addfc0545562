"""Reads the files that the server does not: HDF5, FITS, Parquet, Excel and VOTable."""

import contextlib
import csv
import gzip
import io
import zipfile
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from delfi.errors import DataError
from delfi.extras import optional
from delfi.parts import Part, read_array, spell
from delfi.tables import Table, read_columns, split
from delfi.units import Unit, named

# Each of a file's arrays or tables, unread. Each gives a Part, a Table, or CSV as bytes.
Candidates = dict[str, Callable[[], Any]]
MOST_LISTED = 30


def read_dataset(dataset: Any) -> Any:
    if f"{dataset.name}.__table_column_meta__" in dataset.file:
        return read_columns(optional("astropy.table").Table.read(dataset.file, path=dataset.name))
    if dataset.dtype.names:
        return read_columns(dataset[()])
    part = read_array(dataset)
    for attribute in ("columns", "column_names", "names"):
        names = np.asarray(dataset.attrs.get(attribute, []))
        if len(part.axes) == 2 and names.shape == part.shape[1:] and names.dtype.kind in "OSU":
            labels = tuple(map(spell, names.tolist()))
            if len(set(labels)) < len(labels):
                raise DataError("two of its columns have one name")
            return split(replace(part, axes=(part.axes[0], replace(part.axes[1], labels=labels))))
    return part


def read_frame(group: Any) -> Any:
    optional("tables")
    frame = optional("pandas").read_hdf(group.file.filename, group.name)
    return read_columns(frame) or read_array(frame)


def read_group(group: Any) -> Table | None:
    return read_columns(dict(group.items()))


def walk(group: Any, path: str, seen: set[Any]) -> Candidates:
    """A group of equally long vectors is a table, as well as each of those."""
    if "pandas_type" in group.attrs:
        return {path or "/": partial(read_frame, group)}
    found: Candidates = {}
    shapes = [getattr(item, "shape", None) for item in group.values()]
    kinds = [item.dtype.kind for item in group.values() if hasattr(item, "dtype")]
    if (
        sum(kind in "biuf" for kind in kinds) > 1
        and len(set(shapes)) == 1
        and len(shapes[0] or ()) == 1
    ):
        found[path or "/"] = partial(read_group, group)
    for name, item in group.items():
        place = f"{path}/{name}".lstrip("/")
        if hasattr(item, "items") and item not in seen:
            found |= walk(item, place, seen | {item})
        elif getattr(item, "shape", None) is not None and (
            item.dtype.names or (item.dtype.kind in "biufc" and item.size)
        ):
            found[place] = partial(read_dataset, item)
    return found


@contextlib.contextmanager
def open_hdf5(path: Path) -> Iterator[Candidates]:
    with optional("h5py").File(path, "r") as file:
        yield walk(file, "", {file})


def read_extension(extension: Any) -> Any:
    if extension.is_image:
        return replace(read_array(extension.data), unit=named(extension.header.get("BUNIT")))
    return read_columns(optional("astropy.table").Table.read(extension))


def named_or_numbered(names: list[str]) -> list[str]:
    return [name if name and names.count(name) == 1 else str(k) for k, name in enumerate(names)]


@contextlib.contextmanager
def open_fits(path: Path) -> Iterator[Candidates]:
    with optional("astropy.io.fits").open(path, memmap=False) as file:
        keys = named_or_numbered([one.name for one in file])
        parts = zip(keys, file, strict=True)
        yield Numbered({key: partial(read_extension, one) for key, one in parts if one.size}, keys)


@contextlib.contextmanager
def open_votable(path: Path) -> Iterator[Candidates]:
    def read(table: Any) -> Table | None:
        return read_columns(table.to_table(use_names_over_ids=True))

    tables = list(optional("astropy.io.votable").parse(path).iter_tables())
    keys = named_or_numbered([table.name or table.ID for table in tables])
    yield Numbered({k: partial(read, table) for k, table in zip(keys, tables, strict=True)}, keys)


@contextlib.contextmanager
def open_parquet(path: Path) -> Iterator[Candidates]:
    def read() -> Table | None:
        notes = optional("pyarrow.parquet").read_schema(path).metadata or {}
        if b"table_meta_yaml" in notes:
            return read_columns(optional("astropy.table").Table.read(path, format="parquet"))
        return read_columns(optional("pandas").read_parquet(path))

    yield {"/": read}


@contextlib.contextmanager
def open_excel(path: Path) -> Iterator[Candidates]:
    """A sheet goes as CSV, so the server treats its titles, header and index as in any other."""
    load = optional("openpyxl").load_workbook
    contents = path.read_bytes()
    book = load(io.BytesIO(contents), data_only=True)

    def read(sheet: Any) -> bytes:
        formulas = load(io.BytesIO(contents))[sheet.title]
        text = io.StringIO()
        writer = csv.writer(text)
        for row in sheet.iter_rows(min_row=sheet.min_row, min_col=sheet.min_column):
            for cell in row:
                if cell.value is None and formulas[cell.coordinate].data_type == "f":
                    raise DataError(
                        f"the formula in {cell.coordinate} has no saved value; open the file in a "
                        "spreadsheet program, and save it again"
                    )
            writer.writerow([cell.value for cell in row])
        return text.getvalue().encode()

    sheets = [
        sheet
        for sheet in book.worksheets
        if any(cell is not None for row in sheet.values for cell in row)
    ]
    yield {sheet.title: partial(read, sheet) for sheet in sheets}


@contextlib.contextmanager
def open_npz(path: Path) -> Iterator[Candidates]:
    with np.load(path) as file:
        yield {name: partial(file.__getitem__, name) for name in file.files}


class Numbered(Candidates):
    """Those of a file whose parts may also be called by their place in it."""

    def __init__(self, candidates: Candidates, order: list[str]):
        super().__init__(candidates)
        self.order = order


def opener(path: Path, keyed: bool) -> Any:
    """By the file's contents, as the server tells them. None for one that the server reads."""
    with path.open("rb") as file:
        opening = file.read(4096)
    if opening.startswith(b"\x1f\x8b"):
        with contextlib.suppress(OSError, EOFError), gzip.open(path) as packed:
            opening = packed.read(4096)
    if any(opening.startswith(b"\x89HDF\r\n\x1a\n", at) for at in (0, 512, 1024, 2048)):
        return open_hdf5
    if opening.startswith(b"SIMPLE  ="):
        return open_fits
    if opening.startswith(b"PAR1\x15"):
        return open_parquet
    if b"<VOTABLE" in opening or b":VOTABLE " in opening:
        return open_votable
    if opening.startswith(b"PK\3\4") and zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            names = archive.namelist()
        if any(name.startswith("xl/") for name in names):
            return open_excel
        if keyed and all(name.endswith(".npy") for name in names):
            return open_npz
    return None


def listing(names: Any) -> str:
    names = list(names)
    more = f", and {len(names) - MOST_LISTED} more" * (len(names) > MOST_LISTED)
    return ", ".join(names[:MOST_LISTED]) + more


def look_up(candidates: Candidates, key: str) -> Callable[[], Any] | None:
    key = key.strip("/") or "/"
    if isinstance(candidates, Numbered) and key.isdigit() and int(key) < len(candidates.order):
        key = candidates.order[int(key)]
    alike = [name for name in candidates if name.lower() == key.lower()]
    return candidates.get(alike[0] if len(alike) == 1 else key)


def choose(candidates: Candidates, key: str | None) -> Any:
    """A key names an array or a table, and may go on with a slash and one of its columns."""
    if not candidates:
        raise DataError("it holds no array or table")
    if key is None and len(candidates) > 1:
        raise DataError(f"it holds {listing(candidates)}; choose one with --key, or with key=")
    only = next(iter(candidates.values())) if len(candidates) == 1 else None
    if read := only if key is None else look_up(candidates, key):
        return read()
    place, _, column = str(key).strip("/").rpartition("/")
    read = look_up(candidates, place) if place else only
    table = read() if read else None
    if isinstance(table, Mapping) and column in table:
        return table[column]
    columns = f", with the columns {listing(table)}" if isinstance(table, Mapping) else ""
    raise DataError(f'it has no "{key}"; it holds {listing(candidates)}{columns}')


def spread(table: Table) -> Table:
    """A column with an array in each cell becomes x[0], x[1] and so on."""
    columns = {}
    for name, column in table.items():
        flat = column.values.reshape(len(column.values), -1)
        for k, values in enumerate(flat.T):
            own = name if column.values.ndim == 1 else f"{name}[{k}]"
            columns[own] = loosened(replace(column, name=own, axes=column.axes[:1], values=values))
    return columns


def loosened(part: Part) -> Part:
    return replace(part, unit=part.unit and Unit(part.unit.name, binds=False))


def read_file(path: Path, key: str | None = None) -> Any:
    """A Part or a Table, an array, or bytes; or the path itself, if the server reads the file."""
    if not (open_file := opener(path, key is not None) if path.is_file() else None):
        return path
    try:
        with open_file(path) as candidates:
            contents = choose(candidates, key)
    except ImportError:
        raise
    except DataError as error:
        raise DataError(f"{path}: {error}") from None
    except Exception as error:  # Each library has errors of its own for a damaged file.
        raise DataError(f"{path} could not be read: {error}") from error
    if isinstance(contents, Part):
        return loosened(replace(contents, name=""))
    return spread(contents) if isinstance(contents, dict) else contents
