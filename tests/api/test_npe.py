"""The method that learns the posterior itself, against exact posteriors."""

import signal

import numpy as np
import pytest
from scipy import stats

import delfi
from tests.harness import suites
from tests.harness.daemon import outcome
from tests.harness.data import merged
from tests.harness.families import DESIGN, FAMILIES, OBSERVED, exact_pair, pair_job
from tests.harness.linear import assert_agrees, normal, posterior, small_job, uniform
from tests.harness.priors import cells, gap, marginals
from tests.harness.remote import linear_simulator, remote_job, run_remote, serve
from tests.harness.suites import refusal, table_job

NPE = {"method": "npe"}


@pytest.fixture(scope="module")
def client(daemon):
    return delfi.Client(daemon.url, daemon.token)


@pytest.mark.accuracy
@pytest.mark.parametrize("nuisance", [[], ["a"]])
@pytest.mark.parametrize("family", FAMILIES)
def test_each_family_of_priors_in_either_role(client, family, nuisance):
    prior, distribution = FAMILIES[family]
    inference = NPE | {"simulations": 5000}
    result = client.submit(pair_job(prior, nuisance=nuisance, inference=inference)).wait(False)
    for name in result.parameters:
        assert gap(result[name], *exact_pair(distribution)[name]) < 0.08, name
    low, high = distribution.support()
    assert low <= result["a"].min() and result["a"].max() <= high
    assert not hasattr(distribution.dist, "pmf") or np.all(result["a"] % 1 == 0)
    assert result.raw["joint"] is False


@pytest.mark.accuracy
def test_no_sample_breaks_a_constraint(client):
    prior, distribution = FAMILIES["gamma"]
    constraints = [{"terms": {"a": 1, "b": -1}, "min": 0}]
    for nuisance in ([], ["b"]):
        definition = pair_job(prior, constraints=constraints, nuisance=nuisance, inference=NPE)
        result = client.submit(definition).wait(False)
        assert np.all(result["a"] >= result["b"])
        assert gap(result["a"], *exact_pair(distribution, lambda a, b: a > b)["a"]) < 0.06


@pytest.mark.slow
@pytest.mark.parametrize("observed", [-0.1, 0.03, 0.5])
def test_a_posterior_against_a_bound_keeps_its_shape(daemon, observed):
    rng = np.random.default_rng(0)
    a = rng.uniform(0, 1, 4000)
    definition = table_job(daemon, {"a": a}, rng.normal(a, 0.1), "npe", [uniform("a", 0, 1)])
    samples = daemon.run(definition | {"observation": [observed]}).samples()[:, 0]
    assert samples.min() > 0 and samples.max() < 1
    assert gap(samples, cells(0, 1), stats.norm(observed, 0.1).logpdf(cells(0, 1))) < 0.07


def test_an_angle_has_no_seam(daemon):
    rng, times = np.random.default_rng(0), np.linspace(0, 6, 30)
    phase = rng.uniform(0, 2 * np.pi, 3000)
    data = np.sin(times + phase[:, None]) + rng.normal(size=(3000, 30))
    priors = [uniform("phase", 0, 2 * np.pi) | {"periodic": True}]
    definition = table_job(daemon, {"phase": phase}, data, "npe", priors)
    samples = daemon.run(definition | {"observation": np.sin(times).tolist()}).samples()[:, 0]
    axis = cells(-np.pi, np.pi)
    level = -((np.sin(times + axis[:, None]) - np.sin(times)) ** 2).sum(1) / 2
    assert gap((samples + np.pi) % (2 * np.pi) - np.pi, axis, level) < 0.07


@pytest.mark.accuracy
def test_a_parameter_that_the_data_give_only_up_to_its_sign_has_two_modes(daemon):
    rng = np.random.default_rng(0)
    a = rng.uniform(-2, 2, 4000)
    data = a[:, None] ** 2 + rng.normal(size=(4000, 20))
    definition = table_job(daemon, {"a": a}, data, "npe", [uniform("a", -2, 2)])
    samples = daemon.run(definition | {"observation": [2] * 20}).samples()[:, 0]
    assert gap(samples, cells(-2, 2), -10 * (cells(-2, 2) ** 2 - 2) ** 2) < 0.08


DESIGNS = {
    "uniform": lambda rng, count: rng.uniform(-4, 4, (count, 2)),
    "off centre": lambda rng, count: rng.normal([1.5, -0.5], 1.5, (count, 2)),
    "skewed": lambda rng, count: np.c_[rng.gamma(3, 1.5, count) - 3, rng.uniform(-4, 4, count)],
    "correlated": lambda rng, count: rng.multivariate_normal([0, 0], [[3, 2], [2, 3]], count),
    "two clumps": lambda rng, count: (
        rng.normal(0, 1.2, (count, 2)) + 1.5 * rng.choice([-1, 1], (count, 1))
    ),
}


@pytest.mark.accuracy
@pytest.mark.parametrize("nuisance", [[], ["b"]])
@pytest.mark.parametrize("name", DESIGNS)
def test_a_tables_design_is_corrected_to_the_prior(daemon, name, nuisance):
    rng = np.random.default_rng(0)
    points = DESIGNS[name](rng, 5000)
    data = points @ DESIGN.T + rng.normal(size=(5000, 3))
    priors = [normal("a", 0, 0.7), normal("b", 0, 0.7)]
    columns = {"a": points[:, 0], "b": points[:, 1]}
    rest = {"nuisance": nuisance, "observation": OBSERVED.tolist()}
    job = daemon.run(table_job(daemon, columns, data, "npe", priors, **rest))
    exact = posterior(DESIGN, np.eye(3), OBSERVED, np.zeros(2), 0.49 * np.eye(2))
    assert_agrees(job.moments("ab"), exact, 0.2, 0.1)


def test_a_design_in_logarithms_and_a_prior_that_few_draws_pass(daemon):
    rng = np.random.default_rng(0)
    a = np.exp(rng.uniform(-2, 3, 4000))
    data = np.log(a) + rng.normal(size=4000)
    job = daemon.run(table_job(daemon, {"a": a}, data, "npe", [uniform("a", 0.2, 15)]))
    for low, high in ((0.2, 15), (2, 2.02)):
        child = job.derive(observation=[1], priors=[uniform("a", low, high)]).finish()
        axis = cells(low, high)
        assert gap(child.samples()[:, 0], axis, -((np.log(axis) - 1) ** 2) / 2) < 0.05
        assert not child.warnings


def test_a_prior_that_goes_on_past_the_table_is_warned_of_where_it_matters(daemon):
    rng = np.random.default_rng(0)
    a = rng.uniform(0, 1, 1000)
    job = daemon.run(table_job(daemon, {"a": a}, rng.normal(a, 0.05), "npe", [uniform("a", 0, 2)]))
    at = {x: job.derive(observation=[x]).finish().warnings for x in (0.02, 0.5, 0.98, 3)}
    assert at[0.02] == at[0.5] == {}
    assert "cut short" in at[0.98]["prior_outside_simulations"]
    assert "observation_outside_simulations" in at[3]


@pytest.mark.accuracy
def test_a_black_box_with_latent_nuisances_and_its_children(daemon):
    design, (_, data) = suites.design(), suites.simulate(np.random.default_rng(1), 2)
    simulator = linear_simulator(design, np.eye(30))
    inference = NPE | {"simulations": 3000}
    definition = remote_job(suites.PRIORS, data[0], nuisance=["c"], inference=inference)
    job = run_remote(daemon, definition, simulator)
    means, sds = suites.exact(data)
    assert_agrees(job.moments("abc"), (means[0], sds), 0.25, 0.08)
    assert job.result["compression"]["type"] == "regression" and not job.warnings
    assert job.result["nuisance"]["c"]["approximate"]
    assert abs(job.result["best_fit"]["a"] - means[0, 0]) < 0.3 * sds[0]

    other = job.derive(observation=data[1].tolist()).finish()
    assert_agrees(other.moments("abc"), (means[1], sds), 0.25, 0.08)
    assert other.result["rounds"] == [] and other.result["simulations"]["total"] == 0

    priors = [normal("a", 0.5, 0.2), *suites.PRIORS[1:]]
    exact = posterior(design, np.eye(30), data[0], [0.5, 0, 0], np.diag([0.04, 1, 1]))
    assert_agrees(job.derive(priors=priors).finish().moments("abc"), exact, 0.3, 0.1)

    for patch in ({"inference": {"simulations": 500}}, {"calibration": {"simulations": 400}}):
        child = serve(daemon, definition, simulator, job.derive(**patch))
        assert_agrees(child.moments("abc"), (means[0], sds), 0.25, 0.08)
    assert child.result["calibration"]["passed"]
    sequential = job.derive(inference={"method": "delfi"}).finish()
    assert_agrees(sequential.moments("ab"), (means[0, :2], sds[:2]), 0.4, 0.15)


def test_data_that_say_nothing_leave_the_prior(daemon):
    rng = np.random.default_rng(0)
    columns, data = {"a": rng.uniform(0, 1, 1000)}, rng.normal(size=(1000, 30))
    for method in ("npe", "delfi"):
        rest = {"observation": [0.5] * 30, "compression": {"type": "regression"}}
        job = daemon.run(table_job(daemon, columns, data, method, [uniform("a", 0, 1)], **rest))
        assert stats.kstest(job.samples()[:, 0], "uniform").statistic < 0.06


@pytest.mark.slow
def test_its_loss_is_the_posteriors_entropy(daemon):
    points, data = suites.simulate(np.random.default_rng(0), 4000)
    job = daemon.run(table_job(daemon, points, data, "npe"))
    slopes = suites.design()
    entropy = stats.multivariate_normal(cov=np.linalg.inv(slopes.T @ slopes + np.eye(3))).entropy()
    assert job.result["rounds"][0]["validation_loss"] == pytest.approx(entropy, abs=0.08)


def test_a_flow_may_be_asked_for(client):
    prior, distribution = FAMILIES["beta"]
    inference = NPE | {"simulations": 2000, "estimators": ["maf"]}
    result = client.submit(pair_job(prior, inference=inference)).wait(False)
    assert gap(result["a"], *exact_pair(distribution)["a"]) < 0.08


def test_what_it_cannot_do_is_refused_with_the_reason(daemon):
    job = daemon.run(small_job(inference=NPE | {"simulations": 200, "samples": 200}))
    answer = daemon.request("POST", f"{job.path}/evaluate", 409, json={"points": [[0]]})
    assert "no likelihood" in answer.json()["detail"]
    combined = {"model": {"type": "combined", "jobs": [job.id]}, "priors": [normal("a")]}
    assert "no likelihood to multiply" in refusal(daemon, combined)
    for changes, words in [
        ({"inference": {"rounds": 3}}, "/inference/rounds"),
        ({"inference": {"preset": "paper"}}, "/inference/preset"),
        ({"compression": {"type": "learned_score"}}, "cannot use"),
    ]:
        definition = merged(small_job(inference=NPE), **changes)
        errors = daemon.request("POST", "/jobs", 422, json=definition).json()["errors"]
        assert words in str(errors)
    sequential = daemon.run(small_job())
    assert "whole prior" in refusal(daemon, {"from": sequential.id, "inference": NPE})
    grid = {"a": np.repeat(np.linspace(0, 1, 5), 20) + 0.1, "b": np.linspace(0, 1, 100)}
    priors = [uniform("a", 0, 2), uniform("b", 0, 1)]
    assert "only 5 values" in refusal(daemon, table_job(daemon, grid, np.ones(100), "npe", priors))


@pytest.mark.accuracy
def test_a_kill_changes_no_result(own_daemon):
    points, data = suites.simulate(np.random.default_rng(0), 3000)
    with own_daemon() as first:
        definition = table_job(first, points, data, "npe", observation=data[0].tolist())
        whole, broken = outcome(first.run(definition)), first.submit(definition)
        while broken.get()["progress"] == 0:
            pass
        first.stop(signal.SIGKILL)
    with own_daemon() as broken.daemon:
        assert outcome(broken) == whole


@pytest.mark.accuracy
def test_a_folded_model_keeps_both_narrow_modes(daemon):
    rng = np.random.default_rng(0)
    a, b = rng.uniform(-1, 1, (2, 6000))
    data = np.c_[np.abs(a + b), a - b] + 0.05 * rng.normal(size=(6000, 2))
    priors = [uniform("a", -1, 1), uniform("b", -1, 1)]
    job = daemon.run(table_job(daemon, {"a": a, "b": b}, data, "npe", priors, observation=[0.8, 0]))
    x, y = np.meshgrid(cells(-1, 1, 400), cells(-1, 1, 400), indexing="ij")
    level = -((np.abs(x + y) - 0.8) ** 2 + (x - y) ** 2) / (2 * 0.05**2)
    exact = marginals(level, a=cells(-1, 1, 400), b=cells(-1, 1, 400))
    assert gap(job.samples()[:, 0], *exact["a"]) < 0.08
