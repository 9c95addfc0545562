"""Comparisons with sbi, pyccl and OpenBLAS. The two sides share files in the run's scratch."""

import json
from pathlib import Path

import arviz
import numpy as np
from scipy import stats

from bench.measure import catalogue, fresh_daemon
from bench.peers.programs import PEERS_PYTHON, PROGRAMS, ours, output_of, sbi
from bench.run import Run
from bench.sbibm.c2st import c2st
from bench.sbibm.tasks import TASKS, read
from bench.tables import Table
from tests.harness import shear, supernovae
from tests.harness.supernovae import as_in_the_paper


def hardening(table, definition, compression):
    """The job's own summaries, as weights on the data about a mean."""
    point, design = np.array(compression["fiducial"]), supernovae.nuisance_design(table)

    def mean(p):
        return supernovae.distance_modulus(table["zcmb"], *p[:2]) + design @ p[2:]

    variance = np.diag(
        supernovae.own_covariance(table, *(definition["fiducial"][k] for k in ("alpha", "beta")))
    )
    slopes = np.array(
        [(mean(point + step) - mean(point - step)) / 2e-4 for step in 1e-4 * np.eye(6)]
    )
    fisher = slopes / variance @ slopes.T
    fisher[2:, 2:] += np.diag([prior["sd"] ** -2 for prior in definition["priors"][1:]])
    weights = np.c_[np.eye(2), -fisher[:2, 2:] @ np.linalg.inv(fisher[2:, 2:])] @ slopes / variance
    assert np.allclose(
        weights @ (table["mb"] - mean(point)), compression["hardened"], rtol=0.01, atol=0.01
    )
    return {"weights": weights, "mean": mean(point)}


def jla(run: Run) -> list[Table]:
    folder = run.scratch
    contents, definition, seeds = catalogue(), as_in_the_paper(), range(1, 4)
    table = supernovae.read_catalogue(contents)
    exact = supernovae.grid_posterior(table, definition)
    with fresh_daemon("--threads=1") as daemon:
        daemon.upload("jla", contents)
        start = daemon.cpu_seconds()
        jobs = [daemon.run(definition | {"seed": seed}) for seed in seeds]
        assert all(len(job.samples()) == 10000 for job in jobs)
        own = (daemon.cpu_seconds() - start) / len(jobs)
        distances = [job.distance(supernovae.GRID, exact) for job in jobs]
        np.savez(folder / "jla", **hardening(table, definition, jobs[0].get("compression")))
    (folder / "jla.json").write_text(json.dumps(definition))
    (folder / "catalogue").write_bytes(contents)
    rows = [["delfid", f"{own:.3f}", 1, f"{np.median(distances):.3f}"]]
    for network, label in (("maf", "its default flow"), ("mdn", "a mixture of 3")):
        runs = [sbi("jla", folder, network, seed) for seed in seeds]
        seconds = np.mean([one["seconds"] for one in runs])
        densities = [np.exp(one["log_density"] - np.max(one["log_density"])) for one in runs]
        distances = [np.abs(p / p.sum() - exact).sum() / 2 for p in densities]
        rows.append(
            [
                f"sbi, {label}",
                f"{seconds:.1f}",
                f"{seconds / own:.0f}",
                f"{np.median(distances):.3f}",
            ]
        )
    return [Table(["JLA job", "CPU seconds", "times delfid's", "distance to exact"], rows)]


def write_rows(folder, name, count, standardise=True):
    """Simulations from the task's prior. Gives what standardises its data."""
    task, rng = TASKS[name], np.random.default_rng(0)
    theta = rng.uniform(task.prior["min"], task.prior["max"], (count, task.size))
    data = task.simulate(theta, [rng] * count)
    scaled = stats.zscore(theta) if standardise else theta
    np.r_[scaled.ravel(), stats.zscore(data).ravel()].astype("f").tofile(folder / "rows")
    return lambda x: (x - data.mean(axis=0)) / data.std(axis=0)


def epochs(run: Run) -> list[Table]:
    folder = run.scratch
    rows = []
    for task, n_x, n_y in (("two_moons", 2, 2), ("slcp", 5, 8)):
        write_rows(folder, task, 10000)
        # sbi's defaults. Its flow has a layer before its two blocks.
        for network, label, layers, parts in (("mdn", "mixture", 2, 10), ("maf", "flow", 3, 5)):
            own = ours("epoch", folder, network, n_x, n_y, layers, 50, parts, 200, "rows")
            theirs = sbi("epoch", folder, network, n_x, n_y)
            rows.append(
                [
                    f"{label}, {task}",
                    f"{own['weights']:,} / {theirs['weights']:,}",
                    f"{1e3 * own['seconds']:.1f} / {1e3 * theirs['seconds']:.0f}",
                    f"{theirs['seconds'] / own['seconds']:.0f}",
                    f"{own['loss']:.2f} / {theirs['loss']:.2f}",
                ]
            )
    return [
        Table(["delfid / sbi", "weights", "ms an epoch", "times as fast", "loss after 10"], rows)
    ]


def flops(run: Run) -> list[Table]:
    folder = run.scratch
    write_rows(folder, "slcp", 10000)
    own = ours("epoch", folder, "maf", 5, 8, 2, 64, 5, 256, "rows")
    steps = ours("raw_steps", folder)
    trained = {"a flow": own["gigaflops"], "the likelihood of raw data": steps["gigaflops"]}
    # OpenBLAS may be older than the processor, and not pick its best kernels.
    cores = [{}] + [{"OPENBLAS_CORETYPE": "SkylakeX"}] * (own["kernels"] == "AVX-512")
    blas = max((ours("epoch", folder, **core) for core in cores), key=lambda one: one["sgemm"])
    rows = [
        [f"training {what}, {own['kernels']}", f"{rate:.0f}", f"{rate / blas['sgemm']:.0%}"]
        for what, rate in trained.items()
    ]
    rows.append([f"sgemm, {blas['blas']}", f"{blas['sgemm']:.0f}", ""])
    return [Table(["one core", "GFLOP/s", "share of sgemm's"], rows)]


def sampling(run: Run) -> list[Table]:
    """slcp has four mirror modes. Slice chains stay in one each, so all are folded onto one before
    their samples are counted, which can only favour sbi."""
    folder = run.scratch
    shape = [5, 8, 3, 50, 5]
    standardise = write_rows(folder, "slcp", 20000, standardise=False)
    standardise(read("slcp", 1, "observation.csv")).astype("f").tofile(folder / "observation")
    (folder / "shape").write_text(json.dumps(shape))
    own = ours("flow_posterior", folder, *shape)
    samples = np.fromfile(folder / "samples").reshape(-1, 5)
    pace = min(own["ess"], len(samples)) / own["seconds"]
    rows = [["delfid", f"{own['seconds']:.2f}", f"{pace:,.0f}", 1, ""]]
    for count, warm_up in ((50, 20), (100, 50)):
        theirs = sbi("sample", folder, count, warm_up, 1)
        assert abs(theirs["log_density_at_ones"] - own["log_density_at_ones"]) < 1e-3
        chains = np.load(folder / "samples.npy")
        folded = np.where([0, 0, 1, 1, 0], np.abs(chains), chains)
        rate = min(arviz.ess(folded[..., j]) for j in range(5)) / theirs["seconds"]
        score = c2st(samples, chains.reshape(-1, 5), "proxy")
        rows.append(
            [
                f"sbi, {count} chains",
                f"{theirs['seconds']:.1f}",
                f"{rate:,.0f}",
                f"{pace / rate:.0f}",
                f"{score:.2f}",
            ]
        )
    header = [
        "10,000 samples",
        "CPU seconds",
        "effective a second",
        "delfid's lead",
        "C2ST against delfid's",
    ]
    return [Table(header, rows)]


def band_powers(_: Run) -> list[Table]:
    programs = {
        "pyccl": [PEERS_PYTHON, Path(__file__).with_name("ccl_band_powers.py")],
        "delfid": [PROGRAMS / "band_powers"],
    }
    rows, slowest = [], None
    for name, command in programs.items():
        seconds, *powers = map(
            float, output_of(*command, *shear.CASES["high_shifted"].values()).split()
        )
        slowest = slowest or seconds
        error = np.abs(powers / shear.band_powers("high_shifted") - 1).max()
        rows.append([name, f"{1e3 * seconds:.3g}", f"{slowest / seconds:,.0f}", f"{error:.1e}"])
    return [Table(["one set of 550 band powers", "CPU ms", "times as fast", "worst error"], rows)]


def growth(run: Run) -> list[Table]:
    folder = run.scratch
    rows = []
    for count in (10_000, 100_000, 1_000_000):
        rng = np.random.default_rng(0)
        rng.normal(size=13 * count).astype("f").tofile(folder / "rows")
        own = ours("epoch", folder, "maf", 5, 8, 2, 64, 5, 256, "rows")
        rows.append([count, 1e3 * own["seconds"], own["megabytes"]])
    return [
        Table(
            ["rows", "ms an epoch", "times the row above", "peak MB", "times the row above"],
            [
                [
                    f"{count:,}",
                    f"{ms:.1f}",
                    f"{ms / before[1]:.1f}" * (k > 0),
                    f"{size:.0f}",
                    f"{size / before[2]:.1f}" * (k > 0),
                ]
                for k, ((count, ms, size), before) in enumerate(
                    zip(rows, rows[:1] + rows, strict=False)
                )
            ],
        )
    ]
