"""How close the supernova job comes to the exact posterior."""

import itertools
from typing import Any

import numpy as np

from bench.measure import one_thread
from bench.run import Run
from bench.tables import Table
from tests.harness import supernovae
from tests.harness.daemon import Daemon
from tests.harness.supernovae import as_in_the_paper

SEEDS = range(1, 21)


def exact_density(daemon: Daemon, **changes: Any) -> np.ndarray:
    job = daemon.run(as_in_the_paper(inference={"method": "exact", "samples": 10}, **changes))
    log_density = sum(job.evaluate(supernovae.GRID))
    return np.exp(log_density - log_density.max())


def distances(changes: dict[str, Any], simulations: int) -> str:
    settings = changes | {"inference": {"simulations": simulations, "samples": 10}}
    with one_thread() as daemon:
        exact = exact_density(daemon, **changes)
        jobs = [daemon.submit(as_in_the_paper(seed=seed, **settings)) for seed in SEEDS]
        found = [job.finish().distance(supernovae.GRID, exact) for job in jobs]
    return f"{np.median(found):.3f} ({max(found):.3f})"


def accuracy(run: Run) -> list[Table]:
    tight = as_in_the_paper()["priors"]
    tight[1]["sd"] = 0.005
    variants = {
        "as in the example": {},
        "no `fiducial`": {"fiducial": None},
        "sd(M_B) = 0.005": {"priors": tight},
        "sd(M_B) = 0.005, `flat` hardening": {
            "priors": tight,
            "compression": {"hardening": "flat"},
        },
    }
    cells = run.each(distances, itertools.product(variants.values(), (200, 500)))
    first = f"distance: median (worst) of {len(SEEDS)} seeds"
    rows = list(zip(variants, cells[::2], cells[1::2], strict=True))
    return [Table([first, "200 simulations", "500 simulations"], rows)]
