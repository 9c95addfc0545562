"""Jobs on files as people save them give the results of their clean twins."""

import hashlib

import numpy as np
import pandas as pd
import pytest

import delfi
from tests.harness.daemon import npy_bytes
from tests.harness.linear import uniform
from tests.harness.remote import remote_job

PRIORS = [uniform("slope", -2, 2), uniform("offset", -1, 1)]
QUICK = {"compression": {"type": "none"}, "inference": {"estimators": ["normal"], "samples": 1000}}
RNG = np.random.default_rng(0)
THETA = pd.DataFrame(RNG.uniform(-1, 1, (200, 2)) * [2, 1], columns=["slope", "offset"]).round(5)
DATA = (THETA.to_numpy() @ [[1, 0.5], [0, 1]] + RNG.normal(0, 0.1, (200, 2))).round(5)


def suite(parameters, data, observation=(1, 0.2), **model):
    model = {"type": "prerun", "parameters": parameters, "data": data, **model}
    return {"model": model, "priors": PRIORS, "observation": observation, **QUICK}


@pytest.fixture(scope="module")
def client(daemon):
    return delfi.Client(daemon.url, daemon.token)


@pytest.fixture(scope="module")
def saved(public):
    return public / "saved-files"


@pytest.fixture(scope="module")
def twin(client, saved):
    return (
        client.submit(suite(saved / "params.csv", saved / "out.npy")).wait(False).raw["posterior"]
    )


def test_every_saved_table_gives_its_twins_posterior(client, saved, twin):
    assert twin["slope"]["mean"] == pytest.approx(1, abs=0.04)
    assert twin["offset"]["mean"] == pytest.approx(-0.28, abs=0.05)
    clean = {"par": saved / "params.csv", "dat": saved / "out.npy", "obs": [1, 0.2]}
    files = [*saved.glob("par[-.]*"), *saved.glob("dat-*"), *saved.glob("obs-*")]
    assert len(files) >= 18
    for path in files:
        job = client.submit(suite(*(clean | {path.name[:3]: path}).values()))
        assert job.wait(False).raw["posterior"] == twin, path.name


def test_the_index_of_a_sorted_table_is_no_datum(client, saved):
    definition = suite(*(saved / f"{name}_grid.csv" for name in ("theta", "x", "obs")))
    result = client.submit({key: definition[key] for key in definition.keys() - QUICK}).wait(False)
    assert result["slope"].mean() == pytest.approx(1, abs=0.04)
    assert result["slope"].std() == pytest.approx(0.1, rel=0.2)


@pytest.fixture
def put(daemon):
    def upload(contents):
        contents = contents.encode() if isinstance(contents, str) else contents
        return daemon.upload(hashlib.sha256(contents).hexdigest(), contents)

    return upload


@pytest.fixture(scope="module")
def expected(daemon):
    return daemon.run(suite(THETA.to_dict("list"), DATA.tolist())).result["posterior"]


def test_two_headers_of_numbers_and_parts_that_each_have_one(daemon, put, expected):
    parameters = put(THETA.set_axis([0, 1], axis=1).to_csv(index=False))
    parts = [put(pd.DataFrame(part).to_csv(index=False))["dataset"] for part in np.split(DATA, 4)]
    observation = put(pd.Series([1, 0.2]).to_csv(index=False))
    job = daemon.run(suite(parameters, {"datasets": parts}, observation))
    assert job.result["posterior"] == expected
    assert job.get()["definition"]["observation"] == observation | {"header": True}
    # What was settled of one dataset is not carried over to another.
    assert job.derive(observation=put("1\n0.2\n")).finish().result["posterior"]["slope"][
        "mean"
    ] == pytest.approx(expected["slope"]["mean"], abs=0.02)


def test_a_list_of_columns_may_count_the_index_as_the_release_did(daemon, put, expected):
    for columns in (["", "slope", "offset"], ["slope", "offset"]):
        parameters = put(THETA.set_axis(["a", "b"], axis=1).to_csv())
        job = daemon.run(suite(parameters, DATA.tolist(), columns=columns))
        assert job.result["posterior"] == expected


def test_a_comment_in_prose_does_not_name_the_parameters(daemon, put, expected):
    text = "# my draws\n" + THETA.to_csv(index=False, header=False)
    assert daemon.run(suite(put(text), DATA.tolist())).result["posterior"] == expected
    text = "# offset slope\n" + THETA[["offset", "slope"]].to_csv(index=False, header=False)
    assert daemon.run(suite(put(text), DATA.tolist())).result["posterior"] == expected


def test_a_series_is_matched_by_its_labels(daemon, put, expected):
    data = put(pd.DataFrame(DATA, columns=["u", "v"]).to_csv())
    series = pd.Series({"v": 0.2, "u": 1.0})
    for text in (series.to_csv(), series.to_csv(header=False), series.to_json(orient="split")):
        assert (
            daemon.run(suite(put(THETA.to_csv()), data, put(text))).result["posterior"] == expected
        )


def test_a_named_column_that_counts_the_rows_is_left_out(daemon, put):
    order = np.argsort(THETA["slope"])
    parameters = put(THETA.iloc[order].to_csv(index=False))
    data = put(pd.DataFrame(DATA[order], columns=["u", "v"]).reset_index().to_csv(index=False))
    job = daemon.run(suite(parameters, data, put("index,u,v\n0,1,0.2\n")))
    assert "Column 1 of the table's data only counts" in job.result["notes"][0]
    assert job.result["posterior"]["slope"]["mean"] == pytest.approx(1, abs=0.05)
    assert (
        '\\"index\\": true'
        in daemon.request("POST", "/jobs", 422, json=suite(parameters, data)).text
    )
    daemon.run(suite(parameters, data | {"index": True}))


@pytest.mark.parametrize("order", "CF")
def test_four_dimensions_are_rows_of_cubes(daemon, put, order):
    cubes = np.random.default_rng(1).normal(size=(200, 2, 3, 2)) + DATA[:, None, None]
    data = put(npy_bytes(np.asarray(cubes, order=order)))
    job = daemon.run(suite(THETA.to_dict("list"), data, cubes[0].tolist()))
    stored = job.array("simulations")[:, -12:]
    assert sorted(stored.tolist()) == sorted(cubes.reshape(200, 12).tolist())
    wrong = suite(THETA.to_dict("list"), data, cubes[0].reshape(3, 2, 2).tolist())
    assert "2 x 3 x 2" in daemon.request("POST", "/jobs", 422, json=wrong).text
    refusal = daemon.request(
        "POST", "/jobs", 422, json=remote_job(PRIORS, 0) | {"observation": data}
    )
    assert "at most three dimensions" in refusal.text
