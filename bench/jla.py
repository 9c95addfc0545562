"""The supernova job: what it costs, and how close it comes to the exact posterior."""

import numpy as np

from bench.measure import fresh_daemon, print_table
from tests.harness import supernovae
from tests.harness.data import PUBLIC, example


def catalogue():
    path = PUBLIC / "supernovae" / "jla_lcparams.txt"
    if path.exists():
        return path.read_bytes()
    print(f"{path} is missing, so this uses the synthetic catalogue.\n")
    return supernovae.synthetic_catalogue()


def accuracy():
    contents = catalogue()
    tight = example("jla")["priors"]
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
    rows = []
    with fresh_daemon() as daemon:
        daemon.upload("jla", contents)
        for name, changes in variants.items():
            exact_job = daemon.run(
                example("jla", inference={"method": "exact", "samples": 10}, **changes)
            )
            log_density = sum(exact_job.evaluate(supernovae.GRID))
            exact = np.exp(log_density - log_density.max())
            rows.append([name])
            for simulations in (200, 500):
                settings = changes | {"inference": {"simulations": simulations, "samples": 10}}
                jobs = [daemon.submit(example("jla", seed=s, **settings)) for s in range(1, 21)]
                distances = [job.finish().distance(supernovae.GRID, exact) for job in jobs]
                rows[-1].append(f"{np.median(distances):.3f} ({max(distances):.3f})")
    print_table(["JLA: median (worst) of 20 seeds", "200 simulations", "500 simulations"], rows)
