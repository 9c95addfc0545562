"""kill -9 at random moments, while jobs run, workers answer and files arrive."""

import contextlib
import hashlib
import itertools
import os
import random
import signal
import sqlite3
import threading
import time

import numpy as np
import pytest
import requests

from tests.harness.daemon import Daemon, Job, outcome
from tests.harness.linear import normal, small_job
from tests.harness.remote import answers, lease, linear_simulator, remote_job, send, serve

KILLS = int(os.environ.get("DELFID_TEST_KILLS", "12"))
SIMULATOR = linear_simulator(np.cos(np.outer(np.arange(30), [0.1, 0.2])), 1)
REMOTE = remote_job([normal("a"), normal("b")], np.zeros(30), nuisance=["b"])
KINDS = [
    small_job(inference={"simulations": 2000, "samples": 20000}),
    small_job(inference={"simulations": 9000, "tolerance": 0.04}),
    small_job(compression={"type": "regression"}, inference={"simulations": 600, "samples": 100}),
    REMOTE | {"inference": {"simulations": 400, "samples": 1000}},
]
PATCHES = [{"calibration": {"simulations": 60}}, {"inference": {"simulations": 100}}]


class Load:
    """Remembers whatever the server acknowledged. Each of its methods is one thread's step."""

    def __init__(self, daemon):
        self.daemon = daemon
        self.jobs, self.results, self.files = {}, {}, {}
        self.numbers = itertools.count()

    def submit(self):
        states = ("queued", "running")
        if sum(len(self.daemon.get("/jobs", state=state)["jobs"]) for state in states) > 5:
            return time.sleep(0.02)
        number = next(self.numbers)
        kind, patch = number % len(KINDS), number // len(KINDS) % (len(PATCHES) + 1) - 1
        parent = next((key for key, made in self.jobs.items() if made == (kind, -1)), None)
        if patch >= 0 and parent and Job(self.daemon, parent).get()["state"] == "succeeded":
            self.jobs[Job(self.daemon, parent).derive(**PATCHES[patch]).id] = kind, patch
        else:
            self.jobs[self.daemon.submit(KINDS[kind]).id] = kind, -1

    def work(self):
        if taken := lease(self.daemon, REMOTE, max=40, wait=0.1, seconds=0.5):
            results = answers(SIMULATOR, taken["tasks"])
            send(self.daemon, taken, results)
            self.results |= {one["id"]: np.array(one["data"]).tobytes() for one in results}

    def upload(self):
        contents = f"{next(self.numbers) * 12}\n".encode() * 3000
        name = hashlib.sha256(contents).hexdigest()
        self.daemon.upload(name, contents)
        self.files[name] = contents
        time.sleep(0.03)


def run_until_killed(daemon, load, seconds):
    faults = []

    def repeat(step):
        try:
            while True:
                step()
        except requests.RequestException:
            pass
        except Exception as fault:
            faults.append(fault)

    threads = [
        threading.Thread(target=repeat, args=[step])
        for step in (load.submit, load.work, load.upload)
    ]
    for thread in threads:
        thread.start()
    time.sleep(seconds)
    daemon.process.send_signal(signal.SIGKILL)
    assert daemon.process.wait(30) == -signal.SIGKILL
    for thread in threads:
        thread.join()
    daemon.session.close()
    assert not faults


@pytest.mark.slow
def test_kills_lose_nothing_acknowledged_and_change_no_result(tmp_path):
    rng = random.Random(0)
    (tmp_path / "calm").mkdir()
    with Daemon(tmp_path / "calm") as calm:
        expected = {}
        for kind, definition in enumerate(KINDS):
            job = serve(calm, REMOTE, SIMULATOR, calm.submit(definition))
            expected[kind, -1] = outcome(job)
            for patch, changes in enumerate(PATCHES):
                expected[kind, patch] = outcome(
                    serve(calm, REMOTE, SIMULATOR, job.derive(**changes))
                )

    with Daemon(tmp_path) as daemon:
        load = Load(daemon)
        for _ in range(KILLS):
            run_until_killed(daemon, load, rng.uniform(0, 0.6))
            daemon.start()
        # Read before any worker runs again, since a lost result would only be asked for anew.
        with contextlib.closing(
            sqlite3.connect(f"file:{daemon.database}?mode=ro", uri=True)
        ) as database:
            query = "SELECT s.id, data FROM simulations s JOIN simulation_data d ON d.id = data_id"
            assert load.results.items() <= dict(database.execute(query)).items()
        for name, contents in load.files.items():
            assert daemon.request("GET", f"/datasets/{name}/file", 200).content == contents
        for identifier, made in load.jobs.items():
            job = serve(daemon, REMOTE, SIMULATOR, Job(daemon, identifier))
            assert outcome(job) == expected[made], made
    with contextlib.closing(sqlite3.connect(daemon.database)) as database:
        assert database.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        assert database.execute("PRAGMA foreign_key_check").fetchall() == []
    print(
        f"{KILLS} kills: {len(load.jobs)} jobs, {len(load.results)} results,",
        f"{len(load.files)} files",
    )
    assert len(load.jobs) >= len(KINDS) and load.results and load.files
