"""Inference with a simulator that the server knows nothing about."""

import numpy as np
import pytest
from scipy import stats

from tests.harness import supernovae
from tests.harness.data import example
from tests.harness.linear import assert_agrees, normal, on_grid, posterior, uniform
from tests.harness.remote import linear_simulator, remote_job, run_remote

SCORE = {"type": "score"}


def linear_case(daemon, design, root, n_interest, simulator=None, **settings):
    """With standard normal priors. Returns the job, its moments and the true ones."""
    design = np.asarray(design, float)
    size, n = design.shape
    names = [f"p{i}" for i in range(n)]
    model = linear_simulator(design, root)
    data = model(dict.fromkeys(names, 0.3), np.random.default_rng(1))
    definition = remote_job(
        [normal(name) for name in names], data, nuisance=names[n_interest:], **settings
    )
    job = run_remote(daemon, definition, simulator or model)
    noise = np.dot(np.dot(root, np.eye(size)), np.transpose(root))
    return job, job.moments(names), posterior(design, noise, data, np.zeros(n), np.eye(n))


def smooth_design(size, n):
    return np.cos(np.outer(np.linspace(0, 1, size), np.arange(n)) * 2.5)


@pytest.mark.accuracy
@pytest.mark.parametrize("fiducial", [{}, None], ids=["given", "absent"])
def test_jla_in_a_thousand_calls(daemon, public, fiducial):
    table = supernovae.read_catalogue((public / "supernovae" / "jla_lcparams.txt").read_bytes())
    exact = np.loadtxt(public / "supernovae" / "jla_posterior_grid.csv", delimiter=",", skiprows=1)
    simulator = supernovae.black_box(table, example("jla"))
    distances, moments = [], []
    for seed in range(1, 6):
        definition = example("jla", seed=seed, fiducial=fiducial, inference={"simulations": 1000})
        definition |= remote_job(definition["priors"], table["mb"])
        job = run_remote(daemon, definition, simulator)
        assert job.calls == job.result["simulations"]["total"] == 1000
        distances.append(job.distance(exact[:, :2], exact[:, 2]))
        moments.append(job.moments(supernovae.NUISANCES))
    assert np.median(distances) <= 0.10
    known = np.array([[-19.04552, 0.12461, 2.65915, -0.04555], [0.01461, 0.00548, 0.0625, 0.01081]])
    assert_agrees(np.median(moments, axis=0), known, 0.2, 0.1)


def test_the_calls_are_announced_and_counted_and_seeds_repeat_only_in_matched_sets(daemon):
    job, measured, exact = linear_case(daemon, smooth_design(40, 3), 1, 2, compression=SCORE)
    assert_agrees(measured, exact, 0.25, 0.1)
    counts, plan = job.result["simulations"], job.get()["simulations"]
    assert job.calls == counts["total"] == plan["planned"] == plan["done"]
    assert (counts["compression"], counts["training"]) == (plan["compression"], plan["training"])
    rows = job.array("simulations")
    assert np.isfinite(rows).all()
    assert np.sum(rows[:, 1] == 0) == counts["compression"] > 0
    _, first, repeats = np.unique(rows[:, 2], return_index=True, return_counts=True)
    assert set(repeats) == {1, 7}
    assert set(rows[first[repeats > 1], 1]) == {0}
    assert job.warnings == {}


def test_twenty_simulations_for_fifty_data(daemon):
    job, measured, exact = linear_case(
        daemon, smooth_design(50, 2), 1, 2, compression={"simulations": 20}
    )
    assert job.result["simulations"]["compression"] == 20
    assert_agrees(measured, exact, 0.5, 0.15)


@pytest.mark.accuracy
@pytest.mark.parametrize("kind", ["neighbours", "factors"])
def test_strongly_correlated_noise_from_fewer_simulations_than_data(daemon, kind):
    rng, size = np.random.default_rng(0), 300
    if kind == "neighbours":
        covariance = 0.97 ** np.abs(np.subtract.outer(range(size), range(size)))
    else:
        factors = rng.normal(size=(size, 3)) + smooth_design(size, 3)
        covariance = 0.02 * np.eye(size) + factors @ factors.T
    design = (smooth_design(size, 3) + 0.1 * rng.normal(size=(size, 3))) / 3
    _, measured, exact = linear_case(
        daemon, design, np.linalg.cholesky(covariance), 2, compression={"simulations": 200}
    )
    assert_agrees(measured, exact, 0.8, 0.15)
    # Taking the noise as uncorrelated would have given a far wider posterior.
    weights = design.T / np.diag(covariance)
    plain = posterior(
        weights @ design, weights @ covariance @ weights.T, np.zeros(3), np.zeros(3), np.eye(3)
    )
    assert np.all(plain[1][:2] > 1.5 * exact[1][:2])


@pytest.mark.parametrize("kind", ["score", pytest.param("auto", marks=pytest.mark.accuracy)])
def test_a_simulator_that_ignores_its_seed(daemon, kind):
    design, own = smooth_design(60, 3), np.random.default_rng(0)
    model = linear_simulator(design, 1)
    job, measured, exact = linear_case(
        daemon,
        design,
        1,
        2,
        lambda parameters, _: model(parameters, own),
        compression={"type": kind},
    )
    assert_agrees(measured, exact, 0.4, 0.1)
    assert job.warnings == {}


def counts_case(daemon, truth, seeds, kind, **rest):
    """Returns a job for each seed, and the true moments."""
    x = np.linspace(-1, 1, 40)

    def rate(level, tilt):
        return np.exp(np.multiply.outer(level, np.ones(40)) + np.multiply.outer(tilt, x))

    data = np.random.default_rng(0).poisson(rate(truth, 0.4))
    priors = [normal("level", truth - 0.6, 1), normal("tilt")]
    jobs = [
        run_remote(
            daemon,
            remote_job(
                priors, data, nuisance=["level"], seed=seed, compression={"type": kind}, **rest
            ),
            lambda p, rng: rng.poisson(rate(p["level"], p["tilt"])),
        )
        for seed in range(1, seeds + 1)
    ]
    level, tilt = np.meshgrid(truth + np.linspace(-1, 1, 201), np.linspace(-1, 2, 201))
    density = np.exp(
        stats.poisson.logpmf(data, rate(level, tilt)).sum(axis=-1)
        - ((level - truth + 0.6) ** 2 + tilt**2) / 2
    )
    return jobs, np.transpose([on_grid(level, density), on_grid(tilt, density)])


def test_a_nuisance_that_acts_far_from_linearly_is_inferred_jointly(daemon):
    (job,), exact = counts_case(daemon, 2.6, 1, "score")
    assert job.result["joint"]
    assert_agrees(job.moments(["level", "tilt"]), exact, 1, 0.5)


@pytest.mark.accuracy
@pytest.mark.parametrize("truth", [0, 2.6], ids=["few", "many"])
@pytest.mark.parametrize("calls", [None, 3000])
def test_counts_which_are_not_smooth_in_their_seed(daemon, truth, calls):
    jobs, exact = counts_case(daemon, truth, 11, "score", inference={"simulations": calls})
    means, sds = np.transpose([job.moments(["level", "tilt"]) for job in jobs], (1, 0, 2))
    # A score that loses a twentieth of the information moves a mean by about 0.2 sd.
    assert np.all(np.median(np.abs(means - exact[0]), axis=0) < 0.4 * exact[1])
    assert np.all(np.abs(means - exact[0]) < 0.6 * exact[1])
    assert np.all(np.median(np.abs(sds / exact[1] - 1), axis=0) < 0.1)
    for marginals in (job.result["nuisance"] | job.result["posterior"] for job in jobs):
        widths = np.ravel([np.diff(marginals[name]["interval68"]) for name in ("level", "tilt")])
        assert np.all(np.abs(widths / 2 / exact[1] - 1) < 0.12)
    # The level acts far from linearly over its prior, so hardening cannot cancel it.
    assert all(job.result["joint"] for job in jobs)
    # The sds, which the tails move more than the intervals, scatter by about 5% from seed to seed.
    assert np.sqrt(np.mean((sds / exact[1] - 1) ** 2)) < 0.08
    assert calls is None or np.abs(sds / exact[1] - 1).max() < 0.12


@pytest.mark.accuracy
@pytest.mark.parametrize("truth", [0, 2.6], ids=["few", "many"])
def test_by_default_counts_are_right_in_every_seed(daemon, truth):
    jobs, exact = counts_case(daemon, truth, 4, "auto")
    for job in jobs:
        assert_agrees(job.moments(["level", "tilt"]), exact, 0.38, 0.12)


@pytest.mark.parametrize(
    ("seeds", "shift", "width"),
    [(1, 0.6, 0.4), pytest.param(5, 0.3, 0.15, marks=pytest.mark.accuracy)],
)
def test_a_parameter_of_the_noise_alone_is_found_by_covariance_derivatives(
    daemon, seeds, shift, width
):
    data = np.random.default_rng(0).normal(0.5, 1.4, 20)
    definition = remote_job(
        [normal("mu", 0, 2), uniform("sigma", 0.3, 3)],
        data,
        nuisance=["mu"],
        compression={"type": "score"},
    )
    jobs = [
        run_remote(
            daemon, definition | {"seed": seed}, lambda p, rng: rng.normal(p["mu"], p["sigma"], 20)
        )
        for seed in range(1, seeds + 1)
    ]
    assert all(job.get("compression")["estimate"]["covariance_derivatives"] for job in jobs)
    axis = np.linspace(0.3, 3, 400)
    density = [
        stats.multivariate_normal(np.zeros(20), s**2 * np.eye(20) + 4).pdf(data) for s in axis
    ]
    assert_agrees(
        np.median([job.moments(["sigma"]) for job in jobs], axis=0),
        on_grid(axis, density),
        shift,
        width,
    )


def test_the_users_own_score_costs_no_simulations(daemon):
    design, covariance = smooth_design(30, 3), np.eye(30) + 0.5
    covariance[0, 1] *= 1 + 1e-15
    spread = np.diag(np.linspace(0, 0.01, 30))
    known = {
        "mean": [0] * 30,
        "derivatives": {f"p{i}": design[:, i].tolist() for i in (2, 0, 1)},
        "covariance": covariance.tolist(),
        "covariance_derivatives": {"p1": spread.tolist()},
    }
    job, measured, exact = linear_case(
        daemon, design, np.linalg.cholesky(covariance), 2, compression=known
    )
    assert job.result["simulations"]["compression"] == 0
    fisher, ratio = (
        design.T @ np.linalg.solve(covariance, design),
        np.linalg.solve(covariance, spread),
    )
    fisher[1, 1] += np.trace(ratio @ ratio) / 2
    np.testing.assert_allclose(job.get("compression")["fisher"], fisher, rtol=1e-9)
    assert_agrees(measured, exact, 0.12, 0.08)


def test_a_given_covariance_leaves_only_the_mean_and_its_slopes_to_simulate(daemon):
    design, covariance = smooth_design(30, 2), np.eye(30) + 0.5
    settings = {"covariance": covariance.tolist(), "simulations": 20}
    job, measured, exact = linear_case(
        daemon, design, np.linalg.cholesky(covariance), 1, compression=settings
    )
    np.testing.assert_allclose(
        job.get("compression")["fisher"], design.T @ np.linalg.solve(covariance, design), rtol=1e-9
    )
    assert_agrees(measured, exact, 0.2, 0.1)


@pytest.mark.parametrize(
    ("cell", "words"), [(1.0, "row 3"), (None, "row 3, column 1")], ids=["duplicate", "nan"]
)
def test_a_given_covariance_that_is_wrong_is_refused_by_row(daemon, cell, words):
    settings = {"covariance": [[1, 0, 1], [0, 1, 0], [cell, 0, 1]]}
    definition = remote_job([normal("a")], [0, 0, 0], compression=settings)
    assert words in daemon.request("POST", "/jobs", 422, json=definition).json()["detail"]


def test_a_fiducial_point_on_a_bound_is_stepped_from_inwards(daemon):
    slopes = np.linspace(0, 2, 30)
    settings = {"fiducial": {"a": 0}, "compression": SCORE | {"refine_fiducial": False}}
    job = run_remote(
        daemon,
        remote_job([uniform("a", 0, 1)], 0.05 * slopes, **settings),
        linear_simulator(slopes[:, None], 1),
    )
    assert job.array("simulations")[:, 4].min() == 0
    sd = np.sum(slopes**2) ** -0.5
    exact = stats.truncnorm(-0.05 / sd, np.inf, 0.05, sd)
    assert_agrees(job.moments("a"), (exact.mean(), exact.std()), 0.15, 0.1)


@pytest.mark.parametrize("kind", ["score", pytest.param("auto", marks=pytest.mark.accuracy)])
def test_data_that_depend_only_on_a_sum(daemon, kind):
    design = smooth_design(30, 1) @ [[1, 1]]
    job, measured, exact = linear_case(daemon, design, 1, 2, compression={"type": kind})
    assert_agrees(measured, exact, 0.15, 0.08)
    assert np.corrcoef(job.samples().T)[0, 1] < -0.9
    assert "p0, p1" in job.warnings["degenerate_fisher"] if kind == "score" else not job.warnings


def test_a_nuisance_with_no_effect(daemon):
    job, measured, exact = linear_case(daemon, smooth_design(30, 1) @ [[1, 0]], 1, 1)
    assert_agrees(measured, exact, 0.15, 0.08)
    assert job.warnings == {}


def test_a_few_data_are_left_as_they_are_and_still_give_the_nuisances(daemon):
    job, measured, exact = linear_case(daemon, [[1, 1], [1, -0.5], [0, 1]], 0.5, 1)
    assert job.get("compression")["type"] == job.result["compression"]["type"] == "none"
    assert_agrees(measured, exact, 0.2, 0.1)


def test_invalid_simulations_are_kept_and_weigh_on_the_posterior(daemon):
    def simulator(p, rng):
        return np.nan if p["theta"] > 0.5 and rng.random() < 0.9 else rng.normal(p["theta"], 1)

    job = run_remote(
        daemon,
        remote_job([uniform("theta", 0, 1)], 0.5, inference={"simulations": 3000}),
        simulator,
    )
    assert np.mean(job.samples() > 0.5) == pytest.approx(1 / 11, abs=0.025)
    assert job.result["simulations"]["invalid"] == np.sum(job.array("simulations")[:, 3] == 2)
    assert "invalid_simulations" in job.warnings


@pytest.mark.parametrize("size", [3, 30], ids=["none", "score"])
def test_units_do_not_matter(daemon, size):
    design, scale, centre = smooth_design(size, 2), np.array([1e-10, 1e7]), np.array([2e-9, 1e9])

    def simulator(p, rng):
        return 1e8 + design @ ((list(p.values()) - centre) / scale) + rng.normal(size=size)

    priors = [normal(*values) for values in zip("ab", centre, scale, strict=True)]
    job = run_remote(daemon, remote_job(priors, 1e8 + design @ [0.5, -0.5]), simulator)
    mean, sd = posterior(design, np.eye(size), design @ [0.5, -0.5], np.zeros(2), np.eye(2))
    assert_agrees(job.moments("ab"), (centre + scale * mean, scale * sd), 0.2, 0.1)


@pytest.mark.parametrize("kind", ["none", "score"])
@pytest.mark.parametrize("observed", [7.0, 8.0])
def test_a_constant_is_named_and_dropped_but_a_tiny_datum_is_kept(daemon, kind, observed):
    def simulator(p, rng):
        return rng.normal(p["theta"], 1), 7.0, 1e-20 * rng.normal(p["theta"], 0.5)

    job = run_remote(
        daemon,
        remote_job([normal("theta")], [0.5, observed, 1e-20], compression={"type": kind}),
        simulator,
    )
    assert_agrees(job.moments(["theta"]), (4.5 / 6, 6**-0.5), 0.2, 0.1)
    assert "column 1 " in job.warnings["constant_data"]
    assert ("observation_outside_simulations" in job.warnings) == (observed != 7)


def test_counts_from_a_few_to_half_a_billion(daemon):
    job = run_remote(
        daemon,
        remote_job([uniform("theta", 0, 20)], 3, inference={"simulations": 2000}),
        lambda p, rng: rng.poisson(np.exp(p["theta"])),
    )
    axis = np.linspace(0.005, 19.995, 2000)
    density = stats.poisson.pmf(3, np.exp(axis))
    assert_agrees(job.moments(["theta"]), on_grid(axis, density), 0.15, 0.1)
    assert job.distance(axis[:, None], density) < 0.08
    assert job.warnings == {}


@pytest.mark.parametrize("size", [2, 30], ids=["none", "score"])
def test_a_simulator_that_always_uses_its_own_seed_is_found_out(daemon, size):
    model = linear_simulator(smooth_design(size, 1), 1)
    definition = remote_job(
        [normal("a")], np.zeros(size), inference={"simulations": 300, "samples": 200}
    )
    job = run_remote(
        daemon, definition, lambda parameters, _: model(parameters, np.random.default_rng(42))
    )
    assert "repeated_outputs" in job.warnings


@pytest.mark.accuracy
@pytest.mark.parametrize("seed", range(1, 6))
def test_a_simulator_with_no_noise_is_inverted_and_found_out(daemon, seed):
    definition = remote_job(
        [normal("a")], 0, seed=seed, inference={"simulations": 300, "samples": 200}
    )
    job = run_remote(daemon, definition, lambda p, _: p["a"] + 0.3)
    assert job.samples() == pytest.approx(-0.3, abs=1e-4)
    assert list(job.warnings) == ["repeated_outputs"]


def test_a_simulator_with_no_answer_anywhere_fails_its_job_with_advice(daemon):
    for size, advice in ((2, "priors"), (30, "fiducial")):
        definition = remote_job([normal("a")], np.zeros(size), inference={"simulations": 100})
        with pytest.raises(AssertionError, match=advice):
            run_remote(daemon, definition, lambda *_, size=size: np.full(size, np.nan))
