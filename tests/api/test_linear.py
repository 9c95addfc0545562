"""Inference on linear models, against closed forms and quadrature."""

import numpy as np
import pytest
from scipy import stats

from tests.harness.linear import assert_agrees, linear_job, normal, posterior, uniform

METHODS = pytest.mark.parametrize("method", ["delfi", "exact"])


def random_covariance(rng, n):
    root = rng.normal(size=(n, 2 * n))
    return root @ root.T / (2 * n)


@pytest.mark.accuracy
@pytest.mark.parametrize("seed", range(8))
def test_random_problems_whose_prior_couples_interest_and_nuisances(daemon, seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(2, 7)
    names = [f"p{i}" for i in range(n)]
    design, noise = rng.normal(size=(n + 3, n)), random_covariance(rng, n + 3) * 4
    mean, covariance = rng.normal(size=n), random_covariance(rng, n)
    data = rng.multivariate_normal(design @ rng.multivariate_normal(mean, covariance), noise)
    prior = {"parameters": names, "type": "normal", "mean": mean.tolist()}
    job = daemon.run(
        linear_job(
            design,
            data,
            [prior | {"covariance": covariance.tolist()}],
            covariance=noise.tolist(),
            nuisance=rng.permutation(names)[: rng.integers(n)].tolist(),
            inference={"simulations": 2000, "method": "exact" if seed % 4 == 3 else "delfi"},
        )
    )
    assert_agrees(job.moments(names), posterior(design, noise, data, mean, covariance), 0.12, 0.08)
    assert job.warnings == {}


def test_four_parameters_and_seventeen_nuisances(daemon):
    rng = np.random.default_rng(0)
    names = [f"p{i}" for i in range(21)]
    design = rng.normal(size=(2000, 21)) + 2 * rng.normal(size=(2000, 1))
    data = design @ rng.normal(size=21) + 20 * rng.normal(size=2000)
    priors = [{"parameters": names, "type": "normal", "mean": 0, "sd": 1}]
    definition = linear_job([], data, priors, 20, nuisance=names[4:])
    definition["model"]["design"] = daemon.upload("wide_design", design)
    exact = posterior(design, 400 * np.eye(2000), data, np.zeros(21), np.eye(21))
    assert_agrees(daemon.run(definition).moments(names), exact, 0.12, 0.08)


KINDS = [
    ({"type": "uniform", "min": 0.9, "max": 4}, stats.uniform(0.9, 3.1)),
    ({"type": "log_uniform", "min": 0.01, "max": 100}, stats.loguniform(0.01, 100)),
    ({"type": "log_normal", "mean": 0.5, "sd": 0.8}, stats.lognorm(0.8, scale=np.exp(0.5))),
    ({"type": "normal", "mean": 0, "sd": 2, "min": 1}, stats.truncnorm(0.5, np.inf, scale=2)),
]


EACH_KIND = pytest.mark.parametrize(
    ("prior", "reference"), KINDS, ids=[k[0]["type"] for k in KINDS]
)


def by_quadrature(design, data, sd, references):
    """The means and sds of two parameters; and the first one's axis and marginal."""
    axes = [np.linspace(max(r.support()[0], -5), min(r.support()[1], 8), 2001) for r in references]
    a, b = np.meshgrid(*((axis[1:] + axis[:-1]) / 2 for axis in axes), indexing="ij")
    chi_square = sum((p * a + q * b - x) ** 2 for (p, q), x in zip(design, data, strict=True))
    density = (
        np.exp(-chi_square / (2 * sd**2)) * references[0].pdf(a[:, :1]) * references[1].pdf(b[0])
    )
    mean, square = (np.array([np.average(x**k, weights=density) for x in (a, b)]) for k in (1, 2))
    return (mean, np.sqrt(square - mean**2)), a[::10, :1], density.sum(axis=1)[::10]


@pytest.mark.accuracy
@METHODS
@EACH_KIND
def test_each_prior_on_a_parameter_of_interest(daemon, method, prior, reference):
    design, data = [[1, 1], [1, 0], [0, 1]], [2.4, 1.2, 1.1]
    priors = [prior | {"parameter": "a"}, normal("b", 1, 0.5)]
    job = daemon.run(
        linear_job(design, data, priors, 0.4, nuisance=["b"], inference={"method": method})
    )
    moments, axis, marginal = by_quadrature(design, data, 0.4, [reference, stats.norm(1, 0.5)])
    assert_agrees(job.moments("ab"), moments, 0.12, 0.08)
    assert job.distance(axis, marginal) < (0.06 if method == "delfi" else 1e-6)
    assert job.samples().min() >= reference.support()[0]
    points = np.array([-1, 0.95, 2.5])
    np.testing.assert_allclose(
        job.evaluate(points[:, None])[1], reference.logpdf(points), atol=1e-9
    )


@pytest.mark.accuracy
@METHODS
@EACH_KIND
def test_each_prior_on_a_nuisance(daemon, method, prior, reference):
    # With one datum the summary is sufficient, and its likelihood has the shape of this prior.
    priors = [normal("a"), prior | {"parameter": "b"}]
    settings = {"nuisance": ["b"], "inference": {"method": method, "simulations": 5000}}
    job = daemon.run(linear_job([[1, 1]], [2], priors, 0.4, **settings))
    moments, axis, marginal = by_quadrature([[1, 1]], [2], 0.4, [stats.norm(), reference])
    assert_agrees(job.moments("ab"), moments, 0.12, 0.08)
    assert job.distance(axis, marginal) < (0.06 if method == "delfi" else 0.01)
    assert job.samples(nuisance=True)[:, 1].min() >= reference.support()[0]


def test_the_exact_marginal_likelihood_is_normalised(daemon):
    design, data = np.array([[1.0, 2], [3, -1]]), [0.4, 1.0]
    priors = [normal("a"), normal("b", 0.5, 2)]
    job = daemon.run(
        linear_job(design, data, priors, nuisance=["b"], inference={"method": "exact"})
    )
    marginal = stats.multivariate_normal(
        design @ [0.3, 0.5], np.eye(2) + 4 * np.outer(design[:, 1], design[:, 1])
    )
    assert job.evaluate([[0.3]])[0][0] == pytest.approx(marginal.logpdf(data), abs=1e-6)


@METHODS
def test_units_do_not_matter(daemon, method):
    design, data = np.array([[1.0, 0.5], [0.2, 1], [1, 1]]), np.array([0.3, -0.2, 0.4])
    scale, centre = np.array([1e-10, 1e7]), np.array([2e-9, 1e9])
    priors = [normal(*values) for values in zip("ab", centre, scale, strict=True)]
    definition = linear_job(design / scale, data + 1e8, priors, inference={"method": method})
    definition["model"]["offset"] = (1e8 - design / scale @ centre).tolist()
    mean, sd = posterior(design, np.eye(3), data, np.zeros(2), np.eye(2))
    assert_agrees(
        daemon.run(definition).moments("ab"), (centre + scale * mean, scale * sd), 0.12, 0.08
    )


@METHODS
def test_a_thin_ridge_in_a_wide_prior(daemon, method):
    covariance = 1e-8 * np.array([[1, 0.999], [0.999, 1]])
    priors = [uniform("a", 0, 1), uniform("b", 0, 1)]
    settings = {"covariance": covariance.tolist(), "inference": {"method": method}}
    job = daemon.run(linear_job(np.eye(2), [0.3, 0.8], priors, **settings))
    assert_agrees(job.moments("ab"), (np.array([0.3, 0.8]), 1e-4), 0.12, 0.08)
    assert np.corrcoef(job.samples().T)[0, 1] == pytest.approx(0.999, abs=2e-4)


def test_a_truth_in_the_corner_of_the_prior(daemon):
    priors = [{"parameters": list("abcde"), "type": "uniform", "min": 0, "max": 1}]
    job = daemon.run(linear_job(np.eye(5), [0.001] * 5, priors, 0.05))
    exact = stats.truncnorm(-0.02, np.inf, 0.001, 0.05)
    assert_agrees(job.moments("abcde"), (exact.mean(), exact.std()), 0.12, 0.1)
    for points in (job.samples(), job.array("simulations", data=False)[:, 4:9]):
        assert 0 <= points.min() <= points.max() <= 1


@METHODS
def test_data_that_see_only_a_sum_give_a_ridge_and_a_warning(daemon, method):
    design, data = np.array([[1.0, 1, 0], [2, 2, 1], [0, 0, 1]]), np.array([0.5, 1.2, 0.1])
    priors = [normal(name) for name in "abc"]
    job = daemon.run(linear_job(design, data, priors, 0.1, inference={"method": method}))
    exact = posterior(design, 0.01 * np.eye(3), data, np.zeros(3), np.eye(3))
    assert_agrees(job.moments("abc"), exact, 0.12, 0.08)
    assert ": a, b." in job.warnings["degenerate_fisher"]


@pytest.mark.parametrize("hardening", ["prior", "flat", "none"])
def test_a_nuisance_with_no_effect_changes_nothing(daemon, hardening):
    priors = [normal("a"), normal("idle", 3, 2)]
    settings = {"nuisance": ["idle"], "compression": {"hardening": hardening}}
    job = daemon.run(linear_job([[1, 0]], [1], priors, **settings))
    assert_agrees(
        job.moments(["a", "idle"]), (np.array([0.5, 3]), np.array([0.5**0.5, 2])), 0.12, 0.08
    )
    assert job.warnings == {}


def test_data_that_say_nothing_give_the_prior(daemon):
    job = daemon.run(linear_job([[0]], [1], [uniform("a", 0, 12**0.5)]))
    assert_agrees(job.moments("a"), (3**0.5, 1), 0.05, 0.03)
    assert "degenerate_fisher" in job.warnings


def test_an_observation_that_the_prior_cannot_reach_is_flagged(daemon):
    job = daemon.run(linear_job([[1]], [50], [uniform("a", -1, 1)], 0.1))
    assert "observation_outside_simulations" in job.warnings


def test_fixed_parameters_follow_the_priors_or_a_header_names_them(daemon):
    by_order = linear_job([[1, 10], [2, 0]], [21, 2], [normal("a", 0, 100)], 0.1, fixed={"b": 2})
    by_name = by_order | {"model": by_order["model"] | {"design": {"b": [10, 0], "a": [1, 2]}}}
    for definition in (by_order, by_name):
        assert_agrees(daemon.run(definition).moments("a"), (1, 0.1 / 5**0.5), 0.12, 0.08)
