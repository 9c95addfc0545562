"""Reads the files that the server does not: HDF5, FITS, Parquet, Excel and VOTable."""

import contextlib
import csv
import gzip
import io
import zipfile
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from delfi.connection import log
from delfi.extras import optional
from delfi.parts import DataError

# Each of a file's arrays or tables, unread. A table is a dict of columns, or else CSV as bytes.
Candidates = dict[str, Callable[[], Any]]
MOST_LISTED = 30


def as_text(name: Any) -> str:
    return name.decode(errors="replace") if isinstance(name, bytes) else str(name)


def by_name(names: Any, columns: Any) -> dict[str, Any]:
    table = dict(zip(map(as_text, names), columns, strict=True))
    if len(table) < len(names):
        raise DataError("two of its columns have one name")
    return table


def read_dataset(dataset: Any) -> Any:
    array = dataset[()]
    if array.dtype.names:
        return {name: array[name] for name in array.dtype.names}
    for attribute in ("columns", "column_names", "names"):
        names = np.asarray(dataset.attrs.get(attribute, []))
        if array.ndim == 2 and names.shape == array.shape[1:] and names.dtype.kind in "OSU":
            return by_name(names, array.T)
    return array


def read_frame(group: Any) -> dict[str, Any]:
    """pandas' fixed format keeps the columns of each type in one block."""
    if "axis0" not in group:
        raise DataError('save it with to_hdf(..., format="fixed"), or as Parquet')
    columns: dict[str, Any] = {}
    for block in range(group.attrs["nblocks"]):
        names, values = group[f"block{block}_items"][()], group[f"block{block}_values"]
        text = [np.full(len(group["axis1"]), "text")] * len(names)
        columns |= by_name(names, values[()].T if values.dtype.kind in "biuf" else text)
    return {name: columns[name] for name in map(as_text, group["axis0"][()])}


def read_group(group: Any) -> dict[str, Any]:
    return {name: dataset[()] for name, dataset in group.items()}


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


def read_astropy(table: Any) -> dict[str, Any]:
    return {name: table[name].data for name in table.colnames}


def read_extension(extension: Any) -> Any:
    if extension.is_image:
        return np.array(extension.data)
    return read_astropy(optional("astropy.table").Table.read(extension))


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
    def read(table: Any) -> dict[str, Any]:
        return read_astropy(table.to_table(use_names_over_ids=True))

    tables = list(optional("astropy.io.votable").parse(path).iter_tables())
    keys = named_or_numbered([table.name or table.ID for table in tables])
    yield Numbered({k: partial(read, table) for k, table in zip(keys, tables, strict=True)}, keys)


@contextlib.contextmanager
def open_parquet(path: Path) -> Iterator[Candidates]:
    def column(values: Any) -> Any:
        array = values.to_numpy(zero_copy_only=False)
        nested = array.dtype == "O" and str(values.type).partition("<")[0].endswith("list")
        return np.array(values.to_pylist(), dtype=float) if nested else array

    def read() -> dict[str, Any]:
        table = optional("pyarrow.parquet").read_table(path)
        kept = [name for name in table.column_names if not name.startswith("__index_level_")]
        if len(kept) < table.num_columns:
            log.warning(
                "%s: its index has no name, and was left out; the rows keep their order", path
            )
        return by_name(kept, [column(table[name]) for name in kept])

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

    sheets = [sheet for sheet in book.worksheets if any(map(any, sheet.values))]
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


def spread(table: Mapping[str, Any]) -> dict[str, Any]:
    """A column with an array in each cell becomes x[0], x[1] and so on."""
    columns = {}
    for name, column in table.items():
        if column.ndim == 1:
            columns[name] = column
        else:
            flat = column.reshape(len(column), -1)
            columns |= {f"{name}[{k}]": flat[:, k] for k in range(flat.shape[1])}
    return columns


def read_file(path: Path, key: str | None = None) -> Any:
    """What to upload for it: an array, a dict of columns, or bytes; or the path itself."""
    if not (open_file := opener(path, key is not None) if path.is_file() else None):
        if key is not None:
            path.stat()
            raise DataError(f"{path}: a key is for HDF5, FITS, Parquet, Excel, VOTable and .npz")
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
    return spread(contents) if isinstance(contents, Mapping) else contents
