"""The paper's cosmic shear analysis, against the Core Cosmology Library and a long chain."""

import numpy as np
import pytest
from scipy import stats

from tests.harness import shear
from tests.harness.data import example
from tests.harness.linear import assert_agrees, uniform

NOISY = {"noise": True, "seed": 1}


@pytest.mark.parametrize("case", shear.CASES)
def test_band_powers_match_ccl(daemon, case):
    mean = daemon.predict({"type": "cosmic_shear"}, shear.CASES[case])
    np.testing.assert_allclose(mean, shear.band_powers(case), rtol=2e-4)


@pytest.mark.parametrize(
    ("hardening", "row"),
    [("flat", "hardened_paper_formula"), ("prior", "hardened_with_nuisance_prior")],
)
def test_the_hardened_summaries_give_the_reference_widths(daemon, hardening, row):
    priors = [
        {k: v for k, v in p.items() if k not in ("min", "max")} for p in example("shear")["priors"]
    ]
    job = daemon.submit(
        example(
            "shear",
            priors=priors,
            fiducial=shear.CASES["truth"],
            observation=NOISY,
            compression={"hardening": hardening, "refine_fiducial": False},
            inference={"simulations": 40, "samples": 10},
        )
    )
    compression = job.finish().get("compression")
    fisher = np.array(compression["fisher"])
    known = np.array(list(shear.named_rows("fisher_truth.csv").values()))
    assert np.abs((fisher - known) / np.sqrt(np.outer(np.diag(known), np.diag(known)))).max() < 2e-3

    precision = np.eye(10) / 0.05**2 * (hardening == "prior")
    projection = np.c_[np.eye(6), -fisher[:6, 6:] @ np.linalg.inv(fisher[6:, 6:] + precision)]
    np.testing.assert_allclose(
        compression["hardened"], projection @ compression["score"], rtol=1e-6
    )
    slope = projection @ fisher
    noise = slope @ projection.T + 0.05**2 * slope[:, 6:] @ slope[:, 6:].T
    information = slope[:, :6].T @ np.linalg.solve(noise, slope[:, :6])
    covariance = np.linalg.inv(information + np.diag([prior["sd"] ** -2 for prior in priors[:6]]))
    widths = shear.named_rows("sigmas_fisher.csv")[row]
    np.testing.assert_allclose(np.sqrt(np.diag(covariance)), widths, rtol=0.01)


@pytest.fixture(scope="module")
def exact(daemon):
    """Runs both at once, since each is slow."""
    observations = {"noise-free": {}, "noisy": NOISY}
    return {
        name: daemon.submit(
            example("shear", observation=observation, inference={"method": "exact"})
        )
        for name, observation in observations.items()
    }


@pytest.mark.accuracy
def test_the_exact_method_matches_the_reference_chain(exact):
    assert_agrees(exact["noise-free"].finish().moments(shear.PARAMETERS), shear.EXACT, 0.1, 0.05)


@pytest.mark.accuracy
@pytest.mark.parametrize("noisy", [False, True])
@pytest.mark.parametrize(("simulations", "shift", "width"), [(2000, 0.15, 0.08), (600, 0.2, 0.12)])
def test_delfi_is_close_to_exact(daemon, exact, simulations, shift, width, noisy):
    settings = {"inference": {"simulations": simulations}, "observation": NOISY if noisy else {}}
    jobs = [daemon.submit(example("shear", seed=seed, **settings)) for seed in range(1, 6)]
    known = exact["noisy"].finish().moments(shear.COSMOLOGY) if noisy else shear.EXACT[:, :6]
    measured = np.array([job.finish().moments(shear.COSMOLOGY) for job in jobs])
    assert np.median(np.abs(measured[:, 0] - known[0]) / known[1], axis=0).max() < shift
    assert np.median(np.abs(measured[:, 1] / known[1] - 1), axis=0).max() < width
    fits = [job.result["diagnostics"]["fit"]["p_value"] for job in jobs]
    assert stats.combine_pvalues(fits).pvalue > 0.003
    # Each of a sound job's tests fails three times in a thousand, so two of five hardly ever warn.
    assert sum(bool(job.warnings) for job in jobs) <= 1


@pytest.mark.accuracy
def test_the_methods_agree_on_a_small_survey(daemon):
    point = shear.CASES["truth"] | {"b1": 0}
    definition = {
        "model": {"type": "cosmic_shear", "area": 100, "bins": 1, "bands": [100, 300, 900]},
        "priors": [uniform("sigma8", 0.6, 1)],
        "fixed": {name: point[name] for name in [*shear.COSMOLOGY, "b1"] if name != "sigma8"},
        "observation": {"mock": {}, "seed": 1},
    }
    exact = daemon.run(definition | {"inference": {"method": "exact", "samples": 2000}})
    assert exact.moments(["sigma8"])[1] < 0.05
    assert_agrees(daemon.run(definition).moments(["sigma8"]), exact.moments(["sigma8"]), 0.3, 0.2)


def test_band_powers_from_another_code_can_be_uploaded_one_band_to_a_row(daemon):
    observation = daemon.upload("ccl_band_powers", shear.band_powers("truth").reshape(10, 55))
    definition = example("shear", inference={"simulations": 400, "samples": 2000})
    job = daemon.run(definition | {"observation": observation})
    assert_agrees(job.moments(shear.PARAMETERS), shear.EXACT, 0.25, 0.15)


def test_a_prior_that_reaches_below_the_baryon_density_gives_invalid_simulations(daemon):
    point = shear.CASES["truth"] | {"b1": 0}
    fixed = {name: point[name] for name in shear.COSMOLOGY if name != "omega_m"} | {"b1": 0}
    job = daemon.run(
        {
            "model": {
                "type": "cosmic_shear",
                "area": 1,
                "density": 0.01,
                "bins": 1,
                "bands": [500, 600],
            },
            "priors": [{"parameter": "omega_m", "type": "uniform", "min": 0, "max": 0.3}],
            "fixed": fixed,
            "observation": {"mock": {}, "noise": False},
        }
    )
    rows = job.array("simulations")
    # Just above the baryon density there is too little small-scale power for a non-linear scale.
    edge = rows[rows[:, 3] == 2, 4].max()
    assert point["omega_b_h2"] / point["h"] ** 2 < edge < rows[rows[:, 3] == 1, 4].min() < 0.07
    assert "invalid_simulations" in job.warnings
    assert_agrees(job.moments(["omega_m"]), ((edge + 0.3) / 2, (0.3 - edge) / 12**0.5), 0.1, 0.06)


@pytest.mark.accuracy
def test_the_papers_recipe_converges_by_2000_simulations_only_with_pretraining(daemon):
    flat = daemon.run(example("shear", compression={"hardening": "flat"})).moments(shear.COSMOLOGY)

    def worst_width(preset, seed):
        job = daemon.run(example("shear", inference={"preset": preset}, seed=seed))
        return np.abs(job.moments(shear.COSMOLOGY)[1] / flat[1] - 1).max()

    assert np.median([worst_width("paper_pretrained", seed) for seed in (1, 2, 3)]) < 0.15
    assert worst_width("paper", 1) > 0.15
