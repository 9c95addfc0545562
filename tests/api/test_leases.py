"""The worker routes, and what goes wrong with workers."""

import json
import random
import signal
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from tests.harness.daemon import npy_bytes, outcome
from tests.harness.linear import normal, small_job
from tests.harness.remote import (
    answers,
    lease,
    linear_simulator,
    remote_job,
    run_remote,
    send,
    serve,
)

SIMULATOR = linear_simulator(np.cos(np.outer(range(12), [0, 0.4])), 1)


def new_job(**changes):
    settings = {"nuisance": ["b"], "inference": {"simulations": 300, "samples": 500}} | changes
    return remote_job([normal("a"), normal("b")], np.linspace(2, 1, 12), **settings)


@pytest.fixture(scope="module")
def undisturbed(daemon):
    return outcome(run_remote(daemon, new_job(), SIMULATOR))


def started(daemon, **changes):
    """A definition, and its job once that waits for workers."""
    definition = new_job(**changes)
    job = daemon.submit(definition)
    while not job.get(wait=0.01)["waiting"]:
        pass
    return definition, job


def test_a_lease_holds_what_a_worker_needs(daemon):
    definition = new_job(fixed={"c": 2.5})
    definition["model"]["config"] = {"grid": [1, 2]}
    assert lease(daemon, definition) is None
    with ThreadPoolExecutor(1) as threads:
        poll = threads.submit(lease, daemon, definition, wait=60, max=3)
        job = daemon.submit(definition)
        taken = poll.result()
    assert (taken["job"], taken["config"], len(taken["tasks"])) == (job.id, {"grid": [1, 2]}, 3)
    assert taken["tasks"][0]["parameters"] == {"a": 0, "b": 0, "c": 2.5}


def test_four_workers_answering_in_any_order_give_the_same_result(daemon, undisturbed):
    definition = new_job()
    job = daemon.submit(definition)

    def work(seed):
        rng = random.Random(seed)
        while job.get()["state"] in ("queued", "running"):
            if taken := lease(daemon, definition, max=rng.randint(1, 20), wait=0.05):
                results = answers(SIMULATOR, rng.sample(taken["tasks"], len(taken["tasks"])))
                for part in (results[::2], results[1::2]):
                    send(daemon, taken, part)

    with ThreadPoolExecutor(4) as threads:
        list(threads.map(work, range(4)))
    assert outcome(job) == undisturbed


def test_a_vanished_workers_tasks_go_out_again_and_count_once(daemon, undisturbed):
    definition, job = started(daemon)
    lost = lease(daemon, definition, max=1000, seconds=0.3)
    again = lease(daemon, definition, max=1000, wait=60)
    assert again["tasks"] == lost["tasks"]
    assert daemon.request("POST", f"/leases/{lost['id']}/renew", 200).json()["open"] == 0
    results = answers(SIMULATOR, lost["tasks"])
    assert send(daemon, lost, results[:5])["accepted"] == 5
    wrong = [result | {"data": [0] * 12} for result in results[:5]]
    assert send(daemon, again, wrong + results[5:]) == {
        "accepted": len(results) - 5,
        "repeated": 5,
        "errors": 0,
    }
    assert outcome(serve(daemon, definition, SIMULATOR, job)) == undisturbed
    assert send(daemon, lost, results)["accepted"] == 0
    assert job.get()["simulations"]["done"] == 300


def test_renewing_keeps_tasks_and_returning_frees_them(daemon):
    definition, _ = started(daemon)
    taken = lease(daemon, definition, max=1000, seconds=2)
    for _ in range(6):
        assert lease(daemon, definition, wait=0.4) is None
        assert daemon.request("POST", f"/leases/{taken['id']}/renew", 200).json()["open"] == len(
            taken["tasks"]
        )
    send(daemon, taken, answers(SIMULATOR, taken["tasks"][:2]))
    daemon.request("DELETE", f"/leases/{taken['id']}", 204)
    assert lease(daemon, definition, max=1000)["tasks"] == taken["tasks"][2:]


def test_an_error_is_shown_and_retried_later_and_never_becomes_invalid(daemon, undisturbed):
    definition, job = started(daemon)
    taken = lease(daemon, definition, max=1000)
    send(daemon, taken, answers(SIMULATOR, taken["tasks"][1:]))
    task = taken["tasks"][0]
    for attempt in range(3):
        send(
            daemon,
            taken,
            [{"id": task["id"], "error": "x" * 5000 + f"ZeroDivisionError {attempt}"}],
        )
        status = job.get()
        assert status["state"] == "running"
        assert status["error"] == status["waiting"]["last_error"]
        assert status["error"].endswith(f"ZeroDivisionError {attempt}")
        # The delays are 0.5, 1 and 2 seconds, so the last outlasts the first.
        assert attempt < 2 or lease(daemon, definition, wait=0.6) is None
        taken = lease(daemon, definition, wait=60)
        assert taken["tasks"] == [task]
    send(daemon, taken, answers(SIMULATOR, [task]))
    assert outcome(serve(daemon, definition, SIMULATOR, job)) == undisturbed
    assert job.get()["error"] is None


def test_a_round_waits_for_its_slow_simulations_and_shows_them(daemon, undisturbed):
    definition, job = started(daemon)
    assert job.get()["waiting"]["simulator"] == f"admin/{definition['model']['simulator']}"
    taken = lease(daemon, definition, max=1000)
    slow = [task for task in taken["tasks"] if task["parameters"]["a"] > 0]
    send(daemon, taken, answers(SIMULATOR, [task for task in taken["tasks"] if task not in slow]))
    assert lease(daemon, definition, wait=0.3) is None
    waiting = job.get()["waiting"]
    assert (waiting["queued"], waiting["leased"], waiting["workers"]) == (0, len(slow), 1)
    assert [task["parameters"] for task in waiting["stragglers"]] == [
        task["parameters"] for task in slow
    ]
    send(daemon, taken, answers(SIMULATOR, slow))
    assert outcome(serve(daemon, definition, SIMULATOR, job)) == undisturbed


def test_a_job_keeps_the_version_of_its_first_result(daemon):
    definition, job = started(daemon)
    old, new = (lease(daemon, definition, max=5, version=version) for version in ("old", "new"))
    send(daemon, new, answers(SIMULATOR, new["tasks"]))
    assert '"new"' in send(daemon, old, answers(SIMULATOR, old["tasks"]), 409)["detail"]
    assert lease(daemon, definition, version="old") is lease(daemon, definition) is None
    assert (
        serve(daemon, definition, SIMULATOR, job, version="new").finish().get()["simulator_version"]
        == "new"
    )


def test_every_way_of_saying_invalid(daemon):
    definition, job = started(daemon)
    taken = lease(daemon, definition, max=5)
    ids = [task["id"] for task in taken["tasks"]]
    ways = [
        {"invalid": True},
        {"invalid": "no big bang"},
        {"data": None},
        {"data": [None] + [0] * 11},
    ]
    send(daemon, taken, [{"id": task, **way} for task, way in zip(ids, ways, strict=False)])
    daemon.request(
        "POST",
        f"/leases/{taken['id']}/results",
        200,
        data=npy_bytes(np.array([[ids[4], np.nan, *[0] * 11]])),
    )
    rows = job.get("simulations", limit=6)["simulations"]
    assert [row["status"] for row in rows] == ["invalid"] * 5 + ["pending"]
    assert rows[1]["reason"] == "no big bang"


@pytest.mark.parametrize(
    ("wrong", "pointer", "words"),
    [
        ({"data": [1, 2]}, "/results/1/data", "has 12"),
        ({"data": ["1"] * 12}, "/results/1/data/0", "number"),
        ({}, "/results/1", "just one"),
        ({"data": [0] * 12, "error": "both"}, "/results/1", "just one"),
        ({"id": -5, "data": [0] * 12}, "/results/1/id", "this lease"),
    ],
)
def test_a_wrong_result_is_refused_whole_and_shown_on_the_job(daemon, wrong, pointer, words):
    definition, job = started(daemon)
    taken = lease(daemon, definition, max=2)
    results = [*answers(SIMULATOR, taken["tasks"][:1]), {"id": taken["tasks"][1]["id"], **wrong}]
    (error,) = send(daemon, taken, results, 422)["errors"]
    assert error["pointer"] == pointer
    assert words in error["detail"]
    assert words in job.get()["error"]
    assert job.get()["simulations"]["done"] == 0


def test_wrong_requests_for_leases(daemon):
    for wish in ({"max": 0}, {"wait": -1}, {"seconds": 0}, {"version": 1}, {"maximum": 5}, []):
        daemon.request("POST", "/simulators/any/leases", 422, json=wish)
    daemon.request("POST", "/simulators/a%20b/leases", 422)
    daemon.request("POST", "/simulators/any/leases", 204)
    for method, part in (("POST", "/results"), ("POST", "/renew"), ("DELETE", "")):
        daemon.request(method, f"/leases/unknown{part}", 404)
    foreign = new_job(model={"type": "remote", "simulator": "someone/theirs"})
    assert "not been shared" in daemon.request("POST", "/jobs", 422, json=foreign).text


def test_jobs_of_one_simulator_take_turns_and_results_never_cross(daemon, undisturbed):
    definition, kept = started(daemon)
    _, cancelled = started(daemon, model=definition["model"], seed=1)
    first, second = (lease(daemon, definition, max=3) for _ in range(2))
    assert (first["job"], second["job"]) == (kept.id, cancelled.id)
    send(daemon, second, answers(SIMULATOR, first["tasks"]), 422)
    daemon.request("POST", f"{cancelled.path}/cancel", 200)
    for taken in (first, second):
        assert send(daemon, taken, answers(SIMULATOR, taken["tasks"]))["accepted"] == 3
    assert outcome(serve(daemon, definition, SIMULATOR, kept)) == undisturbed
    assert kept.calls == 297
    daemon.request("DELETE", cancelled.path, 204)
    send(daemon, second, [], 404)


def test_waiting_jobs_hold_no_thread(own_daemon):
    with own_daemon("--threads", "1") as daemon:
        for _ in range(20):
            started(daemon)
        daemon.run(small_job())


def test_leases_and_results_survive_a_kill_after_every_lease(own_daemon, undisturbed):
    with own_daemon() as daemon:
        definition = new_job()
        job = daemon.submit(definition)
        calls = 0
        while job.get()["state"] != "succeeded":
            if taken := lease(daemon, definition, max=40, wait=0.2):
                results = answers(SIMULATOR, taken["tasks"])
                calls += len(results)
                for part in (results[:7], results[7:]):
                    daemon.stop(signal.SIGKILL)
                    assert send(daemon.start(), taken, part)["accepted"] == len(part)
        assert calls == 300
        assert outcome(job) == undisturbed


def test_a_table_past_the_limit_is_refused_at_once_while_polls_go_on(own_daemon):
    def rows():
        yield npy_bytes(np.zeros((1, 1)))[:128].replace(b"(1, 1), }        ", b"(10000, 10000), }")
        for _ in range(3500):
            yield bytes(80000)

    with own_daemon() as daemon, ThreadPoolExecutor(1) as threads:
        before = daemon.peak_megabytes()
        upload = threads.submit(daemon.request, "PUT", "/datasets/huge", 413, data=rows())
        while not upload.done():
            assert daemon.get("/health")["status"] == "ok"
        assert "268435456 bytes" in json.loads(upload.result().text)["detail"]
        assert daemon.peak_megabytes() - before < 100
