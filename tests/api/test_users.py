"""People leave, storage runs out, and work is abandoned."""

import subprocess
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from tests.harness import frozen
from tests.harness.commands import delfi_command, eventually
from tests.harness.daemon import BINARY, Daemon, npy_bytes, outcome
from tests.harness.linear import normal, small_job
from tests.harness.remote import answers, lease, linear_simulator, remote_job, send, serve

SIMULATOR = linear_simulator(np.ones((300, 1)), 1)


def wide_job():
    inference = {"simulations": 400, "samples": 100, "rounds": 2, "estimators": ["normal"]}
    return remote_job(
        [normal("x")], np.zeros(300), compression={"type": "regression"}, inference=inference
    )


def account(daemon, name):
    return next(user for user in daemon.get("/users")["users"] if user["name"] == name)


def cap(daemon, name, size):
    return daemon.request("PUT", f"/users/{name}", 200, json={"max_storage": size}).json()


def on_disk(daemon):
    return sum(path.stat().st_size for path in daemon.database.parent.glob("delfid.sqlite*"))


def test_a_user_who_is_removed_loses_every_token_at_once_and_keeps_their_jobs(own_daemon):
    with own_daemon() as daemon, ThreadPoolExecutor(2) as pool:
        alice, bob = daemon.user("alice"), daemon.user("bob")
        worker, job = alice.user("alice", "worker"), alice.run(small_job())
        waiting = pool.submit(worker.request, "POST", "/simulators/x/leases", json={"wait": 600})
        made = []

        def breed():
            while (answer := alice.request("POST", "/tokens", json={"role": "viewer"})).ok:
                made.append(answer.json()["token"])

        breeding = pool.submit(breed)
        eventually(lambda: made)
        daemon.request("DELETE", "/users/alice", 204)
        assert waiting.result(60).status_code == 401
        breeding.result(60)
        for token in (alice.token, worker.token, made[0], made[-1]):
            daemon.request("GET", "/jobs", 401, headers={"Authorization": f"Bearer {token}"})
        assert account(daemon, "alice").items() >= {"tokens": 0, "jobs": 1}.items()
        assert bob.get(job.path)["owner"] == "alice" and bob.get(f"{job.path}/result")
        assert [user["name"] for user in bob.get("/users")["users"]] == ["bob"]
        daemon.request("DELETE", "/users/nobody", 404)
        assert "last admin" in daemon.request("DELETE", "/users/admin", 409).text
        daemon.get("/identity")


def test_a_repeated_request_for_a_token_makes_just_one(daemon):
    erin, frank = daemon.user("erin"), daemon.user("frank")

    def ask(user, expect=201, role="viewer"):
        headers = {"Idempotency-Key": "k" * 255}
        return user.request("POST", "/tokens", expect, json={"role": role}, headers=headers).json()

    first = ask(erin)
    assert ask(erin) == first and ask(frank)["token"] != first["token"]
    assert len(erin.get("/tokens")["tokens"]) == 2
    ask(erin, 409, "worker")
    with frozen.connect(daemon.database) as database:
        assert first["token"] not in str(database.execute("SELECT * FROM tokens").fetchall())
    erin.request("DELETE", f"/tokens/{first['id']}", 204)
    assert ask(erin)["token"] != first["token"]


def test_storage_is_counted_once_and_goes_back_to_the_disk(own_daemon):
    with own_daemon() as daemon:
        alice, bob = daemon.user("alice"), daemon.user("bob")
        empty, definition, data = on_disk(daemon), wide_job(), 400 * 300 * 8
        alice.upload("big", np.zeros(10**6))
        assert alice.get("/datasets/big")["storage"] == pytest.approx(16e6, rel=0.01)
        parent = serve(alice, definition, SIMULATOR, alice.submit(definition)).finish()
        child = bob.submit({"from": parent.id}).finish()
        own = child.get()["storage"]
        assert own < data < parent.get()["storage"] < 2.5 * data
        assert account(daemon, "alice")["storage"] == pytest.approx(
            16e6 + parent.get()["storage"], rel=0.01
        )
        assert on_disk(daemon) > empty + 17e6
        alice.request("DELETE", parent.path, 204)
        assert account(daemon, "bob")["storage"] == child.get()["storage"] == own + data
        alice.request("DELETE", "/datasets/big", 204)
        bob.request("DELETE", child.path, 204)
        assert {user["storage"] for user in daemon.get("/users")["users"]} == {0}
        assert on_disk(daemon) <= empty


def test_a_cap_refuses_what_is_new_pauses_what_runs_and_loses_nothing(daemon, own_daemon):
    definition = wide_job()
    expected = outcome(serve(daemon, definition, SIMULATOR, daemon.submit(definition)))
    with own_daemon("--max-user-storage=8M") as server, ThreadPoolExecutor(1) as pool:
        alice, bob = server.user("alice"), server.user("bob")
        refused = alice.request("PUT", "/datasets/big", 413, data=npy_bytes(np.zeros(10**6)))
        assert "alice's jobs and datasets" in refused.text
        job = alice.submit(definition)
        taken = lease(alice, definition, wait=10, max=20)
        assert cap(server, "alice", 1000)["has_own_cap"]
        assert send(alice, taken, answers(SIMULATOR, taken["tasks"]))["accepted"] == 20
        assert lease(alice, definition) is None and "past their cap of 1000" in job.get()["error"]
        assert "delfid_paused_jobs 1" in server.request("GET", "/metrics").text
        alice.request("POST", "/jobs", 413, json=small_job())
        bob.run(small_job())
        waiting = pool.submit(lease, alice, definition, wait=600, max=20)
        assert cap(server, "alice", None)["max_storage"] == 8 << 20
        send(alice, taken := waiting.result(60), answers(SIMULATOR, taken["tasks"]))
        assert job.get()["error"] is None
        assert outcome(serve(alice, definition, SIMULATOR, job)) == expected


@pytest.mark.parametrize("flag", ["--max-storage", "--max-user-storage"])
def test_a_job_that_outgrows_a_cap_waits_until_something_is_deleted(own_daemon, flag):
    """Each is accepted by itself. The second then finds the room gone."""
    definition = wide_job()
    with own_daemon(f"{flag}=2800K") as server:
        job = server.submit(definition)
        server.upload("ballast", np.zeros(130000))
        while not job.get()["error"]:
            if taken := lease(server, definition, wait=0.1, max=10):
                send(server, taken, answers(SIMULATOR, taken["tasks"]))
        status = job.get(wait=0.3)
        assert flag in status["error"] and 0 < status["simulations"]["done"] < 400
        server.request("DELETE", "/datasets/ballast", 204)
        assert serve(server, definition, SIMULATOR, job).finish().calls > 0


def test_a_built_in_job_pauses_at_a_cap_and_ends_as_it_would_have(daemon, own_daemon):
    definition = small_job(inference={"simulations": 20000, "rounds": 40, "estimators": ["normal"]})
    with own_daemon() as server:
        job = server.submit(definition)
        cap(server, "admin", 0)
        eventually(lambda: "delfid_active_jobs 0" in server.request("GET", "/metrics").text)
        assert "paused" in job.get()["error"] and job.get() == job.get(wait=0.3)
        cap(server, "admin", None)
        assert outcome(job) == outcome(daemon.submit(definition))


def test_a_released_database_is_counted_and_can_shrink(tmp_path):
    with frozen.thaw("schema-1", tmp_path) as daemon:
        before = on_disk(daemon)
        counted = sum(user["storage"] for user in daemon.get("/users")["users"])
        for job in daemon.get("/jobs")["jobs"]:
            daemon.request("DELETE", f"/jobs/{job['id']}", 204)
        # What is there at an upgrade is counted without the unused ends of its pages.
        assert 0.75 < counted / (before - on_disk(daemon)) < 1


def test_a_restored_database_can_shrink(tmp_path):
    old = frozen.thaw("schema-1", tmp_path)
    subprocess.run([BINARY, "restore", "--db", tmp_path / "new", old.database], check=True)
    for path, mode in ((old.database, 0), (tmp_path / "new", 2)):
        with frozen.connect(path) as database:
            assert database.execute("PRAGMA auto_vacuum").fetchone() == (mode,)


def test_a_job_that_no_worker_serves_says_so(own_daemon):
    definition = wide_job()
    with own_daemon("--abandoned-after=1") as daemon:
        job = daemon.submit(definition)
        assert "no worker of admin/" in eventually(lambda: job.get()["error"])
        assert delfi_command(daemon, "jobs", "-q", "--state", "abandoned").stdout == f"{job.id}\n"
        lease(daemon, definition, seconds=600, max=1)
        status = job.get(wait=1.2)
        assert status["error"] is None and not status["waiting"]["abandoned"]


def test_the_command_lists_filters_and_deletes(tmp_path):
    with Daemon(tmp_path) as daemon:
        alice = daemon.user("alice")
        used = alice.upload("used", b"0.5\n0.7\n0.2\n")
        alice.upload("spare", b"1\n")
        kept = alice.run(small_job(name="final\x1b[2J", observation=used))
        tests = [user.run(small_job(name="test-1")) for user in (alice, daemon)]

        def delfi(line, user=daemon, expect=0):
            done = delfi_command(user, *line.split(), expect=expect)
            return done.stdout + done.stderr

        assert delfi("jobs -q --name test-* --owner alice --older-than 0s").split() == [tests[0].id]
        assert delfi("jobs -q --older-than 1d") == ""
        assert "final [2J" in delfi("jobs --state succeeded")
        assert delfi("datasets -q --unused").split() == ["spare"]
        assert f"job {kept.id} uses" in delfi("delete --datasets used spare", alice, 1)
        assert "1 of 2" in delfi(f"delete {tests[1].id} {tests[0].id}", alice, 1)
        assert {job["id"] for job in daemon.get("/jobs")["jobs"]} == {kept.id, tests[1].id}
        assert delfi("datasets").splitlines()[1].split()[:2] == ["used", "3"]
        assert "of 1.5G" in delfi("cap alice 1.5G")
        delfi("remove alice")
        assert delfi("users").splitlines()[2].split()[:4] == ["alice", "0", "1", "1"]
