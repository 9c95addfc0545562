"""Finished suites: a real one, repeated simulations, many observations, and a large table."""

import tempfile
import time
from pathlib import Path

import numpy as np

import delfi
from bench.measure import fresh_daemon, print_table
from tests.harness import camels, suites
from tests.harness.data import PUBLIC

METHODS = ("npe", "delfi")


def pairs(values, form):
    return ", ".join(format(value, form) for value in values)


def camels_split():
    rows = []
    with fresh_daemon() as daemon:
        model, other, truths, spectra = camels.split(daemon, PUBLIC)
        for method in METHODS:
            jobs = [daemon.run(camels.definition(model, method, spectra, s)) for s in range(5)]
            tests = [job.derive(calibration=other).finish() for job in jobs]
            figures = np.array([camels.accuracy(test.get("posteriors"), truths) for test in tests])
            singles = [jobs[0].derive(observation=x.tolist()) for x in spectra]
            errors, in68, in95 = figures.mean(0)
            rows.append(
                [
                    f"`{method}`",
                    f"{pairs(errors, '.4f')} ({figures[:, 0, 0].max():.4f})",
                    pairs(in68, ".1%"),
                    pairs(in95, ".1%"),
                    sum(test.result["calibration"]["passed"] for test in tests),
                    sum(bool(job.finish().warnings) for job in singles),
                    f"{np.mean([job.get()['cpu_seconds'] for job in jobs]):.1f}",
                ]
            )
    header = ["method", "rms error (worst)", "in 68%", "in 95%", "calibrations passed"]
    print_table([*header, "spectra warned of", "CPU seconds"], rows)


def groups():
    rows = []
    with fresh_daemon() as daemon:
        for method in METHODS:
            shares = [
                [suites.coverage_with_groups(daemon, method, seed, size) for seed in range(12)]
                for size in (6, 30)
            ]
            rows.append([f"`{method}`", *(f"{np.mean(s):.1%} ({min(s):.1%})" for s in shares)])
    print_table(["in 95%: mean (worst) of 12 tables", "6 data", "30 data"], rows)


def cost(daemon, run):
    cpu, wall = daemon.cpu_seconds(), time.perf_counter()
    run()
    seconds = daemon.cpu_seconds() - cpu, time.perf_counter() - wall
    return [*(f"{s:.1f}" for s in seconds), f"{daemon.peak_megabytes():.0f}"]


def catalogue():
    points, data = suites.simulate(np.random.default_rng(0), 3000, 79)
    rows = []
    for method, count in [("npe", 10_000), ("npe", 100_000), ("delfi", 1000), ("delfi", 10_000)]:
        fresh = suites.simulate(np.random.default_rng(1), count, 79)[1]
        rest = {"observation": data[0].tolist(), "compression": {"type": "regression"}}
        with fresh_daemon() as daemon:
            job = daemon.run(suites.table_job(daemon, points, data, method, nuisance=["c"], **rest))
            spent = cost(daemon, lambda job=job, fresh=fresh: suites.posteriors(job, fresh))
            rows.append([f"`{method}`", f"{count:,}", *spent])
    print_table(["method", "observations", "CPU seconds", "wall seconds", "peak MB"], rows)


def large_run(count, folder):
    rng, slopes = np.random.default_rng(0), 0.1 * suites.design(4096).astype("f")
    points = rng.normal(size=(count + 200, 3))
    data = points.astype("f") @ slopes.T + rng.standard_normal((count + 200, 4096), "f")
    np.save(folder / "data.npy", data[:count])
    with fresh_daemon() as daemon:
        client, found = delfi.Client(daemon.url, daemon.token), []
        columns = dict(zip(suites.NAMES, points[:count].T, strict=True))
        model = {"type": "prerun", "parameters": columns, "data": folder / "data.npy"}
        definition = {"model": model, "priors": suites.PRIORS, "inference": {"method": "npe"}}
        definition["observations"] = data[count:]
        spent = cost(daemon, lambda: found.append(client.submit(definition).wait(False)))
        widths = found[0].posteriors().sd.mean(0)
    exact = np.sqrt(np.diag(np.linalg.inv(slopes.T @ slopes + np.eye(3))))
    return [f"{count:,}", *spent, pairs(widths / exact, ".2f")]


def large_table():
    with tempfile.TemporaryDirectory() as folder:
        rows = [large_run(count, Path(folder)) for count in (3277, 32768)]
    header = ["rows of 4,096 floats", "CPU seconds", "wall seconds", "peak MB"]
    print_table([*header, "widths over the exact ones"], rows)
