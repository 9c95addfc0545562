"""What it costs to know nothing of a simulator but its outputs."""

import numpy as np

from bench.jla import catalogue
from bench.measure import fresh_daemon, print_table
from tests.harness import supernovae
from tests.harness.data import example
from tests.harness.linear import normal
from tests.harness.remote import linear_simulator, remote_job, run_remote

BUDGETS = [25, 50, 100, 200]
COMPRESSION = 800  # the default for 200 data and up to 40 parameters
WANTED = (0.05, 0.03)


def jla():
    contents = catalogue()
    table = supernovae.read_catalogue(contents)
    simulator = supernovae.black_box(table, example("jla"))
    rows = []
    with fresh_daemon() as daemon:
        daemon.upload("jla", contents)
        exact = daemon.run(example("jla", inference={"method": "exact", "samples": 10}))
        log_density = sum(exact.evaluate(supernovae.GRID))
        for calls in (500, 1000, 2000):
            distances = []
            for seed in range(1, 21):
                settings = example(
                    "jla", seed=seed, inference={"simulations": calls, "samples": 10}
                )
                del settings["model"]
                definition = remote_job(settings.pop("priors"), table["mb"], **settings)
                job = run_remote(daemon, definition, simulator)
                distances.append(
                    job.distance(supernovae.GRID, np.exp(log_density - log_density.max()))
                )
            spent = job.result["simulations"]["compression"]
            rows.append([f"{calls:,}", spent, f"{np.median(distances):.3f} ({max(distances):.3f})"])
    print_table(["calls", "of them, to compress", "distance: median (worst) of 20 seeds"], rows)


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


def nuisances():
    rows = []
    with fresh_daemon() as daemon:
        for count in (0, 10, 50):
            medians = [
                np.median([distance(daemon, count, seed, budget) for seed in range(40)])
                for budget in BUDGETS
            ]
            slope, level = np.polyfit(np.log(BUDGETS), np.log(medians), 1)
            needed = np.exp((np.log(WANTED) - level) / slope)
            cells = [f"{n:.0f}" if n >= BUDGETS[0] else f"under {BUDGETS[0]}" for n in needed]
            rows.append([count, COMPRESSION, *(f"{m:.3f}" for m in medians), *cells])
    header = ["nuisances", "compression", *(f"distance at {b}" for b in BUDGETS)]
    print_table([*header, *(f"training for {wanted}" for wanted in WANTED)], rows)
