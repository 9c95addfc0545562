"""What a result says of itself: its errors, its fit, its observation and its calibration."""

import hashlib

import numpy as np
import pytest

from tests.harness import supernovae
from tests.harness.daemon import outcome
from tests.harness.data import example, merged
from tests.harness.linear import assert_agrees, linear_job, normal, small_job, uniform
from tests.harness.remote import (
    answers,
    lease,
    linear_simulator,
    remote_job,
    run_remote,
    send,
    serve,
)
from tests.harness.supernovae import as_in_the_paper

DOUBTS = {"poor_fit", "observation_outside_simulations"}


@pytest.fixture(scope="module")
def catalogue(daemon, public):
    contents = (public / "supernovae" / "jla_lcparams.txt").read_bytes()
    daemon.upload("jla", contents)
    return supernovae.read_catalogue(contents)


def run_all(daemon, definitions):
    return [job.finish() for job in [daemon.submit(one) for one in definitions]]


def assert_errors_match_scatter(jobs, factor):
    results = [job.result["posterior"] for job in jobs]
    for name in results[0]:
        for key in ("mean", "sd"):
            scatter = np.std([result[name][key] for result in results], ddof=1)
            reported = np.sqrt(np.mean([result[name][f"{key}_error"] ** 2 for result in results]))
            assert 1 / factor < scatter / reported < factor, (name, key, scatter, reported)


@pytest.mark.accuracy
@pytest.mark.parametrize(
    ("inference", "seeds"),
    [({}, 120), ({"simulations": 150}, 90), ({"method": "exact", "samples": 300}, 30)],
)
def test_the_errors_are_the_scatter_over_seeds(daemon, catalogue, inference, seeds):
    """Rare seeds make much of a learned likelihood's scatter, so it takes many to measure."""
    jobs = run_all(
        daemon, [as_in_the_paper(seed=seed, inference=inference) for seed in range(seeds)]
    )
    assert_errors_match_scatter(jobs, 1.5)


@pytest.mark.parametrize(
    "inference", [{"simulations": 150}, {"method": "exact", "samples": 300}], ids=["delfi", "exact"]
)
def test_two_seeds_differ_by_no_more_than_their_errors_allow(daemon, inference):
    jobs = run_all(daemon, [small_job(seed=seed, inference=inference) for seed in (1, 2)])
    one, other = (job.result["posterior"]["a"] for job in jobs)
    for key in ("mean", "sd"):
        error = np.hypot(one[f"{key}_error"], other[f"{key}_error"])
        assert abs(one[key] - other[key]) / 5 < error < 0.3 * one["sd"]


def run_with_a_noisy_score(daemon, seeds):
    design = np.cos(np.outer(np.linspace(0, 1, 150), np.arange(2)) * 2.5)
    simulator = linear_simulator(design, np.diag(np.geomspace(0.5, 2, 150)[::-1]))
    observed = simulator({"a": 0.1, "b": 0.2}, np.random.default_rng(0))
    definition = remote_job(
        [normal("a"), normal("b")],
        observed,
        compression={"simulations": 60},
        inference={"simulations": 1060, "rounds": 2},
    )
    return [run_remote(daemon, definition | {"seed": seed}, simulator) for seed in range(seeds)]


def test_a_noisy_score_raises_the_errors_above_those_of_training_alone(daemon):
    (job,) = run_with_a_noisy_score(daemon, 1)
    assert all(0.08 < m["mean_error"] / m["sd"] < 1 for m in job.result["posterior"].values())


@pytest.mark.accuracy
def test_a_black_boxs_errors_include_the_noise_of_its_score(daemon):
    jobs = run_with_a_noisy_score(daemon, 30)
    means, sds = np.array([job.moments(["a", "b"]) for job in jobs]).transpose(1, 0, 2)
    errors = [[m["mean_error"] for m in job.result["posterior"].values()] for job in jobs]
    ratios = means.std(axis=0, ddof=1) / np.sqrt(np.mean(np.square(errors), axis=0))
    assert np.all((ratios > 1 / 1.5) & (ratios < 1.5)), ratios
    # A thousand rows to train on would alone leave 0.04 sds.
    assert np.all(means.std(axis=0) > 0.12 * sds.mean(axis=0))


def test_a_tolerance_stops_the_job_and_a_tighter_one_takes_longer(daemon, catalogue):
    totals = []
    for tolerance in (0.1, 0.03):
        inference = {"simulations": 50000, "tolerance": tolerance}
        result = daemon.run(as_in_the_paper(inference=inference)).result
        assert all(m["mean_error"] < tolerance * m["sd"] for m in result["posterior"].values())
        assert result["warnings"] == []
        totals.append(result["simulations"]["total"])
        assert totals[-1] == result["rounds"][-1]["simulations"]
    assert totals[0] < totals[1] < 10000


def test_a_tolerance_that_the_cap_cannot_meet_is_flagged_and_a_child_can_meet_it(daemon, catalogue):
    job = daemon.run(as_in_the_paper(inference={"simulations": 60, "tolerance": 0.05}))
    assert "tolerance of 0.05" in job.warnings["not_converged"]
    child = job.derive(inference={"simulations": 50000}).finish()
    assert child.warnings == {} and child.result["simulations"]["total"] < 5000
    assert (
        child.derive(inference={"simulations": 50000}).finish().result["simulations"]["total"]
        < 2000
    )


@pytest.mark.parametrize("tolerance", [0, -1, 2, "tight", 0.001])
def test_an_impossible_tolerance_is_refused(daemon, tolerance):
    definition = small_job(inference={"tolerance": tolerance})
    problem = daemon.request("POST", "/jobs", 422, json=definition).json()
    assert problem["errors"][0]["pointer"] == "/inference/tolerance"


@pytest.mark.accuracy
def test_few_of_a_hundred_sound_jobs_are_doubted(daemon, catalogue):
    rng = np.random.default_rng(0)
    definitions = []
    for seed in range(100):
        truth = {"omega_m": rng.uniform(0.1, 0.5), "w0": rng.uniform(-1.3, -0.6)}
        observation = {"mock": truth, "seed": seed}
        definitions.append(
            as_in_the_paper(seed=seed, observation=observation, inference={"samples": 1000})
        )
    jobs = run_all(daemon, definitions)
    assert sum(bool(DOUBTS & set(job.warnings)) for job in jobs) <= 5
    diagnostics = [job.result["diagnostics"] for job in jobs]
    for p in (
        [d["fit"]["p_value"] for d in diagnostics],
        [d["observation"]["data_p_value"] for d in diagnostics],
    ):
        assert np.mean(p) == pytest.approx(0.5, abs=0.12)


def with_outliers(magnitudes, seed):
    chosen = np.random.default_rng(seed).permutation(len(magnitudes)) < len(magnitudes) // 10
    return (magnitudes + 0.5 * chosen).tolist()


@pytest.mark.accuracy
def test_outlying_supernovae_are_caught_though_their_summaries_look_fine(daemon, catalogue):
    observations = [with_outliers(catalogue["mb"], seed) for seed in range(10)]
    jobs = run_all(daemon, [as_in_the_paper(observation=one) for one in observations])
    assert all("raw data" in job.warnings["observation_outside_simulations"] for job in jobs)
    p = [job.result["diagnostics"]["observation"]["summaries_p_value"] for job in jobs]
    assert np.median(p) > 0.1


def test_a_black_box_catches_them_too(daemon, catalogue):
    jla = as_in_the_paper()
    definition = remote_job(
        jla["priors"], catalogue["mb"], nuisance=jla["nuisance"], fiducial=jla["fiducial"]
    )
    definition["inference"] = {"simulations": 1000}
    job = run_remote(daemon, definition, supernovae.black_box(catalogue, jla))
    assert job.warnings == {}
    for seed in range(5):
        child = job.derive(observation=with_outliers(catalogue["mb"], seed)).finish()
        assert "raw data" in child.warnings["observation_outside_simulations"]


def test_summaries_that_no_parameter_gives_are_caught_inside_their_range(daemon):
    """Each summary is ordinary, but the two never part so far."""
    definition = remote_job([normal("x")], [0.5, -0.1], inference={"simulations": 500})
    job = run_remote(daemon, definition, lambda p, rng: rng.normal(p["x"], 0.05, 2))
    assert job.result["diagnostics"]["observation"]["summaries_p_value"] < 1e-4
    assert "priors exclude" in job.warnings["observation_outside_simulations"]


def test_an_estimator_of_the_wrong_shape_is_a_poor_fit_and_the_default_is_not(daemon):
    definition = remote_job([uniform("x", -1, 1)], 1, inference={"simulations": 1500})
    job = run_remote(
        daemon, definition, lambda p, rng: p["x"] + rng.choice([-1, 1]) + rng.normal(0, 0.3)
    )
    assert "poor_fit" not in job.warnings and job.result["diagnostics"]["fit"]["held_out"] == 512
    plain = job.derive(inference={"estimators": ["normal"]}).finish()
    assert "inference.estimators" in plain.warnings["poor_fit"]


def test_rounds_can_be_read_while_the_job_waits(daemon):
    simulator = linear_simulator([[1]], 1)
    definition = remote_job([normal("x")], 1, inference={"simulations": 900, "rounds": 3})
    job = daemon.submit(definition)
    for finished in range(3):
        taken = lease(daemon, definition, max=1000, wait=10)
        rounds = job.get("rounds", samples=True)["rounds"]
        assert [one["simulations"] for one in rounds] == [300, 600][:finished]
        for one in rounds:
            preview = one["posterior"]["x"]
            assert_agrees((preview["mean"], preview["sd"]), (0.5, np.sqrt(0.5)), 0.3, 0.15)
            assert np.mean(one["samples"]) == pytest.approx(preview["mean"])
            assert one["validation_loss"] == pytest.approx(1.42, abs=0.15)
        send(daemon, taken, answers(simulator, taken["tasks"]))
    assert job.finish().get("rounds")["rounds"][2]["posterior"] == job.result["posterior"]


def test_the_provenance_is_enough_to_repeat_the_job(daemon):
    contents = b"1 0\n1 1\n0 2\n"
    design = daemon.upload("provenance", contents)
    job = daemon.run(merged(small_job(seed=7), model={"design": design}))
    provenance = job.result["provenance"]
    assert provenance["datasets"] == {"provenance": hashlib.sha256(contents).hexdigest()}
    assert (provenance["seed"], provenance["version"]) == (7, daemon.get("/health")["version"])
    assert outcome(daemon.submit(provenance["definition"])) == outcome(job)
    assert job.result["nuisance"]["b"]["approximate"]
    assert (
        not job.derive(inference={"method": "exact"})
        .finish()
        .result["nuisance"]["b"]["approximate"]
    )


@pytest.mark.parametrize("name", ["jla", pytest.param("shear", marks=pytest.mark.accuracy)])
def test_the_examples_pass_their_calibration(daemon, catalogue, name):
    job = daemon.run(example(name))
    result = job.derive(calibration={"simulations": 500}).finish().result
    calibration = result["calibration"]
    assert calibration["passed"] and result["warnings"] == []
    assert result["simulations"]["calibration"] == result["simulations"]["total"] == 500
    assert all(abs(share - 0.68) < 0.08 for share in calibration["coverage68"].values())
    assert all(sum(counts) == 500 for counts in calibration["ranks"].values())


@pytest.mark.accuracy
def test_the_calibration_itself_is_unbiased_in_six_dimensions(daemon):
    """The likelihood is all but exact, so 4,000 mocks test the cut prior and the mocks' sampler."""
    design = np.eye(6) + 0.7 * np.random.default_rng(0).normal(size=(6, 6))
    priors = [uniform(f"u{k}", -0.5, 3) for k in range(3)] + [normal(f"n{k}") for k in range(3)]
    definition = linear_job(design, np.zeros(6), priors, 0.3, inference={"simulations": 20000})
    result = daemon.run(definition).derive(calibration={"simulations": 4000}).finish().result
    assert result["calibration"]["passed"]
    assert np.mean(list(result["calibration"]["coverage68"].values())) == pytest.approx(
        0.68, abs=0.012
    )


@pytest.mark.accuracy
@pytest.mark.parametrize(("centre", "sd"), [(1000, 0.01), (2e-9, 1e-11)])
def test_calibration_fails_for_a_shifted_narrow_or_wide_posterior_in_any_units(daemon, centre, sd):
    """The mocks come from another simulator, for which the posterior is wrong by so much."""

    def simulator(shift=0, width=1):
        return lambda p, rng: p["x"] + sd * (shift + rng.normal() / width)

    definition = remote_job([normal("x", centre, 30 * sd)], centre, inference={"simulations": 2000})
    job = run_remote(daemon, definition, simulator())
    for shift, width in (0, 1), (1, 1), (2, 1), (0, 0.5), (0, 2):
        child = job.derive(calibration={"simulations": 500})
        serve(daemon, definition, simulator(shift, width), child).finish()
        sound = (shift, width) == (0, 1)
        assert child.result["calibration"]["passed"] == sound == ("poor_fit" not in child.warnings)
        assert child.calls == 500
    assert "calibration" not in child.derive().finish().result


def test_calibration_needs_a_parent(daemon):
    problem = daemon.request("POST", "/jobs", 422, json=small_job(calibration={})).json()
    assert '"from"' in problem["detail"]
