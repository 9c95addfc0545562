"""The `delfi` command, and the worker made of curl and jq."""

import json
import os
import signal
import time
import uuid

import numpy as np
import pytest

from tests.harness.commands import SIMULATORS, eventually, run, worker
from tests.harness.daemon import ROOT
from tests.harness.linear import small_job
from tests.harness.simulators import assert_right, callers, caught, shifted_job

SHIFTED = f"{SIMULATORS}:shifted"
NOISE = (
    "BEGIN {srand({seed}); print {theta} + sqrt(-2 * log(1 - rand())) * cos(6.2831853 * rand())}"
)


@pytest.fixture
def name():
    return uuid.uuid4().hex


def test_submit_watch_and_download(daemon, tmp_path):
    (tmp_path / "data.csv").write_text("0.5\n0.7\n0.2\n")
    run(daemon, "delfi", "upload", tmp_path / "data.csv", "three")
    definition = small_job() | {"observation": {"dataset": "three"}, "name": "a\x1b[2Jb"}
    submitted = run(daemon, "delfi", "submit", "-", input=json.dumps(definition))
    identifier = submitted.stdout.strip()
    assert "60 simulations" in submitted.stderr
    assert "(nuisance)" in run(daemon, "delfi", "watch", identifier).stdout
    listing = run(daemon, "delfi", "status").stdout
    assert identifier in listing and "\x1b" not in listing
    for what, file in ("samples", "s.npy"), ("samples", "s.csv"), ("result", "r.json"):
        run(daemon, "delfi", "download", identifier, what, tmp_path / file, "--nuisance")
    samples = np.load(tmp_path / "s.npy")
    assert np.array_equal(samples, np.loadtxt(tmp_path / "s.csv", delimiter=",", skiprows=1))
    result = json.loads((tmp_path / "r.json").read_text())
    assert result["nuisance"]["b"]["mean"] == pytest.approx(samples[:, 1].mean())


@pytest.mark.parametrize(
    "arguments, cause",
    [
        (["watch", "nothing"], "nothing"),
        (["submit", "absent.json"], "absent.json"),
        (["work", "x"], "module:function"),
        (["work", "x", f"{SIMULATORS}:absent"], 'has no "absent"'),
        (["work", "x", "--", "./absent"], "no program"),
    ],
)
def test_mistakes_get_one_clear_line(daemon, arguments, cause):
    complaint = run(daemon, "delfi", *arguments, expect=1).stderr
    assert cause in complaint and complaint.count("\n") == 1


@pytest.mark.parametrize("simulator", [[SHIFTED], ["--", "awk", NOISE]], ids=["python", "program"])
def test_a_worker_finishes_a_job_and_leaves(daemon, tmp_path, name, simulator):
    definition = shifted_job(tmp_path, name)
    job = daemon.submit(definition)
    with worker(daemon, definition, "--slots", "2", "--idle", "3", *simulator) as process:
        assert_right(job)
        assert process.wait(60) == 0


def test_the_worker_of_curl_and_jq(daemon, tmp_path, name):
    job = daemon.submit(shifted_job(tmp_path, name))
    run(daemon, ROOT / "examples" / "worker.sh", name)
    assert_right(job)


def test_a_slow_simulation_keeps_its_lease(daemon, tmp_path, name):
    definition = shifted_job(tmp_path, name, trap=True)
    job = daemon.submit(definition)
    with worker(daemon, definition, SHIFTED, "--slots", "2", "--lease", "2"):
        eventually(lambda: caught(tmp_path))
        time.sleep(4)
        (tmp_path / "caught").unlink()
        assert_right(job)
    assert len(callers(tmp_path)) == 600


def test_sigterm_hands_the_tasks_back(daemon, tmp_path, name):
    definition = shifted_job(tmp_path, name, trap=True)
    job = daemon.submit(definition)
    with worker(daemon, definition, SHIFTED, "--lease", "3600") as process:
        eventually(lambda: caught(tmp_path))
        process.terminate()
        assert process.wait(60) == 0
    # Else the job would wait an hour for the lease to run out.
    with worker(daemon, definition, SHIFTED):
        assert_right(job)


def test_a_crash_of_the_simulator_costs_only_its_task(daemon, tmp_path, name):
    definition = shifted_job(tmp_path, name, trap=True)
    job = daemon.submit(definition)
    with worker(daemon, definition, SHIFTED, "--lease", "3600"):
        os.kill(eventually(lambda: caught(tmp_path)), signal.SIGKILL)
        assert_right(job)
    assert len(callers(tmp_path)) == 601


def test_a_worker_rides_out_a_restart(own_daemon, tmp_path, name):
    definition = shifted_job(tmp_path, name, trap=True)
    with own_daemon() as daemon, worker(daemon, definition, SHIFTED):
        job = daemon.submit(definition)
        eventually(lambda: caught(tmp_path))
        daemon.stop(signal.SIGKILL)
        (tmp_path / "caught").unlink()
        time.sleep(0.5)
        daemon.flags = ("--listen", f"127.0.0.1:{daemon.port}")
        daemon.start()
        assert_right(job)
    assert len(callers(tmp_path)) == 600
