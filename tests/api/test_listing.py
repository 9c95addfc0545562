"""What the server works out for lists: the order of jobs, the users of a dataset, and workers."""

import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from tests.harness.commands import eventually
from tests.harness.linear import linear_job, normal, small_job
from tests.harness.remote import lease, remote_job

EXACT = {"method": "exact", "samples": 50}


def all_pages(daemon, **query):
    jobs, cursor = [], None
    while True:
        page = daemon.get("/jobs", limit=2, cursor=cursor, **query)
        jobs += page["jobs"]
        if not (cursor := page["next"]):
            return jobs


def test_jobs_are_sorted_and_searched_across_pages(own_daemon):
    with own_daemon() as daemon:
        daemon.run(small_job(name="delta") | {"observation": [30, -30, 30]})
        for name, samples in (("Echo", 5000), ("50%_off", 50), ("bravo", 20_000)):
            daemon.run(small_job(name=name, inference=EXACT | {"samples": samples}))
        waiting = daemon.submit(remote_job([normal("a")], 1, name="Charlie"))
        eventually(lambda: waiting.get()["waiting"])

        def names(**query):
            return [job["name"] for job in all_pages(daemon, **query)]

        assert names() == ["Charlie", "bravo", "50%_off", "Echo", "delta"]
        assert names(sort="created") == names()[::-1]
        assert names(sort="name") == sorted(names(), key=str.lower) == names(sort="-name")[::-1]
        assert names(sort="state")[:2] == ["delta", "Charlie"]
        sizes = [job["storage"] for job in all_pages(daemon, sort="-storage")]
        assert sizes == sorted(sizes, reverse=True) and sizes[0] > sizes[-1]
        time.sleep(0.5)
        assert names(sort="-duration")[0] == "Charlie"
        assert names(name="ECH") == ["Echo"] and names(name="%") == ["50%_off"]
        assert names(name=waiting.id) == ["Charlie"]
        daemon.request("GET", "/jobs?sort=colour", 400)


def test_samples_come_in_the_order_that_is_asked_for(daemon):
    job = daemon.run(small_job(nuisance=["a"], inference=EXACT))
    assert np.array_equal(job.array("samples", parameters="b,a"), job.samples(True)[:, ::-1])
    daemon.request("GET", f"{job.path}/samples?parameters=c", 422)


def test_a_dataset_names_the_jobs_that_hold_it_if_the_caller_may_see_them(own_daemon):
    with own_daemon() as daemon:
        ann, bob = daemon.user("ann"), daemon.user("bob")
        definition = linear_job([[1]], [0], [normal("a")], inference=EXACT)
        definition["observation"] = ann.upload("seen", b"0.5")
        shown = bob.run(definition | {"name": "Open"})
        bob.run(definition | {"name": "Secret", "readers": []})
        assert ann.get("/datasets/seen")["used_by"] == [
            {"id": shown.id, "name": "Open", "owner": "bob"}
        ]
        assert "ann" in bob.request("PUT", "/datasets/seen", 409, data=b"0.6").json()["detail"]


@pytest.mark.parametrize("names, count", [("aaa", 1), ("aab", 2), ([None] * 3, 3)])
def test_the_leases_of_one_worker_count_as_one(daemon, names, count):
    definition = remote_job([normal("a")], 1)
    job = daemon.submit(definition)
    for name in names:
        assert lease(daemon, definition, wait=10, max=1, worker=name)
    assert job.get()["waiting"]["workers"] == count
    daemon.request("POST", f"{job.path}/cancel", 200)


def test_an_idle_worker_is_shown_to_those_who_may_use_it(own_daemon):
    with own_daemon() as daemon, ThreadPoolExecutor(1) as pool:
        ann, bob = daemon.user("ann"), daemon.user("bob")
        definition = remote_job([normal("a")], 1)
        waiting = pool.submit(lease, daemon.user("ann", "worker"), definition, wait=60)
        idle = {f"ann/{definition['model']['simulator']}": 1}
        eventually(lambda: ann.get("/simulators")["idle_workers"] == idle)
        assert bob.get("/simulators")["idle_workers"] == {}
        ann.submit(definition)
        assert waiting.result() and ann.get("/simulators")["idle_workers"] == {}
