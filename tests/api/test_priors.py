"""The families of priors, against scipy and against exact posteriors."""

import xml.etree.ElementTree as ET

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import delfi
from tests.harness.daemon import Job
from tests.harness.families import DESIGN, FAMILIES, OBSERVED, exact_pair, pair_job
from tests.harness.figures import loops
from tests.harness.linear import linear_job, normal, uniform
from tests.harness.priors import CASES, cells, gap, model_probability_miss
from tests.harness.remote import remote_job, run_remote


@pytest.fixture(scope="module")
def client(daemon):
    return delfi.Client(daemon.url, daemon.token)


@pytest.mark.accuracy
@pytest.mark.parametrize("method", ["delfi", "exact"])
@pytest.mark.parametrize("nuisance", [[], ["a"], ["b"]])
@pytest.mark.parametrize("family", FAMILIES)
def test_each_family_gives_the_exact_posterior_in_either_role(client, family, nuisance, method):
    prior, distribution = FAMILIES[family]
    inference = {"method": method, "simulations": 2000}
    result = client.submit(pair_job(prior, nuisance=nuisance, inference=inference)).wait(False)
    for name, exact in exact_pair(distribution).items():
        assert gap(result[name], *exact) < 0.05, name
    assert not result.warnings


def gap_by_compression(client, family, nuisance, compression):
    prior, distribution = FAMILIES[family]

    def simulate(p, rng):
        assert distribution.support()[0] <= p["a"] <= distribution.support()[1]
        assert isinstance(p["a"], int) == hasattr(distribution.dist, "pmf")
        return DESIGN @ [p["a"], p["b"]] + 0.5 * rng.normal(size=3)

    priors = {"a": prior, "b": delfi.normal(0, 1)}
    options = {"nuisance": nuisance, "compression": {"type": compression}, "progress": False}
    result = client.infer(simulate, priors, OBSERVED, simulations=3000, **options)
    exact = exact_pair(distribution)
    return max(gap(result[name], *exact[name]) for name in result.parameters)


@pytest.mark.study
@pytest.mark.parametrize("compression", ["none", "score", "regression", "imnn", "learned_score"])
def test_each_compression_serves_every_family_in_either_role(client, compression):
    """By the median and the worst of twenty gaps."""
    gaps = [
        gap_by_compression(client, family, nuisance, compression)
        for family in FAMILIES
        for nuisance in ([], ["a"])
    ]
    assert np.median(gaps) < 0.05, gaps
    assert max(gaps) < 0.15, gaps


@pytest.mark.parametrize(
    "distribution",
    [
        stats.uniform(1, 2),
        stats.norm(loc=3, scale=0.1),
        stats.truncnorm(-1, 2, 5, 3),
        stats.halfnorm(1, 2),
        stats.loguniform(0.1, 30),
        stats.lognorm(0.4, scale=3),
        stats.lognorm(0.4, loc=1),
        stats.beta(0.5, b=2, loc=-1, scale=3),
        stats.gamma(0.7, scale=2),
        stats.gamma(2, 1, 3),
        stats.invgamma(2, scale=5),
        stats.expon(scale=3),
        stats.t(3, 1, 2),
        stats.cauchy(1, 2),
        stats.laplace(1, 2),
        stats.pareto(1.5),
        stats.triang(0.3),
        stats.randint(-2, 7),
        stats.poisson(4),
    ],
    ids=lambda frozen: f"{frozen.dist.name}{frozen.args}",
)
def test_a_frozen_distribution_keeps_its_density(client, distribution):
    definition = linear_job([[1]], [0], {"a": distribution}, 1e9, inference={"method": "exact"})
    result = client.submit(definition).wait(False)
    x = distribution.ppf(np.linspace(0.001, 0.999, 50))
    discrete = hasattr(distribution.dist, "pmf")
    wanted = distribution.logpmf(x) if discrete else distribution.logpdf(x)
    assert np.abs(result.job.evaluate(x[:, None])[1] - wanted).max() < 0.05
    found = np.searchsorted(np.sort(result["a"]), x, "right") / len(result["a"])
    assert np.abs(found - distribution.cdf(x)).max() < 0.03


@pytest.mark.parametrize("nuisance", [[], ["a"], ["b"]])
@pytest.mark.parametrize("method", ["delfi", "exact"])
def test_no_sample_and_no_simulation_breaks_a_constraint(daemon, method, nuisance):
    constraints = [{"terms": {"a": 1, "b": -1}, "max": 0}]
    inference = {"method": method, "simulations": 2000}
    job = daemon.run(
        pair_job(
            delfi.normal(1, 2), constraints=constraints, nuisance=nuisance, inference=inference
        )
    )
    samples = job.samples(nuisance=True)
    rows = [row["parameters"] for row in job.get("simulations", limit=2000)["simulations"]]
    assert np.all(samples[:, 0] <= samples[:, 1]) and all(p["a"] <= p["b"] for p in rows)
    assert len(rows) == (2000 if method == "delfi" else 0)
    for column, exact in zip(
        samples.T, exact_pair(stats.norm(1, 2), np.less).values(), strict=True
    ):
        assert gap(column, *exact) < 0.05


def test_a_derived_job_may_change_the_family_of_a_nuisance(client):
    priors = {"a": stats.norm(1, 1.5), "b": stats.norm()}
    definition = linear_job(DESIGN, OBSERVED, priors, 0.5, nuisance=["a"])
    result = client.submit(definition | {"inference": {"simulations": 6000}}).wait(False)
    for distribution in (stats.beta(2, 3, -1, 4), stats.truncnorm(-1, 1, 1, 1)):
        result = client.derive(result, priors=priors | {"a": distribution}, progress=False)
        assert gap(result["b"], *exact_pair(distribution)["b"]) < 0.05


def test_the_best_fit_is_the_peak_of_the_density_of_the_values(client):
    for prior, distribution in [
        (delfi.gamma(2, 0.5), stats.gamma(2, scale=0.5)),
        (delfi.log_normal(0, 1), stats.lognorm(1)),
        (delfi.uniform(1, 3), stats.uniform(1, 2)),
    ]:
        definition = linear_job([[1]], [0.3], {"a": prior}, 1, inference={"method": "exact"})
        axis = cells(0, 4, 4000)
        peak = axis[np.argmax(distribution.logpdf(axis) - (axis - 0.3) ** 2 / 2)]
        assert client.submit(definition).wait(False).best_fit == {
            "a": pytest.approx(peak, abs=0.02)
        }


def test_a_discrete_parameter_has_probabilities_bayes_factors_and_bars(client):
    weights = np.array([6, 3, 1])
    definition = linear_job([[1]], [1.2], {"m": delfi.categorical(weights)}, 0.8)
    result = client.submit(definition).wait(False)
    likelihood = stats.norm(np.arange(3), 0.8).pdf(1.2)
    exact = special.softmax(np.log(weights * likelihood))
    marginal = result.raw["posterior"]["m"]
    errors = np.array(list(marginal["probability_errors"].values()))
    assert list(result.probabilities("m")) == [0, 1, 2]
    assert np.all(np.abs(list(result.probabilities("m").values()) - exact) < 4 * errors)
    assert errors.max() < 0.03
    factors = list(marginal["bayes_factors"].values())
    assert factors == pytest.approx(likelihood / likelihood.max(), abs=0.1)
    assert "P(m = 1) = 0.5" in repr(result) and result.best_fit == {"m": 1}
    bars = [e for e in ET.fromstring(result.plot().svg).iter() if e.get("class") == "bar"]
    heights = np.array([np.ptp(loops(bar)[0][:, 1]) for bar in bars])
    assert heights / heights.sum() == pytest.approx(exact, abs=0.04)


@pytest.mark.accuracy
def test_a_phase_near_zero_is_reported_as_near_zero_and_narrow(client):
    case = CASES["phase"]
    result = case.run(client, 0)
    axis, log_density = case.exact(case.observe(0))["phase"]
    resultant = special.softmax(log_density) @ np.exp(1j * axis)
    sd = np.sqrt(-2 * np.log(abs(resultant)))
    marginal = result.raw["posterior"]["phase"]
    assert abs(np.angle(np.exp(1j * marginal["mean"]) / resultant)) < 0.3 * sd
    assert marginal["sd"] == pytest.approx(sd, rel=0.15)
    assert np.diff(marginal["interval95"])[0] == pytest.approx(3.92 * sd, rel=0.2)
    assert result.raw["covariance"][0][0] == pytest.approx(sd**2, rel=0.3)
    assert result["phase"].min() >= 0 and result["phase"].max() <= 2 * np.pi
    assert not result.warnings


def flat_job(priors, **rest):
    """Its data say nothing, so its samples are the prior's."""
    return linear_job(np.eye(2), [0, 0], priors, 1e9, inference={"method": "exact"}, **rest)


def test_a_samples_prior_keeps_its_modes_curves_and_bounds(client):
    rng = np.random.default_rng(0)
    a = np.where(rng.random(20000) < 0.3, -2, 1.5) + 0.4 * rng.normal(size=20000)
    table = pd.DataFrame({"b": np.abs(a**2 - 2 + 0.2 * rng.normal(size=a.size)), "a": a})
    result = client.submit(flat_job({("a", "b"): table})).wait(False)
    for measure in [lambda t: t["a"], lambda t: t["b"], lambda t: t["b"] - abs(t["a"] ** 2 - 2)]:
        assert stats.ks_2samp(measure(result), measure(table)).statistic < 0.04
    assert result["b"].min() >= 0
    [fit] = result.raw["prior_fit"]
    assert fit["parameters"] == ["a", "b"] and fit["gap"] < 0.05 and fit["gain"] > 1
    assert not result.warnings


def test_a_samples_prior_that_fits_badly_says_so(client):
    rng = np.random.default_rng(0)
    table = {"a": rng.normal(size=8000) * (rng.random(8000) < 0.6), "b": rng.normal(size=8000)}
    result = client.submit(flat_job({("a", "b"): table})).wait(False)
    assert "held-out samples" in result.warnings["poor_fit"]


def test_weights_count_and_a_table_can_be_all_of_the_priors(client):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(2 * rng.normal(size=(20000, 2)), columns=["a", "b"])
    table["weight"] = stats.norm(1, 1).pdf(table["a"]) / stats.norm(0, 2).pdf(table["a"])
    result = client.submit(flat_job(table)).wait(False)
    assert result.parameters == ["a", "b"]
    assert stats.kstest(result["a"], stats.norm(1, 1).cdf).statistic < 0.03


def test_a_posterior_is_the_next_prior_and_outlives_its_job(client, own_daemon):
    priors = [uniform("a", 0, 5), normal("b")]
    exact = {"inference": {"method": "exact"}}
    first = client.submit(linear_job(DESIGN, OBSERVED, priors, 0.5, **exact)).wait(False)
    both = linear_job(np.r_[DESIGN, np.eye(2)], [*OBSERVED, 0.1, 1], priors, 0.5, **exact)
    wanted = client.submit(both).wait(False)
    definition = linear_job(np.eye(2), [0.1, 1], first, 0.5, **exact)
    second = client.submit(definition).wait(False)
    with own_daemon() as other:
        elsewhere = delfi.Client(other.url, other.token).submit(definition).wait(False)
    first.job.delete()
    for result in (second, elsewhere, client.derive(second, seed=1, progress=False)):
        assert result["a"].min() >= 0
        assert max(stats.ks_2samp(result[k], wanted[k]).statistic for k in "ab") < 0.05


@pytest.mark.parametrize(
    ("prior", "pointer", "words"),
    [
        ({"type": "beta", "alpha": 0, "beta": 1}, "/alpha", "positive"),
        ({"type": "gamma", "shape": 2}, "/scale", "needs"),
        ({"type": "gamma", "shape": 2, "scale": 1, "sd": 1}, "/sd", '"shape", "scale"'),
        ({"type": "gamma", "shape": 2, "scale": 1, "max": -1}, "", "no probability"),
        (delfi.normal(0, 1) | {"periodic": True}, "/periodic", "takes only"),
        (delfi.quantiles([0, 0.5, 0.4], [0, 1, 2]), "", 'number 3 of "probabilities"'),
        (delfi.quantiles([0, 50, 100], [0, 1, 2]), "", "between 0 and 1"),
        (delfi.quantiles([0, 1], [0, 1, 2]), "/values", "as many as"),
        (delfi.integer(0, 2.5), "", "whole numbers"),
        (delfi.categorical([1, -1, 1]), "", "negative"),
        ({"type": "samples"}, "/samples", 'either "samples"'),
        (delfi.samples([1, 2, 3]), "", "100"),
        (delfi.samples([1] * 500), "", "too few values"),
        (delfi.samples({"x": [1] * 500}), "/samples", '"a"'),
        (delfi.samples([*range(500), None]), "/samples/500", "missing"),
        (delfi.samples(list(range(500)), [-1] * 500), "/weights", "0 or more"),
        ({"type": "samples", "job": "0" * 16}, "/job", "job"),
    ],
)
def test_a_wrong_prior_is_refused_with_its_cause(client, prior, pointer, words):
    with pytest.raises(delfi.DelfiError) as refusal:
        client.submit(pair_job(prior))
    assert words in refusal.value.errors[f"/priors/0{pointer}"]


@pytest.mark.parametrize(
    ("constraint", "pointer", "words"),
    [
        ({"terms": {"c": 1}, "min": 0}, "/0/terms/c", '"c"'),
        ({"terms": {"a": 0}, "min": 0}, "/0/terms", "factor"),
        ({"terms": {"a": 1}}, "/0", "needs"),
        ({"terms": {"a": 1}, "min": 1, "max": 1}, "/0/max", "equality"),
        ({"terms": {"a": 1}, "max": -1}, "", "draws from the priors"),
    ],
)
def test_a_wrong_constraint_is_refused_with_its_cause(client, constraint, pointer, words):
    with pytest.raises(delfi.DelfiError) as refusal:
        client.submit(pair_job(delfi.gamma(2, 1), constraints=[constraint]))
    assert words in refusal.value.errors[f"/constraints{pointer}"]


@pytest.mark.parametrize(
    ("prior", "words"),
    [
        (stats.gamma, "needs its settings"),
        (stats.norm([0, 1]), "one distribution"),
        (stats.gamma(-1), "valid number"),
        (stats.skellam(2, 3), "from 0 to"),
        ((0, 1), "delfi.uniform(0, 1)"),
    ],
)
def test_the_client_names_what_is_no_prior(client, prior, words):
    with pytest.raises(delfi.DelfiError) as refusal:
        client.submit(linear_job([[1]], [0], {"a": prior}))
    assert "the prior of a" in str(refusal.value) and words in str(refusal.value)


def test_a_worker_gets_whole_numbers_as_integers(daemon):
    def simulate(p, rng):
        assert type(p["k"]) is int and type(p["x"]) is float
        return [p["k"] + rng.normal(), p["x"] + rng.normal()]

    priors = [{"parameter": "k", **delfi.integer(0, 3)}, normal("x")]
    job = run_remote(daemon, remote_job(priors, [1, 0], inference={"simulations": 200}), simulate)
    assert set(job.samples()[:, 0]) == {0, 1, 2, 3}


@pytest.mark.study
@pytest.mark.parametrize("name", CASES)
def test_the_median_gap_of_five_data_sets_is_within_a_twentieth(daemon, client, name):
    results = [CASES[name].run(client, seed) for seed in range(5)]
    gaps = [CASES[name].gap(result, seed) for seed, result in enumerate(results)]
    assert np.median(gaps) <= 0.05 and max(gaps) <= 0.1, gaps
    assert not any(Job(daemon, result.job.id).warnings for result in results)


@pytest.mark.study
def test_the_probability_of_a_model_matches_its_evidence_over_twenty_data_sets(client):
    misses = [model_probability_miss(client, seed) for seed in range(20)]
    assert np.median(misses) <= 0.05, misses
