"""Data that their model fits only nearly, and the verdict that a result gives on itself."""

import numpy as np
import pytest

from bench.everyday.problems import Model, U, exact_quantiles, judge
from bench.everyday.trial import ALL_MODELS, definition_of, reference
from tests.harness import decisions
from tests.harness.figures import Figure
from tests.harness.linear import linear_job, normal, uniform
from tests.harness.remote import nested, remote_job, run_remote

X = np.linspace(-1, 1, 60)
PRIORS = [normal("level"), normal("slope")]
CHEAP = {"compression": {"type": "score"}, "inference": {"simulations": 3000}}


def line(p, rng):
    return p["level"] + p["slope"] * X + 0.3 * rng.normal(size=len(X))


CLEAN = line({"level": 0.4, "slope": -0.5}, np.random.default_rng(3))


def marks(job, **query):
    return Figure(job, "fit", **query).root.findall(".//*[@class='at-fault']")


@pytest.fixture(scope="module")
def clean(daemon):
    return run_remote(daemon, remote_job(PRIORS, CLEAN, **CHEAP), line)


def with_data(job, data):
    return job.derive(observation=data.tolist()).finish()


def test_data_that_fit_pass_and_come_with_their_coverage(clean):
    diagnostics = clean.result["diagnostics"]
    assert clean.result["verdict"] == clean.get()["verdict"] == "passed"
    assert diagnostics["observation"]["at_fault"] == [] == marks(clean)
    coverage = diagnostics["coverage"]
    assert coverage["held_out"] >= 20 and coverage["widened"] == 1
    for level in (68, 95):
        share = level / 100
        error = np.sqrt(share * (1 - share) / coverage["held_out"])
        assert list(coverage[f"coverage{level}"].values()) == pytest.approx(
            [share] * 2, abs=3 * error
        )


def test_two_outliers_are_named_and_marked_and_the_list_finds_the_job(daemon, clean):
    job = with_data(clean, CLEAN + 2.4 * np.isin(np.arange(len(X)), [11, 40]))
    (warning,) = job.result["warnings"]
    assert job.result["verdict"] == job.get()["verdict"] == warning["severity"] == "distrust"
    assert sorted(job.result["diagnostics"]["observation"]["at_fault"]) == [11, 40]
    assert "At fault are the data at " in warning["message"]
    assert len(marks(job, view="series")) == 4  # in the data, and in the residuals
    assert marks(job, view="histogram")
    for verdict, wanted, other in (("distrust", job, clean), ("passed", clean, job)):
        listed = daemon.get("/jobs", verdict=verdict, limit=1000)["jobs"]
        assert {one["verdict"] for one in listed} == {verdict}
        assert {wanted.id, other.id} & {one["id"] for one in listed} == {wanted.id}
    daemon.request("GET", "/jobs?verdict=fine", 400)


def test_a_ripple_that_chi_square_misses_is_seen_in_the_statistics(clean):
    residual = CLEAN - np.polyval(np.polyfit(X, CLEAN, 1), X)
    job = with_data(clean, CLEAN - 0.6 * residual + 0.35 * np.sin(9 * np.pi * X))
    tests = job.result["diagnostics"]["observation"]
    assert tests["data_p_value"] > 0.05 and tests["statistics_p_value"] < 0.003
    assert "No few data explain that" in job.warnings["observation_outside_simulations"]


def test_a_built_in_model_names_its_outlier_too(daemon):
    data = CLEAN + 4 * (np.arange(len(X)) == 25)
    job = daemon.run(linear_job(np.c_[np.ones_like(X), X], data, PRIORS, 0.3))
    assert job.result["diagnostics"]["observation"]["at_fault"] == [25]


def test_an_unfinished_job_has_no_verdict_and_a_mild_warning_calls_for_care(daemon):
    waiting = daemon.submit(remote_job(PRIORS, CLEAN))
    assert waiting.get()["verdict"] is None
    daemon.request("DELETE", waiting.path, 204)
    job = daemon.run(linear_job([[0]], [1], [uniform("a", 0, 1)]))
    assert job.result["verdict"] == job.result["warnings"][0]["severity"] == "care"


def test_nuisances_that_only_their_priors_hold_are_no_cause_for_a_warning(daemon):
    """The data see a only in its sum with a well calibrated offset."""
    priors = [normal("a"), normal("offset", 0, 0.1)]
    job = daemon.run(linear_job([[1, 1]], [0.5], priors, 0.1, nuisance=["offset"]))
    assert job.warnings == {}


@pytest.mark.accuracy
def test_clean_observations_seldom_fail(clean):
    """Four tests at 0.003 each would fail over three of these once in 500 runs."""
    rng = np.random.default_rng(0)
    truths = clean.samples()[:60]
    jobs = [with_data(clean, line({"level": a, "slope": b}, rng)) for a, b in truths]
    assert sum("observation_outside_simulations" in job.warnings for job in jobs) <= 3


@pytest.mark.accuracy
@pytest.mark.parametrize("name", ["blemished_damped_walk", "blemished_hidden_phase"])
def test_a_blemished_series_with_hidden_dynamics_is_not_wrong_in_silence(daemon, name):
    model, (data, quantiles) = ALL_MODELS[name], reference(name, 0)
    definition = definition_of(model, data, {"inference": {"simulations": 3000}})
    job = run_remote(daemon, definition, model.draw)
    assert judge(quantiles, job.samples())[0] != "wrong" or job.result["verdict"] == "distrust"


DECISIONS = Model(
    {name: U(*ends) for name, ends in decisions.PRIORS.items()},
    [],
    decisions.draw,
    decisions.log_likelihood,
)


def infer_decisions(daemon, data):
    priors = [uniform(name, *ends) for name, ends in decisions.PRIORS.items()]
    definition = remote_job(priors, data, inference={"simulations": 3000})
    return run_remote(daemon, definition | {"observation": nested(data)}, decisions.draw)


@pytest.mark.accuracy
def test_decisions_whose_drift_varies_get_their_exact_posterior_or_distrust(daemon):
    data = decisions.subject(np.random.default_rng(0), drift_sd=1)
    job = infer_decisions(daemon, data)
    verdict, _, _ = judge(exact_quantiles(DECISIONS, data), job.samples())
    assert verdict in ("right", "near") or job.result["verdict"] == "distrust"


@pytest.mark.accuracy
def test_a_guess_that_comes_before_any_decision_could_is_found(daemon):
    data = decisions.subject(np.random.default_rng(0))
    data[17, 0] = data[:, 0].min() - 0.15
    job = infer_decisions(daemon, data)
    assert job.result["verdict"] == "distrust"
    assert job.result["diagnostics"]["observation"]["at_fault"] == [2 * 17]
