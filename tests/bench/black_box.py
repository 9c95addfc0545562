"""What it costs to know nothing of a simulator but its outputs."""

import numpy as np

from tests.bench.jla import catalogue
from tests.bench.measure import fresh_daemon, print_table
from tests.harness import supernovae
from tests.harness.data import example
from tests.harness.linear import normal
from tests.harness.remote import linear_simulator, remote_job, run_remote

BUDGETS = [40, 80, 160, 320, 640]
WANTED = 0.05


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


def linear_problem(n_nuisances, size=200):
    """Its nuisances share a part with the parameters of interest, and so widen their posterior.
    Returns a job's first arguments, the simulator, a grid and the exact posterior on it."""
    rng = np.random.default_rng(0)
    design = rng.normal(size=(size, 2 + n_nuisances))
    design[:, 2:] += design[:, :2] @ rng.normal(size=(2, n_nuisances)) / 2
    simulator = linear_simulator(design, 1)
    names = [f"p{i}" for i in range(2 + n_nuisances)]
    data = simulator(dict(zip(names, rng.normal(size=len(names)), strict=True)), rng)
    covariance = np.linalg.inv(design.T @ design + np.eye(len(names)))
    z = np.stack(np.meshgrid(*[np.linspace(-5, 5, 40)] * 2), axis=-1).reshape(-1, 2)
    grid = (covariance @ design.T @ data)[:2] + z @ np.linalg.cholesky(covariance[:2, :2]).T
    return names, data, simulator, grid, np.exp(-(z**2).sum(axis=1) / 2)


def nuisances():
    rows = []
    with fresh_daemon() as daemon:
        for count in (0, 10, 50):
            names, data, simulator, grid, exact = linear_problem(count)
            common = {
                "priors": [normal(name) for name in names],
                "observation": data,
                "nuisance": names[2:],
            }
            spent = daemon.submit(remote_job(**common)).get()["simulations"]["compression"]
            medians = []
            for budget in BUDGETS:
                settings = {
                    "compression": {"simulations": spent},
                    "inference": {"simulations": spent + budget, "samples": 10},
                }
                jobs = (
                    run_remote(daemon, remote_job(**common, **settings, seed=seed), simulator)
                    for seed in range(1, 21)
                )
                medians.append(np.median([job.distance(grid, exact) for job in jobs]))
            slope, level = np.polyfit(np.log(BUDGETS), np.log(medians), 1)
            needed = np.exp((np.log(WANTED) - level) / slope)
            rows.append([count, spent, *(f"{m:.3f}" for m in medians), f"{needed:.0f}"])
    header = ["nuisances", "compression", *(f"distance at {b}" for b in BUDGETS)]
    print_table([*header, f"training for {WANTED}"], rows)
