"""A real Dask cluster on loopback."""

import os
import signal
import threading
import time

from distributed import Client, LocalCluster

import delfi
from tests.harness.commands import SIMULATORS, eventually, worker
from tests.harness.daemon import Job
from tests.harness.simulators import (
    assert_right,
    callers,
    caught,
    seeds_called,
    shifted,
    shifted_job,
)


def cluster(folder, workers=2):
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        scheduler_port=0,
        dashboard_address="127.0.0.1:0",
        local_directory=str(folder),
    )


def test_the_command_outlives_a_killed_dask_worker(daemon, tmp_path):
    definition = shifted_job(tmp_path, "on-dask", trap=True)
    job = daemon.submit(definition)
    with cluster(tmp_path) as running, Client(running) as dask:
        members = set(dask.run(os.getpid).values())
        with worker(
            daemon, definition, f"{SIMULATORS}:shifted", "--dask", running.scheduler_address
        ):
            victim = eventually(lambda: caught(tmp_path))
            assert victim in members
            os.kill(victim, signal.SIGKILL)
            assert_right(job)
    assert members <= set(callers(tmp_path))


def test_infer_outlives_a_killed_dask_worker(daemon, tmp_path):
    definition = shifted_job(tmp_path, "unused", trap=True)
    killer = threading.Thread(
        target=lambda: os.kill(eventually(lambda: caught(tmp_path)), signal.SIGKILL)
    )
    with cluster(tmp_path) as running, Client(running) as dask:
        killer.start()
        result = delfi.Client(daemon.url, daemon.token).infer(
            shifted,
            definition["priors"],
            definition["observation"],
            simulations=600,
            config=definition["model"]["config"],
            executor=dask.get_executor(pure=False),
        )
    killer.join()
    assert_right(Job(daemon, result.job.id))
    assert len(callers(tmp_path)) > 600 and os.getpid() not in callers(tmp_path)


def test_workers_that_join_late_are_all_used(daemon, tmp_path):
    """One call is trapped, so the others can go on only in a slot that was counted later."""
    definition = shifted_job(tmp_path, "late", trap=True)
    job = daemon.submit(definition)
    arguments = [f"{SIMULATORS}:shifted", "--dask"]
    with (
        cluster(tmp_path, 0) as running,
        worker(daemon, definition, *arguments, running.scheduler_address),
    ):
        eventually(lambda: (job.get()["waiting"] or {}).get("leased"))
        time.sleep(1)
        running.scale(2)
        eventually(lambda: caught(tmp_path) and len(callers(tmp_path)) > 50)
        (tmp_path / "caught").unlink()
        assert_right(job)
    assert len(set(callers(tmp_path))) == 2 and len(callers(tmp_path)) == 600


def test_crashes_and_hangs_cost_no_dask_worker(daemon, tmp_path):
    definition = shifted_job(tmp_path, "fragile-on-dask")
    job = daemon.submit(definition)
    flags = [f"{SIMULATORS}:fragile", "--timeout", "1", "--on-failure", "invalid", "--dask"]
    with cluster(tmp_path) as running, Client(running) as dask:
        members = dask.run(os.getpid)
        with worker(daemon, definition, *flags, running.scheduler_address):
            assert job.get(wait=200)["state"] == "succeeded"
        assert dask.run(os.getpid) == members
    assert sum(seeds_called(tmp_path).values()) == 600 and len(job.result["failures"]) == 2
