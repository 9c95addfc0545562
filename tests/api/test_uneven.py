"""Tables whose design or noise is uneven, held against their exact posteriors."""

import numpy as np
import pytest
from scipy import signal, stats

from tests.harness import uneven
from tests.harness.linear import uniform
from tests.harness.suites import covered, posteriors, table_job

METHODS = ["delfi", "npe"]
each_method = pytest.mark.parametrize("method", METHODS)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@each_method
@pytest.mark.parametrize(
    "case",
    [uneven.variance_alone, pytest.param(uneven.mean_and_variance, marks=pytest.mark.accuracy)],
)
def test_heavy_tailed_priors_leave_the_posterior_sharp(daemon, rng, case, method):
    table = case(rng)
    job = table.run(daemon, method)
    assert table.gap(job) < 0.15 and not job.warnings


@each_method
def test_a_heavy_tailed_design_is_corrected_to_another_prior(daemon, rng, method):
    mean = rng.standard_cauchy(4000)
    exact = {"mean": rng.normal(2, 0.5, 20000)}
    table = uneven.Table({"mean": mean}, rng.normal(mean, 0.5), [uniform("mean", -9, 9)], 2, exact)
    assert table.gap(table.run(daemon, method)) < 0.08


@pytest.mark.accuracy
@each_method
def test_error_bars_among_the_data_set_the_width(daemon, rng, method):
    table = uneven.error_bars(rng)
    job = table.run(daemon, method)
    low, high = np.quantile(table.samples(job)["flux"], [0.05, 0.95])
    assert 0.8 < table.widening(job) < 1.5 and low < table.exact["flux"].mean() < high


@pytest.mark.accuracy
@each_method
@pytest.mark.parametrize("bend", [np.positive, np.exp])
@pytest.mark.parametrize("stride", [1, 7])
def test_data_with_no_noise_give_their_point(daemon, rng, method, bend, stride):
    table = uneven.noiseless_line(rng)
    table.data, table.observation = bend(table.data[:, ::stride]), bend(table.observation[::stride])
    job = table.run(daemon, method, compression={"type": "regression" if stride == 1 else "none"})
    assert np.abs(job.samples() - [0.3, 0.8]).mean() < 0.002


@pytest.mark.accuracy
def test_a_contest_finds_the_point_of_data_with_no_noise(daemon, rng):
    job = uneven.noiseless_line(rng).run(daemon, "delfi")
    assert np.abs(job.samples() - [0.3, 0.8]).max() < 1e-4


@pytest.mark.accuracy
def test_a_sequential_jobs_export_gives_its_answer(daemon, rng):
    table = uneven.exported(daemon, rng, seed=0)
    assert max(table.gap(table.run(daemon, method)) for method in METHODS) < 0.15


@each_method
def test_a_posterior_in_a_hole_is_warned_of(daemon, rng, method):
    job = uneven.with_a_hole(rng).run(daemon, method)
    assert "hole" in job.warnings["prior_outside_simulations"]
    assert not job.derive(observation=[-2]).finish().warnings


def test_a_table_that_has_closed_in_still_serves_other_observations(daemon, rng):
    """The noise grows with the parameter, which one fit over the whole design follows poorly."""
    a = rng.uniform(0, 10, 4000)
    priors = [uniform("a", 0, 10)]
    data = rng.normal(np.sin(a) + 2 * a, 0.02 + 0.05 * a)
    job = daemon.run(table_job(daemon, {"a": a}, data, "delfi", priors, observation=[3.0]))
    truths = np.array([1.0, 5.0, 9.0])
    seen = np.sin(truths) + 2 * truths
    assert posteriors(job, seen[:, None])["median"][:, 0] == pytest.approx(truths, abs=0.15)
    assert job.derive(observation=[seen[2]]).finish().samples().mean() == pytest.approx(9, abs=0.15)


@pytest.mark.accuracy
def test_a_table_of_series_is_read_by_its_statistics(daemon, rng):
    """The memory of a series is in its lags, which no principal component holds."""
    memory = rng.uniform(-0.8, 0.8, 2200)
    series = np.array([signal.lfilter([1], [1, -m], rng.normal(size=450))[50:] for m in memory])
    priors = [uniform("memory", -0.8, 0.8)]
    job = daemon.run(table_job(daemon, {"memory": memory[:2000]}, series[:2000], "npe", priors))
    found = posteriors(job, series[2000:])
    bound = np.sqrt((1 - memory[2000:] ** 2) / 400)
    assert np.median(found["sd"][:, 0] / bound) < 1.2
    assert (
        stats.binomtest(round(200 * covered(found, memory[2000:, None], 68)[0]), 200, 0.68).pvalue
        > 0.01
    )
