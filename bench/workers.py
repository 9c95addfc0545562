"""How fast results are stored, how busy the workers are kept, and how a job grows with its rows."""

import multiprocessing
import time

import numpy as np

import delfi
from bench.measure import fresh_daemon
from bench.run import Run
from bench.tables import Table
from tests.harness.daemon import npy_bytes
from tests.harness.linear import normal
from tests.harness.remote import lease, remote_job

WORKERS, INSTANT, ROUND = 64, 100_000, 640
SIMULATIONS = (10_000, 100_000)


def linear(size, **settings):
    design = np.random.default_rng(0).normal(size=(size, 2)) / np.sqrt(size)
    priors = [normal("a"), normal("b")]
    return design, remote_job(priors, design @ [0.3, -0.2], **settings)


def seconds_to_serve(simulations, rounds, pause):
    """From submission until the last result is stored, with the real client in each process."""
    design, definition = linear(100, inference={"simulations": simulations, "rounds": rounds})
    known = {"mean": np.zeros(100), "derivatives": design, "covariance": np.eye(100)}
    definition["compression"] = {key: value.tolist() for key, value in known.items()}
    forking = multiprocessing.get_context("fork")
    finished = forking.Event()

    def simulator(parameters, rng):
        if pause:
            time.sleep(pause)
        return design @ list(parameters.values()) + rng.normal(size=100)

    def work():
        client = delfi.Client(daemon.url, daemon.token)
        client.work(definition["model"]["simulator"], simulator, until=finished.is_set)

    with fresh_daemon() as daemon:
        workers = [forking.Process(target=work, daemon=True) for _ in range(WORKERS)]
        for worker in workers:
            worker.start()
        try:
            start = time.perf_counter()
            job = daemon.submit(definition)
            while job.get()["simulations"]["done"] < simulations:
                assert time.perf_counter() < start + 300
                time.sleep(0.05)
            return time.perf_counter() - start
        finally:
            finished.set()
            for worker in workers:
                worker.join()
                assert worker.exitcode == 0


def pace(_: Run) -> list[Table]:
    rate = INSTANT / seconds_to_serve(INSTANT, 1, 0)
    busy = 5 * ROUND / WORKERS / seconds_to_serve(5 * ROUND, 5, 1)
    rows = [
        [f"instant, {INSTANT:,} calls", f"{rate:,.0f} stored a second"],
        [f"1 s, in five rounds of {ROUND}", f"busy {busy:.0%} of the time"],
    ]
    return [Table(["simulator", f"{WORKERS} workers"], rows)]


def scale(_: Run) -> list[Table]:
    rows = []
    for count in SIMULATIONS:
        design, definition = linear(1000, inference={"simulations": count, "rounds": 1})
        definition["compression"] = {"type": "score"}
        with fresh_daemon() as daemon:
            job, done, storing = daemon.submit(definition), 0, 0
            while done < count:
                start = time.perf_counter()
                taken = lease(daemon, definition, max=500, wait=60)
                storing += time.perf_counter() - start
                body = npy_bytes(
                    np.array(
                        [
                            np.r_[
                                task["id"],
                                design @ list(task["parameters"].values())
                                + np.random.default_rng(task["seed"]).normal(size=1000),
                            ]
                            for task in taken["tasks"]
                        ]
                    )
                )
                start = time.perf_counter()
                daemon.request("POST", f"/leases/{taken['id']}/results", 200, data=body)
                done += len(taken["tasks"])
                while done == count and job.get()["stage"] == "simulating":
                    time.sleep(0.01)
                storing += time.perf_counter() - start
            job.finish()
            rows.append(
                [
                    f"{count:,}",
                    f"{storing:.1f}",
                    f"{daemon.cpu_seconds():.1f}",
                    f"{daemon.peak_megabytes():.0f}",
                ]
            )
    return [
        Table(
            [
                "simulations of 1,000 values",
                "seconds to store and compress",
                "CPU seconds in all",
                "peak MB",
            ],
            rows,
        )
    ]
