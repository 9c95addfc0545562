"""What it costs to know nothing of a simulator but its outputs."""

import itertools

import numpy as np

from bench.jla import exact_density
from bench.measure import catalogue, one_thread
from bench.run import Run
from bench.tables import Table
from tests.harness import supernovae
from tests.harness.data import example
from tests.harness.linear import normal
from tests.harness.remote import linear_simulator, remote_job, run_remote

CALLS, SEEDS = (500, 1000, 2000), range(1, 21)
NUISANCES, PROBLEMS = (0, 10, 50), 40
BUDGETS = [25, 50, 100, 200]
COMPRESSION = 800  # the default for 200 data and up to 40 parameters
WANTED = (0.05, 0.03)


def jla_distance(kind: str, calls: int, seed: int, exact: np.ndarray) -> float:
    table = supernovae.read_catalogue(catalogue())
    settings = example("jla", seed=seed, inference={"simulations": calls, "samples": 10})
    del settings["model"]
    settings["compression"] = {"type": kind}
    definition = remote_job(settings.pop("priors"), table["mb"], **settings)
    with one_thread() as daemon:
        job = run_remote(daemon, definition, supernovae.black_box(table, example("jla")))
        return job.distance(supernovae.GRID, exact)


def jla(run: Run) -> list[Table]:
    with one_thread() as daemon:
        exact = exact_density(daemon)

    def cell(kind: str, calls: int) -> str:
        found = run.each(jla_distance, [(kind, calls, seed, exact) for seed in SEEDS])
        return f"{np.median(found):.3f} ({max(found):.3f})"

    rows = [[f"`{kind}`", *(cell(kind, calls) for calls in CALLS)] for kind in ("auto", "score")]
    first = f"distance: median (worst) of {len(SEEDS)} seeds"
    return [Table([first, *(f"{calls:,} calls" for calls in CALLS)], rows)]


def linear_problem(n_nuisances, seed, size=200):
    """Its nuisances share a part with the parameters of interest, and so widen their posterior.
    Returns the names, the observation, the simulator, a grid and the exact posterior on it."""
    rng = np.random.default_rng(seed)
    design = rng.normal(size=(size, 2 + n_nuisances))
    design[:, 2:] += design[:, :2] @ rng.normal(size=(2, n_nuisances)) / 2
    simulator = linear_simulator(design, 1)
    names = [f"p{i}" for i in range(2 + n_nuisances)]
    data = simulator(dict(zip(names, rng.normal(size=len(names)), strict=True)), rng)
    covariance = np.linalg.inv(design.T @ design + np.eye(len(names)))
    z = np.stack(np.meshgrid(*[np.linspace(-5, 5, 40)] * 2), axis=-1).reshape(-1, 2)
    grid = (covariance @ design.T @ data)[:2] + z @ np.linalg.cholesky(covariance[:2, :2]).T
    return names, data, simulator, grid, np.exp(-(z**2).sum(axis=1) / 2)


def distance(daemon, n_nuisances, seed, training):
    names, data, simulator, grid, exact = linear_problem(n_nuisances, seed)
    definition = remote_job(
        [normal(name) for name in names],
        data,
        nuisance=names[2:],
        seed=seed,
        compression={"simulations": COMPRESSION},
        inference={"simulations": COMPRESSION + training, "samples": 10},
    )
    return run_remote(daemon, definition, simulator).distance(grid, exact)


def median_distance(n_nuisances: int, training: int) -> float:
    with one_thread() as daemon:
        return np.median([distance(daemon, n_nuisances, s, training) for s in range(PROBLEMS)])


def nuisances(run: Run) -> list[Table]:
    found, rows = run.each(median_distance, itertools.product(NUISANCES, BUDGETS)), []
    for count, medians in zip(NUISANCES, np.reshape(found, (-1, len(BUDGETS))), strict=True):
        slope, level = np.polyfit(np.log(BUDGETS), np.log(medians), 1)
        needed = np.exp((np.log(WANTED) - level) / slope)
        cells = [f"{n:.0f}" if n >= BUDGETS[0] else f"under {BUDGETS[0]}" for n in needed]
        rows.append([count, COMPRESSION, *(f"{m:.3f}" for m in medians), *cells])
    header = ["nuisances", "compression", *(f"distance at {b}" for b in BUDGETS)]
    return [Table([*header, *(f"training for {wanted}" for wanted in WANTED)], rows)]
