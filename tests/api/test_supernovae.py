"""The supernova model, on a synthetic catalogue."""

import numpy as np
import pytest

from tests.harness import supernovae
from tests.harness.data import example
from tests.harness.linear import assert_agrees, normal, uniform

CONTENTS = supernovae.synthetic_catalogue()
TABLE = supernovae.read_catalogue(CONTENTS)
TERMS = ["mag", "stretch", "colour", "mag_stretch", "mag_colour", "stretch_colour"]


@pytest.fixture
def model(daemon):
    return {"type": "supernovae", "catalogue": daemon.upload("synthetic", CONTENTS)}


def test_predictions_match_numpy(daemon, model):
    values = [0.41, -1.3, -19.2, 0.14, 3.1, -0.07]
    expected = supernovae.distance_modulus(TABLE["zcmb"], *values[:2])
    expected += supernovae.nuisance_design(TABLE) @ values[2:]
    mean = daemon.predict(model, dict(zip(supernovae.PARAMETERS, values, strict=True)))
    np.testing.assert_allclose(mean, expected, atol=1e-6)


@pytest.mark.accuracy
def test_six_matrices_of_jlas_size_and_format(daemon, model):
    n = len(TABLE)
    rng = np.random.default_rng(0)
    # Shared errors in magnitude, stretch and colour, smooth in redshift as calibration's are.
    trends = np.cos(np.outer(TABLE["zcmb"], np.arange(8) * 2.5))
    roots = [scale * trends @ rng.normal(size=(8, 8)) / 8 for scale in (0.03, 0.2, 0.01)]
    pairs = [(0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2)]
    model["covariance"] = {}
    for term, (i, j) in zip(TERMS, pairs, strict=True):
        values = (roots[i] @ roots[j].T).ravel()
        text = f"{n}\n" + "".join(f"{value:.11e}\n" for value in values)
        model["covariance"][term] = daemon.upload(f"synthetic_{term}", text.encode())

    definition = example("jla", model=model)
    alpha, beta = definition["fiducial"]["alpha"], definition["fiducial"]["beta"]
    root = roots[0] + alpha * roots[1] - beta * roots[2]
    covariance = supernovae.own_covariance(TABLE, alpha, beta) + root @ root.T
    exact = supernovae.grid_posterior(TABLE, definition, covariance)
    job = daemon.run(example("jla", model=model, inference={"simulations": 1000}))

    design = supernovae.nuisance_design(TABLE)
    fisher = np.array(job.get("compression")["fisher"])[2:, 2:]
    np.testing.assert_allclose(fisher, design.T @ np.linalg.solve(covariance, design), rtol=1e-6)
    assert job.distance(supernovae.GRID, exact) < 0.08
    assert job.distance(supernovae.GRID, supernovae.grid_posterior(TABLE, definition)) > 0.15


def test_named_columns_are_the_only_ones_read(daemon, model):
    model["columns"] = {"z": "ZCMB", "magnitude": 2, "error": "dmb"}
    priors = [uniform("omega_m", 0, 1), normal("M_B", -19, 1)]
    job = daemon.run({"model": model, "priors": priors, "fixed": {"w0": -1}})
    assert job.get("compression")["fisher"][1][1] == pytest.approx(np.sum(TABLE["dmb"] ** -2))


def test_a_mock_follows_its_own_seed_and_the_unrefined_fiducial(daemon, model):
    def observed(job_seed, **observation):
        settings = {"compression": {"refine_fiducial": False}, "inference": {"simulations": 20}}
        job = daemon.run(
            example("jla", model=model, seed=job_seed, observation=observation, **settings)
        )
        return job.get("compression")["score"]

    np.testing.assert_allclose(observed(1, mock={}, noise=False), 0, atol=1e-8)
    assert observed(1, mock={"w0": -1}, seed=4) == observed(2, mock={"w0": -1}, seed=4)
    assert observed(1, mock={"w0": -1}, seed=4) != observed(1, mock={"w0": -1}, seed=5)


def test_points_with_no_answer_are_kept_as_invalid_and_leave_the_posterior_right(daemon):
    # At z = 1 the expansion rate is imaginary for omega_m < -1/7. The data say almost nothing.
    catalogue = {"z": [0.1, 1.0], "mu": [38.3, 44.1], "error": [30, 30]}
    definition = {
        "model": {"type": "supernovae", "catalogue": catalogue},
        "priors": [uniform("omega_m", -0.6, 1)],
        "fixed": {"w0": -1, "M_B": 0},
        "inference": {"simulations": 2000},
    }
    job = daemon.run(definition)
    rows = job.array("simulations")
    assert np.array_equal(rows[:, 3] == 2, rows[:, 4] < -1 / 7)
    assert job.result["simulations"]["invalid"] == np.sum(rows[:, 3] == 2) > 50
    assert "invalid_simulations" in job.warnings
    assert_agrees(job.moments(["omega_m"]), (3 / 7, 8 / 7 / 12**0.5), 0.1, 0.06)


def test_a_numerical_failure_fails_the_job_and_says_what_to_do(daemon, model):
    priors = [uniform("omega_m", -1e6, 0.5), normal("M_B", -19, 1)]
    model["columns"] = {"z": "zcmb", "magnitude": "mb", "error": "dmb"}
    settings = {"fixed": {"w0": -1}, "fiducial": {"omega_m": 0.3}, "inference": {"method": "exact"}}
    job = daemon.submit({"model": model, "priors": priors, **settings})
    status = job.get(wait=60)
    assert status["state"] == "failed"
    assert "narrow the priors" in status["error"]
    assert status["error"] in daemon.request("GET", f"{job.path}/result", 409).json()["detail"]
