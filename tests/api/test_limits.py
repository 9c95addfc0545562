"""Each limit refuses at once and names itself, and users share what lies within them."""

import contextlib
import http.client
import json
import socket
import time

import numpy as np
import pytest

from tests.harness.commands import eventually
from tests.harness.daemon import outcome
from tests.harness.linear import endless_job, linear_job, normal, small_job
from tests.harness.remote import linear_simulator, remote_job, run_remote


def nested(depth):
    return {"a": nested(depth - 1)} if depth else 0


def wide_job(parameters, data):
    return linear_job(
        np.ones((data, parameters)), np.zeros(data), [normal(f"p{k}") for k in range(parameters)]
    )


def configured(depth):
    definition = remote_job([normal("x")], 1)
    definition["model"]["config"] = nested(depth)
    return definition


PAIRS = {
    "--max-json=2K": (small_job(), small_job(name="x" * 200, labels={"a": "x" * 2000})),
    "--max-nesting=8": (configured(6), configured(7)),
    "--max-parameters=3": (wide_job(3, 3), wide_job(4, 3)),
    "--max-data=10": (wide_job(1, 10), wide_job(1, 11)),
    "--max-simulations=100": [small_job(inference={"simulations": n}) for n in (100, 101)],
    "--max-samples=300": [small_job(inference={"samples": n}) for n in (300, 301)],
    "--max-memory=32M": [small_job(inference={"simulations": n}) for n in (1000, 100000)],
    "--max-storage=2M": [small_job(inference={"samples": n}) for n in (1000, 200000)],
}


@pytest.mark.parametrize("flag", PAIRS)
def test_a_job_is_taken_up_to_the_limit_and_refused_past_it(own_daemon, flag):
    within, beyond = PAIRS[flag]
    with own_daemon(flag) as daemon:
        daemon.submit(within)
        assert (
            flag.partition("=")[0]
            in daemon.request("POST", "/jobs", 413, json=beyond).json()["detail"]
        )
        assert len(daemon.get("/jobs")["jobs"]) == 1


def test_the_usual_limits_hold_too(daemon):
    problem = daemon.request(
        "POST", "/jobs", 413, json=small_job(inference={"simulations": 10**12})
    ).json()
    assert (
        problem["errors"][0]["pointer"] == "/inference/simulations"
        and "1000000" in problem["detail"]
    )
    daemon.request(
        "POST",
        "/jobs",
        413,
        json={"from": daemon.run(small_job()).id, "inference": {"simulations": 999999}},
    )
    assert "nesting" in daemon.request("POST", "/jobs", 413, data=b"[" * 100000).text
    assert (
        "lists and objects"
        in daemon.request("POST", "/jobs", 413, data=b"[" + b"{}," * 2000000).text
    )
    for body in (b" " * (17 << 20), iter([b" " * (1 << 20)] * 17)):
        assert "16777216 bytes" in daemon.request("POST", "/jobs", 413, data=body).json()["detail"]
    with contextlib.closing(
        http.client.HTTPConnection("127.0.0.1", daemon.port, timeout=30)
    ) as raw:
        raw.request(
            "PUT",
            "/v1/datasets/huge",
            headers={"Content-Length": str(10**10), **daemon.session.headers},
        )
        assert "--max-upload" in raw.getresponse().read().decode()


def test_a_stored_job_outlives_a_lowered_limit(own_daemon):
    with own_daemon() as daemon:
        expected = outcome(daemon.submit(small_job(inference={"simulations": 2000, "rounds": 10})))
        job = daemon.submit(small_job(inference={"simulations": 2000, "rounds": 10}))
    daemon.flags = [
        "--max-simulations=50",
        "--max-parameters=1",
        "--max-data=1",
        "--max-memory=16M",
    ]
    with daemon:
        assert outcome(job) == expected and np.isfinite(job.evaluate([[0]])).all()


def test_storage_comes_back_when_a_dataset_is_deleted(own_daemon):
    with own_daemon("--max-storage=4M") as daemon:
        daemon.upload("first", np.zeros(150000))
        refused = daemon.request("PUT", "/datasets/second", 413, data=b"1\n" * 200000)
        assert "--max-storage" in refused.text
        daemon.request("DELETE", "/datasets/first", 204)
        daemon.upload("second", b"1\n" * 200000)


def test_the_queue_is_limited_for_each_user(own_daemon):
    with own_daemon("--max-queued=2") as daemon:
        jobs = [daemon.submit(remote_job([normal("x")], 1)) for _ in range(2)]
        assert "--max-queued" in daemon.request("POST", "/jobs", 413, json=small_job()).text
        daemon.user("alice").run(small_job())
        daemon.request("POST", f"{jobs[0].path}/cancel", 200)
        daemon.run(small_job())


@pytest.mark.accuracy
@pytest.mark.parametrize("kind", ["rows", "samples", "suite"])
def test_the_memory_that_a_job_is_said_to_need_bounds_what_it_takes(own_daemon, kind):
    definition = {
        "rows": small_job(inference={"simulations": 150000, "rounds": 1, "estimators": ["normal"]}),
        "samples": small_job(inference={"samples": 1000000}),
        "suite": remote_job([normal("x")], np.zeros(1500), inference={"simulations": 2500}),
    }[kind]
    with own_daemon("--max-memory=16M") as daemon:
        said = float(
            daemon.request("POST", "/jobs", 413, json=definition)
            .text.split("bytes, is ")[1]
            .split(",")[0]
        )
    with own_daemon() as daemon:
        idle = daemon.megabytes()
        if kind == "suite":
            run_remote(daemon, definition, linear_simulator(np.ones((1500, 1)), 1))
        else:
            daemon.run(definition)
        assert said / 4 < 1e6 * (daemon.peak_megabytes() - idle) < said


def test_running_jobs_stay_within_the_memory_together(own_daemon):
    with own_daemon("--max-memory=400M") as daemon:
        jobs = [daemon.submit(endless_job(seed=seed)) for seed in range(6)]
        eventually(lambda: jobs[0].get()["state"] == "running")
        jobs[0].get(wait=0.5)
        states = [job.get()["state"] for job in jobs]
        assert 0 < states.count("running") < 6
        daemon.request("DELETE", jobs[0].path, 204)
        eventually(lambda: jobs[states.index("queued")].get()["state"] == "running")


@pytest.mark.accuracy
def test_a_user_with_one_job_gets_as_much_as_one_with_twenty(own_daemon):
    with own_daemon("--threads", "1") as daemon:
        alice, bob = daemon.user("alice"), daemon.user("bob")
        jobs = [alice.submit(endless_job(units=32, seed=seed)) for seed in range(20)]
        bob.run(small_job())
        assert all(job.get()["state"] in ("queued", "running") for job in jobs)

        def seconds():
            listed = daemon.get("/jobs")["jobs"]
            return [
                sum(job["cpu_seconds"] for job in listed if job["owner"] == owner)
                for owner in ("alice", "bob")
            ]

        def bob_has_had_several_turns():
            """Either may lead by one turn, which takes seconds under ThreadSanitizer."""
            seen.append(seconds())
            return seen[-1][1] - seen[0][1] > max(1.5, 2 * np.diff(seen, axis=0).max())

        seen = [seconds()]
        bob.submit(endless_job(units=32))
        eventually(bob_has_had_several_turns, seconds=300)
        alices, bobs = np.subtract(seen[-1], seen[0])
        # By turns for each job, alice would have had eight times as much.
        assert 0.3 < alices / bobs < 3


def connect(daemon):
    return socket.create_connection(("127.0.0.1", daemon.port), timeout=60)


def read_all(connection):
    return b"".join(iter(lambda: connection.recv(65536), b"")).decode()


def test_connections_past_the_limit_are_told_so_and_dead_waiters_make_room(own_daemon):
    with own_daemon("--max-connections=8") as daemon, contextlib.ExitStack() as stack:
        job = daemon.submit(remote_job([normal("x")], 1))
        wait = (
            f"GET /v1{job.path}?wait=600 HTTP/1.1\r\nAuthorization: Bearer {daemon.token}\r\n\r\n"
        )
        for _ in range(7):
            stack.enter_context(connect(daemon)).sendall(wait.encode())
        eventually(lambda: "delfid_connections 8\n" in daemon.request("GET", "/metrics").text)

        def knock():
            with connect(daemon) as extra:
                extra.sendall(b"GET /v1/health HTTP/1.1\r\nConnection: close\r\n\r\n")
                return read_all(extra)

        assert " 503 " in knock() and "--max-connections" in knock()
        job.get()
        stack.close()
        eventually(lambda: " 200 " in knock())


@pytest.mark.parametrize(
    "opening", ["X-Slow: ", "Content-Length: 5000\r\n\r\n"], ids=["head", "body"]
)
def test_a_client_that_trickles_is_cut_off_with_the_reason(own_daemon, opening):
    with (
        own_daemon("--max-client-seconds=1") as daemon,
        connect(daemon) as slow,
        connect(daemon) as mute,
    ):
        slow.sendall(
            f"POST /v1/jobs HTTP/1.1\r\nAuthorization: Bearer {daemon.token}\r\n{opening}".encode()
        )
        slow.settimeout(0.1)
        for _ in range(600):
            slow.sendall(b" ")
            with contextlib.suppress(TimeoutError):
                answer = slow.recv(65536).decode()
                break
        problem = json.loads(answer.partition("\r\n\r\n")[2])
        assert problem["status"] == 408 and "--max-client-seconds" in problem["detail"]
        assert read_all(mute) == ""


def test_a_steady_upload_and_a_long_wait_are_not_slow(own_daemon):
    def pieces():
        for _ in range(30):
            time.sleep(0.1)
            yield b"1\n" * 2000

    with own_daemon("--max-client-seconds=2") as daemon:
        daemon.upload("steady", pieces())
        assert daemon.submit(remote_job([normal("x")], 1)).get(wait=2.6)["state"] == "running"
