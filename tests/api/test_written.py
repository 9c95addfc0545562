"""Seeded tables of many shapes and names, saved by the field's own libraries, come back whole."""

import gzip
import itertools
import zipfile
import zlib

import h5py
import numpy as np
import pandas as pd
import pytest
from astropy.io import fits
from astropy.table import MaskedColumn, Table

import delfi
from tests.harness.commands import delfi_command
from tests.harness.daemon import npy_bytes
from tests.harness.files import (
    ANY_NAMES,
    BY_THE_CLIENT,
    PLAIN_NAMES,
    astropy,
    npz_bytes,
    values_of,
)

PLAIN = ["a", "Omega_m", "x1", "e", "d2", "w0", "index_s", "Na", "log_M", "sigma8", "data"]
ODD = [*PLAIN[:4], "sigma 8", "Ω m", "z (cmb)", "bin 1 2", "it's"]
WRITERS = ANY_NAMES | PLAIN_NAMES | BY_THE_CLIENT
numbers = itertools.count()


@pytest.fixture
def client(daemon):
    return delfi.Client(daemon.url, daemon.token)


def store(daemon, contents):
    contents = contents.encode() if isinstance(contents, str) else contents
    return daemon.request("PUT", f"/datasets/written{next(numbers)}", 201, data=contents).json()


def random_frame(rng, names):
    """Some are sorted, so that their index does not count, and some have whole numbers."""
    shape = (rng.choice([1, 2, 3, 7, 230]), rng.integers(1, 6))
    values = (rng.normal(size=shape) * 10.0 ** rng.integers(-2, 4, shape[1])).round(5)
    frame = pd.DataFrame(values, columns=[str(n) for n in rng.choice(names, shape[1], False)])
    if rng.random() < 0.3:
        frame[frame.columns[-1]] = rng.integers(3, 50, len(frame))
    return frame.sort_values(frame.columns[0]) if rng.random() < 0.4 else frame


@pytest.mark.parametrize("form", WRITERS)
def test_a_table_keeps_its_names_and_values(daemon, client, tmp_path, form):
    rng = np.random.default_rng(zlib.crc32(form.encode()))
    for _ in range(12):
        frame = random_frame(rng, ODD if form in ANY_NAMES else PLAIN)
        if frame.shape[1] == 1 and form in ANY_NAMES:
            frame.columns = ["a"]  # With no delimiter in sight, "sigma 8" could be anything.
        WRITERS[form](frame, path := tmp_path / "table.xlsx")
        if form == "mrt":  # Its writer rounds.
            frame = Table.read(path, format="ascii.mrt").to_pandas()
        described = daemon.get(f"/datasets/{client.upload(path)['dataset']}")
        assert described["columns"] == list(frame), path.read_bytes()[:400]
        np.testing.assert_allclose(values_of(daemon, described), frame, rtol=1e-14, atol=1e-12)


@pytest.mark.parametrize("index", [True, False])
@pytest.mark.parametrize("sep", [",", "\t", ";"])
def test_columns_that_only_have_numbers(daemon, sep, index):
    rng = np.random.default_rng(ord(sep))
    for _ in range(20):
        frame = random_frame(rng, PLAIN)
        frame.columns = range(frame.shape[1])
        described = store(daemon, frame.to_csv(sep=sep, index=index))
        assert described["columns"] == [] and (described["notes"] or frame.shape[1] == 1)
        np.testing.assert_array_equal(values_of(daemon, described, len(frame)), frame)


def test_a_first_row_that_may_be_data_is_left_to_the_job(daemon):
    described = store(daemon, "0,1,2\n0.5,1.5,2.5\n3.5,4.5,5.5\n")
    assert described["header"] == "likely" and "Line 1" in described["notes"][0]
    assert values_of(daemon, described, rows=3)[0].tolist() == [0, 1, 2]
    assert values_of(daemon, described, header=False)[0].tolist() == [0, 1, 2]
    assert values_of(daemon, described, rows=2)[0].tolist() == [0.5, 1.5, 2.5]
    assert values_of(daemon, described, header=True)[0].tolist() == [0.5, 1.5, 2.5]
    with pytest.raises(AssertionError, match=r"header.+: true to pass it over"):
        values_of(daemon, described)
    assert values_of(daemon, store(daemon, "0\n3\n1\n")).ravel().tolist() == [0, 3, 1]


def test_an_index_can_be_kept_or_named(daemon):
    described = store(daemon, ",a\n4,0.5\n9,1.5\n") | {"shape": [2, 2]}
    assert values_of(daemon, described, index=False).tolist() == [[4, 0.5], [9, 1.5]]
    described = store(daemon, "id,a\n4,0.5\n9,1.5\n") | {"shape": [2]}
    assert values_of(daemon, described, index=True).tolist() == [[0.5], [1.5]]


def test_decimals_are_read_to_the_last_bit(daemon):
    rng = np.random.default_rng(0)
    values = rng.normal(size=60000) * 10.0 ** rng.integers(-30, 30, 60000)
    texts = [f"{x:{form}}" for x, form in zip(values, itertools.cycle(["", ".18e", ".9f", ".16g"]))]
    # Just on, or just beside, the middle between two doubles.
    texts += [f"{2**53 + 2 * k + 1}{tail}" for k in range(500) for tail in ("", ".001", "e-3")]
    texts += [f"{(2**53 + 2 * k + 1) * 2**10 + d}" for k in range(500) for d in (-1, 0, 1)]
    read = values_of(daemon, store(daemon, "\n".join(texts)))
    assert read.ravel().tolist() == list(map(float, texts))


@pytest.mark.parametrize("form", ["ipac", "mrt", "fixed_width_two_line", "fixed_width", "rst"])
def test_cells_of_fixed_width_may_be_empty_or_hold_blanks(daemon, tmp_path, form):
    table = Table({"name": ["SN 1997 ff", "M 31", "é 2"], "z": [0.5, 0.25, 1.0]})
    table["gap"] = MaskedColumn([1.0, 2.0, 3.0], mask=[False, True, False])
    table["x1"] = [1.5, -2.0, 0.25]
    table.write(tmp_path / "t", format=f"ascii.{form}")
    described = store(daemon, (tmp_path / "t").read_bytes())
    assert (described["shape"], described["columns"]) == ([3, 4], table.colnames)
    point = {"omega_m": 0.3, "w0": -1, "M_B": 0, "alpha": 1}
    model = {"type": "supernovae", "catalogue": {"dataset": described["name"]}}
    inline = model | {"catalogue": {name: table[name].tolist() for name in ("z", "x1")}}
    assert daemon.predict(model, point).tolist() == daemon.predict(inline, point).tolist()
    with pytest.raises(AssertionError, match=r"row 2, column .+gap.+ is missing"):
        daemon.predict(model | {"columns": {"z": "z", "x1": "gap"}}, point)


@pytest.mark.parametrize(
    "text",
    [
        "|   a|   b|\n| int| int|\n|    |    |\n| -99|null|\n    1    2\n  -99    4\n",
        "Byte-by-byte Description\n{0}\n Bytes\n{0}\n 1-4 F4.0 - a ?=-99 A\n 6 I1 - b B\n"
        "        2 goes on\n{0}\n   1 2\n-99. 4\n".format("-" * 20),
    ],
    ids=["ipac", "cds"],
)
def test_a_declared_null_is_missing(daemon, text):
    with pytest.raises(AssertionError, match="row 2, column 1 is missing"):
        values_of(daemon, store(daemon, text))


@pytest.mark.parametrize(
    ("text", "rows", "note"),
    [
        ("a,b\n1,2\n,\n3,4\n", 2, "Line 3 was passed over"),
        ("a\n1\n\n3\n\n", 2, "Line 3 was passed over"),
        ("n,a,b\nx,1,2\n#7,5,6\ny,3,4\n", 2, "Line 3 was taken for a comment"),
        ("a b\n1 2\n--- ---\n3 4\n", 2, "Line 3 was passed over"),
        ("one\ntwo\nthree and more\na,b\n1,2\n", 1, "Line 1 and 2 more were taken for a title"),
        ('a,b,c\n1,2,"\n3,4,"\n5,6,x\n', 2, "Line 2 was joined"),
        ("VARNAMES: a\nSN: 1\nOBS: 2\n", 1, "Line 3 was not read"),
        ("a,b\nNA,NA\nNA,\n1,2\n", 3, None),
        ("n,a,b\nx,,\ny,1,2\n", 2, None),
        ('a\n""\n1\n""\n', 3, None),
    ],
)
def test_no_row_is_dropped_without_a_note(daemon, text, rows, note):
    described = store(daemon, text)
    assert described["shape"][0] == rows
    assert note in described["notes"][0] if note else not described["notes"]


def test_records_of_mixed_types(daemon):
    kinds = [("name", "U5"), ("z", ">f4"), ("day", "M8[D]"), ("v", "i2", (2,)), ("x1", "<f8")]
    array = np.zeros(3, np.dtype(kinds, align=True))
    array["z"], array["v"], array["x1"] = [0.5, 0.25, 1], [[1, 2], [3, -4], [5, 6]], [1, 2, 3]
    described = store(daemon, npy_bytes(array))
    assert described["columns"] == ["name", "z", "day", "v[0]", "v[1]", "x1"]
    point = {"omega_m": 0.3, "w0": -1, "M_B": 0, "alpha": 1, "beta": 10}
    model = {"type": "supernovae", "catalogue": {"dataset": described["name"]}}
    model["columns"] = {"z": "z", "stretch": "x1", "colour": "v[1]"}
    plain = {"z": [0.5, 0.25, 1], "x1": [1, 2, 3], "c": [2, -4, 6]}
    expected = daemon.predict({"type": "supernovae", "catalogue": plain}, point)
    assert daemon.predict(model, point).tolist() == expected.tolist()


def test_what_unpacks_past_the_limit_is_refused(own_daemon):
    zeros = np.zeros(2**18)
    lying = bytearray(npz_bytes(np.savez_compressed, x=zeros))
    at = lying.rindex(b"PK\1\2") + 24
    lying[at : at + 4] = (1000).to_bytes(4, "little")
    with own_daemon("--max-upload", "1048576") as daemon:
        for contents in (
            gzip.compress(b"0\n" * 2**20),
            gzip.compress(b"0\n" * 2**18) * 3,
            npz_bytes(np.savez_compressed, x=zeros),
            npz_bytes(np.savez_compressed, x=zeros[::3], y=zeros[::3]),
        ):
            assert "--max-upload" in daemon.request("PUT", "/datasets/a", 413, data=contents).text
        assert "damaged" in daemon.request("PUT", "/datasets/a", 422, data=bytes(lying)).text
        assert store(daemon, gzip.compress(b"7\n" * 2**19))["shape"] == [2**19]


@pytest.mark.parametrize(
    ("form", "name"),
    [
        ("hdf5", "HDF5"),
        ("fits", "FITS"),
        ("votable", "VOTable"),
        ("parquet", "Parquet"),
        ("excel", "Excel"),
    ],
)
def test_the_daemon_names_what_the_client_reads(daemon, tmp_path, form, name):
    WRITERS[form](pd.DataFrame({"a": [1.5]}), path := tmp_path / "t.xlsx")
    detail = daemon.request("PUT", "/datasets/other", 422, data=path.read_bytes()).json()["detail"]
    assert name in detail and "delfi upload FILE NAME" in detail


def test_a_key_chooses_among_several(daemon, client, tmp_path):
    a, b = np.arange(6.0).reshape(3, 2), pd.DataFrame({"u": [0.5, 2.0], "v": [3.0, 4.5]})
    with h5py.File(tmp_path / "h5", "w") as file:
        file["run/a"], file["b/u"], file["b/v"], file["title"] = a, b["u"], b["v"], "text"
        file["run/loop"] = file["run"]
    parts = [fits.ImageHDU(a, name="A"), fits.BinTableHDU(Table.from_pandas(b), name="B")]
    fits.HDUList([fits.PrimaryHDU(), *parts]).writeto(tmp_path / "fits.gz")
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        pd.DataFrame(a).to_excel(book, sheet_name="a")
        b.to_excel(book, sheet_name="b", startrow=2, startcol=1, index=False)
    (tmp_path / "npz").write_bytes(npz_bytes(a=a, b=b.to_records(index=False)))

    def read(file, key):
        name = delfi_command(daemon, "upload", tmp_path / file, f"key{next(numbers)}", "--key", key)
        return values_of(daemon, daemon.get(f"/datasets/{name.stdout.strip()}")).tolist()

    def by_client(file, key):
        name = client.upload(tmp_path / file, key=key)["dataset"]
        return values_of(daemon, daemon.get(f"/datasets/{name}")).tolist()

    assert read("h5", "/run/a") == by_client("fits.gz", "1") == a.tolist()
    assert by_client("book.xlsx", "a") == by_client("npz", "a") == a.tolist()
    for file in ("h5", "fits.gz", "book.xlsx", "npz"):
        assert by_client(file, "b") == b.to_numpy().tolist()
        with pytest.raises(ValueError, match='has no "c"; it holds'):
            client.upload(tmp_path / file, key="c")
    assert by_client("fits.gz", "B/v") == [[3], [4.5]]
    listed = delfi_command(daemon, "upload", tmp_path / "h5", expect=1).stderr
    assert "holds b, b/u, b/v, run/a; choose one with --key" in listed


def test_a_damaged_file_or_an_unsaved_formula_is_refused_by_the_client(client, tmp_path):
    astropy("hdf5", path="t")(pd.DataFrame({"a": [1.5]}), path := tmp_path / "t.xlsx")
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(ValueError, match="could not be read"):
        client.upload(path)
    pd.DataFrame({"a": [1.5, "=A2*2"]}).to_excel(path, index=False)
    assert zipfile.is_zipfile(path)
    with pytest.raises(ValueError, match="formula in A3"):
        client.upload(path)


def test_a_table_past_the_limit_on_json_keeps_its_names(daemon, client):
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(320000, 3)), columns=["a", "Ω", "c"])
    described = daemon.get(f"/datasets/{client.upload(frame.assign(label='x'))['dataset']}")
    assert (described["shape"], described["columns"]) == ([320000, 4], ["a", "Ω", "c", "label"])
