"""Likelihoods that are far from normal, and the choice of estimators."""

import numpy as np
import pytest
from scipy import stats

from tests.harness.daemon import outcome
from tests.harness.linear import assert_agrees, normal, on_grid, small_job, uniform
from tests.harness.remote import answers, lease, remote_job, run_remote, send


def distance(job, axis, density):
    return job.distance(axis[:, None], np.asarray(density))


@pytest.mark.accuracy
def test_a_skewed_summary(daemon):
    def run(**settings):
        definition = remote_job(
            [uniform("scale", 0.1, 5)], [1.0], inference={"simulations": 3000, **settings}
        )
        return run_remote(daemon, definition, lambda p, rng: rng.gamma(2, p["scale"]))

    axis = np.linspace(0.11, 4.99, 300)
    exact = stats.gamma.pdf(1, 2, scale=axis)
    assert distance(run(), axis, exact) < 0.07 < distance(run(estimators=["normal"]), axis, exact)


def test_both_modes_survive_each_round(daemon):
    definition = remote_job([normal("theta", 0.5, 1)], [1.0], inference={"simulations": 2000})
    job = run_remote(daemon, definition, lambda p, rng: rng.normal(abs(p["theta"]), 0.05))
    samples, rows = job.samples()[:, 0], job.array("simulations")
    assert np.mean(samples > 0) == pytest.approx(0.73, abs=0.04)
    size = np.abs(samples)
    assert_agrees((np.median(size), stats.iqr(size, scale="normal")), (0.998, 0.05), 0.2, 0.12)
    assert np.mean(np.abs(size - 1) > 0.25) < 0.01
    for number in np.unique(rows[:, 1]):
        assert 0.15 < np.mean(rows[rows[:, 1] == number, 4] < 0) < 0.5


@pytest.mark.accuracy
def test_heavy_tails(daemon):
    definition = remote_job([uniform("theta", -10, 10)], [1.0], inference={"simulations": 4000})
    job = run_remote(daemon, definition, lambda p, rng: p["theta"] + rng.standard_cauchy())
    axis = np.linspace(-9.99, 9.99, 400)
    assert distance(job, axis, stats.cauchy.pdf(1 - axis)) < 0.08


@pytest.mark.accuracy
@pytest.mark.parametrize(
    ("seeds", "shift", "width"),
    [(1, 0.6, 0.4), pytest.param(3, 0.3, 0.15, marks=pytest.mark.accuracy)],
)
def test_a_flow_follows_a_curved_noise_that_a_normal_cannot(daemon, seeds, shift, width):
    def simulator(p, rng):
        bend = rng.normal()
        return [bend, p["theta"] + bend**2 + rng.normal(0, 0.2)]

    def run(estimator):
        definition = remote_job(
            [normal("theta")], [1, 1.5], inference={"simulations": 3000, "estimators": [estimator]}
        )
        jobs = [run_remote(daemon, definition | {"seed": seed}, simulator) for seed in range(seeds)]
        return np.median([job.moments(["theta"]) for job in jobs], axis=0)

    axis = np.linspace(-2, 3, 500)
    exact = on_grid(axis, stats.norm.pdf(axis) * stats.norm.pdf(0.5, axis, 0.2))
    assert_agrees(run({"type": "maf", "trend": False}), exact, shift, width)
    assert run("normal")[1] > 2 * exact[1]


@pytest.mark.parametrize(
    "estimators, pointer",
    [
        ([], ""),
        ("maf", ""),
        (["nsf"], "/0"),
        ([{"type": "maf", "components": 3}], "/0/components"),
        ([{"type": "normal", "units": 3}], "/0/units"),
        (["mdn", {"type": "mdn", "units": 10**6}], "/1/units"),
        (["mdn"] * 7, "/6"),
    ],
)
def test_wrong_estimators_are_refused(daemon, estimators, pointer):
    definition = small_job(inference={"estimators": estimators})
    errors = daemon.request("POST", "/jobs", 422, json=definition).json()["errors"]
    assert [error["pointer"] for error in errors] == [f"/inference/estimators{pointer}"]


def test_odd_sizes_still_run(daemon):
    estimators = [
        {"type": "maf", "units": 1, "layers": 1, "trend": False},
        {"type": "mdn", "components": 1},
        "normal",
    ]
    job = daemon.run(
        small_job(nuisance=[], inference={"estimators": estimators, "simulations": 400})
    )
    exact = daemon.run(small_job(nuisance=[], inference={"method": "exact"}))
    assert_agrees(job.moments("ab"), exact.moments("ab"), 0.25, 0.15)


@pytest.fixture(scope="module")
def radii(daemon):
    """For each of 15 seeds, of samples from an even mixture of two normals about the origin, of
    sds 0.1 and 1."""
    priors = [uniform("a", -10, 10), uniform("b", -10, 10)]
    jobs = [
        run_remote(
            daemon,
            remote_job(priors, [0, 0], seed=seed, inference={"simulations": 3000}),
            lambda p, rng: rng.normal([p["a"], p["b"]], rng.choice([0.1, 1])),
        )
        for seed in range(15)
    ]
    return np.array([np.hypot(*job.samples().T) for job in jobs])


@pytest.mark.accuracy
@pytest.mark.parametrize("edge, tolerance", [(0.4, 0.06), (2, 0.025), (4, 0.003)])
def test_a_wide_component_keeps_its_half_as_the_rounds_close_in(radii, edge, tolerance):
    exact = np.exp(-(edge**2) / 2) / 2
    assert np.mean(radii > edge, axis=1) == pytest.approx(exact, abs=tolerance)


@pytest.mark.accuracy
def test_many_rounds_narrow_a_wide_prior_and_survive_restarts(own_daemon, daemon):
    """The data swing ten times over the prior, which no one fit to all the rows could follow."""

    def simulator(p, rng):
        return rng.normal([p["theta"] / 10, np.sin(p["theta"])], [0.1, 0.01])

    definition = remote_job(
        [uniform("theta", -30, 30)], [0, 0], inference={"simulations": 1600, "rounds": 8}
    )
    unbroken = run_remote(daemon, definition, simulator)
    samples = unbroken.samples()[:, 0]
    assert np.mean(np.abs(samples) < 0.05) > 0.95
    assert stats.iqr(samples, scale="normal") == pytest.approx(0.01, rel=0.15)
    with own_daemon() as restarted:
        job = restarted.submit(definition)
        for _ in range(8):
            taken = lease(restarted, definition, max=5000, wait=60)
            send(restarted, taken, answers(simulator, taken["tasks"]))
            restarted.stop()
            restarted.start()
        assert outcome(job) == outcome(unbroken)
