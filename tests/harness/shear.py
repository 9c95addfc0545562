"""Reference values for the shear analysis; tests/data/README.md says where they come from."""

import csv

import numpy as np

from tests.harness.data import REFERENCE, example

FOLDER = REFERENCE / "shear"
COSMOLOGY = ["sigma8", "omega_m", "omega_b_h2", "h", "n_s", "w0"]
SHIFTS = [f"b{i}" for i in range(1, 11)]
PARAMETERS = COSMOLOGY + SHIFTS


def named_rows(name):
    with (FOLDER / name).open() as file:
        return {row[0]: np.array(row[1:], float) for row in list(csv.reader(file))[1:]}


CASES = {
    name: dict(zip(PARAMETERS, values.tolist(), strict=True))
    for name, values in named_rows("cosmologies.csv").items()
}

# The means and sds of all sixteen parameters, for the example job.
EXACT = np.array(list(named_rows("posterior_mcmc.csv").values()))[:, :2].T


def band_powers(case):
    return np.loadtxt(FOLDER / f"bandpower_{case}.csv", delimiter=",", skiprows=1)[:, 3]


def without_nuisances(**changes):
    """The example job with every shift fixed at zero."""
    priors = example("shear")["priors"][:-1]
    return example("shear", priors=priors, nuisance=[], fixed=dict.fromkeys(SHIFTS, 0), **changes)
