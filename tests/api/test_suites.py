"""Finished suites as they come: skewed data, repeated simulations, held-out rows, and parts."""

import xml.etree.ElementTree as ET

import numpy as np
import pytest
from scipy import special

import delfi
from delfi import datasets
from tests.harness import camels, suites
from tests.harness.linear import assert_agrees, normal, uniform
from tests.harness.priors import cells, gap, marginals
from tests.harness.suites import (
    coverage_with_groups,
    covered,
    posteriors,
    refusal,
    repeated,
    table,
    table_job,
    upload,
)

METHODS = ["npe", "delfi"]
POINTS, DATA = suites.simulate(np.random.default_rng(0), 2000)
TRUTHS, FRESH = suites.simulate(np.random.default_rng(1), 200)
QUICK = {"compression": {"type": "regression"}}


def observed(data):
    return {"observation": np.ravel(data).tolist()}


@pytest.mark.accuracy
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("unit", [1e-30, 1e30])
def test_positive_data_that_span_decades_get_their_logarithm(daemon, method, unit):
    rest = QUICK | observed(unit * np.exp(2 * FRESH[0]))
    job = daemon.run(table_job(daemon, POINTS, unit * np.exp(2 * DATA), method, **rest))
    assert_agrees(job.moments("abc"), suites.exact(FRESH[0]), 0.35, 0.08)
    assert not job.warnings


@pytest.mark.accuracy
@pytest.mark.parametrize("method", METHODS)
def test_rows_longer_than_the_table_give_honest_errors(daemon, method):
    """Principal directions flatter the rows that they were found from."""
    rng = np.random.default_rng(0)
    slopes = rng.normal(size=(2, 1500)) * 0.15
    points, truths = rng.normal(size=(2, 300, 2))
    data, fresh = (p @ slopes + rng.normal(size=(300, 1500)) for p in (points, truths))
    columns, priors = {"a": points[:, 0], "b": points[:, 1]}, [normal("a"), normal("b")]
    job = daemon.run(table_job(daemon, columns, data, method, priors, **QUICK, **observed(data[0])))
    found = posteriors(job, fresh)
    assert np.all(found["sd"] < 0.3) and np.all(covered(found, truths, 95) > 0.91)
    slope = np.sum(found["mean"] * truths) / np.sum(found["mean"] ** 2)
    assert slope == pytest.approx(1, abs=0.04)


def test_a_row_of_the_table_gets_no_better_a_posterior_than_a_fresh_one(daemon):
    points, data = suites.simulate(np.random.default_rng(0), 200, size=120)
    found = posteriors(daemon.run(table_job(daemon, points, data, "npe")), data)
    assert np.std((found["mean"] - points) / found["sd"]) == pytest.approx(1, abs=0.1)


@pytest.mark.accuracy
def test_a_table_of_samples_gets_its_exact_posterior(daemon):
    rng = np.random.default_rng(0)
    shape, scale = rng.uniform(1, 5, 1500), rng.uniform(1, 3, 1500)
    data, sample = rng.gamma(shape[:, None], scale[:, None], (1500, 60)), rng.gamma(3, 2, 60)
    priors = [uniform("shape", 1, 5), uniform("scale", 1, 3)]
    columns = {"shape": shape, "scale": scale}
    job = daemon.run(table_job(daemon, columns, data, "delfi", priors, **observed(sample)))
    k, s = np.meshgrid(cells(1, 5, 300), cells(1, 3, 300), indexing="ij")
    level = (k - 1) * np.log(sample).sum() - sample.sum() / s
    level -= 60 * (special.gammaln(k) + k * np.log(s))
    exact = marginals(level, shape=cells(1, 5, 300), scale=cells(1, 3, 300))
    scores = {one["name"]: one["score"] for one in job.result["compression"]["candidates"]}
    assert scores["learned_score"] > 0.8 * max(scores.values())
    for samples, name in zip(job.samples().T, columns, strict=True):
        assert gap(samples, *exact[name]) < 0.1
    again = posteriors(job, [sample])
    assert np.allclose(again["mean"][0], job.moments(columns)[0], atol=0.05)


@pytest.mark.accuracy
@pytest.mark.parametrize("size", [6, 30])
@pytest.mark.parametrize("method", METHODS)
def test_a_group_counts_as_one_simulation(daemon, method, size):
    """By the mean of four tables."""
    shares = [coverage_with_groups(daemon, method, seed, size) for seed in range(4)]
    assert np.mean(shares) >= 0.9, shares


def test_groups_count_once_in_the_errors_and_in_a_calibration(daemon):
    job = daemon.run(repeated(daemon, "npe", 0, 30))
    a = job.result["posterior"]["a"]
    assert a["mean_error"] > a["sd"] / 60**0.5
    child = job.derive(calibration={}).finish()
    assert child.result["calibration"]["mocks"] == 20
    trained = {tuple(row["parameters"].values()) for row in simulations_of(child)}
    truths = {tuple(row) for row in child.get("posteriors")["truth"]}
    assert len(trained) == 40 and not truths & {point[:2] for point in trained}


def simulations_of(job):
    return job.get("simulations", limit=10000, data=False)["simulations"]


def test_a_parameter_may_be_named_group(daemon):
    rng = np.random.default_rng(0)
    group = rng.normal(size=500)
    definition = table_job(daemon, {"group": group}, rng.normal(group, 0.1), "delfi")
    job = daemon.run(definition | {"priors": [normal("group")], "observation": [1]})
    assert_agrees(job.moments(["group"]), (0.99, 0.1), 0.3, 0.15)


def test_groups_that_cannot_serve_are_refused(daemon):
    for column, words in [(np.arange(2400) % 5, "5 groups"), ([None, 1] * 1200, "row 1, column")]:
        assert words in refusal(daemon, repeated(daemon, "npe", 0, 30, group=column))


@pytest.fixture(scope="module", params=METHODS)
def trained(daemon, request):
    rest = QUICK | (observed(FRESH[0]) if request.param == "delfi" else {})
    return daemon.run(table_job(daemon, POINTS, DATA, request.param, nuisance=["c"], **rest))


@pytest.mark.accuracy
def test_a_table_calibrates_on_rows_that_it_is_trained_without(daemon, trained):
    job = trained.derive(calibration={"simulations": 200}).finish()
    calibration, found = job.result["calibration"], job.get("posteriors")
    assert calibration["passed"] and calibration["tarp"]["passed"] and calibration["mocks"] == 200
    np.testing.assert_array_equal(found["truth"], POINTS[found["row"], :2])
    used = {row["parameters"]["a"] for row in simulations_of(job)}
    assert len(used) == 1800 and not used & set(POINTS[found["row"], 0])
    share = covered({"interval68": np.array(found["interval68"])}, found["truth"], 68)
    assert np.allclose(share, list(calibration["coverage68"].values()), atol=0.02)
    daemon.request("GET", f"{job.path}/plots/coverage.svg", 200)
    figure = ET.fromstring(daemon.request("GET", f"{job.path}/plots/estimates.svg", 200).content)
    marks = [path.get("d") for path in figure.iter() if path.get("class") == "medians"]
    assert [path.count("M") for path in marks] == [200, 200]


@pytest.mark.accuracy
def test_another_table_passes_if_it_is_alike_and_fails_if_its_code_differs(daemon, trained):
    more = suites.simulate(np.random.default_rng(1), 500)
    alike = trained.derive(calibration=table(daemon, *more)).finish()
    assert alike.result["calibration"]["passed"] and alike.result["rounds"] == []
    biased = trained.derive(calibration=table(daemon, TRUTHS, FRESH + 0.3)).finish()
    assert "a" in biased.result["calibration"]["failed"]
    assert "another code" in biased.warnings["poor_fit"]


@pytest.mark.accuracy
def test_mocks_are_thinned_to_draws_from_the_prior(daemon):
    """Truths from the wide design would lie in the tails of posteriors under the narrow prior."""
    rng = np.random.default_rng(0)
    a = rng.uniform(-3, 3, 4000)
    job = daemon.run(table_job(daemon, {"a": a}, rng.normal(a, 1), "npe", [normal("a", 0, 0.6)]))
    calibration = job.derive(calibration={"simulations": 800}).finish().result["calibration"]
    assert calibration["passed"] and 150 < calibration["mocks"] < 250


def test_calibrations_that_cannot_be_done_are_refused(daemon, trained):
    for calibration, words in [
        ({"simulations": 1500}, "/calibration/simulations"),
        (table(daemon, TRUTHS[:5], FRESH[:5]), "needs 20"),
        (table(daemon, TRUTHS, FRESH[:, :9]), "/calibration/data: must have a row of 30"),
        ({"data": upload(daemon, FRESH)}, "/calibration/parameters"),
    ]:
        assert words in refusal(daemon, {"from": trained.id, "calibration": calibration})


@pytest.mark.accuracy
def test_a_table_in_parts_gives_the_result_of_the_whole(daemon, monkeypatch, tmp_path):
    """Its rows straddle the chunks in which they are stored."""
    points, data = suites.simulate(np.random.default_rng(0), 1500, size=199)
    data = data.astype("f")
    definition = table_job(daemon, points, data, "npe", **observed(data[0]))
    whole = daemon.run(definition).samples()
    monkeypatch.setattr(datasets, "MOST_VALUES", 1000)
    monkeypatch.setattr(datasets, "VALUES_IN_A_PART", 140000)
    client = delfi.Client(daemon.url, daemon.token)
    np.save(tmp_path / "data.npy", data)
    assert client.upload(tmp_path / "data.npy", "wide") == {
        "datasets": ["wide.part0", "wide.part1", "wide.part2"]
    }
    job = client.submit(definition | {"model": definition["model"] | {"data": data}})
    np.testing.assert_array_equal(job.wait(False).samples, whole)
    first = job.status()["definition"]["model"]["data"]["datasets"][0]
    daemon.request("DELETE", f"/datasets/{first}", 409)


def camels_accuracy(daemon, public, method, seed):
    model, other, truths, spectra = camels.split(daemon, public)
    job = daemon.run(camels.definition(model, method, spectra, seed))
    tested = job.derive(calibration=other).finish()
    return job, tested, camels.accuracy(tested.get("posteriors"), truths)


def test_npe_on_camels(daemon, public):
    _, tested, (errors, in68, in95) = camels_accuracy(daemon, public, "npe", 0)
    assert errors[0] <= 0.060 and tested.result["calibration"]["passed"]
    assert np.all(np.abs(in68 - 0.68) < 0.066) and np.all(np.abs(in95 - 0.95) < 0.031)


@pytest.mark.accuracy
@pytest.mark.parametrize(("method", "limit"), [("npe", 0.060), ("delfi", 0.064)])
def test_camels_over_three_seeds(daemon, public, method, limit):
    """Each seed meets the limit. Their mean coverage is within two sds of sampling, and of fifty
    spectra that each get a job of their own, at most a tenth are warned of."""
    runs = [camels_accuracy(daemon, public, method, seed) for seed in range(3)]
    errors, in68, in95 = np.moveaxis([run[2] for run in runs], 1, 0)
    assert errors[:, 0].max() <= limit
    assert np.all(np.abs(in68.mean(0) - 0.68) < 0.066), in68
    assert np.all(np.abs(in95.mean(0) - 0.95) < 0.031), in95
    singles = [runs[0][0].derive(**observed(x)) for x in camels.split(daemon, public)[3][:50]]
    assert sum(bool(job.finish().warnings) for job in singles) <= 5
