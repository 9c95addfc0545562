"""`delfi.infer`: its private server, and scripts that are stopped and run again."""

import contextlib
import os
import re
import signal
import subprocess
import sys
from collections import Counter

import pytest
import requests

import delfi
from tests.harness.commands import background, eventually
from tests.harness.daemon import BINARY
from tests.harness.simulators import is_running

SCRIPT = """
import os, sys, time
import numpy as np
import delfi

delfi.worker.BUSY_POLL = delfi.resume.WATCH_SECONDS = 0.02
shift, stop, log, batch = float(sys.argv[1]), int(sys.argv[2]), sys.argv[3], int(sys.argv[4])
calls = 0

def simulate(p, seed, rng):
    global calls
    if calls >= stop:
        open(log + ".waiting", "w").close()
        while os.path.exists(log + ".waiting"):
            time.sleep(0.02)
        calls = -1e9
    calls += np.size(seed)
    with open(log, "a") as file:
        print(*np.ravel(seed), file=file)
    return rng.normal(p["theta"]) + shift

priors = {"theta": delfi.normal(0, 1)}
result = delfi.infer(simulate, priors, [1.0], simulations=600, batch=batch or None)
print(result.job.id, result["theta"].mean())
print(*[job["state"] for job in delfi.private_client().jobs()])
"""


class Folder:
    def __init__(self, path):
        self.path = path
        (path / "script.py").write_text(SCRIPT)
        search = f"{BINARY.parent}:{os.environ['PATH']}"
        variables = os.environ | {
            "PATH": search,
            "DELFID_NO_AUTH": "1",
            "OPENBLAS_NUM_THREADS": "1",
        }
        self.options = {"cwd": path, "env": variables, "text": True}
        self.options |= {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}

    def command(self, shift=0, stop=10**6, log="log", batch=0):
        return [sys.executable, "script.py", str(shift), str(stop), log, str(batch)]

    def run(self, **settings):
        done = subprocess.run(self.command(**settings), timeout=120, **self.options)
        assert done.returncode == 0, done.stderr
        return done

    @contextlib.contextmanager
    def held(self, stop=250, log="held", **settings):
        """A script whose simulator waits, after so many calls, until `release`."""
        with background(*self.command(stop=stop, log=log, **settings), **self.options) as process:
            eventually((self.path / f"{log}.waiting").exists)
            yield process

    def release(self, log="held"):
        (self.path / f"{log}.waiting").unlink()

    def seeds(self, log):
        return Counter((self.path / log).read_text().split())

    @property
    def url(self):
        return (self.path / ".delfi" / "address").read_text().split()[-1]

    def daemons(self):
        """By the lock that each holds on the address."""
        mark = f":{(self.path / '.delfi' / 'address').stat().st_ino} "
        found = []
        for pid in filter(str.isdigit, os.listdir("/proc")):
            with contextlib.suppress(OSError), open(f"/proc/{pid}/fdinfo/1") as file:
                found += [int(pid)] if mark in file.read() and is_running(pid) else []
        return found


@pytest.fixture
def folder(tmp_path):
    return Folder(tmp_path)


def mean_of(output):
    return float(output.split()[1])


@pytest.mark.parametrize("batch", [0, 40])
def test_after_ctrl_c_the_same_script_goes_on_and_repeats_one_call(folder, batch):
    with folder.held(batch=batch) as process:
        process.send_signal(signal.SIGINT)
        complaint = process.communicate(timeout=60)[1]
    identifier = re.search(r"Job (\w+) keeps .* run the same script again", complaint)[1]
    assert not folder.daemons()
    done = folder.run(batch=batch)
    assert done.stdout.startswith(identifier) and f"continuing job {identifier}" in done.stderr
    assert abs(mean_of(done.stdout) - 0.5) < 0.12 and done.stdout.split()[2:] == ["succeeded"]
    assert Counter((folder.seeds("held") + folder.seeds("log")).values()) == {1: 599, 2: 1}


def test_a_changed_simulator_starts_afresh_and_says_so(folder):
    with folder.held() as process:
        process.send_signal(signal.SIGINT)
        process.communicate(timeout=60)
    done = folder.run(shift=1)
    assert "the simulator has changed" in done.stderr and abs(mean_of(done.stdout)) < 0.12
    assert done.stdout.split()[2:] == ["succeeded", "cancelled"]


def test_the_server_is_private_and_stops_after_a_kill(folder):
    with folder.held() as process:
        assert re.fullmatch(r"http://127\.0\.0\.1:\d+", folder.url)
        with requests.Session() as stranger:
            stranger.trust_env = False
            assert stranger.get(f"{folder.url}/v1/jobs", timeout=30).status_code == 401
        assert (folder.path / ".delfi").stat().st_mode & 0o077 == 0
        assert len(folder.daemons()) == 1
        process.kill()
    eventually(lambda: not folder.daemons(), 20)


def test_two_scripts_share_a_server_which_outlives_the_first(folder):
    with folder.held() as first:
        (daemon,) = folder.daemons()
        with folder.held(log="second", shift=1) as second:
            folder.release()
            assert abs(mean_of(first.communicate(timeout=100)[0]) - 0.5) < 0.12
            assert folder.daemons() == [daemon]
            folder.release("second")
            output = second.communicate(timeout=100)[0]
    assert abs(mean_of(output)) < 0.12 and output.split()[2:] == ["succeeded"] * 2
    eventually(lambda: not folder.daemons(), 20)


def test_a_server_that_dies_is_started_again(folder):
    with folder.held() as process:
        os.kill(*folder.daemons(), signal.SIGKILL)
        folder.release()
        assert abs(mean_of(process.communicate(timeout=100)[0]) - 0.5) < 0.12
    assert set(folder.seeds("held").values()) == {1}


def test_a_server_that_cannot_start_says_why(tmp_path, monkeypatch):
    (tmp_path / "delfid.sqlite").write_text("not a database" * 100)
    monkeypatch.setenv("PATH", str(BINARY.parent))
    with pytest.raises(delfi.DelfiError, match=r"(?s)delfid did not start.*delfid\.sqlite"):
        delfi.private_client(tmp_path)
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(delfi.DelfiError, match="install the delfid wheel"):
        delfi.private_client(tmp_path)
