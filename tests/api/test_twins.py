"""An expensive simulator that is helped by a cheap twin."""

import signal

import numpy as np
import pytest
from scipy import stats

import delfi
from bench.twins import trial
from tests.harness.daemon import Job, outcome
from tests.harness.linear import assert_agrees, normal, on_grid, uniform
from tests.harness.remote import (
    answers,
    lease,
    remote_job,
    run_remote,
    send,
    serve_both,
    with_twin,
)
from tests.harness.suites import refusal, table
from tests.harness.twins import (
    NAMES,
    PRIORS,
    SD,
    SEEN,
    X,
    cheap,
    cheap_apart,
    exact,
    exact_if_cheap,
    expensive,
    observe,
    run_twins,
    twin_job,
)


@pytest.fixture(scope="module")
def paired(daemon):
    return run_twins(daemon)


@pytest.fixture(scope="module")
def cheap_job(daemon):
    inference = {"simulations": 900, "samples": 200}
    return run_remote(daemon, remote_job(PRIORS[1::-1], SEEN, inference=inference), cheap)


def with_job(definition, job):
    return definition | {"model": definition["model"] | {"approximate": {"job": job.id}}}


def expensive_table(daemon, count=60):
    seeds = np.arange(1, count + 1)
    points = np.random.default_rng(1).normal(size=(count, 3))
    data = [
        expensive(dict(zip(NAMES, point, strict=True)), np.random.default_rng(seed))
        for point, seed in zip(points, seeds, strict=True)
    ]
    columns = dict(zip(NAMES, points.T, strict=True)) | {"seed": seeds}
    return twin_job() | {"model": {"type": "prerun"} | table(daemon, columns, np.array(data))}


def test_shared_noise_gives_the_expensive_models_posterior(paired):
    result = paired.result
    assert_agrees(paired.moments(NAMES), exact(), 0.2, 0.08)
    assert (paired.calls, paired.cheap_calls) == (60, 900)
    assert result["verdict"] == "passed" and result["simulations"]["total"] == 60
    assert result["approximate"]["simulations"] == {"total": 900, "reused": 0, "invalid": 0}
    assert result["approximate"]["shared_noise"] and result["approximate"]["useful"]
    assert result["approximate"]["parameters"]["slope"]["correction_error"] < 0.05


def test_the_result_says_where_the_twin_alone_would_be(paired):
    found = paired.result["approximate"]["parameters"]
    keys = "mean_alone", "sd_alone"
    alone = tuple(np.array([found[name][key] for name in NAMES[:2]]) for key in keys)
    assert_agrees(alone, exact_if_cheap(), 0.3, 0.12)
    shift = (exact_if_cheap()[0][0] - exact()[0][0]) / exact()[1][0]
    assert shift > 3 and found["slope"]["shift"] == pytest.approx(shift, rel=0.12)


def test_noise_that_is_not_shared_is_found_out_and_costs_width(daemon):
    job = run_twins(daemon, cheap_apart)
    found, sd = job.result["approximate"], job.result["posterior"]["slope"]["sd"]
    assert_agrees(job.moments(NAMES), exact(), 1, 0.35)
    assert not found["shared_noise"] and abs(found["noise_correlation"]) < 0.1
    slope = found["parameters"]["slope"]
    assert 0.1 < slope["correction_error"] < 0.6
    assert slope["sd_with_unlimited_calls"] < slope["sd_with_twice_the_calls"] < sd


@pytest.mark.parametrize(
    "twin",
    [
        lambda p, rng: np.random.default_rng(rng.integers(1 << 62)).normal(0, 5, X.size),
        lambda p, rng: np.zeros(X.size),
        lambda p, rng: np.sin(9 * p["slope"] * X) + rng.exponential(size=X.size)[::-1],
    ],
    ids=["noise", "constant", "another model"],
)
def test_a_useless_twin_does_no_harm_and_is_named(daemon, twin):
    job = run_twins(daemon, twin, calls=100)
    assert_agrees(job.moments(NAMES), exact(), 1, 0.4)
    assert "approximation_useless" in job.warnings and not job.result["approximate"]["useful"]


@pytest.mark.parametrize("share", [0, 0.3, 3])
def test_a_twin_with_the_wrong_noise_gives_the_right_width(daemon, share):
    def twin(p, rng):
        return p["slope"] * X + p["level"] + share * SD * rng.normal(size=X.size)

    job = run_twins(daemon, twin, calls=100)
    assert_agrees(job.moments(NAMES), exact(), 1, 0.3)
    assert job.result["verdict"] != "distrust"


def test_only_the_expensive_model_says_where_there_is_no_answer(daemon):
    mean, sd = (moment[0] for moment in exact())

    def cut(simulator):
        return lambda p, rng: simulator(p, rng) + (np.nan if p["slope"] > mean else 0)

    assert_agrees(run_twins(daemon, cut(cheap)).moments(NAMES), exact(), 0.5, 0.25)
    job = run_twins(daemon, cut(cheap), cut(expensive), calls=100)
    axis = np.linspace(mean - 6 * sd, mean, 500)
    assert_agrees(job.moments(NAMES[:1]), on_grid(axis, stats.norm.pdf(axis, mean, sd)), 0.4, 0.25)
    assert "invalid_simulations" in job.warnings


def test_an_observation_that_the_expensive_model_cannot_make_is_distrusted(daemon):
    job = run_twins(daemon, data=SEEN + 3 * SD * (-1) ** np.arange(X.size))
    assert "observation_outside_simulations" in job.warnings


def test_each_simulators_rows_are_exported_apart(paired):
    own, others = (paired.array("simulations", approximate=flag) for flag in (False, True))
    assert (len(own), len(others)) == (60, 900)
    assert sorted(np.r_[own[:, 0], others[:, 0]]) == list(range(960))
    for rows, simulator in (own, expensive), (others, cheap):
        point = dict(zip(NAMES, rows[-1, 4:7], strict=True))
        made = simulator(point, np.random.default_rng(int(rows[-1, 2])))
        np.testing.assert_array_equal(rows[-1, -X.size :], made)
    pages, cursor = [], 0
    while cursor is not None:
        page = paired.get("simulations", limit=25, cursor=cursor)
        pages, cursor = pages + page["simulations"], page["next"]
    assert [row["index"] for row in pages] == list(own[:, 0]) and page["total"] == 60
    for kind in ("fit", "convergence", "corner"):
        paired.daemon.request("GET", f"{paired.path}/plots/{kind}.svg", 200)


def test_each_simulator_has_its_own_tasks_config_and_version(daemon):
    definition = twin_job()
    model = definition["model"]
    model |= {"config": {"steps": 100}}
    model["approximate"] |= {"config": {"steps": 5}}
    job, of_cheap = daemon.submit(definition), {"model": model["approximate"]}
    taken = lease(daemon, of_cheap, max=5000, wait=30, version="rough")
    assert taken["approximate"] and taken["config"] == {"steps": 5}
    assert lease(daemon, definition) is None
    send(daemon, taken, answers(cheap, taken["tasks"]))
    costly = lease(daemon, definition, wait=30, version="fine")
    assert "approximate" not in costly and costly["config"] == {"steps": 100}
    assert {task["seed"] for task in costly["tasks"]} < {task["seed"] for task in taken["tasks"]}
    send(daemon, costly, answers(expensive, costly["tasks"][:1]))
    assert send(daemon, taken, answers(cheap, taken["tasks"][:1]))["repeated"] == 1
    status = job.get()
    assert (status["simulator_version"], status["simulations"]["done"]) == ("fine", 1)
    assert status["approximate"]["simulator_version"] == "rough"
    assert status["approximate"]["done"] == len(taken["tasks"])
    daemon.request("POST", f"{job.path}/cancel", 200)


def test_another_users_twin_must_be_shared(daemon):
    definition = twin_job()
    definition["model"]["approximate"]["simulator"] = "admin/private"
    assert refusal(daemon.user("ann"), definition).startswith("/model/approximate/simulator: the")


def test_kills_in_each_phase_change_nothing(own_daemon):
    definition = twin_job(calls=30, cheap_calls=600)
    with own_daemon() as daemon:
        whole = outcome(serve_both(daemon, expensive, cheap_apart, daemon.submit(definition)))
        identifier = daemon.submit(definition).id
    stops = [
        lambda status: status["approximate"]["done"] > 0,
        lambda status: status["simulations"]["done"] > 10,
        lambda status: status["approximate"]["done"] == 600,
    ]
    for stop in stops:
        with own_daemon() as daemon:
            serve_both(daemon, expensive, cheap_apart, Job(daemon, identifier), stop)
            daemon.stop(signal.SIGKILL)
    with own_daemon() as daemon:
        assert outcome(Job(daemon, identifier)) == whole


def test_the_twin_may_be_a_finished_job_that_lacks_a_parameter(daemon, cheap_job):
    job = serve_both(daemon, expensive, None, daemon.submit(with_job(twin_job(), cheap_job)))
    assert_agrees(job.finish().moments(NAMES), exact(), 0.7, 0.25)
    assert job.calls == 60 and job.result["approximate"]["simulations"]["reused"] == 900
    assert job.result["approximate"]["shared_noise"]


def test_the_expensive_model_may_be_a_table(daemon, cheap_job):
    definition = expensive_table(daemon)
    job = serve_both(daemon, None, cheap, daemon.submit(with_twin(definition, 900))).finish()
    assert_agrees(job.moments(NAMES), exact(), 0.25, 0.1)
    assert job.cheap_calls == 900 and job.result["simulations"]["reused"] == 60
    assert_agrees(job.derive(seed=1).finish().moments(NAMES), exact(), 0.25, 0.1)
    both = daemon.run(with_job(definition, cheap_job))
    assert_agrees(both.moments(NAMES), exact(), 1, 0.5)
    assert both.result["approximate"]["noise_correlation"] is None


def test_a_derived_job_keeps_both_kinds_of_simulation(paired):
    more = serve_both(paired.daemon, expensive, None, paired.derive(inference={"simulations": 20}))
    counts = more.finish().result["simulations"]
    assert (counts["total"], counts["reused"], more.calls) == (20, 60, 20)
    assert_agrees(more.moments(NAMES), exact(), 0.2, 0.08)
    other = paired.derive(observation=observe(1).tolist()).finish()
    assert_agrees(other.moments(NAMES), exact(observe(1)), 0.25, 0.1)
    narrow = paired.derive(priors=[*PRIORS[:2], normal("bump", 0, 0.5)]).finish()
    assert_agrees(narrow.moments(NAMES), exact(sds=(1, 1, 0.5)), 0.25, 0.1)
    further = paired.derive(model={"approximate": {"simulations": 200}})
    assert serve_both(paired.daemon, None, cheap, further).finish().cheap_calls == 200


@pytest.mark.parametrize(("simulator", "passes"), [(expensive, True), (cheap, False)])
def test_calibration_is_on_the_expensive_simulator(paired, simulator, passes):
    child = paired.derive(calibration={"simulations": 150})
    assert serve_both(paired.daemon, simulator, None, child).finish().calls == 150
    assert child.result["calibration"]["passed"] is passes


def test_its_likelihood_can_be_combined(paired):
    definition = {"model": {"type": "combined", "jobs": [paired.id]}, "priors": PRIORS[:2]}
    expected = tuple(moment[:2] for moment in exact())
    assert_agrees(paired.daemon.run(definition).moments(NAMES[:2]), expected, 0.25, 0.1)


def test_what_cannot_work_is_refused_with_its_cause(daemon, cheap_job):
    def changed(approximate=None, **keys):
        definition = twin_job() | keys
        if approximate is not None:
            definition["model"]["approximate"] = approximate
        return refusal(daemon, definition)

    assert "must be {" in changed({"simulations": 500})
    assert "must be {" in changed({"job": cheap_job.id, "simulations": 500})
    assert "there is no job" in changed({"job": "nothing"})
    assert "from 400" in changed({"simulator": "s", "simulations": 50})
    assert "from 24" in changed(inference={"simulations": 5})
    assert "/inference/method: does not go" in changed(inference={"method": "npe"})
    assert "have 30 numbers" in changed({"job": cheap_job.id}, observation=[0.0] * 20)
    assert 'varied "level"' in changed({"job": cheap_job.id}, priors=PRIORS[::2])
    far = [uniform("slope", 7, 8), *PRIORS[1:]]
    assert "0 valid simulations inside" in changed({"job": cheap_job.id}, priors=far)
    assert "has 10 rows" in refusal(daemon, with_twin(expensive_table(daemon, 10)))


def test_the_client_serves_both_and_goes_on_after_a_failure(daemon):
    client, calls = delfi.Client(daemon.url, daemon.token), []
    priors = {name: delfi.normal(0, 1) for name in NAMES}

    def flaky(p, rng):
        calls.append(p)
        if len(calls) == 12:
            raise OSError("the disk is full")
        return expensive(p, rng)

    settings = {"simulations": 40, "approximate": cheap, "approximate_simulations": 600}
    settings |= {"progress": False, "version": "1"}
    with pytest.raises(delfi.JobFailed, match="the disk is full"):
        client.infer(flaky, priors, SEEN, **settings)
    result = client.infer(flaky, priors, SEEN, **settings)
    assert len(calls) <= 42  # One has failed, and one has recognised the simulator.
    assert_agrees((result.samples.mean(0), result.samples.std(0)), exact(), 0.3, 0.12)
    assert "shares the expensive one's noise" in repr(result)
    more = client.derive(
        result, approximate=cheap, approximate_simulations=100, progress=False
    ).raw["approximate"]
    assert more["simulations"] == {"total": 100, "reused": 600, "invalid": 0}


@pytest.mark.accuracy
def test_the_intervals_cover_without_shared_noise(daemon):
    """Of 30 truths from the prior, for each of two parameters."""
    errors = []
    for seed in range(30):
        rng = np.random.default_rng([seed, 1])
        truth = rng.normal(size=3)
        data = expensive(dict(zip(NAMES, truth, strict=True)), rng)
        mean, sd = run_twins(daemon, cheap_apart, data=data, seed=seed).moments(NAMES[:2])
        errors += list((mean - truth[:2]) / sd)
    assert 0.7 < np.sqrt(np.mean(np.square(errors))) < 1.3


@pytest.mark.accuracy
@pytest.mark.parametrize("name", ["lensing", "cluster_counts", "late_epidemic"])
def test_a_flawed_twin_of_a_suites_model_costs_little(name):
    found = trial.trial(name, 0, shared=True)
    assert found.verdict in ("right", "sharp", "near") and found.shift < 1
