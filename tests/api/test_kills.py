"""Kills, power cuts and faults, while jobs run, workers answer and files arrive."""

import contextlib
import hashlib
import itertools
import os
import random
import re
import signal
import sqlite3
import threading
import time

import numpy as np
import pytest
import requests

from tests.harness import lists
from tests.harness.daemon import Daemon, Job, outcome
from tests.harness.data import merged
from tests.harness.disk import Disk
from tests.harness.linear import normal, small_job, uniform
from tests.harness.remote import binary_results, lease, linear_simulator, remote_job, simulate

STOPS = int(os.environ.get("DELFID_TEST_KILLS", "8"))
LINE = linear_simulator(np.cos(np.outer(np.arange(30), [0.1, 0.2])), 1)
REMOTE = remote_job([normal("a"), normal("b")], np.zeros(30), nuisance=["b"])
ROUGH = {"model": {"simulator": "rough"}}
FEW = {"samples": 200}


def simulator(p, rng):
    """One name serves every kind of job."""
    if "rate" in p:
        return lists.sources(p, rng)
    return lists.points(p, rng, 12) if "scatter" in p else LINE(p, rng)


def rough(p, rng):
    return LINE(p, rng) + 0.3


def served_here(definition):
    return merged(definition, model=REMOTE["model"], inference=FEW)


SOURCES = [uniform("rate", 1, 12), uniform("centre", -1, 1)]
RNG = np.random.default_rng(0)
# Jobs are derived from these.
PARENTS = [
    small_job(inference={"simulations": 2000, "samples": 20000}),
    small_job(inference={"simulations": 9000, "tolerance": 0.04}),
    small_job(compression={"type": "regression"}, inference={"simulations": 600, "samples": 100}),
    REMOTE | {"inference": {"simulations": 400, "samples": 1000}},
]
KINDS = [
    *PARENTS,
    REMOTE | {"compression": {"type": "learned_score"}, "inference": {"simulations": 400} | FEW},
    merged(
        REMOTE,
        model={"approximate": ROUGH["model"] | {"simulations": 400}},
        inference={"simulations": 30, "rounds": 2} | FEW,
    ),
    served_here(lists.catalogue_job(simulator({"rate": 6, "centre": 0}, RNG), 400, SOURCES)),
    served_here(lists.line_job(simulator({"slope": 0.5, "scatter": 0.6}, RNG), 100)),
    REMOTE
    | {
        "observation": {"mock": {"a": 0.3}, "noise": False, "simulations": 20},
        "derived": {"twice": "2 * a"},
        "training_priors": [normal("a", 0, 1.5), normal("b", 0, 1.5)],
        "inference": {"simulations": 400} | FEW,
    },
]
PATCHES = [{"calibration": {"simulations": 60}}, {"inference": {"simulations": 100}}]


class Refused(Exception):
    """The server said that it could not do it, and so has promised nothing."""


class Load:
    """Remembers whatever the server acknowledged. Each of its methods is one thread's step."""

    def __init__(self, daemon):
        self.daemon = daemon
        self.jobs, self.results, self.files = {}, {}, {}
        self.numbers, self.submissions = itertools.count(), itertools.count()
        self.unchecked, self.deleted = set(), set()
        self.refusals = 0

    def submit(self):
        states = ("queued", "running")
        if sum(len(self.daemon.get("/jobs", state=state)["jobs"]) for state in states) > 5:
            return time.sleep(0.02)
        number = next(self.submissions)
        kind, patch = number % len(KINDS), number // len(KINDS) % (len(PATCHES) + 1) - 1
        parent = next((key for key, made in self.jobs.items() if made == (kind, -1)), None)
        ready = patch >= 0 and parent and Job(self.daemon, parent).get()["state"] == "succeeded"
        if ready and kind < len(PARENTS):
            self.jobs[Job(self.daemon, parent).derive(**PATCHES[patch]).id] = kind, patch
        elif ready and patch == 0:
            bundle = self.daemon.request("GET", f"/jobs/{parent}/bundle", 200).content
            copy = self.daemon.request("POST", "/bundles", 201, data=bundle).json()
            self.jobs[copy["id"]] = kind, -1
        else:
            self.jobs[self.daemon.submit(KINDS[kind]).id] = kind, -1

    def work(self, wait=0.05):
        for name, function in ((ROUGH, rough), (REMOTE, simulator)):
            if taken := lease(
                self.daemon, name, max=200, wait=wait * (name is REMOTE), seconds=0.5
            ):
                body = binary_results(taken, function)
                self.daemon.request("POST", f"/leases/{taken['id']}/results", 200, data=body)
                results = {t["id"]: simulate(function, t).tobytes() for t in taken["tasks"]}
                self.results |= results
                self.unchecked |= set(results)

    def serve(self, job):
        while job.get()["state"] in ("queued", "running"):
            self.work(0.01)
        return job

    def upload(self):
        contents = f"{next(self.numbers) * 12}\n".encode() * 3000
        name = hashlib.sha256(contents).hexdigest()
        self.daemon.upload(name, contents)
        self.files[name] = contents
        if len(self.files) > 3 * (len(self.deleted) + 1):
            name = list(self.files)[-3]
            del self.files[name]
            self.daemon.request("DELETE", f"/datasets/{name}", 204)
            self.deleted.add(name)
        time.sleep(0.03)

    def check(self, results):
        """Before any worker runs again, since a lost result would only be asked for anew."""
        address = f"file:{self.daemon.database}?mode=ro"
        query = (
            "SELECT data FROM simulations s JOIN simulation_data d ON d.id = data_id WHERE s.id = ?"
        )
        with contextlib.closing(sqlite3.connect(address, uri=True)) as database:
            jobs = {name for (name,) in database.execute("SELECT id FROM jobs")}
            files = {name for (name,) in database.execute("SELECT name FROM datasets")}
            lost = [*(set(self.jobs) - jobs), *(set(self.files) - files), *(self.deleted & files)]
            lost += [
                k for k in results if database.execute(query, [k]).fetchone() != (self.results[k],)
            ]
        assert not lost, f"{len(lost)} acknowledged changes are gone"
        self.unchecked = set()


def refuse_on_error(response, **_):
    if response.status_code >= 500:
        assert re.search("disk|memory", response.text), response.text
        raise Refused


def run_until_killed(daemon, load, seconds, faulty):
    faults, killed = [], threading.Event()

    def repeat(step):
        while not killed.is_set():
            try:
                step()
            except requests.RequestException:
                time.sleep(0.01)
            except Refused:
                load.refusals += 1
                time.sleep(0.01)
            except Exception as fault:
                return faults.append(fault)

    daemon.session.hooks["response"] = [refuse_on_error] if faulty else []
    threads = [
        threading.Thread(target=repeat, args=[step])
        for step in (load.submit, load.work, load.upload)
    ]
    for thread in threads:
        thread.start()
    time.sleep(seconds)
    daemon.process.send_signal(signal.SIGKILL)
    killed.set()
    for thread in threads:
        thread.join()
    daemon.session.close()
    assert daemon.process.wait(30) == -signal.SIGKILL, daemon.log.read_text()[-2000:]
    assert not faults


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    """Each kind of job, run with no interruption."""
    outcomes = {}
    with Daemon(tmp_path_factory.mktemp("calm")) as calm:
        for kind, definition in enumerate(KINDS):
            job = Load(calm).serve(calm.submit(definition))
            outcomes[kind, -1] = outcome(job)
            for patch, changes in enumerate(PATCHES if kind < len(PARENTS) else []):
                child = Load(calm).serve(job.derive(**changes))
                outcomes[kind, patch] = outcome(child)
    return outcomes


def interrupt(daemon, stops, cuts, disk=None, **faults):
    """Stops the daemon so many times, or more until there is something of each kind to lose.
    `cuts` is the share of the stops at which the power goes."""
    rng, load, usual = random.Random(0), Load(daemon), daemon.environment
    longest = 0.6
    for stop in range(stops + 100):
        submitted = len(load.jobs)
        hurt = (not disk or disk.undone) and (not faults or load.refusals)
        if stop >= stops and hurt and len(load.jobs) >= len(KINDS) and load.results and load.files:
            daemon.environment = usual
            return load
        daemon.environment = usual | (disk.variables(seed=stop, **faults) if disk else {})
        daemon.start()
        try:
            load.check(load.unchecked)
            run_until_killed(daemon, load, rng.uniform(0, longest), bool(faults))
        finally:
            daemon.process.kill()
            daemon.process.wait()
        # On a slow machine the queue would fill with jobs whose stage outlasts every life.
        longest = 0.6 if len(load.jobs) > submitted else min(1.3 * longest, 10)
        if rng.random() < cuts:
            disk.cut(rng)
        elif disk:
            disk.catch_up()
    pytest.fail("the load never got going")


# Which share of the stops are power cuts, and one in how many of what fails.
HARDSHIPS = {
    "kills": (0, {}),
    "power cuts": (1, {}),
    "a failing disk": (0.7, {"writes": 2000, "syncs": 15}),
    # Any more often, and a contest could not get through one stage.
    "failing allocations": (0.5, {"allocations": 100_000}),
}


@pytest.mark.accuracy
@pytest.mark.parametrize("hardship", HARDSHIPS)
def test_nothing_acknowledged_is_lost_and_no_result_changes(tmp_path, expected, hardship):
    (cuts, faults), daemon = HARDSHIPS[hardship], Daemon(tmp_path)
    disk = Disk(daemon.database) if cuts else None
    stops = max(STOPS // 5, 8) if faults else STOPS
    load = interrupt(daemon, stops, cuts, disk, **faults)
    starved = []
    with daemon:
        load.check(load.results)
        for name, contents in load.files.items():
            assert daemon.request("GET", f"/datasets/{name}/file", 200).content == contents
        for identifier, made in load.jobs.items():
            job = load.serve(Job(daemon, identifier))
            if "allocations" in faults and job.get()["state"] == "failed":
                starved.append(identifier)
                assert "out of memory" in job.get()["error"]
            else:
                assert outcome(job) == expected[made], made
    with contextlib.closing(sqlite3.connect(daemon.database)) as database:
        assert database.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        assert database.execute("PRAGMA foreign_key_check").fetchall() == []
        # A job gives up only as the manual says: at its eighth shortage in one stage.
        assert set(starved) == {
            name for (name,) in database.execute("SELECT id FROM jobs WHERE shortages >= 8")
        }
    assert len(starved) < len(load.jobs) / 2
    print(
        f"{hardship}, {stops} stops: {len(load.jobs)} jobs, {len(load.results)} results,",
        f"{len(load.files)} files, {load.refusals} refusals, {len(starved)} starved,",
        f"{disk.undone if disk else 0} sectors undone",
    )


@pytest.mark.accuracy
def test_power_cuts_do_lose_things_if_sqlite_does_not_sync(tmp_path):
    with Daemon(tmp_path) as daemon:
        pass
    with pytest.raises((AssertionError, sqlite3.DatabaseError), match=r"are gone|malformed"):
        interrupt(daemon, 40, 1, Disk(daemon.database), unsynced=1)
