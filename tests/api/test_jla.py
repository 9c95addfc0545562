"""The paper's supernova analysis, and its relatives, on the published catalogues."""

import json

import numpy as np
import pytest

from tests.harness import supernovae
from tests.harness.data import REFERENCE
from tests.harness.linear import assert_agrees, normal, uniform
from tests.harness.supernovae import as_in_the_paper

KNOWN = json.loads((REFERENCE / "jla_reference.json").read_text())
EXACT = np.array(KNOWN["posterior_mean"]), np.array(KNOWN["posterior_sd"])
SEEDS = range(1, 6)


@pytest.fixture(scope="module")
def catalogue(daemon, public):
    contents = (public / "supernovae" / "jla_lcparams.txt").read_bytes()
    daemon.upload("jla", contents)
    return supernovae.read_catalogue(contents)


@pytest.fixture(scope="module")
def grid(public, catalogue):
    table = np.loadtxt(public / "supernovae" / "jla_posterior_grid.csv", delimiter=",", skiprows=1)
    assert np.allclose(table[:, :2], supernovae.GRID)
    return table[:, 2]


def run_seeds(daemon, **changes):
    jobs = [daemon.submit(as_in_the_paper(seed=seed, **changes)) for seed in SEEDS]
    return [job.finish() for job in jobs]


def median_distance(jobs, probability):
    return np.median([job.distance(supernovae.GRID, probability) for job in jobs])


@pytest.mark.parametrize("hardening", ["prior", "flat"])
def test_the_unrefined_compression_matches_the_reference(daemon, catalogue, hardening):
    settings = {"refine_fiducial": False, "hardening": hardening}
    job = daemon.run(as_in_the_paper(compression=settings, inference={"simulations": 50}))
    compression = job.get("compression")
    assert compression["fiducial"] == KNOWN["fiducial"]
    np.testing.assert_allclose(compression["score"], KNOWN["score"], rtol=1e-4)
    np.testing.assert_allclose(compression["fisher"], KNOWN["fisher"], rtol=1e-4)
    np.testing.assert_allclose(compression["hardened"], KNOWN[f"hardened_{hardening}"], rtol=1e-4)


def test_predictions_match_the_reference(daemon, catalogue):
    point = dict(zip(KNOWN["parameters"], KNOWN["fiducial"], strict=True))
    mean = daemon.predict(as_in_the_paper()["model"], point)
    np.testing.assert_allclose(mean[:3], KNOWN["first_three_means"], atol=1e-5)


def test_the_exact_method_matches_the_reference(daemon, grid):
    job = daemon.run(as_in_the_paper(inference={"method": "exact"}))
    assert_agrees(job.moments(KNOWN["parameters"]), EXACT, 0.05, 0.04)
    assert np.corrcoef(job.samples().T)[0, 1] == pytest.approx(-0.9485, abs=0.005)
    assert job.distance(supernovae.GRID, grid) < 1e-3
    assert job.result["simulations"]["total"] == 0


@pytest.mark.accuracy
def test_our_own_grid_matches_the_reference(catalogue, grid):
    assert np.abs(supernovae.grid_posterior(catalogue, as_in_the_paper()) - grid).sum() / 2 < 1e-3


@pytest.mark.accuracy
@pytest.mark.parametrize("fiducial", [{}, None], ids=["given", "absent"])
@pytest.mark.parametrize(("simulations", "distance"), [(500, 0.065), (200, 0.10)])
def test_delfi_is_close_to_exact(daemon, grid, simulations, distance, fiducial):
    jobs = run_seeds(daemon, inference={"simulations": simulations}, fiducial=fiducial)
    assert median_distance(jobs, grid) <= distance
    moments = np.median([job.moments(supernovae.NUISANCES) for job in jobs], axis=0)
    assert_agrees(moments, (EXACT[0][2:], EXACT[1][2:]), 0.2, 0.1)
    assert {job.result["simulations"]["total"] for job in jobs} == {simulations}


def test_every_seed_of_the_example_has_the_nuisances_right_and_no_warning(daemon, catalogue):
    for job in run_seeds(daemon):
        assert_agrees(job.moments(supernovae.NUISANCES), (EXACT[0][2:], EXACT[1][2:]), 0.2, 0.1)
        assert job.warnings == {}


@pytest.mark.accuracy
def test_a_tight_nuisance_prior_is_used_by_prior_hardening_and_wasted_by_flat(daemon, catalogue):
    priors = as_in_the_paper()["priors"]
    priors[1]["sd"] = 0.005
    exact = supernovae.grid_posterior(catalogue, as_in_the_paper(priors=priors))
    assert median_distance(run_seeds(daemon, priors=priors), exact) <= 0.065
    flat = run_seeds(daemon, priors=priors, compression={"hardening": "flat"})
    assert median_distance(flat, exact) > 0.15


def test_the_paper_preset_follows_the_appendix(daemon, grid):
    jobs = run_seeds(daemon, inference={"preset": "paper"})
    compression = jobs[0].get("compression")
    assert compression["fiducial"] == KNOWN["fiducial"]
    np.testing.assert_allclose(compression["hardened"], KNOWN["hardened_flat"], rtol=1e-4)
    assert [r["simulations"] for r in jobs[0].result["rounds"]] == [100, 200, 300, 400, 500]
    assert median_distance(jobs, grid) < 0.25


@pytest.mark.accuracy
@pytest.mark.parametrize(
    "changes", [{"nuisance": []}, {"compression": {"hardening": "none"}}], ids=["joint", "none"]
)
def test_without_hardening_the_answer_is_the_same(daemon, catalogue, changes):
    job = daemon.run(as_in_the_paper(inference={"simulations": 2000}, **changes))
    assert len(job.get("compression")["hardened"]) == 6
    assert_agrees(job.moments(KNOWN["parameters"]), EXACT, 0.2, 0.1)


@pytest.mark.accuracy
@pytest.mark.parametrize("method", ["delfi", "exact"])
@pytest.mark.parametrize(
    ("table", "matrix", "shape", "omega_m", "sd", "offset"),
    [
        ("jla_mub.txt", "jla_mub_covmatrix.dat", [31, 2], 0.2970, 0.0338, 0),
        ("lcparam_DS17f.txt", "sys_DS17f.txt", [40, 18], 0.2974, 0.0218, -19.35),
        ("DES-SN5YR_HD.csv", None, [1829, 7], 0.3610, 0.0114, 0.03),
    ],
)
def test_flat_lcdm_from_files_as_published(
    daemon, public, method, table, matrix, shape, omega_m, sd, offset
):
    model = {"type": "supernovae", "catalogue": daemon.upload(table, public / "supernovae" / table)}
    if table.startswith("DES"):  # The reference leaves out its heliocentric redshifts.
        model["columns"] = {"z": "zHD", "magnitude": "MU", "error": "MUERR_FINAL"}
    if matrix:
        model["covariance"] = daemon.upload(matrix, public / "supernovae" / matrix)
    assert daemon.get(f"/datasets/{table}")["shape"] == shape
    job = daemon.run(
        {
            "model": model,
            "priors": [uniform("omega_m", 0, 1), normal("M_B", -10, 100)],
            "nuisance": ["M_B"],
            "fixed": {"w0": -1},
            "inference": {"method": method},
        }
    )
    assert_agrees(job.moments(["omega_m"]), (omega_m, sd), 0.15, 0.1)
    assert job.result["nuisance"]["M_B"]["mean"] == pytest.approx(offset, abs=0.02)
