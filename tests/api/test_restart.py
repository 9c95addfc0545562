"""One seed gives one result, whatever the threads and however the daemon is stopped."""

import contextlib
import signal
import sqlite3
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from tests.harness import supernovae
from tests.harness.daemon import Daemon, outcome
from tests.harness.data import example
from tests.harness.linear import long_job, small_job

DEFINITION = example("jla", inference={"simulations": 3000, "samples": 60000})


def submit(daemon):
    daemon.upload("jla", supernovae.synthetic_catalogue())
    return daemon.submit(DEFINITION)


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    with Daemon(tmp_path_factory.mktemp("unbroken"), "--threads", "1") as daemon:
        return outcome(submit(daemon))


@pytest.mark.parametrize("threads", ["2", "5"])
def test_threads_do_not_change_the_result(own_daemon, unbroken, threads):
    with own_daemon("--threads", threads) as daemon:
        assert outcome(submit(daemon)) == unbroken


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGTERM], ids=["kill", "term"])
def test_a_job_resumes_unasked_from_every_stage(own_daemon, unbroken, how):
    stops = [("queued", 0), ("simulating", 2), ("training", 3), ("proposing", 4), ("sampling", 5)]
    with own_daemon() as daemon:
        job = submit(daemon)
        interrupted = 0
        for stage, round_number in stops:
            status = {"state": "queued", "stage": "queued", "round": 0}
            while status["state"] != "succeeded" and not (
                (status["stage"] == stage and status["round"] == round_number)
                or status["round"] > round_number
            ):
                status = daemon.session.get(f"{daemon.url}/v1{job.path}").json()
            daemon.stop(how)
            with contextlib.closing(sqlite3.connect(daemon.database)) as database:
                stored, state = database.execute(
                    "SELECT (SELECT count(*) FROM simulation_data), state FROM jobs"
                ).fetchone()
                assert database.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
            assert stored >= status.get("simulations", {"done": 0})["done"]
            interrupted += state != "succeeded"
            daemon.start()
        assert interrupted >= 4
        assert outcome(job) == unbroken


def test_finished_and_cancelled_jobs_stay_as_they_were(own_daemon):
    with own_daemon() as daemon:
        done, cancelled = daemon.run(small_job()), daemon.submit(long_job())
        daemon.request("POST", f"{cancelled.path}/cancel", 200)
        token, before = daemon.token, (done.get(), done.result, cancelled.get())
        values = done.evaluate([[0.1], [0.5]])
        daemon.stop(signal.SIGKILL)
        daemon.start()
        assert (daemon.token, (done.get(), done.result, cancelled.get())) == (token, before)
        np.testing.assert_array_equal(done.evaluate([[0.1], [0.5]]), values)


def test_a_stop_answers_those_who_wait(own_daemon):
    with own_daemon() as daemon, ThreadPoolExecutor(1) as threads:
        job = daemon.submit(long_job())
        waiter = threads.submit(job.get, wait=600)
        stream = daemon.request("GET", f"{job.path}/events", 200, stream=True)
        job.get(wait=0.5)
        daemon.stop()
        assert waiter.result()["state"] == "running"
        assert "event: progress" in stream.text
