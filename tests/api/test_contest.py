"""The default's contest of candidates, on data that each defeat some one method."""

import signal

import numpy as np
import pytest
from scipy import special, stats

from bench.everyday.problems import judge
from bench.everyday.trial import ALL_MODELS, definition_of, reference
from bench.intractable import lensing_maps
from tests.harness.daemon import outcome
from tests.harness.linear import assert_agrees, normal, on_grid, posterior, uniform
from tests.harness.remote import (
    answers,
    lease,
    linear_simulator,
    remote_job,
    run_remote,
    send,
    serve,
)
from tests.harness.search import assert_right

pytestmark = pytest.mark.slow

CALLS = {"simulations": 3000}
NAMES = ["p0", "p1", "p2"]
DESIGN = np.cos(np.outer(np.linspace(0, 1, 40), np.arange(3)) * 2.5)
ROOT = np.linalg.cholesky(0.8 ** np.abs(np.subtract.outer(range(40), range(40)))) / 2
SIMULATOR = linear_simulator(DESIGN, ROOT)
DATA = SIMULATOR(dict.fromkeys(NAMES, 0.3), np.random.default_rng(1))


def linear_job(data=DATA, priors=None, **settings):
    settings = {"inference": {"simulations": 1000, "samples": 3000}} | settings
    return remote_job(priors or [normal(name) for name in NAMES], data, nuisance=["p2"], **settings)


def exact(data=DATA, sd=1):
    return posterior(DESIGN, ROOT @ ROOT.T, data, np.zeros(3), sd**2 * np.eye(3))


def candidates(job):
    return {one["name"]: one for one in job.result["compression"]["candidates"]}


def median_moments(jobs, name):
    return np.median([job.moments(name) for job in jobs], axis=0)


@pytest.fixture(scope="module")
def linear(daemon):
    return run_remote(daemon, linear_job(), SIMULATOR)


def test_the_result_shows_the_scores_and_names_the_leader(linear):
    assert_agrees(linear.moments(NAMES), exact(), 0.25, 0.12)
    found = candidates(linear)
    leader = max(found.values(), key=lambda one: one["weight"])
    assert linear.result["compression"]["type"] == leader["name"] and linear.warnings == {}
    assert 0.7 < sum(one["weight"] for one in found.values()) < 1 + 1e-9
    # A proposal that is 1.6 times as wide as the posterior leaves half a nat for each parameter.
    assert leader["score"] == pytest.approx(1, abs=0.5) and 0 < leader["error"] < 0.2


def test_the_network_is_not_trained_where_the_noise_is_plainly_normal(linear):
    assert set(candidates(linear)) == {"regression", "emulator"}


def test_the_nuisances_are_integrated_out_as_well_with_few_samples(linear):
    means, sds = exact()
    points = means[:2] + sds[:2] * np.random.default_rng(0).normal(size=(20, 2))
    few = linear.derive(inference={"samples": 10}).finish()
    np.testing.assert_allclose(few.evaluate(points)[0], linear.evaluate(points)[0], atol=0.1)


def test_the_interpolated_likelihood_is_the_integral_near_the_posterior_and_far_from_it(linear):
    means, sds = exact()
    points = means[:2] + sds[:2] * np.random.default_rng(0).normal(size=(40, 2))
    points[-4:] = [[4, 4], [-4, 0], [0, 30], [1e300, 0]]
    body = {"points": points.tolist(), "interpolate": False}
    answer = linear.daemon.request("POST", f"{linear.path}/evaluate", 200, json=body).json()
    integral = np.nan_to_num(np.array(answer["log_likelihood"], float), nan=-np.inf)
    quick = linear.evaluate(points)[0]
    assert np.all(quick[:5] != integral[:5]) and quick[-1] == integral[-1] == -np.inf
    depth = integral.max() - integral[:-1]
    assert np.all(np.abs(quick[:-1] - integral[:-1]) < 0.08 + 0.04 * depth) and depth.max() > 30
    assert np.array_equal(linear.evaluate(points[3:4])[0], quick[3:4])


def test_the_calls_are_counted_and_a_seed_serves_at_most_two_neighbours(linear):
    rows = linear.array("simulations")
    assert linear.calls == len(rows) == linear.result["simulations"]["training"] == 1000
    assert np.isfinite(rows).all()
    twins = np.sum(rows[1:, 2] == rows[:-1, 2])
    assert len(np.unique(rows[:, 2])) == 1000 - twins and 20 < twins <= 200
    assert np.unique(rows[:, 2], return_counts=True)[1].max() == 2


def test_a_child_keeps_the_blend_for_a_new_observation_or_prior(linear):
    other = SIMULATOR(dict.fromkeys(NAMES, 0.3), np.random.default_rng(2))
    child = linear.derive(observation=other.tolist()).finish()
    assert child.result["rounds"] == [] and candidates(child) == candidates(linear)
    assert_agrees(child.moments(NAMES), exact(other), 0.3, 0.15)
    narrower = linear.derive(priors=[normal(name, 0, 0.5) for name in NAMES]).finish()
    assert_agrees(narrower.moments(NAMES), exact(sd=0.5), 0.3, 0.15)


@pytest.mark.accuracy
def test_a_far_observation_is_warned_of_and_more_calls_reach_it(daemon, linear):
    far = SIMULATOR({"p0": -2, "p1": 2, "p2": -2}, np.random.default_rng(2))
    child = linear.derive(observation=far.tolist()).finish()
    assert "observation_outside_simulations" in child.warnings
    more = child.derive(inference={"simulations": 1000})
    serve(daemon, linear.get()["definition"], SIMULATOR, more).finish()
    assert_agrees(more.moments(NAMES), exact(far), 0.3, 0.15)
    assert more.warnings == {}


@pytest.mark.accuracy
@pytest.mark.parametrize(
    "change",
    [
        {"nuisance": []},
        {"inference": {"estimators": ["normal"]}},
        {"compression": {"hardening": "flat"}},
        {"compression": {"type": "score"}},
        {"compression": {"type": "regression"}},
        {"compression": {"type": "learned_score"}},
    ],
    ids=str,
)
def test_a_child_may_learn_again_from_the_same_rows(linear, change):
    child = linear.derive(**change).finish()
    assert child.result["simulations"]["total"] == 0
    means, sds = child.moments(NAMES[:2])
    truth = exact()
    assert np.all(np.abs(means - truth[0][:2]) < 1.5 * sds) and np.all(sds < 2 * truth[1][:2])


@pytest.mark.accuracy
def test_neither_threads_nor_restarts_change_a_bit(linear, own_daemon):
    definition = linear_job()
    with own_daemon("--threads", "1") as restarted:
        job = restarted.submit(definition)
        for _ in linear.result["rounds"]:
            taken = lease(restarted, definition, max=5000, wait=60)
            send(restarted, taken, answers(SIMULATOR, taken["tasks"]))
            restarted.stop(signal.SIGKILL)
            restarted.start()
        assert outcome(serve(restarted, definition, SIMULATOR, job)) == outcome(linear)


@pytest.mark.accuracy
@pytest.mark.parametrize("unit", [1e-170, 1e170])
def test_the_size_of_the_data_does_not_matter(daemon, unit):
    job = run_remote(daemon, linear_job(DATA * unit), lambda p, rng: SIMULATOR(p, rng) * unit)
    assert_agrees(job.moments(NAMES), exact(), 0.25, 0.12)


@pytest.mark.accuracy
def test_an_echo_at_a_long_lag_is_found(daemon):
    def simulator(p, rng):
        x = rng.normal(size=(3, 80))
        for k in (1, 2):
            x[k] += p["a"] * x[k - 1]
        return x.ravel()

    data, axis = simulator({"a": 0.6}, np.random.default_rng(0)), np.linspace(-0.9, 0.9, 1000)
    log_density = -((data[80:] - np.outer(axis, data[:-80])) ** 2).sum(axis=1) / 2
    definition = remote_job([uniform("a", -0.9, 0.9)], data, inference=CALLS)
    jobs = [run_remote(daemon, definition | {"seed": seed}, simulator) for seed in range(3)]
    assert_agrees(median_moments(jobs, "a"), on_grid(axis, special.softmax(log_density)), 0.6, 0.3)
    assert {job.result["compression"]["type"] for job in jobs} == {"regression"}


def g_and_k(z, a, b, g, k):
    return a + b * (1 + 0.8 * np.tanh(g * z / 2)) * z * (1 + z * z) ** k


def g_and_k_chain(data, steps=100000):
    """Metropolis draws from the exact posterior, with the quantile function inverted on a grid."""
    rng, z = np.random.default_rng(0), np.linspace(-6, 6, 600)

    def log_likelihood(point):
        if point.min() <= 0 or point.max() >= 10:
            return -np.inf
        x = g_and_k(z, *point)
        return np.interp(data, x, -z * z / 2 - np.log(np.gradient(x, z)), -50, -50).sum()

    chain = [np.array([3, 1, 2, 0.5])]
    level = log_likelihood(chain[0])
    for _ in range(steps):
        trial = chain[-1] + [0.06, 0.12, 0.25, 0.07] * rng.normal(size=4)
        own = log_likelihood(trial)
        taken = np.log(rng.random()) < own - level
        chain.append(trial if taken else chain[-1])
        level = own if taken else level
    return np.array(chain)


@pytest.mark.accuracy
def test_a_sample_whose_tails_span_ten_decades_over_the_prior(daemon):
    def simulator(p, rng):
        return g_and_k(rng.normal(size=100), *(p[name] for name in "ABgk"))

    data = g_and_k(np.random.default_rng(0).normal(size=100), 3, 1, 2, 0.5)
    definition = remote_job([uniform(name, 0, 10) for name in "ABgk"], data, inference=CALLS)
    jobs = [run_remote(daemon, definition | {"seed": seed}, simulator) for seed in range(3)]
    draws = g_and_k_chain(data)[:, 0]
    assert_agrees(median_moments(jobs, "A"), (draws.mean(), draws.std()), 0.75, 0.4)


@pytest.mark.accuracy
@pytest.mark.parametrize("kind", ["auto", "learned_score"])
@pytest.mark.parametrize("seed", range(3))
def test_a_total_among_the_data_counts_once(daemon, kind, seed):
    def simulator(p, rng):
        x = rng.normal(p["mean"], 1, 12)
        return np.r_[x, x.sum()]

    data, axis = simulator({"mean": 0.7}, np.random.default_rng(0)), np.linspace(-3, 3, 2000)
    settings = {"seed": seed, "compression": {"type": kind}}
    job = run_remote(daemon, remote_job([uniform("mean", -3, 3)], data, **settings), simulator)
    assert_right(job, axis, stats.norm.logpdf(data[:12], axis[:, None]).sum(axis=1))


@pytest.mark.accuracy
@pytest.mark.parametrize("name", ["lensing", "acoustic_peak"])
def test_no_seed_moves_a_survey_by_half_an_sd(daemon, name):
    data, quantiles = reference(name, 0)
    for seed in range(3):
        definition = definition_of(ALL_MODELS[name], data, {"seed": seed, "inference": CALLS})
        samples = run_remote(daemon, definition, ALL_MODELS[name].draw).samples()
        shifts = (samples.mean(axis=0) - quantiles.mean(axis=0)) / quantiles.std(axis=0)
        assert np.abs(shifts).max() < 0.5 and judge(quantiles, samples)[2] < 1.25


def maps_job(daemon, nuisances, simulator=lensing_maps.simulate, **rest):
    priors = [uniform("Om", 0.15, 0.5), uniform("s8", 0.5, 1.1)]
    priors += [normal(name, *moments) for name, moments in nuisances.items()]
    settings = {"nuisance": list(nuisances), "inference": CALLS} | rest
    return run_remote(daemon, remote_job(priors, lensing_maps.observed(1), **settings), simulator)


@pytest.mark.accuracy
def test_the_statistics_of_maps_give_one_answer_from_every_seed(daemon):
    """ABC on 40,000 calls bounds the sd at 0.07."""
    means, sds = np.hstack([maps_job(daemon, {}, seed=seed).moments(["Om"]) for seed in range(3)])
    assert np.ptp(means) < 0.5 * sds.min() and sds.max() < min(0.07, 1.5 * sds.min())
    assert np.all(np.abs(means - lensing_maps.truth["Om"]) < 2 * sds)


@pytest.mark.accuracy
def test_many_small_calibrations_do_not_widen_the_posterior(daemon):
    gains = {f"g{k}": (0, 0.005) for k in range(28)}

    def calibrated(p, rng):
        factors = np.ones(36)
        factors[:28] += [p[name] for name in gains]
        return lensing_maps.simulate(p, rng) * factors

    few = maps_job(daemon, lensing_maps.NUISANCES)
    many = maps_job(daemon, lensing_maps.NUISANCES | gains, calibrated)
    widths = [job.moments(["Om", "s8"])[1] for job in (few, many)]
    assert np.all(widths[1] < 1.15 * widths[0]), widths
