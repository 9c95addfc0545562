"""Inference from tables of finished simulations."""

import numpy as np
import pytest

from tests.harness.data import merged
from tests.harness.linear import assert_agrees, normal, posterior, uniform

DESIGN = np.cos(np.outer(np.linspace(0, 1, 40), np.arange(3)) * 2.5)
OBSERVED = DESIGN @ [0.3, -0.2, 0.4] + np.random.default_rng(1).normal(size=40)
EXACT = posterior(DESIGN, np.eye(40), OBSERVED, np.zeros(3), 0.25 * np.eye(3))


def prerun(columns, data, priors, observation, **rest):
    parameters = {name: np.asarray(values).tolist() for name, values in columns.items()}
    cells = np.where(np.isnan(data), None, data).tolist()
    model = {"type": "prerun", "parameters": parameters, "data": cells}
    return {"model": model, "priors": priors, "observation": np.ravel(observation).tolist(), **rest}


def shifted_by_a_nuisance(count=2000, **changes):
    rng = np.random.default_rng(0)
    theta, eta = rng.uniform(-5, 5, count), rng.uniform(-3, 3, count)
    data = theta + eta + rng.normal(0, 0.1, count)
    priors = [uniform("theta", -5, 5), normal("eta", 0, 0.5)]
    return merged(
        prerun({"eta": eta, "theta": theta}, data, priors, 1, nuisance=["eta"]), **changes
    )


@pytest.mark.parametrize("kind", ["none", "score"])
def test_nuisances_are_marginalised_over_the_prior_and_not_the_design(daemon, kind):
    job = daemon.run(shifted_by_a_nuisance(compression={"type": kind}))
    assert_agrees(
        job.moments(["theta", "eta"]), (np.array([1, 0]), np.array([0.26**0.5, 0.5])), 0.08, 0.05
    )
    axis = np.linspace(-2, 4, 61)
    assert job.distance(axis[:, None], np.exp(-((axis - 1) ** 2) / 0.52)) < 0.05
    assert (job.result["simulations"]["total"], job.result["simulations"]["reused"]) == (0, 2000)


def test_noise_that_depends_on_a_nuisance_follows_its_prior_too(daemon):
    rng = np.random.default_rng(0)
    theta, log_sd = rng.uniform(-3, 3, 6000), rng.uniform(-2, 1, 6000)
    data = theta + np.exp(log_sd) * rng.normal(size=6000)
    priors = [uniform("theta", -3, 3), normal("log_sd", -1, 0.1)]
    job = daemon.run(
        prerun({"theta": theta, "log_sd": log_sd}, data, priors, 0.5, nuisance=["log_sd"])
    )
    assert_agrees(job.moments(["theta"]), (0.5, np.exp(-0.99)), 0.2, 0.12)


def linear_table(daemon, name, points, seeds):
    noise = np.array([np.random.default_rng(seed).normal(size=40) for seed in seeds])
    text = "seed,A,b,c\n" + "".join(
        f"{s},{a},{b},{c}\n" for s, (a, b, c) in zip(seeds, points, strict=True)
    )
    model = {
        "type": "prerun",
        "parameters": daemon.upload(f"{name}_parameters", text.encode()),
        "data": daemon.upload(f"{name}_data", points @ DESIGN.T + noise),
    }
    priors = [normal(name, 0, 0.5) for name in "abc"]
    return daemon.run(
        {"model": model, "priors": priors, "nuisance": ["c"], "observation": OBSERVED.tolist()}
    )


@pytest.mark.accuracy
def test_scattered_rows_all_train_the_estimates_or_give_a_score_by_regression(daemon):
    job = linear_table(
        daemon, "scattered", np.random.default_rng(0).uniform(-2, 2, (2000, 3)), range(2000)
    )
    judged = {one["name"] for one in job.result["compression"]["candidates"]}
    assert judged == {"regression", "emulator"}
    assert job.get()["simulations"]["training"] == 2000
    assert_agrees(job.moments("abc"), EXACT, 0.35, 0.1)
    np.testing.assert_allclose(job.get("compression")["fisher"], DESIGN.T @ DESIGN, atol=5)
    job = job.derive(compression={"type": "score"}).finish()
    assert_agrees(job.moments("abc"), EXACT, 0.35, 0.1)
    rounds = job.array("simulations", data=False)[:, 1]
    assert 0 < np.sum(rounds == 0) < np.sum(rounds == 1)


def test_a_suite_with_matched_steps_keeps_its_scattered_rows_for_training(daemon):
    steps = np.r_[np.eye(3), -np.eye(3)] / 10
    scattered = np.random.default_rng(0).uniform(-2, 2, (1000, 3))
    points = np.r_[np.zeros((300, 3)), np.tile(steps, (5, 1)), scattered]
    job = linear_table(
        daemon, "matched", points, [*range(300), *np.repeat(range(5), 6), *range(1000, 2000)]
    )
    assert job.get()["simulations"] == {
        "done": 1330,
        "planned": 1330,
        "compression": 330,
        "training": 1000,
        "calibration": 0,
    }
    np.testing.assert_allclose(
        np.diag(job.get("compression")["fisher"]), np.sum(DESIGN**2, axis=0), rtol=0.15
    )
    assert_agrees(job.moments("abc"), EXACT, 0.35, 0.1)


def test_rows_with_missing_data_are_invalid_simulations(daemon):
    rng = np.random.default_rng(0)
    theta = rng.uniform(0, 1, 4000)
    data = np.where((theta > 0.5) & (rng.random(4000) < 0.9), np.nan, rng.normal(theta, 1))
    job = daemon.run(prerun({"theta": theta}, data, [uniform("theta", 0, 1)], 0.5))
    assert np.mean(job.samples() > 0.5) == pytest.approx(1 / 11, abs=0.025)
    assert job.result["simulations"]["invalid"] == np.isnan(data).sum()


def test_a_posterior_beyond_the_table_is_flagged(daemon):
    priors = [uniform("theta", -50, 50), normal("eta", 0, 0.5)]
    assert daemon.run(shifted_by_a_nuisance(500, priors=priors)).warnings == {}
    assert (
        "prior_outside_simulations"
        in daemon.run(shifted_by_a_nuisance(500, priors=priors, observation=[5])).warnings
    )


def test_a_named_observation_is_matched_to_the_data_by_name(daemon):
    rng = np.random.default_rng(0)
    theta = rng.uniform(-3, 3, 500)
    definition = prerun({"theta": theta}, np.zeros(1), [uniform("theta", -3, 3)], 0)
    definition["model"]["data"] = {
        "x": rng.normal(theta, 0.1).tolist(),
        "y": rng.normal(size=500).tolist(),
    }
    job = daemon.run(definition | {"observation": {"y": [-1], "X": [1]}})
    assert_agrees(job.moments(["theta"]), (1, 0.1), 0.3, 0.15)


WRONG = [
    ({"priors": [uniform("theta", -5, 5), normal("eta", 0, 3)]}, "/nuisance", "does not cover"),
    ({"priors": [uniform("theta", -5, 5)], "nuisance": []}, "/model/parameters", '"eta" varies'),
    ({"model": {"parameters": {"theta": None}}}, "/model/parameters", '"theta"'),
    ({"model": {"parameters": {"theta": [1] * 50}}}, "/model/parameters", "same in every row"),
    ({"model": {"parameters": {"theta": [1, None] * 25}}}, "/model/parameters", "row 2"),
    ({"model": {"parameters": {"seed": [7] * 50}}}, "/model/parameters", "only 1 different seeds"),
    ({"model": {"parameters": [[0, 1, 2]] * 50}}, "/model/parameters", '"columns"'),
    ({"model": {"data": [0] * 49}}, "/model/data", "50 simulations"),
    ({"model": {"data": [[0, "name"]] * 50}}, "/model/data", "column 2"),
    ({"observation": [1, 2]}, "/observation", "1 numbers"),
    ({"observation": {"mock": {}}}, "/observation", "cannot make a mock"),
    ({"inference": {"method": "exact"}}, "/inference/method", "built-in"),
    ({"compression": {"type": "score", "simulations": 45}}, "/model/parameters", "add rows"),
]


@pytest.mark.parametrize(("changes", "pointer", "words"), WRONG, ids=[row[2] for row in WRONG])
def test_a_table_that_cannot_serve_is_refused(daemon, changes, pointer, words):
    definition = shifted_by_a_nuisance(50, **changes)
    (error,) = daemon.request("POST", "/jobs", 422, json=definition).json()["errors"]
    assert error["pointer"] == pointer
    assert words in error["detail"]
