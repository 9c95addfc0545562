import bz2
import gzip
import hashlib
import itertools
import json
import random
import zipfile

import numpy as np
import pytest

from tests.harness.daemon import npy_bytes
from tests.harness.files import npz_bytes, values_of, zip64_bytes, zip_bytes
from tests.harness.linear import normal, small_job
from tests.harness.remote import remote_job

VALUES = np.array([[1.5, -0.002], [30.0, 0.25], [0.125, 7.0]])
names = (f"table{number}" for number in itertools.count())


def read_back(daemon, contents):
    """The dataset's description, and its values as a job would see them."""
    name = next(names)
    described = daemon.request("PUT", f"/datasets/{name}", 201, data=contents).json()
    return described, values_of(daemon, described)


CSV = "x,y\n1.5,-0.002\n30,0.25\n0.125,7\n"
NAMED = {
    "csv": CSV.encode(),
    "crlf": CSV.replace("\n", "\r\n").encode(),
    "cr": CSV.replace("\n", "\r").encode(),
    "no last newline": CSV.strip().encode(),
    "bom": CSV.encode("utf-8-sig"),
    "utf-16": CSV.encode("utf-16"),
    "latin-1 title": ("Données de 2024\n" + CSV).encode("latin-1"),
    "units": CSV.replace("y\n", "y\n[m],[s]\n").encode(),
    "quoted": b'"x","y"\n"1.5","-0.002"\n"30","0.25"\n"0.125","7"\n',
    "trailing commas": CSV.replace("\n", ",\n").encode() + b",,\n",
    "tabs": CSV.replace(",", "\t").encode(),
    "aligned tabs": b"x\ty\n1.5\t\t-0.002\n30\t0.25\n0.125\t7\n",
    "decimal commas": CSV.replace(",", ";").replace(".", ",").encode(),
    "blanks": b"# from a paper\n#  x   y\n\n 1.5  -2.0D-3 # odd\n 3e1 .25\n# gap\n0.125 +7.\n",
    "shouted comments": CSV.replace("30", "#NOTE! not 31\n#TODO\n#N/A means none\n30").encode(),
    "a line break in a cell": b',x,y\n"a\nb",1.5,-0.002\n"c ""\r\n1,2",30,0.25\nd,0.125,7\n',
    "markdown": b"| x | y |\n|---|---:|\n| 1.5 | -0.002 |\n| 30 | 0.25 |\n| 0.125 | 7 |\n",
    "underlined by eye": b"x y\n--- ---\n1.5 -0.002\n30 0.25\n0.125 7\n",
    "zip64": zip64_bytes({"Ω.csv": CSV}),
    "zip of a folder, by macOS": zip_bytes({"a/": "", "a/b.csv": CSV, "__MACOSX/a/._b.csv": "\0"}),
    "gzip, in two pieces": gzip.compress(CSV[:9].encode()) + gzip.compress(CSV[9:].encode()),
    "records": json.dumps([{"x": x, "y": y} for x, y in VALUES]).encode(),
    "columns": json.dumps({"x": VALUES[:, 0].tolist(), "y": VALUES[:, 1].tolist()}).encode(),
}
UNNAMED = {
    "text": CSV.partition("\n")[2].encode(),
    "json": json.dumps(VALUES.tolist()).encode(),
    "npy": npy_bytes(VALUES),
    "big-endian": npy_bytes(VALUES.astype(">f8")),
    "fortran": npy_bytes(np.asfortranarray(VALUES)),
}


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_names_are_decoded_as_python_does_it(daemon, encoding):
    letters = bytes(range(0x80, 0x100)).decode("cp1252", "ignore").replace("\xa0", "")
    wide = encoding != "cp1252"
    names = [f"a{letter}b" for letter in letters + "\u07ff\u0800\uffee\U00010000\U0010fffd" * wide]
    text = "\ufeff" * wide + ",".join(names) + "\n" + ",".join("1" * len(names))
    daemon.upload(encoding, text.encode(encoding))
    assert daemon.get(f"/datasets/{encoding}")["columns"] == names
    broken = (text + "\ud800x").encode(encoding, "surrogatepass") if wide else b"a\x81b\n1"
    assert "not text" in daemon.request("PUT", "/datasets/broken", 422, data=broken).text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_a_few_letters_among_many_numbers_are_enough(daemon, encoding):
    """Each of these misleads a detector that weighs every code page."""
    title = "# the distance of the stars and the mass in the sample\n"
    rows = "".join(f"{k},0.5\n" for k in range(1, 9000))
    for name in ["é", "µ", "flux (µJy)", "€", "señal"] + ["Ω"] * (encoding != "cp1252"):
        for text in (f"{name},y\n1,2\n", f"{title}{name},y\n{rows}", f"x,y\n{rows}# {name}\n"):
            described = daemon.request(
                "PUT", f"/datasets/{next(names)}", 201, data=text.encode(encoding)
            ).json()
            assert described["columns"] == ["x" if text[0] == "x" else name, "y"]
            assert described["shape"] == [8999 if rows in text else 1, 2]


def test_the_arrays_of_an_npz_file_keep_their_names(daemon):
    columns = ["é", "µ", "Ω_m"]
    described, values = read_back(daemon, npz_bytes(**dict(zip(columns, np.eye(3), strict=True))))
    assert described["columns"] == columns and values.tolist() == np.eye(3).tolist()


@pytest.mark.parametrize("form", NAMED | UNNAMED)
def test_one_table_in_many_forms(daemon, form):
    described, values = read_back(daemon, (NAMED | UNNAMED)[form])
    assert described["columns"] == (["x", "y"] if form in NAMED else [])
    np.testing.assert_array_equal(values, VALUES)


@pytest.mark.parametrize("kind", ["<f4", ">f4", "<f2", "i1", ">i2", "<i4", "<i8", "u1", "<u8", "?"])
def test_npy_of_every_numeric_type(daemon, kind):
    array = np.array([[0, 1.5], [100, 0 if "u" in kind else -128]]).astype(kind)
    np.testing.assert_array_equal(read_back(daemon, npy_bytes(array))[1], array)


@pytest.mark.parametrize(
    "text", ["2\n1\n0.5\n0.5\n4\n", "2\n1 0.5\n0.5 4\n", "# cov\n2 2\n1\n.5\n.5\n4", "2\n1 .5 .5 4"]
)
def test_a_matrix_that_opens_with_its_size(daemon, text):
    described, values = read_back(daemon, text.encode())
    assert described["format"] == "matrix"
    np.testing.assert_array_equal(values, [[1, 0.5], [0.5, 4]])


def test_counts_that_look_like_such_a_matrix_still_serve_as_a_vector(daemon):
    offset = daemon.upload("counts", b"2\n5\n1\n4\n3\n")
    model = {"type": "linear_gaussian", "design": [0] * 5, "offset": offset}
    assert daemon.predict(model, {"a": 1}).tolist() == [2, 5, 1, 4, 3]


def test_a_header_with_one_name_too_many_is_read_with_a_note(daemon):
    described, values = read_back(daemon, b"#x y extra \n1 2\n3 4\n")
    assert described["columns"] == ["x", "y"]
    assert '"extra"' in described["notes"][0]
    assert values.tolist() == [[1, 2], [3, 4]]


@pytest.mark.parametrize("error", ["#N/A", "#DIV/0!", "#NAME?", "#NV", "#¡VALOR!"])
@pytest.mark.parametrize("delimiter", [",", ";", "\t", " "])
@pytest.mark.parametrize("columns", [1, 2])
def test_a_spreadsheets_error_is_a_missing_cell_and_no_comment(daemon, error, delimiter, columns):
    for row, column in itertools.product(range(3), range(columns)):
        cells = VALUES[:, :columns].astype(str).tolist()
        cells[row][column] = error
        text = "\n".join(delimiter.join(line) for line in [["x", "y"][:columns], *cells])
        name = next(names)
        described = daemon.request("PUT", f"/datasets/{name}", 201, data=text.encode()).json()
        assert (described["shape"][0], described["columns"]) == (3, ["x", "y"][:columns])
        wish = {
            "model": {"type": "linear_gaussian", "design": {"dataset": name}},
            "parameters": dict.fromkeys("ab"[:columns], 1),
        }
        refusal = daemon.request("POST", "/predictions", 422, json=wish).text
        assert f"row {row + 1}, column {column + 1} is missing" in refusal


@pytest.mark.parametrize(
    ("contents", "words"),
    [
        (b"", "empty"),
        (b"just some words\n", "no rows of numbers"),
        (b"a b\n1 2\n3\n4 5\n", "line 3 has 1 values"),
        (b"a,b\n1,2\n3,4,5\n", "line 3 has 3 values"),
        (b'a,b,note\n1,2,ok\n3,"4,two\n5,6,ok,7\n', "quote on line 3"),
        (b"a,b\n1,2,3\n", "header on line 1"),
        (b"a;b\n1,234;2\n5,678;3\n", "thousands"),
        (b"a;b\n1,5;2\n1.234;3\n", "one decimal mark"),
        (b"name,x\nA,1\nB,2\nTotal,3\n", "line 4 sums"),
        (b"[[1, 2], [3]]", "row 2"),
        (b"[[[1, 2], [3, 4]], [[5, 6], [7]]]", "row 2, column 2 must be a list of 2"),
        (b"[[[[1]]]]", "three dimensions"),
        (npy_bytes(np.zeros((2, 2, 0))), "no numbers"),
        (b'{"a": [1], "b": [1, 2]}', 'column "b"'),
        (b"PK\x03\x04\x00\x00\x00", "cut short"),
        (gzip.compress(CSV.encode())[:-3], "cut short"),
        (gzip.compress(gzip.compress(CSV.encode())), "packed twice"),
        (bz2.compress(CSV.encode()), "bzip2"),
        (gzip.compress(CSV.encode())[:-8] + bytes(4) + bytes([len(CSV), 0, 0, 0]), "damaged"),
        (zip_bytes({"a.csv": CSV})[:-30], "cut short"),
        (zip_bytes({"a.csv": CSV}, zipfile.ZIP_LZMA), "unusual way"),
        (zip_bytes({"a.csv": CSV, "b.csv": CSV}), "holds 2 files"),
        (zip_bytes({}), "holds 0 files"),
        (npz_bytes(theta=VALUES, x=VALUES[:, 0]), "(theta, x) are not columns of one length"),
        (npz_bytes(x=VALUES).replace(VALUES[1].tobytes(), bytes(16)), "damaged"),
        (b"|  a|  b|\n 1.234  2\n", "line 2 has a value under a bar"),
        (b"VARNAMES: a b\nSN: 1 2\nSN: 3\n", "line 3 has 1 values"),
        (b"VARNAMES: a b\nSN: 1 2\nVARNAMES: b a\nSN: 3 4\n", "line 3 differ"),
        (b'{"a": {"0": 1, "1": 2}, "b": {"0": 1, "2": 2}}', '"b" must be an object with the same'),
        (npy_bytes(np.array(["a"])), "not text"),
        (npy_bytes(VALUES)[:-1], "cut short"),
        (npy_bytes(np.zeros((2, 2, 2, 2, 2))), "four dimensions"),
        (npy_bytes(np.zeros(2, complex)), "floats or integers"),
        (npy_bytes(np.zeros((0, 2))), "no numbers"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_cannot_be_read_is_refused_with_the_cause(daemon, contents, words):
    assert words in daemon.request("PUT", "/datasets/bad", 422, data=contents).json()["detail"]
    daemon.request("GET", "/datasets/bad", 404)


DEFINITION = json.dumps(small_job(name="Größe // #1 /*"), indent=1, ensure_ascii=False)
SAVED = {
    "bom": DEFINITION.encode("utf-8-sig"),
    "utf-16": DEFINITION.encode("utf-16"),
    "utf-16-be": DEFINITION.encode("utf-16-be"),
    "latin-1": DEFINITION.encode("latin-1"),
    "crlf and tabs": DEFINITION.replace("\n ", "\r\n\r\n\t").encode(),
    "comments": ('# a "title\n/* [\n*/' + DEFINITION.replace(",\n", ", // why\n")).encode(),
    "fortran": DEFINITION.replace("0.3", "3.0D-1").encode(),
}


@pytest.mark.parametrize("form", SAVED)
def test_one_definition_in_many_forms(daemon, form):
    plain, saved = (
        daemon.request("POST", "/jobs", 201, data=contents).json()["definition"]
        for contents in (DEFINITION.encode(), SAVED[form])
    )
    assert saved == plain and plain["name"] == "Größe // #1 /*"


def test_a_catalogue_gives_one_result_whatever_the_case_and_order_of_its_columns(daemon):
    def model(text):
        return {"type": "supernovae", "catalogue": daemon.upload(next(names), text)}

    point = {"omega_m": 0.3, "w0": -1, "M_B": -19, "alpha": 0.1}
    plain = daemon.predict(model(b"zcmb,x1\n0.1,1\n0.5,-2\n"), point)
    assert (daemon.predict(model(b"X1;Name;ZCMB\n1;a;0,1\n-2;b;0,5\n"), point) == plain).all()
    body = {"model": model(b"zcmb,x1\n0.1,1\n0.5,\n"), "parameters": point}
    problem = daemon.request("POST", "/predictions", 422, json=body).json()
    assert 'row 2, column "x1"' in problem["detail"]


def test_damaged_files_never_hurt_the_server(daemon):
    rng = random.Random(0)
    statuses = set()
    for _ in range(400):
        contents = bytearray(rng.choice(list((NAMED | UNNAMED).values())))
        for _ in range(rng.randint(1, 4)):
            at = rng.randrange(len(contents) + 1)
            contents[at : at + rng.randint(0, 3)] = rng.choices(
                b'\0\n\t ,;"#.9(\xff', k=rng.randint(0, 3)
            )
        statuses.add(
            daemon.request("PUT", f"/datasets/{next(names)}", data=bytes(contents)).status_code
        )
    assert {201, 422} <= statuses <= {201, 413, 422}


def test_a_datasets_life(daemon):
    contents = b"0.5\n0.7\n0.2\n"
    first = daemon.request("PUT", "/datasets/life", 201, data=contents).json()
    assert first["sha256"] == hashlib.sha256(contents).hexdigest()
    assert first["shape"] == [3]
    assert daemon.request("PUT", "/datasets/life", 200, data=contents).json() == first
    daemon.request("PUT", "/datasets/life", 409, data=contents + b"1\n")
    assert daemon.get("/datasets/life") == first
    assert first in daemon.get("/datasets")["datasets"]
    assert daemon.request("GET", "/datasets/life/file", 200).content == contents

    job = daemon.run(small_job(observation={"dataset": "life"}))
    assert job.id in daemon.request("DELETE", "/datasets/life", 409).json()["detail"]
    daemon.request("DELETE", job.path, 204)
    daemon.request("DELETE", "/datasets/life", 204)
    daemon.request("DELETE", "/datasets/life", 404)


def test_a_chunked_upload_of_several_megabytes_comes_back_whole(daemon):
    array = np.random.default_rng(0).normal(size=(150000, 2))
    contents = npy_bytes(array)
    pieces = (contents[at : at + 70000] for at in range(0, len(contents), 70000))
    described, values = read_back(daemon, pieces)
    np.testing.assert_array_equal(values, array)
    assert daemon.request("GET", f"/datasets/{described['name']}/file", 200).content == contents


@pytest.mark.parametrize("name", [".hidden", "a%20b", "a%22b", "x" * 129, "%ff"])
def test_names_are_plain(daemon, name):
    daemon.request("PUT", f"/datasets/{name}", 422, data=b"1\n")


def test_a_first_row_that_could_be_a_header_above_a_real_index_gets_a_note(daemon):
    daemon.upload("corner", b",400.5,410.5\n0.1,1.5,2.5\n0.2,3.5,4.5\n")
    about = daemon.get("/datasets/corner")
    assert about["shape"] == [3, 3] and "index=False" in about["notes"][0]


def test_a_preview_has_the_first_values_without_the_index(daemon):
    daemon.upload("previewed", b",a,b\n0,1.5,NA\n1,-2,word\n")
    assert daemon.request("GET", "/datasets/previewed?preview=true", 200).json()["preview"] == [
        [1.5, None],
        [-2, None],
    ]
    assert "preview" not in daemon.request("GET", "/datasets/previewed", 200).json()


def test_numbers_and_text_come_back_exactly_and_briefly(daemon):
    rng = np.random.default_rng(0)
    edges = [
        0.0,
        -0.0,
        1e-4,
        9.9e-5,
        999999999.999999,
        1e9,
        1e15,
        1e22,
        5e-324,
        -1.7976931348623157e308,
    ]
    numbers = edges + [
        round(x * 10.0 ** int(rng.integers(-7, 12)), int(rng.integers(0, 18)))
        for x in rng.normal(size=3000).tolist()
    ]
    config = {
        "reals": numbers,
        "whole": [0, -1, 2**63 - 1, -(2**63)],
        'a"\\\n': "".join(map(chr, range(1, 400))),
    }
    definition = remote_job([normal("a")], 1)
    definition["model"]["config"] = config
    job = daemon.submit(definition)
    text = daemon.request("POST", f"{job.path}/cancel", 200).text
    assert repr(json.loads(text)["definition"]["model"]["config"]) == repr(config)
    assert '"reals":[0.0,-0.0,0.0001,9.9e-05,999999999.999999,1000000000.0,' in text
