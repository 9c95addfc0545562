"""Full disks, crashes, backups, and what the server tells of itself."""

import contextlib
import os
import resource
import signal
import socket
import sqlite3
import subprocess

import numpy as np
import pytest
import requests
from prometheus_client.parser import text_string_to_metric_families

from tests.harness.commands import eventually, refusal
from tests.harness.daemon import BINARY, Daemon, Job, npy_bytes, outcome
from tests.harness.linear import endless_job, linear_job, normal, small_job
from tests.harness.remote import answers, lease, linear_simulator, remote_job, send, serve

SIMULATOR = linear_simulator(np.ones((8, 1)), 1)


def assert_whole(database):
    with contextlib.closing(sqlite3.connect(database)) as connection:
        assert connection.execute("PRAGMA integrity_check").fetchall() == [("ok",)]


def limit_files(daemon, size):
    resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))


def test_a_full_disk_is_explained_loses_nothing_and_passes(daemon, own_daemon):
    """A limit on the size of files stands in for the disk."""
    local = small_job(inference={"simulations": 10000, "rounds": 2, "estimators": ["normal"]})
    remote = remote_job([normal("x")], np.zeros(8), inference={"simulations": 200, "rounds": 1})
    expected = [
        outcome(daemon.submit(local)),
        outcome(serve(daemon, remote, SIMULATOR, daemon.submit(remote))),
    ]
    with own_daemon() as full:
        waiting = full.submit(remote)
        taken = lease(full, remote, wait=10, max=200)
        results = answers(SIMULATOR, taken["tasks"])
        send(full, taken, results[:100])
        limit_files(full, os.path.getsize(f"{full.database}-wal") + 150000)
        job = full.submit(local)
        assert "disk is full" in eventually(lambda: job.get()["error"])
        limit_files(full, 50000)
        assert "disk is full" in send(full, taken, results[100:], 507)["detail"]
        for size in (1000, 100000):
            assert (
                "disk"
                in full.request("PUT", "/datasets/x", 507, data=npy_bytes(np.zeros(size))).text
            )
        assert waiting.get()["simulations"]["done"] == 100 and job.get()["state"] == "running"

        limit_files(full, resource.RLIM_INFINITY)
        assert send(full, taken, results)["accepted"] == 100
        assert [outcome(job), outcome(waiting)] == expected
    assert_whole(full.database)


# Stands in for a fault in the numerics: a job with 777 data dies in its first long dot product.
FAULTY_BLAS = """
double cblas_ddot(int n, const double *x, int dx, const double *y, int dy) {
    double sum = 0;
    if (n == 777) *(volatile int *)0 = 0;
    for (int i = 0; i < n; i++) sum += x[i * dx] * y[i * dy];
    return sum;
}
"""


@pytest.mark.slow
def test_a_job_that_crashes_the_server_does_so_only_twice(own_daemon, tmp_path):
    command = ["cc", "-shared", "-fPIC", "-xc", "-", "-o", tmp_path / "faulty.so"]
    subprocess.run(command, input=FAULTY_BLAS, text=True, check=True)
    with own_daemon(
        "--threads", "2", variables={"LD_PRELOAD": str(tmp_path / "faulty.so")}
    ) as daemon:
        innocent = daemon.submit(endless_job())
        with contextlib.suppress(requests.RequestException):
            daemon.submit(linear_job(np.ones((777, 1)), np.zeros(777), [normal("x")]))
        for _ in range(2):
            assert daemon.process.wait(60) == -signal.SIGSEGV
            daemon.session.close()
            with contextlib.suppress(AssertionError):
                daemon.start()  # it may die again before it has said that it listens
        guilty = daemon.get("/jobs")["jobs"][0]
        assert guilty["state"] == "failed" and "crashed twice" in guilty["error"]
        daemon.run(small_job())
        assert innocent.get()["state"] == "running"


@pytest.mark.slow
def test_kills_from_outside_count_against_no_job(own_daemon):
    with own_daemon("--threads", "1") as daemon:
        job = daemon.submit(endless_job())
        for how in [signal.SIGKILL, signal.SIGSEGV, signal.SIGABRT] * 3:
            job.get(wait=0.1)
            # A signal sent to a thread's id goes to that thread: here, the one that has the job.
            threads = sorted(map(int, os.listdir(f"/proc/{daemon.process.pid}/task")))
            os.kill(threads[1], how)
            assert daemon.process.wait(60) == -how
            daemon.session.close()
            daemon.start()
        assert job.get()["state"] == "running"


def test_a_backup_of_a_busy_server_restores_to_the_same_results(own_daemon, tmp_path):
    copy, elsewhere = tmp_path / "copy", tmp_path / "elsewhere"
    with own_daemon() as daemon:
        daemon.upload("data", b"0.5\n0.7\n0.2\n")
        done = daemon.run(small_job(observation={"dataset": "data"}))
        busy = daemon.submit(
            small_job(inference={"simulations": 20000, "rounds": 40, "estimators": ["normal"]})
        )
        eventually(lambda: busy.get()["round"] > 1)
        subprocess.run([BINARY, "backup", "--db", daemon.database, copy], check=True)
        expected = [outcome(done), outcome(busy)]
        assert "exists" in refusal(tmp_path, "backup", "copy")
        assert "in the way" in refusal(tmp_path, "restore", "copy")
    assert copy.stat().st_mode & 0o777 == 0o600
    with contextlib.closing(sqlite3.connect(copy)) as snapshot:
        assert snapshot.execute("SELECT state FROM jobs ORDER BY number").fetchall() == [
            ("succeeded",),
            ("running",),
        ]
    elsewhere.mkdir()
    (tmp_path / "cut").write_bytes(copy.read_bytes()[:-8192])
    assert "malformed" in refusal(elsewhere, "restore", "../cut") and not list(elsewhere.iterdir())
    subprocess.run([BINARY, "restore", copy], cwd=elsewhere, check=True)
    (elsewhere / "delfid.sqlite.token").write_text(daemon.token)
    with Daemon(elsewhere) as restored:
        assert [outcome(Job(restored, job.id)) for job in (done, busy)] == expected


def test_the_metrics_and_the_log_count_each_request_once(own_daemon):
    with own_daemon() as daemon:
        job = daemon.run(small_job())
        for path in (job.path, job.path, "/jobs/a%22%0Ab"):
            daemon.request("GET", path)
        text = daemon.request("GET", "/metrics", 200).text
    values = {
        (sample.name, *sample.labels.values()): sample.value
        for family in text_string_to_metric_families(text)
        for sample in family.samples
    }
    assert values["delfid_jobs", "succeeded"] == 1 and values["delfid_simulations",] == 60
    assert values["delfid_requests_total", "GET", "/v1/jobs/{id}", "200"] == 3
    assert values["delfid_requests_total", "GET", "/v1/jobs/{id}", "404"] == 1
    assert values["delfid_request_seconds_bucket", "POST", "/v1/jobs", "+Inf"] == 1
    assert 0 < values["delfid_compute_seconds_total", "1"] < 60
    assert values["delfid_compute_seconds_total", "4"] > 0  # the members of a family
    assert values["delfid_storage_bytes",] == pytest.approx(daemon.database.stat().st_size, rel=0.2)
    lines = [line.split()[1:4] for line in daemon.log.read_text().splitlines() if " /v1/" in line]
    assert len(lines) == 6 and lines[0] == ["POST", "/v1/jobs", "201"]


def test_the_last_of_a_burst_of_requests_is_logged_without_another(own_daemon):
    with own_daemon() as daemon, socket.create_connection(("127.0.0.1", daemon.port)) as link:
        link.sendall(b"GET /v1/health HTTP/1.1\r\nHost: localhost\r\n\r\n" * 20)
        eventually(lambda: daemon.log.read_text().count("GET /v1/health 200") == 20)
