"""Mocks that a black box's own workers make: as its observation, and with a contamination."""

import signal

import numpy as np
import pytest

import delfi
from tests.harness.linear import assert_agrees, normal, posterior
from tests.harness.remote import (
    binary_results,
    lease,
    linear_simulator,
    remote_job,
    run_remote,
    send,
    serve,
)

X = np.linspace(-1, 1, 12)
DESIGN = np.c_[np.ones(12), X, X**2]
NOISE = 0.09 * np.eye(12)
SIMULATOR = linear_simulator(DESIGN, np.linalg.cholesky(NOISE))
PRIORS = [normal(name) for name in "abc"]
TRUTH = {"a": 0.5, "b": -0.4, "c": 0.2}
MEAN = DESIGN @ list(TRUTH.values())
SETTINGS = {"nuisance": ["c"], "compression": {"type": "score"}, "inference": {"simulations": 1500}}


def exact(data):
    return posterior(DESIGN, NOISE, data, np.zeros(3), np.eye(3))


def forecast(**observation):
    return remote_job(PRIORS, [], **SETTINGS) | {"observation": {"mock": TRUTH} | observation}


@pytest.fixture(scope="module")
def parent(daemon):
    definition = remote_job(PRIORS, MEAN, derived={"total": "a + b"}, **SETTINGS)
    definition["model"]["config"] = {"kept": 1, "effect": 0}
    job = run_remote(daemon, definition, SIMULATOR)
    job.definition = definition
    return job


def test_a_mock_with_no_noise_gives_the_forecast(daemon):
    job = run_remote(daemon, forecast(noise=False), SIMULATOR)
    assert_agrees(job.moments("abc"), exact(MEAN), 0.35, 0.12)
    status = job.get()
    assert job.calls == status["simulations"]["done"] == status["simulations"]["planned"] == 1600
    assert np.abs(status["definition"]["observation"]["data"] - MEAN).max() < 0.1
    assert job.get("simulations")["total"] == 1500 and job.result["verdict"] == "passed"
    assert 'class="truth"' in daemon.request("GET", f"{job.path}/plots/corner.svg").text


def test_a_noisy_mock_survives_a_kill_and_keeps_its_shape_and_gaps(own_daemon):
    definition = forecast(seed=3)
    with own_daemon() as daemon:
        job = daemon.submit(definition)
        taken = lease(daemon, definition, wait=20)
        (task,) = taken["tasks"]
        assert task["parameters"] == TRUTH and taken["data_shape"] is None
        daemon.stop(signal.SIGKILL)
        daemon.start()
        mock = MEAN.reshape(3, 4).tolist()
        mock[1][2] = None
        send(daemon, taken, [{"id": task["id"], "data": mock}])
        following = lease(daemon, definition, wait=20, seconds=0.01)
        assert following["data_shape"] == [3, 4]
        serve(daemon, definition, SIMULATOR, job).finish()
        assert job.get()["definition"]["observation"]["data"] == mock


def test_a_child_gets_another_mock(daemon, parent):
    child = parent.derive(
        observation={"mock": TRUTH | {"a": 0.55}, "noise": False, "simulations": 400}
    )
    serve(daemon, parent.definition, SIMULATOR, child).finish()
    assert child.calls == 400
    assert_agrees(child.moments("ab"), np.array(exact(MEAN + 0.05))[:, :2], 0.3, 0.12)
    assert child.derive(priors=PRIORS).finish().get()["simulations"]["done"] == 0
    real = child.derive(observation=MEAN.tolist()).finish()
    assert real.get()["definition"]["observation"] == MEAN.tolist()


def test_a_mock_that_cannot_be_made_says_why(daemon):
    definition = forecast()
    job = serve(daemon, definition, lambda p, rng: [np.nan], daemon.submit(definition))
    assert "no answer at the mock's point" in job.get()["error"]
    daemon.request("POST", "/jobs", 409, json={"from": job.id})
    definition = forecast(noise=False, simulations=2)
    job = daemon.submit(definition)
    taken = lease(daemon, definition, wait=20)
    send(
        daemon,
        taken,
        [{"id": t["id"], "data": [1] * (k + 2)} for k, t in enumerate(taken["tasks"])],
    )
    assert "gave 2 numbers, and then 3" in job.get(wait=20)["error"]
    listed = forecast() | {"model": definition["model"] | {"variable_length": True}}
    assert "mock of a list" in daemon.request("POST", "/jobs", 422, json=listed).text


def test_the_client_forecasts_named_data(daemon):
    def simulate(p, rng):
        data = SIMULATOR(p, rng)
        return {"low": data[:5], "high": data[5:]}

    client = delfi.Client(daemon.url, daemon.token)
    priors = dict.fromkeys("abc", delfi.normal(0, 1))
    mock = {"mock": TRUTH, "noise": False}
    result = client.infer(simulate, priors, mock, progress=False, **SETTINGS)
    found = result.samples.mean(0), result.samples.std(0)
    assert_agrees(found, np.array(exact(MEAN))[:, :2], 0.35, 0.12)


EFFECT = 0.03 * (1 + np.sin(3 * X))


def exact_shifts():
    (clean, sd), (moved, _) = exact(MEAN), exact(MEAN + EFFECT)
    return (moved - clean) / sd


def test_a_contamination_moves_each_parameter_as_the_closed_form_says(daemon, parent):
    job = parent.derive(contamination={"config": {"effect": 1}})
    taken = lease(daemon, parent.definition, wait=20, max=500)
    assert taken["config"] == {"kept": 1, "effect": 1} and len(taken["tasks"]) == 100
    rows = parent.get("simulations", limit=2000, data=False)["simulations"]
    stored = [(row["seed"], row["parameters"]) for row in rows]
    assert all((task["seed"], task["parameters"]) in stored for task in taken["tasks"])
    body = binary_results(taken, lambda p, rng: SIMULATOR(p, rng) + EFFECT)
    daemon.request("POST", f"/leases/{taken['id']}/results", 200, data=body)
    result = job.finish().result
    found = result["contamination"]["parameters"]
    assert list(found) == ["a", "b", "total"] and result["contamination"]["pairs"] == 100
    for name, shift in zip("ab", exact_shifts(), strict=False):
        assert abs(found[name]["shift"] - shift) < 0.05 and 0 < found[name]["error"] < 0.02
    assert_agrees(job.moments("ab"), parent.moments("ab"), 0.06, 0.05)
    assert result["verdict"] == "passed"
    assert "contaminated mocks" in daemon.request("POST", "/jobs", 422, json={"from": job.id}).text


def test_another_simulator_with_its_own_noise_shows_in_the_error(daemon, parent):
    def other(p, rng):
        rng.random()
        return SIMULATOR(p, np.random.default_rng(rng.integers(1 << 30))) + EFFECT

    client = delfi.Client(daemon.url, daemon.token)
    result = client.derive(parent.id, other, contamination={"simulations": 200}, progress=False)
    found = result.raw["contamination"]["parameters"]["a"]
    assert found["error"] == pytest.approx(np.sqrt(2 / 200), rel=0.25)
    assert abs(found["shift"] - exact_shifts()[0]) < 3 * found["error"]
    assert "the contamination moves" in repr(result)


def test_a_test_of_contamination_needs_workers_and_an_effect(daemon, parent):
    def refusal(definition):
        return daemon.request("POST", "/jobs", 422, json=definition).json()["detail"]

    effect = {"contamination": {"config": {}}}
    assert "needs a" in refusal({"from": parent.id, "contamination": {}})
    assert "cannot go with" in refusal({"from": parent.id, "calibration": {}} | effect)
    assert '"from"' in refusal(parent.definition | effect)
    theirs = {"from": parent.id, "contamination": {"simulator": "someone/else"}}
    assert "not been shared" in refusal(theirs)
