"""Python's labelled data keep their meaning: as observations, as outputs and as tables."""

import json
import logging
import uuid
from collections import namedtuple

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import delfi
from delfi.errors import DataError
from delfi.layout import Layout, one_row
from tests.harness.linear import assert_agrees, posterior

NAMES = list("uvwxyz")
DESIGN = np.array([[1, 0], [0, 1], [2, 1], [-1, 3], [4, 0], [1, -2]], dtype=float)
PRIORS = {"a": delfi.normal(0, 1), "b": delfi.normal(0, 2)}
DATA = DESIGN @ [0.7, -1.1] + np.random.default_rng(0).normal(0, 0.5, 6)
QUICK = {"simulations": 400, "progress": False, "compression": {"type": "score"}}


def exact(kept=slice(None)):
    noise = 0.25 * np.eye(len(DATA[kept]))
    return posterior(DESIGN[kept], noise, DATA[kept], np.zeros(2), np.diag([1, 4]))


def simulate(p, rng):
    return DESIGN @ [p["a"], p["b"]] + rng.normal(0, 0.5, 6)


def assert_right(result, kept=slice(None)):
    moments = [[f(result[name]) for name in PRIORS] for f in (np.mean, np.std)]
    assert_agrees(np.array(moments), exact(kept), 0.4, 0.15)


@pytest.fixture
def client(daemon, monkeypatch):
    """Its workers notice at once that a job has ended."""
    monkeypatch.setattr("delfi.worker.BUSY_POLL", 0.02)
    return delfi.Client(daemon.url, daemon.token, patience=5)


def arranged(output, observation):
    """Through the labels that the server keeps, as `delfi work` has them."""
    layout = Layout.of(one_row(observation))
    labels = json.loads(json.dumps(layout.to_json()))
    return (Layout.from_json(labels) if labels else layout).arrange(one_row(output))[0]


def forms(values, rows, columns):
    """Each way to hold one table with its labels."""
    frame = pd.DataFrame(values, index=rows, columns=columns)
    return [
        frame,
        frame.astype("Float64"),
        {name: frame[name] for name in columns},
        xr.DataArray(values, {"row": rows, "column": columns}, ("row", "column")),
        xr.DataArray(values, {"row": rows, "column": columns}, ("row", "column")).T,
        xr.Dataset({name: ("row", frame[name].to_numpy()) for name in columns}, {"row": rows}),
    ]


@pytest.mark.parametrize("seed", range(12))
def test_any_order_of_labels_gives_the_observations_own(seed):
    rng = np.random.default_rng(seed)
    n, m = rng.integers(2, 6, 2)
    values = rng.normal(size=(n, m))
    rows = np.array(
        [[f"r{k}" for k in range(n)], 10 * np.arange(n) + 5, np.arange(n) / 7][seed % 3]
    )
    columns = np.array([f"c{k}" for k in range(m)])
    i, j = rng.permutation(n), rng.permutation(m)
    observed, outputs = forms(values, rows, columns), forms(values[i][:, j], rows[i], columns[j])
    # Only its own kind can tell that a DataArray is turned, by the names of its dimensions.
    pairs = [(o, s) for o in (0, 1, 2, 3, 5) for s in (0, 1, 2, 3, 5)] + [(3, 4), (4, 3)]
    for o, s in pairs:
        wanted = values.T if o == 4 else values
        np.testing.assert_array_equal(arranged(outputs[s], observed[o]), wanted.ravel())


class Tensor:
    def __array__(self, dtype=None, copy=None):
        return np.array([1.0, 2.0])


Pair = namedtuple("Pair", "y x")
RECORDS = np.array([(1, 10), (2, 20), (3, 30)], dtype=[("x", "i4"), ("y", ">f4")])
HIDDEN = [(0, 1), (0, 0), (1, 0)]
GAPPY = np.ma.array([1, 2, 3], mask=[0, 1, 0])


@pytest.mark.parametrize(
    "output, observation, wanted",
    [
        ({"y": 2, "x": 1}, pd.Series({"x": 0, "y": 0}), [1, 2]),
        (pd.Series({"y": 2, "x": 1}), {"x": 0, "y": 0}, [1, 2]),
        (Pair(2, 1), {"x": 0, "y": 0}, [1, 2]),
        (pd.DataFrame({"y": [2], "x": [1]}), pd.Series({"x": 0, "y": 0}), [1, 2]),
        (pd.Series([2, 1], [20.0, 10.0]), pd.Series([0, 0], [10, 20]), [1, 2]),
        (RECORDS[["y", "x"]], RECORDS, [1, 10, 2, 20, 3, 30]),
        (pd.DataFrame({"y": [10, 20, 30], "x": [1, 2, 3]}), RECORDS, [1, 10, 2, 20, 3, 30]),
        ([1, 2, 3, 10, 20, 30], RECORDS, [1, 10, 2, 20, 3, 30]),
        ([{"y": 10, "x": 1}, {"x": 2, "y": 20}, {"x": 3, "y": 30}], RECORDS, [1, 10, 2, 20, 3, 30]),
        ({"n": 5, "map": [[1, 2], [3, 4]]}, {"map": np.eye(2), "n": 0}, [1, 2, 3, 4, 5]),
        ({"p": {"r": 2, "q": 1}}, {"p": {"q": 0, "r": 0}}, [1, 2]),
        ({"x": [1, 2], "y": [3]}, np.zeros(3), [1, 2, 3]),
        ({"x": [1, 2], "y": [3, 4]}, np.zeros(4), [1, 2, 3, 4]),
        ([1 + 2j, 3], np.zeros(2, complex), [1, 2, 3, 0]),
        ([1, 2, 3, 4], np.zeros(2, complex), [1, 2, 3, 4]),
        ([1 + 2j, 3 + 4j], np.zeros((2, 2)), [1, 2, 3, 4]),
        ([1 + 1e-17j, 2], np.zeros(2), [1, 2]),
        ({"z": [1j], "x": 3}, {"x": 0, "z": [0j]}, [3, 0, 1]),
        (np.ma.array([1j, 2j], mask=[1, 0]), np.zeros(2, complex), [np.nan, np.nan, 0, 2]),
        (GAPPY, np.zeros(3), [1, np.nan, 3]),
        ([GAPPY, GAPPY], np.zeros((2, 3)), [1, np.nan, 3] * 2),
        (np.ma.array(RECORDS, mask=HIDDEN), RECORDS, [1, np.nan, 2, 20, np.nan, 30]),
        (pd.Series([1, None, 3], dtype="Int64"), np.zeros(3), [1, np.nan, 3]),
        (Tensor(), Tensor(), [1, 2]),
        (pd.Series([2, 1]), pd.Series([0, 0], ["y", "x"]), [2, 1]),
        (pd.Series([2, 1], pd.Index([1, 0], name="bin")), pd.Series([0, 0]), [1, 2]),
    ],
)  # fmt: skip
def test_each_kind_of_data_is_read_as_what_it_is(output, observation, wanted):
    np.testing.assert_array_equal(arranged(output, observation), wanted)


SQUARE = pd.DataFrame(np.eye(2), ["p", "q"], ["x", "y"])


@pytest.mark.parametrize(
    "output, observation, cause",
    [
        (np.zeros((3, 2)), np.zeros((2, 3)), "3 x 2, but the observation has 2 x 3"),
        (np.zeros((2, 3, 5, 4)), np.zeros((2, 3, 4, 5)), "2 x 3 x 5 x 4, but .* 2 x 3 x 4 x 5"),
        (pd.DataFrame(np.zeros((3, 2))), pd.DataFrame(np.zeros((2, 3))), "3 x 2, but .* 2 x 3"),
        (SQUARE.T, SQUARE, r"\[x, y\], but the observation has \[p, q\]; one of the two is transp"),
        (SQUARE.reset_index(drop=True).T, SQUARE.reset_index(drop=True), "transposed"),
        (pd.Series({"x": 0, "z": 0}), pd.Series({"x": 0, "y": 0}), r"\[x, z\], but .* \[x, y\]"),
        (pd.Series({"x": 0, "y": 0, "z": 0}), SQUARE.iloc[0], r"\[x, y, z\], but .* \[x, y\]"),
        ({"x": 0, "z": 0}, {"x": 0, "y": 0}, r"\[x, z\], but the observation has \[x, y\]"),
        ({"x": [0, 0], "y": 0}, {"x": 0, "y": [0, 0]}, 'for "x", the simulator gave 2 numbers'),
        (np.zeros((2, 3)), RECORDS, r"2 x 3, but the observation has the arrays \[x: 3, y: 3\]"),
        (pd.Series([0, 0, 0]), pd.Series([0, 0, 0], [2, 0, 1]), "name the index"),
        (pd.Series([0, 0, 0], list("aab")), pd.Series([0, 0, 0], list("aba")), "repeat"),
        ([1j, 2j], np.zeros(2), "2 complex numbers, but the observation has 2 real"),
        ([1j, 2j], np.zeros(4), "2 complex numbers, but the observation has 4 real"),
        (pd.DataFrame({"x": [0, 0], "name": ["a", "b"]}), SQUARE, '"name": .* not a number'),
        (([0, 0], [0]), np.zeros(3), "put such arrays in a dict"),
        (np.array(["2020"], "datetime64[D]"), [0], "not numbers"),
    ],
)
def test_what_disagrees_is_refused_with_both_sides(output, observation, cause):
    with pytest.raises(DataError, match=cause):
        arranged(output, observation)


def test_labels_reach_a_job_its_other_workers_and_its_children(client):
    def simulator(p, rng):
        return pd.Series(simulate(p, rng), NAMES).sample(frac=1, random_state=rng)

    observed = pd.Series(DATA, NAMES)[::-1]
    result = client.infer(simulator, PRIORS, observed, **QUICK)
    assert_right(result)
    assert_right(client.derive(result, observation=dict(observed.sort_values()), progress=False))
    # This worker knows the labels only from its lease.
    assert_right(client.derive(result, simulator, simulations=200, progress=False))
    with pytest.raises(delfi.DelfiError, match=r"/observation: .*\bq\b.* but .*\bu\b"):
        client.derive(result, observation=observed.rename({"u": "q"}))


def test_masked_complex_and_named_data_give_the_exact_posterior(client):
    def split(x):
        return {"z": x[:2] + 1j * x[2:4], "x": x[4:]}

    observed = split(DATA) | {"x": np.ma.array([DATA[4], 1e9], mask=[False, True])}
    result = client.infer(lambda p, rng: split(simulate(p, rng)), PRIORS, observed, **QUICK)
    assert_right(result, slice(5))


def test_a_given_score_follows_the_labels(client):
    order = [3, 0, 5, 1, 4, 2]
    sd = np.array([0.5, 1, 2, 3, 4, 5])

    def definition(given):
        model = {"type": "remote", "simulator": uuid.uuid4().hex}
        return {"model": model, "priors": PRIORS, "observation": pd.Series(DATA, NAMES)} | given

    job = client.submit(
        definition(
            {
                "compression": {
                    "mean": pd.Series(sd, NAMES).iloc[order],
                    "derivatives": pd.DataFrame(DESIGN, NAMES, ["a", "b"]).iloc[order, ::-1],
                    "covariance": pd.DataFrame(np.diag(sd), NAMES, NAMES).iloc[order, ::-1],
                }
            }
        )
    )
    stored = job.status()["definition"]["compression"]
    job.cancel()
    assert stored["mean"] == sd.tolist() and stored["derivatives"] == DESIGN.tolist()
    assert stored["covariance"] == np.diag(sd).tolist()


def test_labels_that_nothing_can_match_must_keep_their_order(client):
    def simulator(p, rng):
        return pd.Series(simulate(p, rng), NAMES).sort_values()

    with pytest.raises(delfi.JobFailed, match="labels changed between calls"):
        client.infer(simulator, PRIORS, DATA, **QUICK)


@pytest.mark.parametrize("form", ["frame", "dict", "records", "file"])
def test_a_table_is_matched_by_name(client, tmp_path, form):
    rng = np.random.default_rng(1)
    runs = pd.Index([f"run{k}" for k in range(1500)])
    theta = pd.DataFrame(rng.normal(0, [1, 2], (1500, 2)), runs, ["a", "b"])
    data = pd.DataFrame(theta.to_numpy() @ DESIGN.T + rng.normal(0, 0.5, (1500, 6)), runs, NAMES)
    theta, data = theta[["b", "a"]], data[NAMES[::-1]]
    if form == "frame":
        data = data.sample(frac=1, random_state=0)
    elif form == "dict":
        theta, data = ({name: f[name].to_numpy() for name in f} for f in (theta, data))
    elif form == "records":
        theta, data = theta.to_records(index=False), client.upload(data.to_records(index=False))
    else:
        data.to_csv(tmp_path / "data.csv", index=False)
        data = tmp_path / "data.csv"
    model = {"type": "prerun", "parameters": theta, "data": data}
    job = client.submit({"model": model, "priors": PRIORS, "observation": pd.Series(DATA, NAMES)})
    assert_right(job.wait(progress=False))


def test_a_built_in_model_takes_labelled_arrays(client):
    design = pd.DataFrame(DESIGN, NAMES, ["a", "b"]).iloc[[3, 0, 5, 1, 4, 2], ::-1]
    model = {"type": "linear_gaussian", "design": design, "sd": 0.5}
    job = client.submit({"model": model, "priors": PRIORS, "observation": pd.Series(DATA, NAMES)})
    assert_right(job.wait(progress=False))


def test_the_readers_notes_are_printed(client, caplog):
    with caplog.at_level(logging.WARNING, "delfi"):
        name = client.upload(b"# a b c\n1 2\n3 4\n5 6\n")["dataset"]
    notes = client.connection.json("GET", f"/datasets/{name}")["notes"]
    assert notes and all(note in caplog.text for note in notes)
