"""A real Dask cluster on loopback."""

import os
import signal
import threading

from distributed import Client, LocalCluster

import delfi
from tests.harness.commands import SIMULATORS, eventually, worker
from tests.harness.daemon import Job
from tests.harness.simulators import assert_right, callers, caught, shifted, shifted_job


def cluster(folder):
    return LocalCluster(
        n_workers=2,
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
