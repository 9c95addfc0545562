"""The `delfi` command, and the worker made of curl and jq."""

import contextlib
import functools
import json
import os
import signal
import time
import uuid
from types import SimpleNamespace

import numpy as np
import pytest

from tests.harness.commands import (
    SIMULATORS,
    background,
    delfi_command,
    environment,
    eventually,
    worker,
)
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


@pytest.fixture
def delfi(daemon):
    return functools.partial(delfi_command, daemon)


@pytest.fixture(scope="module")
def waiting(daemon, tmp_path_factory):
    """The workers whose tests must let seconds pass. They start together, and so wait together."""
    with contextlib.ExitStack() as stack:

        def start(*command, trap=False):
            folder, name = tmp_path_factory.mktemp("waiting"), uuid.uuid4().hex
            job = daemon.submit(shifted_job(folder, name, trap))
            words = [name if word == "NAME" else word for word in command]
            process = stack.enter_context(background(*words, env=environment(daemon)))
            return SimpleNamespace(folder=folder, job=job, process=process)

        work = ["delfi", "work", "NAME", "--slots", "2"]
        slow = start(*work, SHIFTED, "--lease", "2", trap=True)
        workers = {
            "slow": slow,
            "python": start(*work, "--idle", "3", SHIFTED),
            "program": start(*work, "--idle", "3", "--", "awk", NOISE),
            "curl": start(ROOT / "examples" / "worker.sh", "NAME"),
        }
        eventually(lambda: caught(slow.folder))
        slow.caught_at = time.monotonic()
        yield workers


def test_submit_watch_and_download(delfi, tmp_path):
    (tmp_path / "data.csv").write_text("0.5\n0.7\n0.2\n")
    delfi("upload", tmp_path / "data.csv", "three")
    definition = small_job() | {"observation": {"dataset": "three"}, "name": "a\x1b[2Jb"}
    submitted = delfi("submit", "-", given=json.dumps(definition))
    identifier = submitted.stdout.strip()
    assert "60 simulations" in submitted.stderr
    assert "(nuisance) approximate" in delfi("watch", identifier).stdout
    listing = delfi("status").stdout
    assert identifier in listing and "\x1b" not in listing
    for what, file in ("samples", "s.npy"), ("samples", "s.csv"), ("result", "r.json"):
        delfi("download", identifier, what, tmp_path / file, "--nuisance")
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
def test_mistakes_get_one_clear_line(delfi, arguments, cause):
    complaint = delfi(*arguments, expect=1).stderr
    assert cause in complaint and complaint.count("\n") == 1


@pytest.mark.accuracy
@pytest.mark.parametrize("simulator", ["python", "program"])
def test_a_worker_finishes_a_job_and_leaves(waiting, simulator):
    assert_right(waiting[simulator].job)
    assert waiting[simulator].process.wait(60) == 0


@pytest.mark.accuracy
def test_the_worker_of_curl_and_jq(waiting):
    assert waiting["curl"].process.wait(120) == 0
    assert_right(waiting["curl"].job)


@pytest.mark.accuracy
def test_a_slow_simulation_keeps_its_lease(waiting):
    slow = waiting["slow"]
    time.sleep(max(slow.caught_at + 4 - time.monotonic(), 0))
    (slow.folder / "caught").unlink()
    assert_right(slow.job)
    assert len(callers(slow.folder)) == 600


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
