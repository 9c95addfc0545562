"""A toy of tomographic weak lensing, for docs/collaboration.md: 60 band powers of four source bins,
with two cosmological parameters and ten nuisances. It has the usual degeneracies, but its formula
is made up, and is of no use for real data."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

import delfi

BIASES = ("m1", "m2", "m3", "m4")  # multiplicative shear biases
SHIFTS = ("dz1", "dz2", "dz3", "dz4")  # errors of the bins' mean redshifts
NUISANCES = [*BIASES, *SHIFTS, "alignment", "baryons"]
PRIORS = {
    "omega_m": delfi.uniform(0.15, 0.5),
    "sigma8": delfi.uniform(0.55, 1.15),
    BIASES: delfi.normal(0, 0.02),
    SHIFTS: delfi.normal(0, 0.01),
    "alignment": delfi.normal(0.5, 0.5),
    "baryons": delfi.uniform(0, 0.3),
}

DEPTHS = np.array([0.4, 0.6, 0.85, 1.2])
NEAR, FAR = (np.repeat(bins, 6) for bins in np.triu_indices(4))
SCALES = np.tile(np.geomspace(0.3, 3, 6), 10)  # multipoles, in thousands
ERRORS = 0.012 * (DEPTHS[NEAR] * DEPTHS[FAR]) ** 0.5 * (1 / SCALES + 0.5 * SCALES**0.5)


def spectra(p: Mapping[str, Any]) -> NDArray[np.float64]:
    """The mean. Each parameter may also be a column of many values."""
    z = [DEPTHS[own] + sum(p[SHIFTS[k]] * (own == k) for k in range(4)) for own in (NEAR, FAR)]
    gain = [1 + sum(p[BIASES[k]] * (own == k) for k in range(4)) for own in (NEAR, FAR)]
    matter = p["omega_m"] / 0.3
    power = p["sigma8"] ** 2.4 * matter ** (1.2 + 0.3 * np.log(SCALES)) * SCALES**0.6
    lensing = (z[0] * z[1] / np.hypot(*z)) ** 1.6 * (1 - p["baryons"] * SCALES**2 / (4 + SCALES**2))
    aligned = -0.03 * p["alignment"] * z[0] * (z[1] - z[0] + 0.1)
    return np.asarray(gain[0] * gain[1] * power * (lensing + aligned))


def simulate(
    p: Mapping[str, float], rng: np.random.Generator, config: Mapping[str, float]
) -> NDArray[np.float64]:
    """The config can add a leakage of the telescope's point spread function, which grows at small
    scales."""
    return np.asarray(rng.normal(spectra(p) + config.get("leakage", 0) * SCALES**1.5, ERRORS))
