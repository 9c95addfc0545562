"""Finished suites: a real one, repeated simulations, many observations, and a large table."""

import itertools

import numpy as np

import delfi
from bench.measure import fresh_daemon
from bench.run import Run
from bench.tables import Table
from tests.harness import camels, suites
from tests.harness.data import PUBLIC

METHODS, SEEDS, TABLES = ("npe", "delfi"), 5, 12
CATALOGUES = [("npe", 10_000), ("npe", 100_000), ("delfi", 1000), ("delfi", 10_000)]
TABLE_ROWS = (3277, 32768)


def pairs(values, form):
    return ", ".join(format(value, form) for value in values)


def camels_row(method: str) -> list[object]:
    with fresh_daemon() as daemon:
        model, other, truths, spectra = camels.split(daemon, PUBLIC)
        jobs = [daemon.run(camels.definition(model, method, spectra, s)) for s in range(SEEDS)]
        tests = [job.derive(calibration=other).finish() for job in jobs]
        figures = np.array([camels.accuracy(test.get("posteriors"), truths) for test in tests])
        singles = [jobs[0].derive(observation=x.tolist()) for x in spectra]
        errors, in68, in95 = figures.mean(0)
        return [
            f"`{method}`",
            f"{pairs(errors, '.4f')} ({figures[:, 0, 0].max():.4f})",
            pairs(in68, ".1%"),
            pairs(in95, ".1%"),
            sum(test.result["calibration"]["passed"] for test in tests),
            sum(bool(job.finish().warnings) for job in singles),
            f"{np.mean([job.get()['cpu_seconds'] for job in jobs]):.1f}",
        ]


def ridge_errors() -> np.ndarray:
    """On the spectra's logarithms. Each penalty is chosen by generalised cross-validation."""
    folder, count = PUBLIC / "camels", camels.TRAINED
    y = np.loadtxt(folder / "CosmoAstroSeed_SIMBA_L25n256_LH.txt", usecols=(1, 2))
    x = np.log(np.load(folder / "simba_spectra.npy"))
    x, y = (x - x[:count].mean(0)) / x[:count].std(0), y - y[:count].mean(0)
    gram, scores, errors = x[:count].T @ x[:count], [], []
    for penalty in np.logspace(-3, 4, 29):
        inverse = np.linalg.inv(gram + penalty * np.eye(len(gram)))
        squares = (y - x @ inverse @ x[:count].T @ y[:count]) ** 2
        scores.append(squares[:count].mean(0) / (count - np.trace(inverse @ gram)) ** 2)
        errors.append(np.sqrt(squares[count:].mean(0)))
    return np.array(errors)[np.argmin(scores, axis=0), [0, 1]]


def camels_split(run: Run) -> list[Table]:
    """One method takes most of the time, and its many jobs fill the cores by themselves."""
    rows = run.each(camels_row, [(method,) for method in METHODS], alone=True)
    rows.append(["ridge regression", pairs(ridge_errors(), ".4f"), *[""] * 5])
    header = ["method", "rms error (worst)", "in 68%", "in 95%", "calibrations passed"]
    return [Table([*header, "spectra warned of", "CPU seconds"], rows)]


def coverage(method: str, size: int) -> str:
    with fresh_daemon("--threads=1") as daemon:
        shares = [suites.coverage_with_groups(daemon, method, s, size) for s in range(TABLES)]
    return f"{np.mean(shares):.0%} ({min(shares):.0%})"


def groups(run: Run) -> list[Table]:
    cells = run.each(coverage, itertools.product(METHODS, (6, 30)))
    rows = [[f"`{method}`", *cells[2 * k : 2 * k + 2]] for k, method in enumerate(METHODS)]
    return [Table([f"in 95%: mean (worst) of {TABLES} tables", "6 data", "30 data"], rows)]


def cost(daemon, work):
    before = daemon.cpu_seconds()
    work()
    return [f"{daemon.cpu_seconds() - before:.1f}", f"{daemon.peak_megabytes():.0f}"]


def catalogue_row(method: str, count: int) -> list[str]:
    points, data = suites.simulate(np.random.default_rng(0), 3000, 79)
    fresh = suites.simulate(np.random.default_rng(1), count, 79)[1]
    rest = {"observation": data[0].tolist(), "compression": {"type": "regression"}}
    with fresh_daemon("--threads=1") as daemon:
        job = daemon.run(suites.table_job(daemon, points, data, method, nuisance=["c"], **rest))
        return [f"`{method}`", f"{count:,}", *cost(daemon, lambda: suites.posteriors(job, fresh))]


def catalogue(run: Run) -> list[Table]:
    """The last is the longest, so it starts first."""
    rows = run.each(catalogue_row, CATALOGUES[::-1])[::-1]
    return [Table(["method", "observations", "CPU seconds", "peak MB"], rows)]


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
    return [f"{count:,}", *spent, f"{min(widths / exact):.2f} to {max(widths / exact):.2f}"]


def large_table(run: Run) -> list[Table]:
    header = ["rows of 4,096 floats", "CPU seconds", "peak MB", "widths over the exact ones"]
    return [Table(header, [large_run(count, run.scratch) for count in TABLE_ROWS])]
