"""Tables of several models, of which some lack a parameter."""

import io

import numpy as np
import pandas as pd
import pytest

import delfi
from tests.harness import uneven
from tests.harness.suites import refusal, table_job, upload

TABLE = uneven.two_models(np.random.default_rng(0))
SEEN = np.array([-0.5, 0.7, 1.5, 2.5, np.nan])


@pytest.mark.parametrize("method", ["delfi", "npe"])
def test_a_model_may_lack_a_parameter(daemon, method):
    job = TABLE.run(daemon, method)
    chance = job.result["posterior"]["model"]["probabilities"]["1"]
    assert chance == pytest.approx(uneven.chance_of_a_shift(1.5), abs=0.04) and not job.warnings

    many = job.derive(observations=upload(daemon, SEEN[:, None])).finish()
    chances = many.get("posteriors")["probabilities"]["model"]
    assert chances["1"][:4] == pytest.approx(uneven.chance_of_a_shift(SEEN[:4]), abs=0.06)
    assert np.add(chances["0"][:4], chances["1"][:4]) == pytest.approx(1)
    assert chances["0"][4] is chances["1"][4] is None


def test_every_format_has_the_same_probabilities(daemon):
    rng = np.random.default_rng(1)
    columns = {"level": rng.integers(3, 6, 1500), "x": rng.normal(size=1500)}
    columns["kind"] = rng.integers(0, 2, 1500)
    priors = {"level": delfi.integer(3, 5), "x": delfi.normal(0, 1)}
    priors["kind"] = delfi.categorical([1, 1])
    data = rng.normal(np.column_stack(list(columns.values())), 0.1)
    model = {"type": "prerun", "parameters": columns, "data": data}
    definition = {"model": model, "priors": priors, "inference": {"method": "npe"}}
    client = delfi.Client(daemon.url, daemon.token)
    parent = client.submit(definition).wait(False).job.id
    result = client.submit({"from": parent, "calibration": {"simulations": 70}}).wait(False)
    found, path = result.posteriors(), f"/jobs/{result.job.id}/posteriors"

    assert np.all(found.probabilities["level"][4].round() == (found.truth[:, 0] == 4))
    assert np.all(found.probabilities["kind"][1].round() == found.truth[:, 2])
    text = daemon.request("GET", f"{path}?format=csv", 200).text
    pd.testing.assert_frame_equal(
        pd.read_csv(io.StringIO(text)),
        found.to_pandas().astype({"outside": int}),
        check_dtype=False,
    )
    assert daemon.get(path)["probabilities"] == {
        name: {str(value): pytest.approx(chances) for value, chances in own.items()}
        for name, own in found.probabilities.items()
    }


def test_the_client_takes_nan_for_a_parameter_that_a_model_lacks(daemon):
    model = {"type": "prerun", "parameters": pd.DataFrame(TABLE.columns), "data": TABLE.data}
    definition = {"model": model, "priors": TABLE.priors, "observation": [1.5]} | TABLE.rest
    result = delfi.Client(daemon.url, daemon.token).submit(definition).wait(False)
    assert result.probabilities("model")[1] == pytest.approx(0.64, abs=0.04)


@pytest.mark.parametrize("null", ["", "NA", "NaN"])
def test_a_file_may_open_with_the_rows_that_lack_a_parameter(daemon, null):
    order = np.argsort(TABLE.columns["model"], kind="stable")
    text = pd.DataFrame(TABLE.columns).iloc[order].to_csv(index=False, na_rep=null)
    rest = TABLE.rest | {"observation": [1.5]}
    definition = table_job(daemon, {}, TABLE.data[order], "npe", TABLE.priors, **rest)
    definition["model"]["parameters"] = daemon.upload(f"models{null}", text.encode())
    chance = daemon.run(definition).result["posterior"]["model"]["probabilities"]["1"]
    assert chance == pytest.approx(uneven.chance_of_a_shift(1.5), abs=0.04)
    forgotten = definition | {"priors": TABLE.priors[:1], "nuisance": []}
    assert '"shift" varies, so it needs a prior' in refusal(daemon, forgotten)


def test_a_missing_value_that_no_model_explains_is_refused(daemon):
    columns = TABLE.columns | {"shift": TABLE.columns["shift"].copy()}
    columns["shift"][np.argmax(columns["model"])] = np.nan
    definition = table_job(daemon, columns, TABLE.data, "npe", TABLE.priors, **TABLE.rest)
    assert "only in all the rows of a model that lacks it" in refusal(daemon, definition)
