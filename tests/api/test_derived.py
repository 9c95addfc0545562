"""Jobs that start from another's simulations, held against closed forms."""

import sqlite3

import numpy as np
import pytest
from scipy import stats

from tests.harness.daemon import outcome
from tests.harness.data import merged
from tests.harness.linear import (
    assert_agrees,
    linear_job,
    long_job,
    normal,
    on_grid,
    posterior,
    small_job,
    uniform,
)
from tests.harness.remote import (
    answers,
    lease,
    linear_simulator,
    remote_job,
    run_remote,
    send,
    serve,
)

DESIGN = np.cos(np.outer(np.linspace(0, 1, 30), np.arange(3)) * 2.5)
NAMES = ["a", "b", "c"]
PRIORS = [normal(name, 0, 0.5) for name in NAMES]
SIMULATOR = linear_simulator(DESIGN, 1)
FIRST, SECOND = (
    DESIGN @ truth + np.random.default_rng(seed).normal(size=30)
    for seed, truth in enumerate([[0.3, -0.2, 0.4], [0.6, 0.1, -0.1]])
)


def exact(data=FIRST, mean=(0, 0, 0), sd=(0.5, 0.5, 0.5)):
    return posterior(DESIGN, np.eye(30), data, np.array(mean), np.diag(np.square(sd)))


def black_box(**changes):
    definition = remote_job(PRIORS, FIRST, nuisance=["c"], inference={"simulations": 3000})
    return merged(definition, **changes)


@pytest.fixture(
    scope="module",
    params=[
        "built-in",
        "remote",
        "prerun",
        pytest.param("default table", marks=pytest.mark.accuracy),
    ],
)
def parent(request, daemon):
    if request.param == "remote":
        return run_remote(daemon, black_box(), SIMULATOR)
    if request.param == "built-in":
        definition = linear_job(DESIGN, FIRST, PRIORS, nuisance=["c"])
        return daemon.run(definition | {"inference": {"simulations": 2000}})
    rng = np.random.default_rng(0)
    phi = rng.uniform(-2, 2, (4000, 3))
    data = daemon.upload("derived-data", phi @ DESIGN.T + rng.normal(size=(4000, 30)))
    model = {"type": "prerun", "parameters": dict(zip(NAMES, phi.T.tolist(), strict=True))}
    definition = black_box(
        inference=None, compression={"type": "score" if request.param == "prerun" else "auto"}
    )
    return daemon.run(definition | {"model": model | {"data": data}})


def keys_of(job):
    """Each simulation's seed and parameters."""
    return [tuple(row) for row in job.array("simulations", data=False)[:, [2, 4, 5, 6]]]


def assert_free(child, parent):
    counts = child.result["simulations"]
    assert counts["total"] == 0 and child.get()["from"] == parent.id
    assert set(keys_of(child)) <= set(keys_of(parent)) and len(keys_of(child)) == counts["reused"]


def test_a_new_observation_needs_no_simulation_and_no_training(parent):
    child = parent.derive(observation=SECOND.tolist()).finish()
    assert_agrees(child.moments(NAMES), exact(SECOND), 0.3, 0.1)
    assert np.abs((exact(SECOND)[0] - exact()[0]) / exact()[1]).max() > 1
    assert_free(child, parent)
    assert child.result["rounds"] == [] and child.warnings == {}


def test_a_new_prior_on_theta(parent):
    child = parent.derive(priors=[normal("a", 0.1, 0.1), *PRIORS[1:]]).finish()
    assert_agrees(child.moments(NAMES), exact(mean=(0.1, 0, 0), sd=(0.1, 0.5, 0.5)), 0.3, 0.1)
    assert_free(child, parent)
    assert child.result["rounds"] == [] and child.warnings == {}


def test_a_narrower_prior_on_a_nuisance_is_reached_by_reweighting(parent):
    child = parent.derive(priors=[*PRIORS[:2], normal("c", -0.2, 0.1)]).finish()
    expected = exact(mean=(0, 0, -0.2), sd=(0.5, 0.5, 0.1))
    assert np.abs((expected[0] - exact()[0]) / expected[1])[:2].max() > 0.6
    assert_agrees(child.moments(NAMES), expected, 0.3, 0.12)
    assert_free(child, parent)


@pytest.mark.accuracy
@pytest.mark.parametrize(
    "patch",
    [
        {"inference": {"estimators": ["mdn"]}},
        {"compression": {"hardening": "none"}},
        {"compression": {"type": "learned_score"}},
        {"nuisance": []},
    ],
    ids=str,
)
def test_other_estimators_and_compressions_train_again_on_the_same_rows(parent, patch):
    child = parent.derive(**patch).finish()
    assert_agrees(child.moments(NAMES), exact(), 0.45, 0.15)
    assert_free(child, parent)
    assert child.result["rounds"] and child.result["posterior"] != parent.result["posterior"]


@pytest.mark.accuracy
def test_raw_data_and_a_score_can_each_follow_the_other(daemon):
    raw = run_remote(daemon, black_box(compression={"type": "none"}), SIMULATOR)
    scored = raw.derive(compression={"type": "score"}).finish()
    assert scored.get("compression")["estimate"]["simulations"] == 600
    again = scored.derive(compression={"type": "none"}, observation=SECOND.tolist()).finish()
    assert_agrees(scored.moments(NAMES), exact(), 0.45, 0.12)
    assert_agrees(again.moments(NAMES), exact(SECOND), 0.45, 0.12)
    assert_free(again, scored)
    estimated = raw.derive(compression={"type": "imnn"}).finish()
    assert_agrees(estimated.moments(NAMES), exact(), 0.45, 0.12)


def test_more_simulations_repeat_none_and_shrink_the_errors(daemon):
    definition = black_box(inference={"simulations": 100}, compression={"type": "none"})
    definition["observation"] = FIRST[:3].tolist()

    def simulator(p, rng):
        return SIMULATOR(p, rng)[:3]

    jobs = [serve(daemon, definition, simulator, daemon.submit(definition), version="1").finish()]
    for calls in (400, 1500):
        child = jobs[-1].derive(inference={"simulations": calls})
        assert lease(daemon, definition, version="2", wait=0.3) is None
        jobs.append(serve(daemon, definition, simulator, child, version="1").finish())
        assert child.calls == child.result["simulations"]["total"] == calls
    keys = keys_of(jobs[2])
    assert keys[:500] == keys_of(jobs[1]) and len({key[0] for key in keys}) == 2000
    errors = [job.result["posterior"]["a"]["mean_error"] for job in jobs]
    assert errors[2] < errors[0] / 2
    rounds = [one["round"] for job in jobs for one in job.result["rounds"]]
    assert rounds == list(range(1, len(rounds) + 1))


def test_a_prior_that_reaches_beyond_the_simulations_is_flagged(daemon):
    definition = remote_job([uniform("x", 0, 1)], 0.6, inference={"simulations": 1000})
    job = run_remote(daemon, definition, lambda p, rng: rng.normal(p["x"], 0.1))
    narrow, wide = (job.derive(priors=[normal("x", 0.5, sd)]).finish() for sd in (0.1, 1))
    assert narrow.result["simulations"]["total"] == wide.result["simulations"]["total"] == 0
    assert_agrees(narrow.moments(["x"]), (0.55, 0.1 / np.sqrt(2)), 0.15, 0.06)
    assert narrow.warnings == {} and list(wide.warnings) == ["prior_outside_simulations"]
    assert narrow.derive(priors=[uniform("x", 0.55, 1)]).finish().warnings == {}
    assert "observation_outside_simulations" in job.derive(observation=[50]).finish().warnings


def test_a_new_observation_far_from_the_focus_of_the_first_is_learned_again(daemon):
    definition = remote_job([uniform("x", 0, 10)], 1, inference={"simulations": 3000})
    job = run_remote(daemon, definition, lambda p, rng: rng.normal(p["x"], 0.1 + 0.03 * p["x"]))
    axis = np.linspace(0, 10, 2001)
    expected = on_grid(axis, stats.norm(axis, 0.1 + 0.03 * axis).pdf(7))
    assert_agrees(job.derive(observation=[7]).finish().moments(["x"]), expected, 0.35, 0.2)


@pytest.mark.parametrize(
    ("patch", "pointer", "words"),
    [
        ({"from": "nothing"}, "/from", "no job"),
        ({"model": {"sd": 2}}, "/model", "new job"),
        ({"model": {"type": "supernovae"}}, "/model", "new job"),
        ({"priors": PRIORS[:1]}, "/priors", "same 2 parameters"),
        ({"priors": PRIORS[1::-1]}, "/priors/0/parameter", "same order"),
        ({"priors": [normal("a"), normal("b", 0, 5)]}, "/priors", "reweighted"),
        ({"priors": [normal("a"), normal("b", 4, 1)]}, "/priors", "reweighted"),
        ({"nuisance": ["a"]}, "/nuisance", "cannot become"),
        ({"observation": [1, 2]}, "/observation", "3"),
        ({"inference": {"simulations": -1}}, "/inference/simulations", "whole number"),
        ({"calibration": {"simulations": 3}}, "/calibration/simulations", "20"),
        ({"calibration": {}, "inference": {"method": "exact"}}, "/calibration", "exact"),
        ({"observatio": [1, 2, 3]}, "/observatio", '"observation"'),
    ],
)
def test_what_the_simulations_cannot_support_is_refused(daemon, patch, pointer, words):
    job = daemon.run(small_job(inference={"simulations": 300, "samples": 100}))
    problem = daemon.request("POST", "/jobs", 422, json={"from": job.id} | patch).json()
    assert problem["errors"][0]["pointer"] == pointer and words in problem["errors"][0]["detail"]


def test_the_parent_must_have_ended(daemon):
    job = daemon.submit(long_job())
    daemon.request("POST", "/jobs", 409, json={"from": job.id})
    daemon.request("DELETE", job.path, 204)


def test_the_whole_definition_may_be_stated_again_and_exact_may_follow(daemon):
    job = daemon.run(small_job())
    same = job.derive(**small_job(inference={"samples": 200})).finish()
    assert same.result["rounds"] == [] and same.result["simulations"]["total"] == 0
    chain = job.derive(inference={"method": "exact"}).finish()
    assert_agrees(chain.moments(["a"]), job.moments(["a"]), 0.4, 0.25)
    back = {"from": chain.id, "inference": {"method": "delfi"}}
    assert "/inference/simulations" in daemon.request("POST", "/jobs", 422, json=back).text


@pytest.mark.parametrize(
    ("kind", "answered"),
    [
        *[("score", answered) for answered in (0, 30, 590, 900)],
        *[pytest.param("auto", n, marks=pytest.mark.accuracy) for n in (0, 30, 180, 590, 900)],
    ],
)
def test_a_cancelled_job_goes_on_without_repeating_a_simulation(daemon, kind, answered):
    definition = black_box(inference={"simulations": 1500}, compression={"type": kind})
    job, done = daemon.submit(definition), []
    while len(done) < answered:
        taken = lease(daemon, definition, max=answered - len(done), wait=10)
        send(daemon, taken, answers(SIMULATOR, taken["tasks"]))
        done += [(task["seed"], *task["parameters"].values()) for task in taken["tasks"]]
    lease(daemon, definition, wait=10)
    daemon.request("POST", f"{job.path}/cancel", 200)
    if answered < (600 if kind == "score" else 100):
        problem = daemon.request("POST", "/jobs", 422, json={"from": job.id}).json()
        assert problem["errors"][0]["pointer"] == "/inference/simulations"
    else:
        assert job.derive().finish().result["simulations"]["reused"] == answered
    child = job.derive(inference={"simulations": 1500 - answered})
    serve(daemon, definition, SIMULATOR, child).finish()
    assert child.calls == child.result["simulations"]["total"] == 1500 - answered
    keys = keys_of(child)
    assert set(done) <= set(keys) and len(set(keys)) == 1500
    assert_agrees(child.moments(NAMES), exact(), 0.45, 0.12)


def test_a_child_says_when_it_drops_the_tasks_that_a_cancelled_parent_found_slow(daemon):
    definition = remote_job([normal("x")], 1, inference={"simulations": 600, "rounds": 1})
    job = daemon.submit(definition)

    def simulator(parameters, rng):
        return rng.normal(parameters["x"], 1)

    def cancel_after(job, wanted, **wish):
        taken = lease(daemon, definition, wait=10, **wish)
        results = answers(simulator, taken["tasks"])
        noise = [
            r["data"][0] - t["parameters"]["x"]
            for r, t in zip(results, taken["tasks"], strict=True)
        ]
        send(daemon, taken, [r for r, value in zip(results, noise, strict=True) if wanted(value)])
        daemon.request("POST", f"{job.path}/cancel", 200)
        return len(results) - job.get()["simulations"]["done"]

    slow = cancel_after(job, lambda noise: noise < 0.3, max=600)
    child = job.derive().finish()
    assert child.moments(["x"])[0] > 0.5 + 0.3, "the exact mean is 0.5"
    assert f"taken {slow} tasks" in child.warnings["dropped_tasks"]
    assert "dropped_tasks" in child.derive(observation=[0.5]).finish().warnings
    mended = serve(daemon, definition, simulator, job.derive(inference={"simulations": slow}))
    assert "dropped_tasks" not in mended.finish().warnings
    assert abs(mended.moments(["x"])[0] - 0.5) < 0.15

    job = daemon.submit(definition)
    assert cancel_after(job, lambda _: True, max=300) == 0
    assert "dropped_tasks" not in job.derive().finish().warnings


def test_a_job_that_failed_for_want_of_valid_simulations_goes_on(daemon):
    def simulator(p, rng):
        return rng.normal(p["x"], 1) if rng.random() < 0.1 else np.nan

    definition = remote_job([normal("x")], 1, inference={"simulations": 40})
    job = serve(daemon, definition, simulator, daemon.submit(definition))
    assert job.get()["state"] == "failed"
    child = serve(daemon, definition, simulator, job.derive(inference={"simulations": 5000}))
    assert_agrees(child.finish().moments(["x"]), (0.5, np.sqrt(0.5)), 0.25, 0.12)


def test_a_joint_parent_hands_on_its_nuisances_as_inputs(daemon):
    def simulator(p, rng):
        return (
            p["a"]
            + np.exp(2 * p["b"]) * np.linspace(0, 1, 30) ** (1 + p["b"] ** 2)
            + rng.normal(0, 0.1, 30)
        )

    observed = simulator({"a": 0.2, "b": 0.3}, np.random.default_rng(0))
    definition = remote_job([normal("a"), uniform("b", -1, 1)], observed, nuisance=["b"])
    job = run_remote(daemon, definition, simulator)
    assert job.result["joint"]
    for patch in (
        {"priors": [normal("a"), uniform("b", 0, 0.6)]},
        {"inference": {"estimators": ["normal"]}},
    ):
        child = job.derive(**patch).finish()
        assert child.result["joint"] and child.result["simulations"]["reused"] == 2000
        assert_agrees(child.moments(["a", "b"]), job.moments(["a", "b"]), 0.3, 0.15)


def test_children_outlive_their_parents_and_the_last_takes_the_data_along(own_daemon):
    with own_daemon() as daemon:
        job = run_remote(daemon, definition := black_box(inference={"simulations": 300}), SIMULATOR)
        patch = {"compression": {"hardening": "flat"}, "inference": {"simulations": 100}}
        twin = serve(daemon, definition, SIMULATOR, job.derive(**patch))
        expected, child = outcome(twin), job.derive(**patch)
        for gone in (job, twin):
            daemon.request("DELETE", gone.path, 204)
    with daemon:
        assert outcome(serve(daemon, definition, SIMULATOR, child)) == expected
        grandchild = child.derive(compression={"type": "none"}).finish()
        assert np.isfinite(grandchild.evaluate([[0, 0]])).all()
        for gone in (child, grandchild):
            daemon.request("DELETE", gone.path, 204)
    with sqlite3.connect(daemon.database) as database:
        assert database.execute("SELECT count(*) FROM simulation_data").fetchone() == (0,)
