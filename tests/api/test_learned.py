"""Learned compressions, mostly on 20 draws from N(mu, sigma^2), where mu is a nuisance."""

import signal

import numpy as np
import pytest
from scipy import stats

from tests.harness.daemon import outcome
from tests.harness.linear import assert_agrees, linear_job, normal, on_grid, posterior, uniform
from tests.harness.remote import answers, lease, remote_job, run_remote, send, serve

SEARCH = pytest.param("learned_score", marks=pytest.mark.accuracy)
KINDS = ["regression", SEARCH]
PRIORS = [normal("mu", 0, 2), uniform("sigma", 0.3, 3)]
DATA = np.random.default_rng(0).normal(0.5, 1.4, 20)


def draws(p, rng):
    return rng.normal(p["mu"], p["sigma"], 20)


def new_job(kind, **settings):
    return remote_job(PRIORS, DATA, nuisance=["mu"], compression={"type": kind}, **settings)


def assert_near_exact(jobs, shift=0.25, width=0.15):
    """By the median job."""
    axis = np.linspace(0.3, 3, 400)
    density = [
        stats.multivariate_normal(np.zeros(20), s**2 * np.eye(20) + 4).pdf(DATA) for s in axis
    ]
    mean, sd = on_grid(axis, density)
    means, sds = np.transpose([job.moments(["sigma"]) for job in jobs])[0]
    assert np.median(np.abs(means - mean)) < shift * sd
    assert np.median(np.abs(sds / sd - 1)) < width


@pytest.mark.accuracy
@pytest.mark.parametrize("kind", KINDS)
def test_each_gives_the_exact_posterior(daemon, kind):
    jobs = [run_remote(daemon, new_job(kind, seed=seed), draws) for seed in range(1, 6)]
    assert_near_exact(jobs)
    for job in jobs:
        assert job.get("compression")["type"] == kind
        assert job.calls == job.result["simulations"]["total"]


def fisher_over_exact(daemon, seed):
    """The draws' variance says all that they do of sigma, and their mean says nothing."""
    definition = new_job("regression", inference={"samples": 10}, seed=seed)
    definition["compression"]["hardening"] = "prior"
    job = run_remote(daemon, definition, draws)
    compression, rows = job.get("compression"), job.array("simulations")[-1000:]
    summary, data = rows[:, -21], rows[:, -20:]
    assert np.corrcoef(summary, data.var(axis=1))[0, 1] ** 2 > 0.85
    assert np.corrcoef(summary, data.mean(axis=1))[0, 1] ** 2 < 0.03
    return np.diag(compression["fisher"]) / (np.array([20, 40]) / compression["fiducial"][1] ** 2)


@pytest.mark.accuracy
def test_the_summary_keeps_the_information_on_sigma_and_is_blind_to_mu(daemon):
    """In every seed. The Fisher matrix is noisy, so that is judged by their median."""
    ratios = [fisher_over_exact(daemon, seed) for seed in range(3)]
    assert np.median(ratios, axis=0) == pytest.approx([1, 1], rel=0.3), ratios


@pytest.mark.parametrize("kind", KINDS)
def test_a_compressor_that_fits_pure_noise_leaves_the_prior(daemon, kind):
    """300 data and 200 rows can fit anything. Training on those rows would give a narrow peak."""
    definition = remote_job(
        [normal("a")],
        np.ones(300),
        compression={"type": kind, "simulations": 200},
        inference={"simulations": 1200},
    )
    job = run_remote(
        daemon,
        definition,
        lambda p, rng: np.random.default_rng([rng.integers(2**31), abs(hash(p["a"]))]).normal(
            1, 1, 300
        ),
    )
    assert_agrees(job.moments(["a"]), (0, 1), 0.15, 0.1)


@pytest.mark.parametrize("kind", KINDS)
def test_a_built_in_model(daemon, kind):
    design = np.random.default_rng(0).normal(size=(15, 2))
    data = design @ [0.5, -0.4]
    job = daemon.run(
        linear_job(
            design, data, [normal("a"), normal("b")], nuisance=["b"], compression={"type": kind}
        )
    )
    exact = posterior(design, np.eye(15), data, np.zeros(2), np.eye(2))
    assert_agrees(job.moments(["a", "b"]), exact, 0.25, 0.1)
    assert job.result["compression"]["type"] == kind


def table_job(daemon, kind, count, matched=0):
    """`matched` scales the steps of 400 matched sets, if it has them."""
    rng = np.random.default_rng(count)
    rows = np.c_[rng.normal(0, 2, count), rng.uniform(0.3, 3, count), 1 + np.arange(count)]
    if matched:
        steps = matched * np.array([[0, 0], [0.4, 0], [-0.4, 0], [0, 0.3], [0, -0.3]]) + [0.3, 1.3]
        rows = np.r_[rows, np.c_[np.tile(steps, (400, 1)), 1 + count + np.arange(2000) // 5]]
    data = np.array(
        [np.random.default_rng(int(seed)).normal(mu, sigma, 20) for mu, sigma, seed in rows]
    )
    name = f"draws-{count}-{matched}"
    model = {
        "type": "prerun",
        "columns": ["mu", "sigma", "seed"],
        "parameters": daemon.upload(f"{name}-rows", rows),
        "data": daemon.upload(f"{name}-data", data),
    }
    return new_job(kind) | {"model": model}


@pytest.mark.accuracy
@pytest.mark.parametrize("kind", ["regression", "imnn"])
def test_a_table(daemon, kind):
    tables = [table_job(daemon, kind, 10000 + k, matched=kind == "imnn") for k in range(5)]
    assert_near_exact([job.finish() for job in [daemon.submit(table) for table in tables]])


@pytest.mark.accuracy
@pytest.mark.parametrize("kind, matched", [("regression", 0), ("imnn", 1), ("imnn", 0.01)])
def test_a_small_table_gives_a_rough_posterior(daemon, kind, matched):
    job = daemon.run(table_job(daemon, kind, 2000, matched))
    assert job.get("compression")["type"] == kind
    assert_near_exact([job], 1, 0.5)


@pytest.mark.parametrize(
    "kind, count, advice",
    [("imnn", 20, "add rows"), ("regression", 20, "add rows")],
)
def test_a_table_that_lacks_the_rows_is_refused(daemon, kind, count, advice):
    assert advice in daemon.request("POST", "/jobs", 422, json=table_job(daemon, kind, count)).text


def test_a_restart_changes_nothing(daemon, own_daemon):
    definition = new_job("imnn", inference={"simulations": 800, "samples": 200})
    with own_daemon() as restarted:
        job = restarted.submit(definition)
        for _ in range(5):
            taken = lease(restarted, definition, max=5000, wait=60)
            send(restarted, taken, answers(draws, taken["tasks"]))
            restarted.stop(signal.SIGKILL)
            restarted.start()
        assert outcome(serve(restarted, definition, draws, job)) == outcome(
            run_remote(daemon, definition, draws)
        )
