"""Tables as pandas, NumPy, astropy and other programs save them."""

import csv
import io
import warnings
import zipfile
from unittest import mock

import h5py
import numpy as np
import pandas as pd
from astropy.table import Table


def zip_bytes(members, method=zipfile.ZIP_DEFLATED):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", method) as archive:
        for name, contents in members.items():
            archive.writestr(zipfile.ZipInfo(name), contents, method)
    return file.getvalue()


def zip64_bytes(members):
    """With the 64-bit records that `zip -fz` writes, however small the members are."""
    with mock.patch("zipfile.ZIP64_LIMIT", 0):
        return zip_bytes(members)


def npz_bytes(save=np.savez, **arrays):
    file = io.BytesIO()
    save(file, **arrays)
    return file.getvalue()


def values_of(daemon, described, rows=None, **choices):
    """A stored table's values, as a job sees them. `rows` is what its other arrays say."""
    columns = [f"c{j}" for j in range([*described["shape"], 1][1])]
    model = {"type": "linear_gaussian", "design": {"dataset": described["name"], **choices}}
    model |= {"offset": [0] * rows} if rows else {}
    picks = [{other: float(other == column) for other in columns} for column in columns]
    return np.array([daemon.predict(model, pick) for pick in picks]).T


def astropy(form, **options):
    def write(frame, path):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            Table.from_pandas(frame).write(path, format=form, overwrite=True, **options)

    return write


def savetxt(between_names, between_values):
    return lambda frame, path: np.savetxt(
        path, frame, delimiter=between_values, header=between_names.join(frame), encoding="utf-8"
    )


def as_r(sep, corner):
    """write.csv has an empty name above the rows' names, and write.table has none."""

    def write(frame, path):
        frame = frame.set_axis([str(k + 1) for k in range(len(frame))])
        frame.to_csv(path, sep=sep, quoting=csv.QUOTE_NONNUMERIC, index_label=corner and None)

    return write


def numpy(save):
    def write(frame, path):
        with path.open("wb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            save(file, frame)

    return write


def snana(frame, path):
    rows = "".join(f"SN: {' '.join(map(repr, row))}\n" for row in frame.to_numpy().tolist())
    path.write_text(f"# fitted\nNVAR: {frame.shape[1]}\nVARNAMES: {' '.join(frame)}\n\n{rows}")


def to_json(orient, **options):
    return lambda frame, path: frame.to_json(path, orient=orient, double_precision=15, **options)


def hdf5_group(frame, path):
    with h5py.File(path, "w") as file:
        file["run/samples"] = frame.to_numpy()
        file["run/samples"].attrs["columns"] = list(frame)


def records(frame):
    return frame.to_records(index=False)


# Each writes a data frame to a path, with its names. Those of the first kind take any names.
ANY_NAMES = {
    "csv": lambda frame, path: frame.to_csv(path),
    "csv, no index": lambda frame, path: frame.to_csv(path, index=False),
    "csv, twice": lambda frame, path: pd.read_csv(
        io.StringIO(frame.to_csv()), float_precision="round_trip"
    ).to_csv(path),
    "csv, two indexes": lambda frame, path: pd.concat({"a": frame}).to_csv(path),
    "csv, quoted": lambda frame, path: frame.to_csv(path, quoting=csv.QUOTE_ALL),
    "csv, German": lambda frame, path: frame.to_csv(
        path, sep=";", decimal=",", float_format="%.9f"
    ),
    "tsv": lambda frame, path: frame.to_csv(path, sep="\t"),
    "tsv, no index": lambda frame, path: frame.to_csv(path, sep="\t", index=False),
    "gzip": lambda frame, path: frame.to_csv(path, compression="gzip"),
    "zip": lambda frame, path: frame.to_csv(path, compression="zip"),
    "write.csv": as_r(",", True),
    "write.table": as_r(" ", False),
    "write.table, tabs": as_r("\t", False),
    "savetxt, tabs": savetxt("\t", "\t"),
    "structured": numpy(lambda file, frame: np.save(file, records(frame))),
    "npz": numpy(lambda file, frame: np.savez(file, **frame)),
    "npz, compressed": numpy(lambda file, frame: np.savez_compressed(file, **frame)),
    **{f"json, {o}": to_json(o) for o in ("columns", "index", "records", "split", "table")},
    "json, lines": to_json("records", lines=True),
    **{
        form: astropy(f"ascii.{form}")
        for form in ("basic", "csv", "tab", "ecsv", "fixed_width", "fixed_width_two_line", "rst")
    },
}
PLAIN_NAMES = {
    "printed": lambda frame, path: path.write_text(frame.to_string(float_format="%.9f")),
    "savetxt": savetxt(" ", " "),
    "savetxt, commas above blanks": savetxt(", ", " "),
    "savetxt, blanks above commas": savetxt(" ", ","),
    "savetxt, blanks above tabs": savetxt(" ", "\t"),
    "snana": snana,
    "commented_header": astropy("ascii.commented_header"),
    "ipac": astropy("ascii.ipac"),
    "mrt": astropy("ascii.mrt"),
}
BY_THE_CLIENT = {
    "hdf5": astropy("hdf5", path="t", serialize_meta=True),
    "hdf5, names as an attribute": hdf5_group,
    "fits": astropy("fits"),
    "votable": astropy("votable"),
    "parquet": lambda frame, path: frame.to_parquet(path),
    "excel": lambda frame, path: frame.to_excel(path, engine="openpyxl"),
}
